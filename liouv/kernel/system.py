"""A generator laid out on a back end: its products, and the way between states and vectors."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from liouv.backend.base import Backend, Wait
from liouv.generator.generator import Generator
from liouv.generator.terms import Term, merged
from liouv.kernel.kernel import PLAIN_PRODUCT, Kernel, Region
from liouv.kernel.layout import Layout
from liouv.kernel.on_levels import LevelKernel, PairKernel
from liouv.kernel.on_matrices import MatrixKernel, suits_matrices
from liouv.kernel.on_mesh import MeshKernel
from liouv.kernel.partition import compact_owners, count_slabs, tiered_owners
from liouv.kernel.table import Table, estimate_table_bytes, read_table
from liouv.operators.operator import Operator, as_operator
from liouv.space.base import Space
from liouv.space.storage import storage_of
from liouv.states.kept import carried_over, lifted, restricted_state
from liouv.states.state import State, state_of
from liouv.support import deadline
from liouv.support.errors import InputError
from liouv.support.memory import available_bytes, require_memory

# The root is worked on in batches of about this many numbers, which keeps the temporaries small.
_NUMBERS_AT_ONCE = 2**17
SMALLER = "lower N, levels, depth or auxiliaries"
# A root below this share of the whole vector is itself mostly error.
_EMPTY_ROOT = 1e-6
# Under MPI a look at the clock is one more exchange, so it is taken only once in this many products.
_PRODUCTS_BETWEEN_CLOCKS = 16


@dataclass(frozen=True, eq=False)
class Auxiliaries:
    """This rank's rows of the whole hierarchy, and what they mean."""

    values: np.ndarray
    layout: Layout
    signature: np.ndarray
    frame: Space


@dataclass(frozen=True, eq=False)
class Effort:
    """How the solvers are to work. `accuracy` is that of the search which asks, and 0 outside of one.

    `blocks` keeps the preconditioner's dense blocks, for all systems that differ only in their auxiliaries.
    """

    accuracy: float = 0.0
    blocks: dict[tuple[int, ...], object] = field(default_factory=dict)

    @property
    def is_rough(self) -> bool:
        return self.accuracy > 0

    def for_another_equation(self) -> "Effort":
        return Effort(self.accuracy)


class System:
    """A vector is this rank's rows, flat. `terms` replaces the generator's own, to apply some other map.

    `by_tiers` lays it out for the hierarchy's preconditioner. Chords from `height` on are taken to be zero.
    """

    def __init__(
        self,
        L: Generator,
        backend: Backend,
        by_tiers: bool = False,
        terms: list[Term] | None = None,
        height: int | None = None,
        effort: Effort | None = None,
    ) -> None:
        L = L.on_whole_auxiliaries if L.elements else L
        self.effort = effort or Effort()
        self.L, self.backend, self.by_tiers, storage = L, backend, by_tiers, storage_of(L.frame)
        self.width, self.height = storage.width, min(height or storage.height, storage.height)
        self.unknowns = L.auxiliaries * storage.blocks * self.height * self.width
        backend.require_indexable(self.unknowns, "rows")
        slabs, owners = 1 if by_tiers else count_slabs(L.auxiliaries, self.height, backend.ranks), None
        if (parts := backend.ranks // slabs) > 1:
            owners = tiered_owners(L.hierarchy, parts, L.groups) if by_tiers else compact_owners(L.hierarchy, parts)
        self.layout = Layout(L.hierarchy, storage, self.height, backend.rank, backend.ranks, slabs, owners)
        self.size, self.products = len(self.layout.rows) * self.width, 0
        self._random = np.random.default_rng([0, backend.rank])
        self._terms = L.fewest_terms if terms is None else merged(terms)
        self.require_memory(estimate_table_bytes(self._terms, self.layout), "the kernel's table")
        self._wider: System | None = None
        if backend.ranks > 1:
            # Now, so that the scope in which the first product happens to run does not free them.
            self._plan_fetches()

    @functools.cached_property
    def kernel(self) -> Kernel:
        """Made on first use, since an evolution may only ever run on narrower windows."""
        if self.layout.storage.mesh is None and self.layout.storage.size == 2:
            return PairKernel(self._terms, self.layout)
        if self.layout.storage.mesh is None:
            return (MatrixKernel if suits_matrices(self._terms, self.layout) else LevelKernel)(self._terms, self.layout)
        return MeshKernel(self._wider._table.within(self.height) if self._wider else self._table, self.layout)

    @functools.cached_property
    def _table(self) -> Table:
        return read_table(self._terms, self.layout)

    def narrowed(self, height: int) -> "System":
        """The same generator on its first `height` chords."""
        system = System(self.L, self.backend, self.by_tiers, height=height, effort=self.effort)
        system._wider = self if self.backend.ranks == 1 else None
        return system

    def _plan_fetches(self) -> None:
        self._fetch_stages = [
            self.halo_fetcher(self.kernel.halo_stages == stage) for stage in range(1, self.kernel.stages)
        ]

    def halved(self) -> "System":
        """Only to `run` on half rows. It borrows the scratch buffers."""
        assert isinstance(self.kernel, MeshKernel)
        half = copy.copy(self)
        half.kernel = self.kernel.halved()
        half.scratch = half.kernel.within(self.scratch[0]), half.kernel.within(self.scratch[1])
        if self.backend.ranks > 1:
            half._plan_fetches()
        return half

    def with_terms(self, terms: list[Term]) -> "System":
        return System(self.L, self.backend, self.by_tiers, terms, self.height)

    def transposed(self) -> "System":
        return System(self.L.transposed, self.backend, self.by_tiers, height=self.height, effort=self.effort)

    def halo_fetcher(self, chosen: np.ndarray) -> Callable[[np.ndarray], Wait]:
        """Starts to bring the `chosen` rows of a buffer's halo up to date."""
        if self.backend.ranks == 1:
            return lambda buffer: lambda: None
        owned, stride = self.kernel.rows, self.kernel.stride
        fetch = self.backend.fetcher(owned, np.where(chosen, self.layout.positions[self.kernel.halo], -1), stride)
        return lambda buffer: fetch(buffer[: owned * stride], buffer[owned * stride :])

    @functools.cached_property
    def memory(self) -> float:
        """The bytes that all ranks together may take. The same on each, so that all refuse alike."""
        return -self.backend.largest(-available_bytes()) * self.backend.ranks

    def require_memory(self, needed: float, purpose: str, advice: str = SMALLER) -> None:
        require_memory(needed, purpose, advice, self.memory if self.backend.ranks > 1 else None)

    def require_vectors(self, count: float, purpose: str, advice: str = SMALLER) -> None:
        self.require_memory(8 * count * self.unknowns, purpose, advice)

    def bound(self, factors: np.ndarray) -> float:
        """On the fastest rate or frequency, while no channel has a factor larger than these."""
        return self.backend.largest(self.kernel.largest_row_sum(factors))

    @functools.cached_property
    def scale(self) -> float:
        """The bound with the drives off, which makes tolerances free of units."""
        return self.bound(np.abs(self.L.hamiltonian.resting_factors())) or (0.0 if self.L.is_driven else 1.0)

    @functools.cached_property
    def scratch(self) -> tuple[np.ndarray, np.ndarray]:
        return self.kernel.buffer(), self.kernel.buffer()

    def release_scratch(self) -> None:
        vars(self).pop("scratch", None)

    def rows(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(-1, self.width)

    def fill(self, buffer: np.ndarray, vector: np.ndarray) -> None:
        self.kernel.interior(buffer)[:] = self.rows(vector)
        self.kernel.wrap(buffer)

    def run(
        self, source: np.ndarray, target: np.ndarray, total: np.ndarray, steps: np.ndarray, region: Region | None = None
    ) -> np.ndarray:
        """Kernel.run, stage by stage, with the halo of the later ones on its way meanwhile.

        The squares are this rank's.
        """
        self.products += len(steps)
        if self.backend.ranks == 1 or self.products % _PRODUCTS_BETWEEN_CLOCKS < len(steps):
            deadline.require_time(self.backend.largest)
        if self.backend.ranks == 1:
            return self.kernel.run(source, target, total, steps, region)
        squares, stages = np.zeros(len(steps)), self.kernel.staged(region or self.kernel.everything)
        for step in range(len(steps)):
            waits = [lambda: None, *(fetch(source) for fetch in self._fetch_stages)]
            for wait, parts in zip(waits, stages, strict=True):
                wait()
                squares[step] += sum(self.kernel.run(source, target, total, steps[[step]], part)[0] for part in parts)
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
        vector[self.layout.diagonal] = 1 / self.L.frame.size
        return vector

    @functools.cached_property
    def inflow(self) -> np.ndarray:
        """What the leads add to dρ/dt."""
        source = sum((inflow.source for inflow in self.L.model.inflows), np.zeros((self.L.frame.size,) * 2))
        return self.uncorrelated(state_of(self.L.frame, source))

    def uncorrelated(self, state: State) -> np.ndarray:
        """A state on the frame, with the baths as they are without it."""
        return self._load_uncorrelated(state, self.rows(np.zeros(self.size))).ravel()

    def on_root(self, state: State) -> np.ndarray:
        return self._load_root(state, self.rows(np.zeros(self.size))).ravel()

    def probe(self, operator: Operator, auxiliary: int = 0) -> np.ndarray:
        """The complex vector whose plain product with another is tr(operator·ρ) of that one's auxiliary."""
        layout, matrix = self.layout, operator.matrix()
        own, rows = layout.local_range(auxiliary, auxiliary + 1), self.rows(np.zeros(self.size, dtype=complex))
        stored = layout.in_storage(layout.rows[own] - auxiliary * layout.rows_each)
        for phase in (1, 1j):
            part = matrix / (2 * phase)
            rows[own] += phase * state_of(self.L.frame, part + part.conj().T).stored(stored)
        return rows.ravel()

    def product(self, first: np.ndarray, second: np.ndarray) -> complex:
        """The plain one, without a conjugate, over all ranks."""
        return complex(self.backend.sum(np.array([first @ second + 0j]).view(float)).view(complex)[0])

    def trace(self, vectors: np.ndarray) -> np.ndarray:
        """Of the reduced density matrix, along the last axis."""
        return self.backend.sum(vectors[..., self.layout.diagonal].sum(axis=-1, keepdims=True))[..., 0]

    def relative_sizes(self, change: np.ndarray, vector: np.ndarray) -> tuple[float, float]:
        """Of the whole and of the root: a strong bath makes the auxiliaries dwarf the root."""
        root, norm = slice(self.layout.root.stop * self.width), self.backend.norm
        whole = norm(vector) or 1.0
        return norm(change) / whole, norm(change[root]) / max(norm(vector[root]), _EMPTY_ROOT * whole)

    def norms(self, vector: np.ndarray) -> np.ndarray:
        """Of each auxiliary, on every rank."""
        rows, owners = self.rows(vector), self.layout.rows // self.layout.rows_each
        return np.sqrt(
            self.backend.sum(np.bincount(owners, np.einsum("ij,ij->i", rows, rows), self.L.auxiliaries) + 0.0)
        )

    def held(self, vector: np.ndarray) -> Auxiliaries:
        return Auxiliaries(np.ascontiguousarray(self.rows(vector)), self.layout, self.L.baths.signature, self.L.frame)

    def member(self, rows: np.ndarray, auxiliary: int = 0) -> State:
        """One member of the hierarchy, on the solvers' frame, gathered on every rank."""
        layout = self.layout
        whole = self.rows(self.backend.gather(rows[layout.local_range(auxiliary, auxiliary + 1)]))
        if layout.slabs > 1 and layout.storage.blocks > 1:
            whole = whole[np.argsort(np.argsort(layout.positions.reshape(-1, layout.rows_each)[auxiliary]))]
        if self.height < layout.storage.height:
            whole, kept = np.zeros(layout.storage.shape), whole
            whole[layout.in_storage(np.arange(len(kept)))] = kept
        return State(self.L.frame, whole)

    def gathered(self, vector: np.ndarray) -> np.ndarray:
        """On every rank, as one rank alone would hold it."""
        if self.backend.ranks == 1:
            return vector
        if np.iscomplexobj(vector):
            return self.gathered(vector.real.copy()) + 1j * self.gathered(vector.imag.copy())
        return self.rows(self.backend.gather(vector))[self.layout.positions].ravel()

    def state(self, rows: np.ndarray, root: State | None = None) -> State:
        """The reduced state on the user's space, with this rank's auxiliaries attached."""
        state = lifted(root or self.member(rows)).reduced()
        if self.L.auxiliaries > 1:
            state.auxiliaries = self.held(rows)
        return state

    def _load_root(self, state: State, rows: np.ndarray) -> np.ndarray:
        count, step = self.layout.root.stop, 1 + _NUMBERS_AT_ONCE // self.width
        for batch in (slice(first, min(first + step, count)) for first in range(0, count, step)):
            rows[batch] = state.stored(self.layout.in_storage(self.layout.rows[batch]))
        return rows

    def _load_uncorrelated(self, state: State, rows: np.ndarray) -> np.ndarray:
        vacuum, (auxiliaries, chords) = self.L.baths.vacuum, self.layout.own
        if np.count_nonzero(vacuum) == 1:
            return self._load_root(state, rows)
        own = (self.layout.blocks_of(np.zeros(1, dtype=int))[:, None] * self.layout.storage.height + chords).ravel()
        rows[:] = np.kron(vacuum[auxiliaries, None], state.stored(own))
        return rows

    def accepts(self, state: State) -> bool:
        """Whether its auxiliaries mean here what they meant where they were made."""
        kept, signature = state.auxiliaries, self.L.baths.signature
        if not isinstance(kept, Auxiliaries) or kept.signature.shape != signature.shape:
            return False
        same_kind = (kept.frame is kept.frame.whole) == (self.L.levels is None)
        return same_kind and np.allclose(kept.signature, signature, rtol=1e-9, atol=0)

    def load(self, state: State, rows: np.ndarray, name: str = "the start") -> np.ndarray:
        """Write a state into `rows`, which must be zero."""
        if not isinstance(state.auxiliaries, Auxiliaries):
            if self.L.model.contacts:
                self.L.model.require_even(name, as_operator(name, state.density_matrix(), state.space))
            return self._load_uncorrelated(restricted_state(name, state, self.L.frame), rows)
        if not self.accepts(state):
            raise InputError(
                "the state carries the auxiliaries of another equation, bath or depth; pass state.reduced() "
                "to start from its density matrix alone"
            )
        restricted_state(name, state, self.L.frame)
        return self.moved(state.auxiliaries, rows)

    def take(self, other: "System", source: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill `rows` from the rows `source` of the same generator on another window."""
        if self.backend.ranks > 1:
            rows[:] = 0
            return self.moved(other.held(source), rows)
        # Splitting the first axis gives a view, even of padded rows.
        blocks, common = rows.reshape(-1, self.height, self.width), min(self.height, other.height)
        blocks[:, :common], blocks[:, common:] = source.reshape(-1, other.height, self.width)[:, :common], 0
        return rows

    def adopted(self, other: "System", vector: np.ndarray) -> np.ndarray:
        """The same for a vector."""
        return self.take(other, other.rows(vector), self.rows(np.empty(self.size))).ravel()

    def moved(self, kept: Auxiliaries, rows: np.ndarray) -> np.ndarray:
        """Write those that have a place here into `rows`, which must be zero."""
        layout, values = self.layout, carried_over(kept.values, kept.frame, self.L.frame)
        if kept.layout == layout and np.array_equal(kept.layout.owners, layout.owners):  # type: ignore[arg-type]
            rows[:] = values
            return rows
        block, chord = np.divmod(layout.rows, self.height)
        auxiliary, pair = np.divmod(block, layout.storage.blocks)
        if kept.layout.hierarchy != layout.hierarchy:
            auxiliary = kept.layout.hierarchy.numbers_of(layout.hierarchy.occupations)[auxiliary]
        known = (auxiliary >= 0) & (chord < kept.layout.height)
        wanted = ((auxiliary * layout.storage.blocks + pair) * kept.layout.height + chord)[known]
        if kept.layout.ranks == 1:
            rows[known] = values[wanted]
        elif self.backend.ranks != kept.layout.ranks:
            raise InputError("the state's auxiliaries are spread over the ranks; use backend='petsc' with it")
        else:
            flat, moved = values.ravel(), np.zeros(len(wanted) * self.width)
            with self.backend.scope():
                wait = self.backend.fetcher(len(values), kept.layout.positions[wanted], self.width)(flat, moved)
                wait()
            rows[known] = self.rows(moved)
        return rows

    def vector(self, state: State, name: str = "the state") -> np.ndarray:
        return self.load(state, self.rows(np.zeros(self.size)), name).ravel()
