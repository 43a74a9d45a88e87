"""Operators, and the usual ones of a mesh and of orbitals."""
