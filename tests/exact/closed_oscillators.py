"""An oscillator of unit mass and frequency, on whose x some baths act, each with its counter term. ħ = k_B = 1."""

import numpy as np
from closed_baths import coth_half
from quadrature import frequency_bins, middles


def susceptibility(baths, w):
    return 1 / (1 - w**2 + sum(bath.kernel(0) - bath.kernel(w) for bath in baths))


def heat_current(baths, betas):
    """From the first of two baths to the second."""
    edges = frequency_bins(1e-5, 200, [(1, 0.05)], 40000)
    w, (first, second) = middles(edges), baths
    transmission = first.kernel(w).imag * second.kernel(w).imag * abs(susceptibility(baths, w)) ** 2
    return w * transmission * (coth_half(betas[0], w) - coth_half(betas[1], w)) @ np.diff(edges) / np.pi
