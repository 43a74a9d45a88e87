"""Steady states and integrals over all time, on single elements.

Each closed class of levels, which nothing leaves, has one steady state. A sink on one of its populations, the anchor,
makes the equation regular. What that sink swallows of a start is the weight that ends in the class, and what a source
at the anchor builds up is its steady state.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.accuracy.trial import Trial
from liouv.backend.base import Backend
from liouv.generator.generator import Generator
from liouv.generator.local import sites_of
from liouv.kernel.elements.kept import Elements, Selection, lengthened
from liouv.methods.inverse.incomplete import IncompleteSolver
from liouv.operators.operator import Operator
from liouv.solve.backward import ROUGHER, observables_probe
from liouv.solve.elements.growth import Cut, Growth, Probe, Sensitivity, participation, settled
from liouv.solve.elements.network import Network
from liouv.solve.elements.states import elements_of, whole_state
from liouv.solve.record import Observables
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State
from liouv.support.errors import DegenerateError

# A pivot has at least this share of the pace, since an undamped one would spoil the sweep.
_LEAST_PIVOT = 0.05
# Down to this share of the largest, each population of a state is to have the same relative accuracy.
_LEAST_POPULATION = 1e-6
# The slow spreading over many sites costs the iteration too many digits for a smaller error than this.
_FINEST = 1e-9


class _Limits:
    """On the elements as they are, of which the first are the `coarse` ones. Vectors are real."""

    def __init__(
        self, cut: Cut, elements: Elements, network: Network, coarse: int, backend: Backend, tol: float
    ) -> None:
        self._rate, self._count = cut.pace, len(network.anchors)
        self._anchors, self._populations = 2 * np.searchsorted(network.levels, network.anchors), len(network.levels)
        sinks = sparse.csc_array((np.full(self._count, cut.pace), (self._anchors,) * 2), (2 * len(elements),) * 2)
        tiers = np.count_nonzero(elements.kept.labels, axis=1)
        order, is_population = np.argsort(tiers, kind="stable")[::-1], np.arange(len(tiers)) < self._populations
        self.solver = IncompleteSolver(
            elements.matrix(cut.pace) - sinks, order, coarse, is_population, _LEAST_PIVOT * cut.pace, backend, tol
        )
        self._classes = np.repeat(network.classes[elements.kept.levels[:, 0]], 2)
        self._is_one_class = self._count == 1 and (network.classes[network.levels] == 0).all()
        built_up = self.solver.solved(self._at_the_anchors(np.ones(self._count)))
        self._steady = built_up * self._by_class(1 / self._sums(built_up * np.repeat(is_population, 2)))

    def _at_the_anchors(self, values: np.ndarray) -> np.ndarray:
        vector = np.zeros(len(self._classes))
        vector[self._anchors] = values
        return vector

    def _by_class(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, 0)[self._classes]

    def _sums(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self._classes + 1, vector, self._count + 1)[1:]

    def limit(self, vector: np.ndarray) -> np.ndarray:
        """Of exp(Lt)·vector."""
        if self._is_one_class or not self._count:
            return self._steady * vector[: 2 * self._populations].sum()
        return self._steady * self._by_class(-self._rate * self.solver.solved(vector)[self._anchors])

    def integral(self, start: np.ndarray, final: np.ndarray) -> np.ndarray:
        vector = self.solver.solved(final - start)
        return vector - self.limit(vector)

    def left_limit(self, probe: np.ndarray, tol: float) -> np.ndarray:
        """Of exp(Lᵀt)·probe."""
        means = self._sums(probe * self._steady)
        if self._is_one_class:
            return means[0] * lengthened(np.tile([1.0, 0], self._populations), len(probe))
        return -self._rate * self.solver.solved(self._at_the_anchors(means), True, tol / ROUGHER)


class LongTime(NamedTuple):
    """`integral` is the reduced ∫(ρ(t) − ρ(∞))dt, if it was asked for. `error` is the solver's, and relative."""

    final: State
    integral: sparse.csr_array
    error: float


def long_time_on_elements(
    L: Generator,
    backend: Backend,
    trial: Trial,
    start: State | None,
    tol: float,
    observables: Sequence[Operator],
    wants_integral: bool = False,
    if_several: str = "",
) -> LongTime:
    """The elements are chosen for the `observables` of the final state, or of the integral."""
    cut, size, tol = Cut(L), L.frame.size, max(tol, _FINEST)
    selection, values = elements_of(L, start or State.from_wavefunction(L.frame, np.eye(1, size)[0]))
    network = Network(cut.sites, np.unique(selection.levels) if start else np.arange(size))
    if start is None and len(network.anchors) > 1:
        raise DegenerateError(
            f"there is more than one steady state, because nothing links the levels {network.anchors[0]} and "
            f"{network.anchors[1]}; {if_several}"
        )
    elements = cut.elements(True, network.bottleneck)
    elements.include(Selection.of_the_root(network.levels, network.levels))
    elements.include(Selection.of_the_root(*network.pairs))
    coarse, places = len(elements), elements.include(selection)
    _add_first_tier(cut, elements, coarse)

    def solve() -> tuple[LongTime, Sensitivity]:
        limits = _Limits(cut, elements, network, coarse, backend, tol)
        first = elements.placed(places, values).view(float)
        final = limits.limit(first)
        has_fork = len(network.anchors) + bool(L.model.loss) > 1
        integral = limits.integral(first, final) if wants_integral or has_fork else 0 * final
        asked = integral if wants_integral else final
        probe, roots = _probe_of(observables, trial, elements.root(asked.view(complex))), elements.kept.roots
        # An element that is not real stands for its mirror image too.
        copies = np.repeat(2 - elements.are_real, 2)
        measured = elements.placed(roots, probe(*elements.kept.levels[roots].T)).view(float) * copies
        rough = trial.tol(tol, ROUGHER)
        lasting = limits.left_limit(measured, rough)
        left = limits.solver.solved(lasting - measured, True, rough) / copies
        # What is missing acts on the way, and on the final state for as long as the way takes.
        duration = np.linalg.norm(integral) / (np.linalg.norm(first - final) or 1.0)
        rights = [integral, duration * final] if wants_integral else [final, integral]
        lefts = [left, left if wants_integral else lasting / copies]
        # A steady state may be the start of something else, which then feels its auxiliaries too.
        scales = _relative(elements.root(final.view(complex)), *elements.kept.levels.T)
        own = [] if wants_integral else [final * np.repeat(scales, 2) * np.sqrt(len(network.levels) / cut.pace)]
        vectors = np.column_stack([each.view(complex) for each in rights + own + lefts])
        spread = participation(np.abs(elements.populations(vectors[:, 0]) * (cut.sites.baths_of[:, 0] >= 0)))
        state = whole_state(L, elements, final.view(complex))
        method, error = f"GMRES on {len(elements):,} single elements on {backend.name}", limits.solver.error
        off = abs(state.trace() - 1) * L.keeps_trace
        state.diagnostics = Diagnostics(error, off, method, limits.solver.steps, np.inf, [state.reduced()])
        found = LongTime(state, elements.root(integral.view(complex)), error)
        return found, Sensitivity(vectors, 1.0, spread, lefts=2, probe=probe)

    return settled(cut, elements, trial, None, solve)


def _add_first_tier(cut: Cut, elements: Elements, coarse: int) -> None:
    """Without its children nothing would damp a coherence."""
    ones = lengthened(np.ones((coarse, 1), dtype=complex), len(elements))
    growth = Growth(cut, elements, Sensitivity(ones, 1.0))
    elements.promote(growth.candidates[(elements.known.origins[growth.candidates, 2] > 0) & (growth.effects > 0)])


def _relative(rho: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The weights with which an error of each element counts against its populations, in the mean over the levels."""
    populations = np.abs(rho.diagonal())
    roots = np.sqrt(np.maximum(populations, _LEAST_POPULATION * populations.max(initial=0)))
    return np.asarray(1 / (np.count_nonzero(populations) * roots[rows] * roots[columns] + np.finfo(float).tiny ** 0.25))


def _scattered(rho: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The probe that stands for a whole state: signs without any order, so that no error cancels in it."""
    signs = np.sign(np.sin(1.0 + (rows + 0.5) ** 2 + np.sqrt(2) * (columns - rows + 0.0) ** 2))
    return signs * _relative(rho, rows, columns) / 2 + 0j


def _probe_of(observables: Sequence[Operator], trial: Trial, rho: sparse.csr_array) -> Probe:
    """Without any, or if all vanish, it is that of the whole state."""
    named, values = {str(number): A for number, A in enumerate(observables)}, [_trace_with(A, rho) for A in observables]
    mixture = observables_probe(Observables(named, observables[0].space), np.abs(values), trial) if named else None
    if mixture is None:
        return functools.partial(_scattered, rho)
    return lambda rows, columns: mixture.elements[rows, columns] if len(rows) else rows


def _trace_with(operator: Operator, rho: sparse.csr_array) -> complex:
    entries = operator.elements.tocoo()
    return complex(entries.data @ rho[entries.col, entries.row]) if entries.nnz else 0j


def has_long_time_elements(L: Generator, method: str) -> bool:
    return method != "direct" and (sites := sites_of(L.model)) is not None and sites.has_no_dark_states
