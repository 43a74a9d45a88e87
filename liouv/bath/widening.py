"""Wider modes: an exact change of variables that lets a far smaller hierarchy do.

A strongly coupled system pushes the modes far beyond their own width.
The auxiliaries expand each mode in Hermite functions. Past twice the mode's own variance that diverges, so
y′ = exp(−½ (m·b†)²) y is expanded in its place. This is exact, and leaves the root and the first tier as they are.
With m = √θ·2Γ⁻¹a, the shift of the modes under a static V = √θ, the number θ acts as a variance of V.
"""

from dataclasses import replace

import numpy as np

from liouv.bath.expansion import Expansion

# The median frequency is looked for this many times beyond the slowest and the fastest mode, where J has faded.
_MARGIN = 100
# This many points place it to a few percent, which is all that a width needs.
_POINTS = 300


def own_variance(expansion: Expansion, hbar: float) -> float:
    """The variance of V whose shift of the modes equals their own width: E/2λ.

    E = (ħω/2) coth(βħω/2) is taken at the median frequency of J(ω)/ω.
    """
    if not len(expansion) or expansion.moment(1).imag >= 0:
        return 0.0
    poles = np.abs(np.linalg.eigvals(expansion.rates))
    frequencies = np.geomspace(poles.min() / _MARGIN, poles.max() * _MARGIN, _POINTS)
    down, up = expansion.spectrum(frequencies), expansion.spectrum(-frequencies)
    middle = np.argmax(np.cumsum(down - up) >= np.sum(down - up) / 2)
    energy = hbar * frequencies[middle] / 2 * (down + up)[middle] / (down - up)[middle]
    return max(float(hbar * energy / (-2 * expansion.moment(1).imag)), 0.0)


def widened(expansion: Expansion, variance: float, hbar: float) -> Expansion:
    if not variance or not len(expansion):
        return expansion
    shifts = np.linalg.solve(expansion.rates, 2 * expansion.amplitudes.imag / hbar)
    # The widened hierarchy of a mode that rings has growing modes at any depth.
    shifts[expansion.oscillations] = shifts[expansion.oscillations + 1] = 0
    return replace(expansion, widening=np.sqrt(variance) * shifts)
