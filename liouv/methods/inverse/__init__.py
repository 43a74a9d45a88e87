"""(L − z)⁻¹: factorisations, preconditioners and the iteration."""
