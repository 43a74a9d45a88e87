"""The fluctuation-dissipation theorem, which gives the noise of a bath from its friction."""

from collections.abc import Callable

import numpy as np


def power_spectrum_of(
    spectral_density: Callable[[np.ndarray], np.ndarray], frequencies: np.ndarray, beta: float, hbar: float
) -> np.ndarray:
    """S(ω) = 2ħJ(ω)/(1 − exp(−βħω)) for ω ≠ 0, with J odd."""
    quantum = beta * hbar * np.abs(frequencies)
    emission = 2 * hbar * spectral_density(np.abs(frequencies)) / -np.expm1(-quantum)
    return np.where(frequencies > 0, emission, emission * np.exp(-quantum))
