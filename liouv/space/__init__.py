"""Meshes, levels and their products, and how a matrix on them is stored."""
