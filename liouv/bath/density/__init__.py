"""A bosonic spectral density as the user gave it, and its exact integrals."""
