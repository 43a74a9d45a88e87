"""Spectral densities, and the real expansions of their correlation functions."""
