"""Adaptive Runge-Kutta steps, for an equation with drives or sources.

On SciPy the method is DOP853, the Dormand-Prince pair of order 8, and on PETSc it is one of TS. See E. Hairer,
S. P. Nørsett and G. Wanner, "Solving ordinary differential equations I: nonstiff problems" (1993).
"""

from collections.abc import Callable

import numpy as np

from liouv.backend.base import Ode
from liouv.drives.coefficients import scattered_times
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.stepping.stepping import Edge, Observer, Stepping
from liouv.support.checks import EPS

# A stretch lasts this many of the fastest times. That is some twenty steps, so a spill wastes little.
_STRETCH = 100
# DOP853 holds this many vectors, with its stages and its spare ones.
_STAGE_VECTORS = 24
# A step may have this large a share of tol, since its estimate is that of the lower order and overstates the error.
_SHARE_OF_A_STEP = 0.1
# A step lasts at most this many of the fastest times, near which stability holds an explicit method anyway.
_STABLE_STEP = 10
# A run has at least this many units of time, so that a drive that is mostly off is still looked at.
_UNITS_IN_A_SPAN = 100
# Two samples that nearly coincide must not force more steps than this.
_MOST_FORCED_STEPS = 10_000


def _unit_of_time(system: System, stepping: Stepping) -> float:
    """One over the fastest rate. A drive's unit is the user's to choose, so only its values tell how fast it is."""
    H = system.L.hamiltonian
    if not H.drives:
        return 1 / system.scale
    strongest = np.abs([H.factors(time) for time in scattered_times(stepping.start, stepping.span)]).max(axis=0)
    slowest = _UNITS_IN_A_SPAN / stepping.span if stepping.span else 0.0
    return 1 / (max(system.scale, system.bound(strongest), slowest) or 1.0)


class RungeKutta:
    """The back end's integrator on the kernel. `integrand(t, rows)` gives `extra` values to integrate too."""

    def __init__(
        self,
        system: System,
        stepping: Stepping,
        integrand: Callable[[float, np.ndarray], np.ndarray] | None = None,
        extra: int = 0,
    ) -> None:
        system.require_vectors(_STAGE_VECTORS, "the Runge-Kutta method")
        self._system, self._stepping, self._integrand = system, stepping, integrand
        self._values, self._piece = np.zeros(system.size + extra), (0.0, 0.0)
        self.name, self.error = system.backend.integrator_name, 0.0
        self.is_fed = bool(system.L.model.leads) and not system.L.is_transposed
        self._step_tolerance = max(_SHARE_OF_A_STEP * stepping.tol, 10 * EPS)
        self._unit = _unit_of_time(system, stepping)
        matrices = None
        if stepping.method == "ts-implicit":
            channels = np.eye(len(system.L.hamiltonian.parts)) * self._unit
            matrices = [chord_matrix(system.L.fewest_terms, row, system.layout) for row in channels]
        tolerance = self._step_tolerance / np.sqrt(system.L.frame.size)
        ode = Ode(self._slope, len(self._values), tolerance, self._longest_step() / self._unit, matrices, self._factors)
        self._integrate = system.backend.integrator(ode)

    def _longest_step(self) -> float:
        L, stepping = self._system.L, self._stepping
        is_free = stepping.method == "ts-implicit" and not L.is_driven
        longest = stepping.max_step or (np.inf if is_free else _STABLE_STEP * self._unit)
        return min(longest, max(2 * L.hamiltonian.finest_spacing, stepping.span / _MOST_FORCED_STEPS))

    @property
    def rows(self) -> np.ndarray:
        return self._system.rows(self._values[: self._system.size])

    @property
    def integrals(self) -> np.ndarray:
        return self._values[self._system.size :]

    def _time(self, scaled: float) -> float:
        """Just inside the piece, so that a drive that jumps at its ends is read on the right side."""
        start, end = self._piece
        return float(min(max(start + scaled * self._unit, np.nextafter(start, end)), np.nextafter(end, start)))

    def _factors(self, scaled: float) -> np.ndarray:
        return self._system.L.factors(self._time(scaled))

    def _slope(self, scaled: float, values: np.ndarray) -> np.ndarray:
        system, vector = self._system, values[: self._system.size]
        if system.L.is_driven:
            system.kernel.set_factors(self._factors(scaled))
        slope = system.apply(vector, self._unit)
        if self.is_fed:
            slope += self._unit * system.inflow
        if self._integrand is None:
            return slope
        return np.append(slope, self._unit * self._integrand(self._time(scaled), system.rows(vector)))

    def _cross(self, start: float, stop: float, observe: Observer) -> None:
        def on_step(scaled: float, values: np.ndarray) -> None:
            self.error += self._step_tolerance
            time = min(self._piece[0] + scaled * self._unit, self._piece[1])
            observe(time, self._system.rows(values[: self._system.size]))

        self._piece = start, stop
        self._values = self._integrate(self._values, (stop - start) / self._unit, on_step)

    def advance(self, start: float, end: float, observe: Observer) -> None:
        breaks = self._stepping.breaks
        for stop in [*breaks[(breaks > start) & (breaks < end)], end]:
            self._cross(start, stop, observe)
            start = stop

    def bearable_loss(self, start: float, end: float) -> float:
        """What the integrator itself leaves on the long chords must not count."""
        return self._step_tolerance

    def stretch(self, start: float, end: float, edge: Edge | None) -> float:
        norm, length = self._system.backend.norm, _STRETCH * self._unit
        stop, size = end if end - start < 2 * length else start + length, norm(self.rows) or 1.0

        def check_edge(time: float, rows: np.ndarray) -> None:
            if edge:
                edge.spills(norm(rows[edge.rows]) / size)

        self.advance(start, stop, check_edge)
        return stop
