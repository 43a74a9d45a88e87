"""Solving only on the short chords, where a warm state has all its coherence."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from liouv.backend.base import Backend
from liouv.generator.generator import Generator
from liouv.kernel.system import Effort, System
from liouv.methods.inverse.direct import reach_of
from liouv.space.storage import storage_of

T = TypeVar("T")
# A window that holds more of the chords than this saves less than its check costs.
_WIDEST = 0.7
# A state at the edge of a box was measured to leave about this share of its weight there as a tail on the long chords.
_TAIL = 1e-5
# To follow that tail down by one more decade, the window was measured to need this share more of its length.
_TAIL_PER_DECADE = 0.33
# A window that leaks is widened by this factor, so that two tries nearly always do.
_WIDER = 1.6


def thermal_height(L: Generator, tol: float) -> int:
    """Coherence falls as exp(−⟨p²⟩d²/2ħ²), and the coldest bath leaves ⟨p²⟩ at least m·kT."""
    storage = storage_of(L.frame)
    axis = next((axis for axis in L.model.coordinates.values() if axis.grid == storage.mesh), None)
    betas = [coupling.bath.beta or math.inf for coupling in L.couplings]
    if axis is None or not betas or not L.keeps_trace or axis.inverse_mass <= 0 or max(betas) == math.inf:
        return storage.height
    length = axis.grid.hbar * math.sqrt(-2 * math.log(tol) * max(betas) * axis.inverse_mass)
    at_edge = math.exp(-min(betas) * axis.potential[[0, -1]].min()) * (axis.grid.kind == "box")
    length *= 1 + _TAIL_PER_DECADE * math.log10(max(_TAIL * at_edge / tol, 1))
    return _fitted(2 * math.ceil(length / axis.grid.dx) + 3 + 4 * reach_of(L.fewest_terms), storage.height)


def chord_tails(system: System, rows: np.ndarray) -> np.ndarray:
    """For each height, and one more, the norm of all that lies on the chords from there on."""
    squares = np.bincount(
        system.layout.rows % system.height, np.einsum("ij,ij->i", rows, rows.conj()).real, system.height + 1
    )
    return np.sqrt(np.cumsum(system.backend.sum(squares)[::-1])[::-1])


def filled_height(system: System, vector: np.ndarray, tol: float) -> int:
    tails = chord_tails(system, system.rows(vector))
    return _fitted(int(np.argmax(tails <= tol * tails[0])) + 1, system.height)


def _fitted(height: float, most: int) -> int:
    return most if height > _WIDEST * most else int(height) // 2 * 2 + 1


def leak(system: System, vectors: list[np.ndarray]) -> float:
    """The most that L carries out of the window from one of these vectors, relative to its norm."""
    if system.height == system.layout.storage.height:
        return 0.0
    wider = System(
        system.L, system.backend, system.by_tiers, height=system.height + 2 * reach_of(system.L.fewest_terms)
    )
    outside, norm = wider.layout.rows % wider.height >= system.height, system.backend.norm
    return max(norm(wider.rows(wider.apply(wider.adopted(system, v)))[outside]) / (norm(v) or 1.0) for v in vectors)


def on_window(
    L: Generator,
    backend: Backend,
    by_tiers: bool,
    effort: Effort,
    height: int,
    attempt: Callable[[System], tuple[T, list[np.ndarray], float]],
) -> tuple[System, T, float]:
    """`attempt` gives its result, the vectors that must fit, and the leak that it can bear.

    The leak is returned too.
    """
    while True:
        system = System(L, backend, by_tiers, height=height, effort=effort)
        result, vectors, bearable = attempt(system)
        if (lost := leak(system, vectors)) <= bearable:
            return system, result, lost
        height = _fitted(_WIDER * height + 2, system.layout.storage.height)
