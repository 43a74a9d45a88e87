"""The symmetries of an equation on one mesh: parity, and the turns of a ring, down to a free rotor's translation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.checks import EPS
from liouv.generator.generator import Generator
from liouv.kernel.kernel import Region
from liouv.kernel.layout import Layout
from liouv.space.chords import length_of_row, row_of_length
from liouv.space.grid import Grid
from liouv.space.operator import MeshOperator, Operator


def _parity_of(operator: Operator) -> int:
    """1 if x → −x keeps it, −1 if that changes its sign, and otherwise 0."""
    assert isinstance(operator, MeshOperator)
    reflected = MeshOperator(operator.space, -operator.steps, operator.coefficients)
    return next((sign for sign in (1, -1) if (operator - sign * reflected).bound <= 32 * EPS * operator.bound), 0)


def auxiliary_signs(L: Generator) -> np.ndarray | None:
    """What each auxiliary is multiplied by under the reflection, if the equation keeps parity."""
    if not isinstance(L.frame, Grid) or L.model.leads:
        return None
    signs = {V: _parity_of(V) for coupling in L.couplings for V in coupling.operators}
    even = [*L.hamiltonian.parts, *L.model.sinks]
    if not (all(signs.values()) and all(_parity_of(A) == 1 for A in even) and all(map(_parity_of, L.model.jumps))):
        return None
    return (-1.0) ** (L.hierarchy.occupations @ np.array([signs[V] < 0 for V, _ in L.modes], dtype=int))


def turns(L: Generator) -> int:
    """The largest n for which a shift by an n-th of the mesh leaves every term as it is."""
    if not isinstance(L.frame, Grid) or L.model.leads:
        return 1
    return math.gcd(L.frame.size, *np.concatenate([term.action.chord.column_wave for term in L.fewest_terms]).tolist())


@dataclass(frozen=True, eq=False)
class Parity:
    """Vectors in which chord −d is chord d backward, times the sign of its auxiliary. For one rank."""

    signs: np.ndarray
    width: int

    def _mirrored(self, rows: np.ndarray) -> np.ndarray:
        return self.signs[:, None, None] * np.roll(rows[..., ::-1], 1, axis=-1)

    def _by_auxiliary(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(self.signs), -1, rows.shape[-1])

    def impose(self, rows: np.ndarray, height: int | None = None) -> None:
        """In place, from the chords d ≥ 0."""
        blocks = self._by_auxiliary(rows)[:, :height]
        blocks[:, 2::2] = self._mirrored(blocks[:, 1::2])
        blocks[:, :1] = (blocks[:, :1] + self._mirrored(blocks[:, :1])) / 2

    def projected(self, vector: np.ndarray) -> np.ndarray:
        blocks = vector.reshape(len(self.signs), -1, self.width)
        partners = row_of_length(-length_of_row(np.arange(blocks.shape[1])), self.width)
        return (blocks + self._mirrored(blocks[:, partners])).ravel() / 2

    def packed(self, vector: np.ndarray) -> np.ndarray:
        """The chords d ≥ 0, with the norm of the whole."""
        blocks = vector.reshape(len(self.signs), -1, self.width)
        return np.concatenate([blocks[:, :1], math.sqrt(2) * blocks[:, 1::2]], axis=1).ravel()

    def unpacked(self, vector: np.ndarray) -> np.ndarray:
        half = vector.reshape(len(self.signs), -1, self.width)
        blocks = np.empty((len(self.signs), 2 * half.shape[1] - 1, self.width))
        blocks[:, :1], blocks[:, 1::2] = half[:, :1], half[:, 1:] / math.sqrt(2)
        self.impose(blocks)
        return blocks.ravel()

    def defect(self, rows: np.ndarray) -> float:
        blocks = self._by_auxiliary(rows)
        parts = blocks[:, 2::2] - self._mirrored(blocks[:, 1::2]), blocks[:, :1] - self._mirrored(blocks[:, :1])
        return math.hypot(*map(np.linalg.norm, parts))

    def halved(self, region: Region) -> Region:
        return Region(region.blocks, region.chords[(region.chords % 2 == 1) | (region.chords == 0)], self.signs)


def parities(L: Generator, ranks: int) -> list[Parity]:
    """The even sector and the odd one, or none."""
    signs = auxiliary_signs(L) if ranks == 1 else None
    return [] if signs is None else [Parity(sign * signs, L.frame.size) for sign in (1, -1)]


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
