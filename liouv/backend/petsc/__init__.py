"""The back end on PETSc, SLEPc and MPI. Nothing here imports them until a solve needs them."""
