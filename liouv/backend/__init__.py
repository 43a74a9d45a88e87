"""Linear algebra on SciPy, or on PETSc and SLEPc. No physics."""
