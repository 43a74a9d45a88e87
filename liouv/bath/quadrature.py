"""C(t) straight from its definition, to measure an expansion against."""

from collections.abc import Callable

import numpy as np
import scipy


def correlation_by_quadrature(
    power_spectrum: Callable[[np.ndarray], np.ndarray], times: np.ndarray, features: np.ndarray
) -> np.ndarray:
    """C(t) = ∫ S(ω) exp(−iωt) dω/2π for t > 0. S changes quickly only near the frequencies `features`."""
    edges = np.unique(np.r_[0, features, 10 * features.max()])
    precision = 1e-10 * np.abs(power_spectrum(features) * features).max()

    def transform(time: float, weight: str, sign: int) -> float:
        def folded(frequency: float) -> float:
            # S(0) is a limit, 0/0 in its formula.
            forward, backward = power_spectrum(max(frequency, 1e-12 * edges[1]) * np.array([1, -1]))
            return forward + sign * backward

        options = {"weight": weight, "wvar": time, "epsabs": precision or 1e-300, "limit": 100}
        pieces = zip(edges, [*edges[1:], np.inf], strict=True)
        return sum(scipy.integrate.quad(folded, *piece, **options, full_output=True)[0] for piece in pieces)

    return np.array([transform(t, "cos", 1) - 1j * transform(t, "sin", -1) for t in times]) / (2 * np.pi)


def power_spectrum_of(
    spectral_density: Callable[[np.ndarray], np.ndarray], frequencies: np.ndarray, beta: float, hbar: float
) -> np.ndarray:
    """S(ω) = 2ħJ(ω)/(1 − exp(−βħω)) for ω ≠ 0, with J odd."""
    quantum = beta * hbar * np.abs(frequencies)
    emission = 2 * hbar * spectral_density(np.abs(frequencies)) / -np.expm1(-quantum)
    return np.where(frequencies > 0, emission, emission * np.exp(-quantum))
