"""The stretches of a pathway between two kicks: in one block of ρ and its rotating frame, or in the whole equation.

Vectors are complex, and many are handled at once as the rows of an array.
"""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from liouv.accuracy.ranking import Ranking
from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.backend.selection import on_each_rank
from liouv.backend.serial import ScipyBackend
from liouv.generator.generator import Generator
from liouv.kernel.shared_matrix import SharedMatrix
from liouv.kernel.system import System
from liouv.methods.inverse.frequency_sweep import Precision, Sweep, off_zero, sweep, sweep_of_a_block
from liouv.methods.inverse.rational_krylov import Readout
from liouv.methods.inverse.resolvent import prefers_direct
from liouv.methods.stepping.columns import ColumnPropagator
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Stepping
from liouv.methods.symmetry.manifolds import Block, Blocks
from liouv.operators.operator import Operator
from liouv.solve.disturbed import sandwiching
from liouv.soundness import positivity
from liouv.superoperators.superoperator import Superoperator
from liouv.support.errors import ConvergenceError, LiouvError

T = TypeVar("T")
RowMap = Callable[[np.ndarray], np.ndarray]
# Of the norm of all auxiliaries at the start. No stable equation gathers this much in its root.
_UNBOUNDED = 100
# Rows and their copies that are held while they are compressed, in real vectors for each complex one.
_COPIES = 6


class Family(NamedTuple):
    """Many vectors as weights[vector, k]·basis[k], with few k."""

    weights: np.ndarray
    basis: np.ndarray


class Sector(ABC):
    """A part of the state that evolves on its own. `backward` means with Lᵀ, which carries what is measured."""

    system: System

    @abstractmethod
    def kicked(self, kick: Superoperator) -> list[tuple["Sector", RowMap]]:
        """Where the kick leads, and what it makes of rows there."""

    @abstractmethod
    def adjoint(self) -> tuple["Sector", RowMap]:
        """The same for ρ ↦ ρ†."""

    @abstractmethod
    def reading(self, operator: Operator) -> np.ndarray:
        """The vector whose plain product with another is tr(operator·ρ) of that one's root."""

    @abstractmethod
    def _advancing(self, backward: bool, tol: float, span: float) -> Callable[[np.ndarray, float], np.ndarray]:
        """From rows and a duration to the later rows."""

    @abstractmethod
    def response(
        self,
        source: np.ndarray,
        readout: Readout,
        frequencies: np.ndarray,
        precision: Precision,
        backward: bool = False,
    ) -> Sweep:
        """Of (L + iω)⁻¹·source."""

    @abstractmethod
    def _in_the_whole(self, vector: np.ndarray) -> np.ndarray: ...

    @property
    @abstractmethod
    def root(self) -> slice: ...

    def squares(self, ranking: Ranking, rows: np.ndarray, backward: bool = False) -> np.ndarray:
        # A row that is measured with goes into the whole as its conjugate does.
        whole = [self._in_the_whole(row.conj() if backward else row) for row in rows]
        return ranking.squares(self.system, np.array(whole), backward)

    def evolved(
        self, rows: np.ndarray, times: np.ndarray, tol: float, backward: bool = False
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The index of each time, in their order, and the rows then."""
        norm, now = self.system.backend.norm, 0.0
        advance, most = self._advancing(backward, tol, times.max()), _UNBOUNDED * norm(rows.ravel())
        for index in np.argsort(times, kind="stable"):
            rows, now = advance(rows, times[index] - now) if times[index] > now else rows, times[index]
            if not norm(rows[:, self.root].ravel()) <= most:
                raise positivity.unstable(self.system.L, now, "the response grows without bound")
            yield int(index), rows

    def in_time(self, vector: np.ndarray, times: np.ndarray, tol: float, backward: bool = False) -> Family:
        """exp(Lt)·vector at each time."""
        self._require_room(len(times), len(vector))
        found = np.zeros((len(times), len(vector)), dtype=complex)
        for index, rows in self.evolved(vector[None], times, tol, backward):
            found[index] = rows[0]
        return self._compressed(found, tol)

    def in_frequency(self, vector: np.ndarray, frequencies: np.ndarray, tol: float, backward: bool = False) -> Family:
        """∫₀^∞ exp(iωt)·exp(Lt)·vector dt at each frequency."""
        self._require_room(len(frequencies), len(vector))
        solutions = self.response(
            vector, np.copy, off_zero(self.system, frequencies), Precision(0.0, tol), backward
        ).readings
        return self._compressed(-solutions, tol)

    def _require_room(self, count: int, length: int) -> None:
        needed = 8 * _COPIES * count * self.system.backend.sum(np.array([length + 0.0]))[0]
        self.system.require_memory(needed, "the vectors along one axis", "ask for fewer points at once")

    def _compressed(self, rows: np.ndarray, tol: float) -> Family:
        """Each row is kept to the relative error `tol`."""
        backend = self.system.backend
        # Triangular factors keep the small directions that a Gram matrix would lose to round-off.
        triangle = np.ascontiguousarray(np.linalg.qr(rows.T, "r"))
        _, sizes, right = np.linalg.svd(
            backend.gather(triangle.view(float)).view(complex).reshape(-1, len(rows)), False
        )
        weights = right.T[:, : max(np.count_nonzero(sizes > tol * sizes[0] / np.sqrt(len(rows))), 1)]
        return Family(weights, weights.conj().T @ rows)

    def products(self, rows: np.ndarray, readings: Family) -> np.ndarray:
        """[row, reading]."""
        local = np.ascontiguousarray(rows @ readings.basis.T)
        return self.system.backend.sum(local.view(float)).view(complex) @ readings.weights.T


class _InBlock(Sector):
    def __init__(self, block: Block, blocks: Blocks, sector_of: Callable[[Block], Sector]) -> None:
        self.system, self._block, self._blocks, self._sector_of = block.system, block, blocks, sector_of
        self._propagator = functools.cache(lambda backward: ColumnPropagator(SharedMatrix(self._matrix(backward))))
        self._matrix = functools.cache(lambda backward: block.matrix.T.tocsr() if backward else block.matrix)

    def _on_each_auxiliary(self, change: RowMap, rows: np.ndarray) -> np.ndarray:
        return change(rows.reshape(-1, len(self._block.first)).T).T.reshape(len(rows), -1)

    def kicked(self, kick: Superoperator) -> list[tuple[Sector, RowMap]]:
        maps = {other: self._block.mapped_to(other, kick) for other in self._blocks.reached(self._block, kick)}
        return [
            (self._sector_of(other), functools.partial(self._on_each_auxiliary, m.dot)) for other, m in maps.items()
        ]

    def adjoint(self) -> tuple[Sector, RowMap]:
        block, blocks = self._block, self._blocks
        mirror, order = (
            blocks.numbered(blocks.labels[block.second[0], block.first[0]]),
            np.lexsort([block.first, block.second]),
        )
        return self._sector_of(mirror), functools.partial(self._on_each_auxiliary, lambda each: each[order].conj())

    def reading(self, operator: Operator) -> np.ndarray:
        return self._block.reading(operator)

    def _advancing(self, backward: bool, tol: float, span: float) -> Callable[[np.ndarray, float], np.ndarray]:
        later = self._propagator(backward).advancing(span, tol)

        def advance(rows: np.ndarray, duration: float) -> np.ndarray:
            columns = later(np.ascontiguousarray(rows.T), duration)
            return np.exp(-1j * self._block.frequency * duration) * columns.T

        return advance

    def response(
        self,
        source: np.ndarray,
        readout: Readout,
        frequencies: np.ndarray,
        precision: Precision,
        backward: bool = False,
    ) -> Sweep:
        if not self._block.has_populations:
            with contextlib.suppress(ConvergenceError):
                detunings = frequencies - self._block.frequency
                return sweep_of_a_block(self._matrix(backward), source, readout, detunings, precision)
        raise _TooStiff

    def _in_the_whole(self, vector: np.ndarray) -> np.ndarray:
        return self._block.spread(vector)

    @property
    def root(self) -> slice:
        return slice(len(self._block.first))


class _TooStiff(LiouvError):
    """A block has no preconditioner, so the whole equation must take over."""


class Whole(Sector):
    def __init__(self, system: System) -> None:
        self.system = system
        self._system = functools.cache(lambda backward: system.transposed() if backward else system)

    def kicked(self, kick: Superoperator) -> list[tuple[Sector, RowMap]]:
        act = sandwiching(self.system, kick)
        return [(self, lambda rows: np.array([act(row) for row in rows]))]

    def adjoint(self) -> tuple[Sector, RowMap]:
        return self, np.conj

    def reading(self, operator: Operator) -> np.ndarray:
        return self.system.probe(operator)

    def _advancing(self, backward: bool, tol: float, span: float) -> Callable[[np.ndarray, float], np.ndarray]:
        system = self._system(backward)
        stepper = make_stepper(system, Stepping(tol=tol, span=span))

        def later(part: np.ndarray, duration: float) -> np.ndarray:
            stepper.rows[:] = system.rows(part)
            stepper.advance(0.0, duration, lambda time, rows: None)
            return stepper.rows.flatten()

        return lambda rows, duration: np.array([later(r.real, duration) + 1j * later(r.imag, duration) for r in rows])

    def response(
        self,
        source: np.ndarray,
        readout: Readout,
        frequencies: np.ndarray,
        precision: Precision,
        backward: bool = False,
    ) -> Sweep:
        return sweep(self._system(backward), source, readout, frequencies, precision)

    def _in_the_whole(self, vector: np.ndarray) -> np.ndarray:
        return vector

    @property
    def root(self) -> slice:
        return slice(self.system.layout.root.stop * self.system.width)


Starts = Sequence[tuple[Sector, np.ndarray]]


def system_for_pathways(L: Generator, backend: Backend, trial: Trial) -> System:
    return System(L, backend, not prefers_direct(L, "auto"), effort=trial.effort)


def along_pathways(system: System, vector: np.ndarray, work: Callable[[Starts], T]) -> T:
    """`work` gets the parts of the vector, each in its sector."""
    return along_all_pathways(system, [vector], lambda each: work(each[0]))


def along_all_pathways(system: System, vectors: Sequence[np.ndarray], work: Callable[[list[Starts]], T]) -> T:
    """Of several vectors. Blocks are small, so every rank has them whole."""
    backend = system.backend
    blocks = Blocks(system if backend.ranks == 1 else System(system.L, ScipyBackend(), effort=system.effort))
    if not backend.largest(not blocks.are_of_use):
        wholes = list(map(system.gathered, vectors))

        @functools.cache
        def sector_of(block: Block) -> Sector:
            return _InBlock(block, blocks, sector_of)

        def in_blocks() -> T:
            return work([[(sector_of(b), b.taken_from(whole)) for b in blocks.filled_by(whole)] for whole in wholes])

        with contextlib.suppress(_TooStiff):
            return in_blocks() if backend.ranks == 1 else on_each_rank(in_blocks)
    sector = Whole(system)
    return work([[(sector, vector)] for vector in vectors])
