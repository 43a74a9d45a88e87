"""What an evolution measures as it goes, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouv import checks
from liouv.methods import health
from liouv.methods.system import System
from liouv.space.diagnostics import Diagnostics
from liouv.space.driven import DrivenOperator, as_driven
from liouv.space.grid import Grid
from liouv.space.state import State, trace_product

# Past this size, one diagonalisation costs more than many whole runs, and waits until it is asked for.
_LARGEST_CHECKED_MESH = 600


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


class Observables:
    """Named operators, each of which may depend on time."""

    def __init__(self, observables: Any, grid: Grid) -> None:
        observables = {} if observables is None else observables
        if not isinstance(observables, Mapping) or not all(isinstance(name, str) for name in observables):
            checks.reject("observables", "a dict from names to operators", observables)
        self.operators: dict[str, DrivenOperator] = {
            name: as_driven(f"the observable {name!r}", value, grid) for name, value in observables.items()
        }

    def measure(self, time: float, state: State) -> np.ndarray:
        values = [
            operator.factors(time) @ [trace_product(part, state) for part in operator.parts]
            for operator in self.operators.values()
        ]
        return np.array(values, dtype=complex)

    def named(self, values: np.ndarray) -> dict[str, Any]:
        """By name, from values along the last axis; real for Hermitian operators."""
        columns = zip(self.operators.items(), values.T, strict=True)
        return {
            name: column.real if all(part.is_hermitian for part in operator.parts) else column
            for (name, operator), column in columns
        }


class Record:
    """The outputs so far, and the worst that was seen of the state."""

    def __init__(self, system: System, observables: Observables, times: np.ndarray, keep_states: bool) -> None:
        self.system, self.observables, self.times, self.keep_states = system, observables, times, keep_states
        self.count = 0
        self.states: list[State] = []
        self.values = np.zeros((len(times), len(observables.operators)), dtype=complex)
        # The trace error, minus the smallest eigenvalue, and the weights at the edges in p and x.
        self.worst = np.array([0, -np.inf, 0, 0])
        self._checked_at = -np.inf

    def check_purity(self, time: float, rows: np.ndarray) -> None:
        """Cheap enough for every step. Past this purity, some eigenvalue must be far below zero."""
        root = rows[self.system.layout.root]
        purity = self.system.backend.sum(np.array([np.einsum("ij,ij", root, root)]))[0]
        if not purity < (1 - health.BROKEN) ** 2 + health.BROKEN**2:
            raise health.unstable(self.system.L, time, f"its purity is {purity:.3g}")

    def add(self, state: State) -> None:
        system, time = self.system, self.times[self.count]
        self.values[self.count] = self.observables.measure(time, state)
        self.count += 1
        if self.keep_states:
            self.states.append(state)
        populations = state.position_distribution()
        smallest = min(populations.min(), state.momentum_distribution().min())
        # A diagonalisation costs about as much as M products, so it is spaced out on a large mesh.
        work = (system.products - self._checked_at) * system.L.auxiliaries
        due = system.width <= 64 or work > 10 * system.width or self.count == len(self.times)
        if due and system.width <= _LARGEST_CHECKED_MESH:
            smallest, self._checked_at = state.smallest_eigenvalue(), system.products
        if smallest < health.BROKEN:
            raise health.unstable(system.L, time, f"its density matrix has the eigenvalue {smallest:.3g}")
        seen = [abs(populations.sum() - 1), -smallest, *health.edge_weights(system.L, state, time)]
        self.worst = np.maximum(self.worst, seen)

    def result(self, final: State, method: str, error: float) -> Evolution:
        L, states, lowest = self.system.L, [*self.states, final.reduced()], float(-self.worst[1])
        health.warn_if_negative(L, "the state", lowest)
        health.warn_if_at_edge(L, "the state", self.worst[2:])
        final.diagnostics = diagnostics = Diagnostics(
            float(error),
            float(self.worst[0]),
            f"{method} on {self.system.backend.name}",
            self.system.products,
            lambda: min(lowest, *(state.smallest_eigenvalue() for state in states)),
        )
        return Evolution(self.times, self.states, self.observables.named(self.values), final, diagnostics)
