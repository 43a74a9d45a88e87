"""Comparing liouv with QuTiP."""
