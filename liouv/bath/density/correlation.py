"""C(t) straight from its definition, to measure an expansion against."""

import functools
from collections.abc import Callable

import numpy as np
import scipy

# From this many times the highest feature on, S is a smooth tail.
_TAIL = 10
# At this many times the highest feature, the tail shows its power law.
_FAR = 1e5
# A tail that holds less than this share of C(0) in an e-fold is round-off, and no sign that C(0) diverges.
_ROUND_OFF = 1e-9
# The power is read off between there and this many times the highest feature.
_FURTHER = 1e7


def correlation_by_quadrature(
    power_spectrum: Callable[[np.ndarray], np.ndarray], times: np.ndarray, features: np.ndarray
) -> np.ndarray:
    """C(t) = ∫ S(ω) exp(−iωt) dω/2π for t ≥ 0. S changes quickly only near the frequencies `features`."""
    # Quadrature maps an infinite range as if its scale were 1, so it works in units of the bath's own.
    unit = features.max()
    height = np.abs(power_spectrum(features) * features).max() / unit or 1.0
    edges = np.unique(np.r_[0, features / unit, _TAIL])

    # The transforms at all times ask for much the same frequencies.
    @functools.cache
    def both_ways(frequency: float) -> list[float]:
        # S(0) is a limit, 0/0 in its formula.
        return power_spectrum(max(frequency, 1e-12 * edges[1]) * np.array([unit, -unit])).tolist()

    def transform(time: float, weight: str, sign: int) -> float:
        def folded(frequency: float) -> float:
            forward, backward = both_ways(frequency)
            return (forward + sign * backward) / height

        if time == 0 and sign < 0:
            return 0.0
        # A tail that falls only as 1/ω has no finite area.
        if time == 0 and _FURTHER * abs(folded(_FURTHER)) > max(_FAR * abs(folded(_FAR)) / 2, _ROUND_OFF):
            return np.inf
        options = {"weight": weight, "wvar": time * unit} if time else {}
        pieces = zip(edges, [*edges[1:], np.inf], strict=True)
        return sum(
            scipy.integrate.quad(folded, *piece, **options, epsabs=1e-10, limit=100, full_output=True)[0]
            for piece in pieces
        )

    factor = unit * height / (2 * np.pi)
    return np.array([complex(factor * transform(t, "cos", 1), -factor * transform(t, "sin", -1)) for t in times])
