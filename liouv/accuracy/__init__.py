"""Choosing settings. The solve is handed in as a function."""
