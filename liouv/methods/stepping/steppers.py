"""The exponential methods of time stepping, and the choice among all."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.stepping.narrowing import MovingWindow, NarrowingPropagator
from liouv.methods.stepping.runge_kutta import NarrowingRungeKutta, RungeKutta
from liouv.methods.stepping.stepping import Observer, Stepper, Stepping
from liouv.support.checks import EPS
from liouv.support.errors import InputError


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


def make_stepper(system: System, stepping: Stepping) -> Stepper:
    if stepping.method == "expm":
        if system.L.is_driven:
            raise InputError("method='expm' needs a generator that does not depend on time; use method='auto'")
        return _Expm(system)
    if stepping.method == "auto" and not (system.L.is_driven or system.L.model.leads):
        return Faber(system, stepping)
    if stepping.method != "ts-implicit" and not system.L.model.leads and (window := MovingWindow(system)).can_move:
        return NarrowingRungeKutta(system, stepping, window)
    return RungeKutta(system, stepping)
