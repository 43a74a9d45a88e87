"""What an evolution measures as it goes, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from liouv.kernel.system import System
from liouv.soundness import positivity
from liouv.soundness.artefacts import warn_of_artefacts
from liouv.space.base import Space
from liouv.space.diagnostics import Diagnostics
from liouv.space.driven import DrivenOperator, Hamiltonian, as_driven
from liouv.space.grid import Grid
from liouv.space.kept import lifted
from liouv.space.state import State, trace_product
from liouv.support import checks
from liouv.support.display import html_table

# Past this size, one diagonalisation costs more than many whole runs, and waits until it is asked for.
_LARGEST_CHECKED = 600
NamedOperators: TypeAlias = Mapping[str, Hamiltonian] | None


@dataclass(frozen=True, repr=False, eq=False)
class Evolution:
    """`states` are the reduced states at `times`, if kept. `final` has its auxiliaries, to continue from."""

    times: np.ndarray
    states: list[State]
    expect: dict[str, np.ndarray]
    final: State
    diagnostics: Diagnostics

    def __repr__(self) -> str:
        return (
            f"<Evolution: {len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g}, "
            f"{len(self.states)} states, observables {list(self.expect)}>"
        )

    def _repr_html_(self) -> str:
        return html_table(f"Evolution: {self.diagnostics.summary}", [("time", self.times), *self.expect.items()])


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

    def measure(self, time: float, state: State) -> np.ndarray:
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
    """The outputs so far, and the worst that was seen of the state."""

    def __init__(self, system: System, observables: Observables, times: np.ndarray, keep_states: bool) -> None:
        self.system, self.observables, self.times, self.keep_states = system, observables, times, keep_states
        self.count = 0
        self.states: list[State] = []
        self.values = np.zeros((len(times), len(observables.operators)), dtype=complex)
        # The trace error, minus the smallest eigenvalue, and the weights at the edges in p, in x and in energy.
        self.worst = np.array([0, -np.inf, 0, 0, 0])
        self._checked_at, self._trace = -np.inf, np.inf

    def check_purity(self, time: float, rows: np.ndarray) -> None:
        """Cheap enough for every step. Past this purity, some eigenvalue must be far below zero."""
        L, root = self.system.L, rows[self.system.layout.root]
        purity = self.system.backend.sum(np.array([np.einsum("ij,ij", root, root)]))[0]
        # With leads each level may hold a whole particle.
        if not purity < ((1 - positivity.BROKEN) ** 2 + positivity.BROKEN**2) * (
            4 * L.frame.size if L.model.leads else 1
        ):
            raise positivity.unstable(L, time, f"its purity is {purity:.3g}")

    def watch_levels(self, rows: np.ndarray) -> None:
        """A pulse can lift a state to the highest levels and be over between two outputs."""
        self.worst[4] = max(self.worst[4], positivity.top_population(self.system.member(rows)))

    def add(self, state: State) -> None:
        system, L, time = self.system, self.system.L, self.times[self.count]
        self.values[self.count] = self.observables.measure(time, state)
        self.count += 1
        if self.keep_states:
            self.states.append(state)
        smallest, size, trace = state.diagonal().min(), L.frame.size, state.trace()
        smallest = min(smallest, state.momentum_distribution().min()) if isinstance(L.frame, Grid) else smallest
        # A diagonalisation costs about as much as M products, so it is spaced out on a large mesh.
        work = (system.products - self._checked_at) * L.auxiliaries
        if (size <= 64 or work > 10 * size or self.count == len(self.times)) and size <= _LARGEST_CHECKED:
            smallest, self._checked_at = state.smallest_eigenvalue(), system.products
        if smallest < positivity.BROKEN:
            raise positivity.unstable(L, time, f"its density matrix has the eigenvalue {smallest:.3g}")
        # Loss may only lower the trace, and leads may do anything to it.
        self._trace = trace if self._trace == np.inf else self._trace
        drift = abs(trace - self._trace) if L.keeps_trace else 0.0 if L.model.leads else trace - self._trace
        self._trace = self._trace if L.keeps_trace else trace
        # Carrying many levels back to their meshes costs as much as many products.
        is_costly = L.levels is not None and size > 64 and self.count % 8 != 1 and self.count < len(self.times)
        edges = [0, 0, positivity.top_population(state)] if is_costly else positivity.edge_weights(L, state, time)
        self.worst = np.maximum(self.worst, [drift, -smallest, *edges])

    def result(self, rows: np.ndarray, last: State | None, method: str, error: float) -> Evolution:
        system, L, lowest = self.system, self.system.L, float(-self.worst[1])
        last = last or system.member(rows)
        positivity.warn_if_negative(L, "the state", lowest)
        positivity.warn_if_at_edge(L, "the state", self.worst[2:])
        positivity.warn_if_cut_short(system, "the last state", rows)
        warn_of_artefacts(L, "the last state", last)
        final, name = system.state(rows, last), f"{method} on {system.backend.name}"
        final.diagnostics = Diagnostics(
            float(error), float(self.worst[0]), name, system.products, lowest, [*self.states, last]
        )
        return Evolution(
            self.times, list(map(lifted, self.states)), self.observables.named(self.values), final, final.diagnostics
        )
