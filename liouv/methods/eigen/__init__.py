"""Searches for eigenvalues."""
