"""The symmetries of an equation on one mesh: parity, and the turns of a ring, down to a free rotor's translation."""

import math
import weakref
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.generator.generator import Generator
from liouv.kernel.kernel import Region
from liouv.kernel.layout import Layout
from liouv.operators.operator import MeshOperator, Operator
from liouv.space.chords import length_of_row, row_of_length
from liouv.space.grid import Grid
from liouv.support.checks import EPS

# Each window of an evolution asks again.
_known_signs: weakref.WeakKeyDictionary[Generator, np.ndarray | None] = weakref.WeakKeyDictionary()
# Temporaries of this many numbers stay in the cache.
_NUMBERS_AT_ONCE = 2**16


def _parity_of(operator: Operator) -> int:
    """1 if x → −x keeps it, −1 if that changes its sign, and otherwise 0."""
    assert isinstance(operator, MeshOperator)
    reflected = MeshOperator(operator.space, -operator.steps, operator.coefficients)
    return next((sign for sign in (1, -1) if (operator - sign * reflected).bound <= 32 * EPS * operator.bound), 0)


def auxiliary_signs(L: Generator) -> np.ndarray | None:
    """What each auxiliary is multiplied by under the reflection, if the equation keeps parity."""
    if not isinstance(L.frame, Grid) or L.model.leads or L.model.jump_terms or L.model.timed_couplings:
        return None
    signs = {V: _parity_of(V) for coupling in L.couplings for V in coupling.operators}
    even = [*L.hamiltonian.parts, *L.model.sinks]
    if not (all(signs.values()) and all(_parity_of(A) == 1 for A in even) and all(map(_parity_of, L.model.jumps))):
        return None
    return (-1.0) ** (L.hierarchy.occupations @ np.array([signs[mode.operator] < 0 for mode in L.modes], dtype=int))


def turns(L: Generator) -> int:
    """The largest n for which a shift by an n-th of the mesh leaves every term as it is."""
    if not isinstance(L.frame, Grid) or L.model.leads:
        return 1
    return math.gcd(L.frame.size, *np.concatenate([term.action.chord.column_wave for term in L.fewest_terms]).tolist())


class Parity:
    """Vectors in which chord −d is chord d backward, times the sign of its auxiliary. On this rank's rows."""

    def __init__(self, signs: np.ndarray, layout: Layout) -> None:
        auxiliaries, chords = layout.own
        self._signs, self._shape = signs[auxiliaries], (len(auxiliaries), len(chords), layout.width)
        # The chord 0 has no partner, and the others follow in pairs.
        self._single = len(chords) % 2
        self._partners = np.searchsorted(chords, row_of_length(-length_of_row(chords), layout.width))
        self._weights = np.append(1, np.full(layout.width // 2, math.sqrt(2)))

    def _mirrored(self, blocks: np.ndarray, chords: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self._signs[:, None, None] * np.roll(blocks[:, self._partners[chords], ::-1], 1, axis=-1)

    def projected(self, vector: np.ndarray) -> np.ndarray:
        blocks = vector.reshape(self._shape)
        return ((blocks + self._mirrored(blocks)) / 2).reshape(vector.shape)

    def distances(self, rows: np.ndarray) -> np.ndarray:
        """Their norm is that of what the projection takes away. Found in parts, since `rows` may fill the memory."""
        blocks, norms = rows.reshape(self._shape), []
        for chords in np.array_split(np.arange(self._shape[1]), 1 + rows.size // _NUMBERS_AT_ONCE):
            norms.append(np.linalg.norm(blocks[:, chords] - self._mirrored(blocks, chords)) / 2)
        return np.array(norms)

    def complete(self, rows: np.ndarray, halves: np.ndarray) -> None:
        """Fill `rows` from the centres c ≥ 0."""
        blocks, count = rows.reshape(self._shape), halves.shape[-1]
        halves = halves.reshape(*self._shape[:2], count)
        images = halves[:, self._partners]
        images *= self._signs[:, None, None]
        blocks[..., :count], blocks[..., count:] = halves, images[..., :0:-1]
        blocks[..., 0] = (halves[..., 0] + images[..., 0]) / 2

    def packed(self, vector: np.ndarray) -> np.ndarray:
        """The centres c ≥ 0, with the norm of the whole."""
        return (vector.reshape(-1, self._shape[2])[:, : len(self._weights)] * self._weights).ravel()

    def unpacked(self, vector: np.ndarray) -> np.ndarray:
        whole = np.empty(self._shape)
        self.complete(whole, vector.reshape(-1, len(self._weights)) / self._weights)
        return whole.ravel()

    def halved(self, region: Region) -> Region:
        is_first = (region.chords < self._single) | (region.chords % 2 == self._single)
        return Region(region.blocks, region.chords[is_first], self._signs)


def parities(L: Generator, layout: Layout) -> list[Parity]:
    """The even sector and the odd one, or none."""
    if L not in _known_signs:
        _known_signs[L] = auxiliary_signs(L)
    signs = _known_signs[L]
    return [] if signs is None else [Parity(sign * signs, layout) for sign in (1, -1)]


@dataclass(frozen=True, eq=False)
class Fold:
    """The vectors that every symmetry keeps, as a unique steady state is. They repeat after `period` centres.

    Such a vector is `spread` times its entries `kept`. `places` are those among the unknowns of one period.
    """

    spread: sparse.csr_array
    kept: np.ndarray
    period: int
    places: np.ndarray


def symmetric_fold(L: Generator, layout: Layout) -> Fold | None:
    """For one rank."""
    signs, period = auxiliary_signs(L), layout.width // turns(L)
    if signs is None and period == layout.width:
        return None
    row, centre = np.divmod(np.arange(len(layout.rows) * layout.width), layout.width)
    centre, factors = centre % period, np.ones(len(row))
    if signs is not None:
        chord, sign = row % layout.height, signs[row // layout.height]
        flipped = (2 * centre > period) | ((centre == 0) & (chord > 0) & (chord % 2 == 0))
        # What is its own mirror image with a minus sign is zero.
        factors = np.where(flipped, sign, np.where((centre == 0) & (chord == 0), sign > 0, 1.0))
        row = np.where(flipped & (chord > 0), row + np.where(chord % 2, 1, -1), row)
        centre = np.where(flipped, -centre % period, centre)
    origins = row * layout.width + centre
    kept = np.flatnonzero((origins == np.arange(len(row))) & (factors != 0))
    numbers = np.zeros(len(row), dtype=np.int32)
    numbers[kept] = np.arange(len(kept))
    spread = sparse.csr_array(
        (factors, numbers[origins], np.arange(len(row) + 1, dtype=np.int32)), (len(row), len(kept))
    )
    return Fold(spread, kept, period, (row * period + centre)[kept])
