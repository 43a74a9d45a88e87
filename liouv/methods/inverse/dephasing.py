"""What its children do to an auxiliary's coherences, as if the particle stood still.

The noise between two points adds Σ (n + 1)·w·s·(ΔV/ħ)²/g to the decay d, where g is the child's whole decay. With g
about the same from tier to tier, g/d = (1 + √(1 + 4σ))/2, with σ = Σ (n + 1)·w·s·(ΔV/ħ)²/(d·d_child). A sweep
that leaves this out magnifies long chords at every tier, and then a strong bath stalls the iteration.
"""

import numpy as np

from liouv.generator.generator import Generator
from liouv.kernel.layout import Layout
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels

# On an auxiliary with a smaller σ everywhere, it costs more than it gains.
_WEAK = 1.0


def _squared_differences(V: Operator, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(ΔV/ħ)² between these basis states. Kept levels make only one coupling diagonal; the others have a spread."""
    means = V.elements.diagonal().real
    spreads = (V @ V).elements.diagonal().real - means**2 if isinstance(V.space, KeptLevels) else 0 * means
    return ((means[first] - means[second]) ** 2 + np.abs(spreads[first] + spreads[second])) / V.space.hbar**2


class Dephasing:
    def __init__(self, L: Generator, layout: Layout) -> None:
        first, second = layout.storage.indices(layout.in_storage(np.arange(layout.rows_each)))
        operators = list(dict.fromkeys(mode.operator for mode in L.modes if mode.noise))
        self._squares = np.array([_squared_differences(V, first.ravel(), second.ravel()) for V in operators])
        self._strengths, decay = np.zeros((L.auxiliaries, len(operators))), -L.decay_rates
        for place, operator in enumerate(operators):
            noises = np.array([mode.noise * (mode.operator is operator) for mode in L.modes])
            links = L.hierarchy.from_deeper(0, np.sqrt(np.maximum(noises, 0)))
            inner = links.row > 0
            parents, children = links.row[inner], links.col[inner]
            shares = links.data[inner] ** 2 / (decay[parents] * decay[children])
            self._strengths[:, place] = np.bincount(parents, shares, L.auxiliaries)

    def factors(self, auxiliaries: np.ndarray) -> np.ndarray | None:
        """d/g for each element of these auxiliaries, or None if it is near 1."""
        if not (strengths := self._strengths[auxiliaries]).size:
            return None
        strengths *= strengths @ self._squares.max(axis=1, keepdims=True) >= _WEAK
        return 2 / (1 + np.sqrt(1 + 4 * strengths @ self._squares)) if strengths.any() else None
