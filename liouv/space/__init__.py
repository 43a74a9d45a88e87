"""The mesh, operators on it, the Wigner transform and states."""
