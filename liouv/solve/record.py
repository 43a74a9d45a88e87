"""What an evolution measures as it goes, and what it returns."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import sparse

from liouv.drives.driven import DrivenOperator, Hamiltonian, as_driven
from liouv.kernel.system import System
from liouv.solve.meters import Meter
from liouv.solve.results import Chosen
from liouv.soundness.history import History
from liouv.soundness.state import check_state
from liouv.space.base import Space
from liouv.space.levels import Levels
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import lifted
from liouv.states.state import State, trace_product
from liouv.support import checks
from liouv.support.display import html_table

NamedOperators: TypeAlias = Mapping[str, Hamiltonian] | None
# Up to this many levels, one dense product for all observables beats a sparse one for each.
_FEW_LEVELS = 16


@dataclass(frozen=True, repr=False, eq=False)
class Evolution(Chosen):
    """`states` are the reduced states at `times`, if kept. `final` has its auxiliaries, to continue from.

    `errors` has the largest error of each observable over the times, which is NaN without `accuracy`.
    """

    times: np.ndarray
    states: list[State]
    expect: dict[str, np.ndarray]
    final: State
    diagnostics: Diagnostics
    errors: dict[str, float] = field(default_factory=dict)
    # What gives it again, for its currents.
    question: object = None

    def __post_init__(self) -> None:
        self.errors.update(dict.fromkeys(self.expect, math.nan) | self.errors)

    def __repr__(self) -> str:
        return (
            f"<Evolution: {len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g}, "
            f"{len(self.states)} states, observables {list(self.expect)}>"
        )

    def _repr_html_(self) -> str:
        return html_table(f"Evolution: {self.diagnostics.summary}", [("time", self.times), *self.expect.items()])


class PassingState(State):
    """One of an evolution's states, which had auxiliaries that were not kept."""


class Observables:
    """Named operators, each of which may depend on time, as the solvers see them on `frame`."""

    def __init__(self, observables: NamedOperators, frame: Space) -> None:
        observables = {} if observables is None else observables
        if not isinstance(observables, Mapping) or not all(isinstance(name, str) for name in observables):
            checks.reject("observables", "a dict from names to operators", observables)
        self.operators: dict[str, DrivenOperator] = {
            name: as_driven(f"the observable {name!r}", value, frame.whole).restricted(frame)
            for name, value in observables.items()
        }

    @functools.cached_property
    def _stacked(self) -> np.ndarray:
        """[observable, element of ρ]."""
        return np.array([A.parts[0].matrix().T.ravel() for A in self.operators.values()])

    @functools.cached_property
    def _listed(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """The columns and the rows of all their entries, and the matrix that sums the products of each."""
        matrices = [A.parts[0].elements.tocoo() for A in self.operators.values()]
        columns, rows, values = (
            np.concatenate([getattr(m, name) for m in matrices]) for name in ("col", "row", "data")
        )
        sums = sparse.csr_array(
            (values, np.arange(len(values)), np.cumsum([0, *(m.nnz for m in matrices)])), (len(matrices), len(values))
        )
        return columns.astype(np.int64), rows.astype(np.int64), sums

    def measure(self, time: float, state: State) -> np.ndarray:
        are_constant = {bool(A.drives) for A in self.operators.values()} == {False}
        if are_constant and state.space.size <= _FEW_LEVELS:
            return self._stacked @ state.density_matrix().ravel()
        if are_constant and isinstance(state.space, Levels):
            columns, rows, sums = self._listed
            return sums @ state.elements(columns, rows)
        values = [
            operator.factors(time) @ [trace_product(part, state) for part in operator.parts]
            for operator in self.operators.values()
        ]
        return np.array(values, dtype=complex)

    def named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """By name, from values along the last axis; real for Hermitian operators."""
        columns = zip(self.operators.items(), values.T, strict=True)
        return {name: column.real if _is_real(operator, column) else column for (name, operator), column in columns}


def _is_real(operator: DrivenOperator, values: np.ndarray) -> bool:
    """Complex drives can make a Hermitian sum of other parts, or the reverse."""
    if operator.drives:
        return bool(np.abs(values.imag).max() <= 1e-12 * max(np.abs(values).max(), operator.parts[0].bound))
    return operator.parts[0].is_hermitian


class Record:
    """The outputs so far. `start` is on the solvers' frame."""

    def __init__(
        self,
        system: System,
        observables: Observables,
        times: np.ndarray,
        keep_states: bool,
        start: State,
        meter: Meter | None = None,
    ) -> None:
        self.meter, self.readings = meter, list[np.ndarray]()
        self.system, self.observables, self.times, self.keep_states = system, observables, times, keep_states
        self.count, self.history = 0, History(system, start)
        self.states: list[State] = []
        self.values = np.zeros((len(times), len(observables.operators)), dtype=complex)

    def add(self, state: State, rows: np.ndarray) -> None:
        time = self.times[self.count]
        if self.meter:
            self.readings.append(self.meter.read(time, rows.ravel()))
        self.values[self.count] = self.observables.measure(time, state)
        self.count += 1
        if self.keep_states:
            self.states.append(state)
        self.history.check_output(time, state, self.count == len(self.times))

    def result(self, rows: np.ndarray, last: State | None, method: str, error: float) -> Evolution:
        system, history = self.system, self.history
        last = last or system.member(rows)
        check_state(system, "the last state", rows, last, history)
        final, name = system.state(rows, last), f"{method} on {system.backend.name}"
        final.diagnostics = Diagnostics(
            float(error), history.trace_error, name, system.products, history.smallest_eigenvalue, [*self.states, last]
        )
        states = list(map(lifted, self.states))
        if system.L.auxiliaries > 1:
            states = [PassingState(state.space, state.data) for state in states]
        return Evolution(self.times, states, self.observables.named(self.values), final, final.diagnostics)
