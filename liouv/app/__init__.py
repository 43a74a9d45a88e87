"""Model files, result files, plots, the cross-check against QuTiP, and the command line."""
