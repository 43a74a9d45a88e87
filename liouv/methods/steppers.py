"""The methods of time stepping, behind one face."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from liouv import checks
from liouv.backend.base import Ode
from liouv.checks import EPS
from liouv.errors import InputError
from liouv.kernel.matrix import chord_matrix
from liouv.methods.narrowing import NarrowingPropagator
from liouv.methods.system import System

# Gets the time reached and the rows there.
Observer = Callable[[float, np.ndarray], None]
METHODS = ("auto", "expm", "ts", "ts-implicit")


@dataclass
class Stepping:
    """The user's settings. `tol` is the relative error allowed over the whole `span` of time from `start`."""

    method: str = "auto"
    tol: float = 1e-10
    span: float = 1.0
    max_step: float | None = None
    breakpoints: ArrayLike = ()
    start: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.tolerance("tol", self.tol)
        if self.max_step is not None:
            checks.positive("max_step", self.max_step)
        self.breaks = np.unique(checks.real_array("breakpoints", self.breakpoints))

    def backend(self, name: str) -> str:
        """The back end, where the method leaves no choice."""
        needed = {"auto": name, "expm": "scipy"}.get(self.method, "petsc")
        if name not in ("auto", needed):
            checks.reject("backend", f"'auto' or {needed!r} for method={self.method!r}", name)
        return needed


class Stepper(Protocol):
    name: str

    @property
    def rows(self) -> np.ndarray:
        """The present vector, zero at first, which the caller may write to."""

    @property
    def error(self) -> float:
        """An estimate of the relative error so far."""

    def advance(self, start: float, end: float, observe: Observer) -> None: ...


class Faber(NarrowingPropagator):
    name = "Faber series"

    def __init__(self, system: System, stepping: Stepping) -> None:
        super().__init__(system)
        self._tolerance_per_time = stepping.tol / (stepping.span or 1.0)

    def advance(self, start: float, end: float, observe: Observer) -> None:
        self.find_parity()
        for covered in self.steps(end - start, self._tolerance_per_time * (end - start)):
            observe(start + covered, self.rows)


class _Expm:
    name = "expm_multiply"

    def __init__(self, system: System) -> None:
        self._system, self._matrix = system, chord_matrix(system.L.fewest_terms, np.ones(1), system.layout)
        # A source is one more column, for an unknown that stays 1.
        source = sparse.csr_array(system.inflow[:, None] if system.L.model.leads else (system.size, 1))
        self._matrix = sparse.block_array([[self._matrix, source], [None, sparse.csr_array((1, 1))]], format="csr")
        self.rows, self.error = system.rows(np.zeros(system.size)), 0.0

    def advance(self, start: float, end: float, observe: Observer) -> None:
        # One call for each piece: expm_multiply's own `start` argument gives wrong results in silence.
        pieces = int((end - start) * self._system.scale / 1000) + 1
        scaled = self._matrix * ((end - start) / pieces)
        for time in np.linspace(start, end, pieces + 1)[1:]:
            self.rows = self._system.rows(expm_multiply(scaled, np.append(self.rows, 1.0))[:-1])
            self.error += EPS * (1 + (end - start) / pieces * self._system.scale)
            observe(time, self.rows)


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
        ode = Ode(self._slope, len(self._values), tolerance, longest / self._unit, matrices, self._factors)
        self._integrate = system.backend.integrator(ode)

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

    def advance(self, start: float, end: float, observe: Observer) -> None:
        def on_step(scaled: float, values: np.ndarray) -> None:
            self.error += self._step_tolerance
            time = min(self._piece[0] + scaled * self._unit, self._piece[1])
            observe(time, self._system.rows(values[: self._system.size]))

        breaks = self._stepping.breaks
        for stop in [*breaks[(breaks > start) & (breaks < end)], end]:
            self._piece = start, stop
            self._values = self._integrate(self._values, (stop - start) / self._unit, on_step)
            start = stop


def make_stepper(system: System, stepping: Stepping) -> Stepper:
    if stepping.method == "expm":
        if system.L.is_driven:
            raise InputError("method='expm' needs a generator that does not depend on time; use method='auto'")
        return _Expm(system)
    if stepping.method == "auto" and not (system.L.is_driven or system.L.model.leads):
        return Faber(system, stepping)
    return RungeKutta(system, stepping)
