"""Adaptive steps, for an equation with drives or sources."""

import dataclasses
from collections.abc import Callable

import numpy as np

from liouv.backend.base import Integrator, Ode
from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.stepping.narrowing import MovingWindow
from liouv.methods.stepping.stepping import Observer, Stepping
from liouv.support.checks import EPS

# In units of the fastest time: some twenty steps.
_STRETCH = 100


class RungeKutta:
    """The back end's integrator on the kernel. `integrand(t, rows)` gives `extra` values to integrate too."""

    def __init__(
        self,
        system: System,
        stepping: Stepping,
        integrand: Callable[[float, np.ndarray], np.ndarray] | None = None,
        extra: int = 0,
    ) -> None:
        system.require_vectors(24, "the Runge-Kutta method")
        self._system, self._stepping, self._integrand = system, stepping, integrand
        self._values, self._piece = np.zeros(system.size + extra), (0.0, 0.0)
        self.name, self.error, self.is_fed = system.backend.integrator_name, 0.0, bool(system.L.model.leads)
        # A step's error estimate is that of the lower order, so it overstates the error by far.
        self._step_tolerance = max(stepping.tol / 10, 10 * EPS)
        H, times = system.L.hamiltonian, stepping.start + stepping.span * (np.arange(1, 65) * np.sqrt(2) % 1)
        # A drive's unit is the user's to choose, so only its values tell how fast it is.
        fastest = (
            max(system.scale, system.bound(np.abs([H.factors(t) for t in times]).max(axis=0)))
            if H.drives
            else system.scale
        )
        self._unit = 1 / max(fastest, 100 / stepping.span) if H.drives and stepping.span else 1 / (fastest or 1.0)
        implicit = stepping.method == "ts-implicit"
        # An explicit method is held near this step by stability anyway, once anything moves.
        longest = stepping.max_step or (np.inf if implicit and not system.L.is_driven else 10 * self._unit)
        longest = min(longest, max(2 * H.finest_spacing, 1e-4 * stepping.span))
        channels = np.eye(len(system.L.hamiltonian.parts)) * self._unit
        matrices = [chord_matrix(system.L.fewest_terms, row, system.layout) for row in channels] if implicit else None
        tolerance = self._step_tolerance / np.sqrt(system.L.frame.size)
        self._ode = Ode(self._slope, len(self._values), tolerance, longest / self._unit, matrices, self._factors)
        self._integrate = system.backend.integrator(self._ode)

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


class NarrowingRungeKutta(RungeKutta):
    """Only on the chords that hold anything, in stretches that are tried again if they fill the window's edge."""

    def __init__(self, system: System, stepping: Stepping, window: MovingWindow) -> None:
        super().__init__(system, stepping)
        self._window, self._integrators = window, dict[int, Integrator]()

    def _narrow_slope(self, scaled: float, values: np.ndarray) -> np.ndarray:
        system, (source, target) = self._system, self._system.scratch
        system.kernel.set_factors(self._factors(scaled))
        self._within(source)[:] = values.reshape(self._within(source).shape)
        system.kernel.wrap(source)
        system.run(source, target, target, self._unit * PLAIN_PRODUCT, self._window.region)
        return self._within(target).flatten()

    def _within(self, buffer: np.ndarray) -> np.ndarray:
        """A view of the window's rows, block by block."""
        kernel, region = self._system.kernel, self._window.region
        shape = len(region.blocks), len(kernel.layout.own[1]), kernel.width
        return kernel.interior(buffer)[: shape[0] * shape[1]].reshape(shape)[:, : len(region.chords)]

    def _cross(self, start: float, stop: float, observe: Observer) -> None:
        while start < stop:
            end = stop if stop - start < 1.5 * _STRETCH * self._unit else start + _STRETCH * self._unit
            # What the integrator itself leaves on the long chords must not count.
            self._window.fit(self.rows, self._step_tolerance)
            if not self._window.is_narrow:
                super()._cross(start, end, observe)
            elif self._try_narrow(start, end):
                observe(end, self.rows)
            else:
                continue
            self.error, self._window.error, start = self.error + self._window.error, 0.0, end

    def _try_narrow(self, start: float, end: float) -> bool:
        system, window, norm = self._system, self._window, self._system.backend.norm
        values, size = self.rows[window.inside].ravel(), norm(self.rows) or 1.0
        edge, edges = np.cumsum(window.inside)[window.edge] - 1, []
        if window.height not in self._integrators:
            ode = dataclasses.replace(self._ode, slope=self._narrow_slope, size=len(values))
            self._integrators[window.height] = system.backend.integrator(ode)
        self._piece, system.scratch[0][:] = (start, end), 0
        values = self._integrators[window.height](
            values, (end - start) / self._unit, lambda scaled, now: edges.append(norm(system.rows(now)[edge]))
        )
        if window.spills(max(edges) / size):
            return False
        window.accept()
        self.rows[window.inside], self.error = system.rows(values), self.error + len(edges) * self._step_tolerance
        return True
