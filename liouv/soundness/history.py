"""The worst that an evolution has shown of its state on the way."""

import numpy as np

from liouv.kernel.system import System
from liouv.soundness import leaks, positivity, truncation
from liouv.space.grid import Grid
from liouv.states.state import State

# Up to this size a diagonalisation is cheap, so every output gets one.
_ALWAYS_CHECKED = 64
# Past this size one diagonalisation costs more than many whole runs, and waits until it is asked for.
_LARGEST_CHECKED = 600
# A diagonalisation costs about as much as one product for each level, and may take a tenth of the time.
_PRODUCTS_BETWEEN_CHECKS = 10
# Carrying many levels back to their meshes is as costly, so only one output in this many is carried.
_OUTPUTS_BETWEEN_EDGES = 8
# A look at the ends of a box costs a few products, and so waits for this many.
_PRODUCTS_BETWEEN_ENDS = 100


class History:
    """`start` is on the solvers' frame."""

    def __init__(self, system: System, start: State) -> None:
        self._system, self.start = system, start
        # The trace error, minus the smallest eigenvalue, and the weights at the edges in p, in x and in energy.
        self.worst = np.array([0, -np.inf, 0, 0, 0])
        # With kept levels: the most that each has held, and the start and the span of the time that was recorded.
        self.populations, self.times = np.zeros(system.L.levels or 0), (np.nan, 0.0)
        self._outputs, self._checked_at, self._trace = 0, -np.inf, np.inf
        self._next_look_at_the_ends = _PRODUCTS_BETWEEN_ENDS

    @property
    def trace_error(self) -> float:
        return float(self.worst[0])

    @property
    def smallest_eigenvalue(self) -> float:
        return float(-self.worst[1])

    @property
    def edge_weights(self) -> np.ndarray:
        return self.worst[2:]

    def check_step(self, time: float, rows: np.ndarray) -> None:
        """The cheap checks, after each step of the integrator."""
        system = self._system
        positivity.require_bounded_purity(system, time, rows)
        if system.L.model.open_boxes and system.products >= self._next_look_at_the_ends:
            # A packet can cross the end of a box between two outputs.
            self._next_look_at_the_ends = system.products + _PRODUCTS_BETWEEN_ENDS
            self.worst[3] = max(self.worst[3], self._weight_on_the_ends(time, rows))
        if system.L.levels and (system.L.is_driven or system.L.model.jumps):
            # A pulse can lift a state to the highest levels and be over between two outputs.
            self.worst[4] = max(self.worst[4], truncation.top_population(state := system.member(rows)))
            self._record_populations(time, state)

    def _weight_on_the_ends(self, time: float, rows: np.ndarray) -> float:
        system, grid = self._system, self._system.L.frame
        if not isinstance(grid, Grid):
            return float(truncation.edge_weights(system.L, system.member(rows), time)[1])
        # The diagonal is the first row, and spares a copy of a state that may fill the memory.
        diagonal = np.abs(system.backend.gather(rows[: int(0 in system.layout.rows[:1])]))
        ends = np.array([0, grid.size - 1])
        return float(diagonal[system.layout.storage.places(ends, ends)].max() / (diagonal.max() or 1.0))

    def _record_populations(self, time: float, state: State) -> None:
        self.populations = np.maximum(self.populations, leaks.level_populations(self._system.L, state))
        first = time if np.isnan(self.times[0]) else self.times[0]
        self.times = first, time - first

    def check_output(self, time: float, state: State, is_last: bool) -> None:
        """Records the trace, the smallest eigenvalue and the weights at the edges, at a time that was asked for."""
        L, smallest = self._system.L, self._smallest(state, is_last)
        if smallest < positivity.BROKEN:
            raise positivity.unstable(L, time, f"its density matrix has the eigenvalue {smallest:.3g}")
        is_costly = L.levels is not None and L.frame.size > _ALWAYS_CHECKED
        if is_costly and self._outputs % _OUTPUTS_BETWEEN_EDGES and not is_last:
            edges = np.array([0, 0, truncation.top_population(state)])
        else:
            edges = truncation.edge_weights(L, state, time)
        self.worst = np.maximum(self.worst, [self._drift(state.trace()), -smallest, *edges])
        self._outputs += 1
        if L.levels:
            self._record_populations(time, state)

    def _smallest(self, state: State, is_last: bool) -> float:
        """The smallest eigenvalue when it is due, and otherwise the smallest probability, which bounds it."""
        system, size = self._system, state.space.size
        work = (system.products - self._checked_at) * system.L.auxiliaries
        is_due = size <= _ALWAYS_CHECKED or work > _PRODUCTS_BETWEEN_CHECKS * size or is_last
        if is_due and size <= _LARGEST_CHECKED:
            self._checked_at = system.products
            return state.smallest_eigenvalue()
        if isinstance(state.space, Grid):
            return min(state.diagonal().min(), state.momentum_distribution().min())
        return state.diagonal().min()

    def _drift(self, trace: float) -> float:
        """Loss may only lower the trace, and leads may do anything to it."""
        L = self._system.L
        if self._trace == np.inf:
            self._trace = trace
        if L.keeps_trace:
            return abs(trace - self._trace)
        rise, self._trace = trace - self._trace, trace
        return 0.0 if L.model.leads else rise
