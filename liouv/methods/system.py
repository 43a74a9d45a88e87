"""A generator laid out on a back end: its products, and the way between states and vectors."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from liouv.backend.base import Backend
from liouv.errors import InputError
from liouv.generator.generator import Generator
from liouv.generator.terms import Term
from liouv.kernel.kernel import PLAIN_PRODUCT, Kernel
from liouv.kernel.layout import Layout
from liouv.kernel.table import estimate_table_bytes
from liouv.memory import available_bytes, require_memory
from liouv.space.state import Auxiliaries, State

_ROWS_AT_ONCE = 64


class System:
    """A vector is this rank's rows, flat. `terms` replaces the generator's own, to apply some other map."""

    def __init__(
        self, L: Generator, backend: Backend, whole_auxiliaries: bool = False, terms: list[Term] | None = None
    ) -> None:
        self.L, self.backend, self.width = L, backend, L.grid.size
        backend.require_indexable(L.shape[0], "rows")
        # Thin slabs would be mostly halo.
        whole_auxiliaries |= self.width < 8 * backend.ranks and L.auxiliaries >= 4 * backend.ranks
        groups = L.groups if whole_auxiliaries and backend.ranks > 1 else None
        self.layout = Layout(L.hierarchy, self.width, backend.rank, backend.ranks, whole_auxiliaries, groups)
        self.size = len(self.layout.rows) * self.width
        self.products = 0
        self._random = np.random.default_rng([0, backend.rank])
        terms = L.terms if terms is None else terms
        self.require_memory(estimate_table_bytes(terms, self.width), "the kernel's table")
        self.kernel = Kernel(terms, self.layout)
        self._fetch_halo = self.halo_fetcher(0, L.auxiliaries)

    def halo_fetcher(self, first_auxiliary: int, last_auxiliary: int) -> Callable[[np.ndarray], None]:
        """A function that brings these auxiliaries' part of a buffer's halo up to date."""
        if self.backend.ranks == 1:
            return lambda buffer: None
        halo, owned, stride = self.kernel.halo, self.kernel.rows, self.kernel.stride
        first, last = np.searchsorted(halo, [first_auxiliary * self.width, last_auxiliary * self.width])
        fetch = self.backend.fetcher(owned, self.layout.positions[halo[first:last]], stride)
        copies = slice((owned + first) * stride, (owned + last) * stride)
        return lambda buffer: fetch(buffer[: owned * stride], buffer[copies])

    @functools.cached_property
    def memory(self) -> float:
        """The bytes that all ranks together may take. The same on each, so that all refuse alike."""
        return -self.backend.largest(-available_bytes()) * self.backend.ranks

    def require_memory(self, needed: float, purpose: str, advice: str = "lower N or depth") -> None:
        require_memory(needed, purpose, advice, self.memory)

    def require_vectors(self, count: float, purpose: str, advice: str = "lower N or depth") -> None:
        self.require_memory(8 * count * self.L.shape[0], purpose, advice)

    @functools.cached_property
    def scale(self) -> float:
        """A bound on the fastest rate or frequency, which makes tolerances free of units."""
        return self.backend.largest(self.kernel.largest_row_sum()) or 1.0

    @functools.cached_property
    def scratch(self) -> tuple[np.ndarray, np.ndarray]:
        return self.kernel.buffer(), self.kernel.buffer()

    def rows(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(-1, self.width)

    def fill(self, buffer: np.ndarray, vector: np.ndarray) -> None:
        self.kernel.interior(buffer)[:] = self.rows(vector)
        self.kernel.wrap(buffer)

    def run(self, source: np.ndarray, target: np.ndarray, total: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Kernel.run, with the halo brought up to date before each step. The squares are this rank's."""
        self.products += len(steps)
        if self.backend.ranks == 1:
            return self.kernel.run(source, target, total, steps)
        squares = np.zeros(len(steps))
        for step in range(len(steps)):
            self._fetch_halo(source)
            squares[step] = self.kernel.run(source, target, total, steps[step : step + 1])[0]
            source, target = target, source
        return squares

    def apply(self, vector: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """factor·L·vector."""
        if np.iscomplexobj(vector):
            return self.apply(vector.real, factor) + 1j * self.apply(vector.imag, factor)
        source, target = self.scratch
        self.fill(source, vector)
        self.run(source, target, target, factor * PLAIN_PRODUCT)
        return self.kernel.interior(target).flatten()

    def random(self, parts: int = 1) -> np.ndarray:
        """Seeded, so that two runs agree."""
        return self._random.standard_normal(parts * self.size)

    def maximally_mixed(self) -> np.ndarray:
        vector = np.zeros(self.size)
        if self.backend.rank == 0:
            vector[: self.width] = 1 / self.width
        return vector

    def trace(self, vectors: np.ndarray) -> np.ndarray:
        """Of the reduced density matrix, along the last axis. Rank 0 owns its diagonal."""
        diagonal = vectors[..., : self.width if self.backend.rank == 0 else 0]
        return self.backend.sum(diagonal.sum(axis=-1, keepdims=True))[..., 0]

    def reduced_state(self, rows: np.ndarray, auxiliary: int = 0) -> State:
        """One member of the hierarchy, gathered on every rank."""
        own = rows[self.layout.local_range(auxiliary, auxiliary + 1)]
        return State(self.L.grid, self.rows(self.backend.gather(own)))

    def state(self, rows: np.ndarray, reduced: State | None = None) -> State:
        """The reduced state, with this rank's auxiliaries attached."""
        state = reduced.reduced() if reduced else self.reduced_state(rows)
        if self.L.auxiliaries > 1:
            state.auxiliaries = Auxiliaries(np.ascontiguousarray(rows), self.layout, self.L.signature)
        return state

    def load(self, state: State, rows: np.ndarray) -> np.ndarray:
        """Write a state into `rows`, which must be zero."""
        kept = state.auxiliaries
        if kept is None:
            for batch in _batches(self.layout.root.stop):
                rows[batch] = state.chords(self.layout.rows[batch])
            return rows
        if kept.signature.shape != self.L.signature.shape or not np.allclose(
            kept.signature, self.L.signature, rtol=1e-9, atol=0
        ):
            raise InputError(
                "the state carries the auxiliaries of another equation, bath or depth; pass state.reduced() "
                "to start from its density matrix alone"
            )
        if kept.layout == self.layout:
            rows[:] = kept.values
        elif kept.layout.ranks == 1:
            rows[:] = kept.values[self.layout.rows]
        elif self.backend.ranks == 1:
            raise InputError("the state's auxiliaries are spread over the ranks; use backend='petsc' with it")
        else:
            wanted, moved = kept.layout.positions[self.layout.rows], np.zeros(self.size)
            self.backend.fetcher(len(kept.values), wanted, self.width)(kept.values.ravel(), moved)
            rows[:] = self.rows(moved)
        return rows

    def vector(self, state: State) -> np.ndarray:
        return self.load(state, self.rows(np.zeros(self.size))).ravel()


def _batches(count: int) -> Iterator[slice]:
    return (slice(first, min(first + _ROWS_AT_ONCE, count)) for first in range(0, count, _ROWS_AT_ONCE))
