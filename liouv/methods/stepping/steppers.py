"""The exponential methods of time stepping, and the choice among all."""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.stepping.faber import Propagator
from liouv.methods.stepping.narrowing import LEAST_UNKNOWNS, Narrowing, window_heights
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.stepping import Edge, Observer, Stepper, Stepping
from liouv.methods.symmetry.sectors import parities
from liouv.space.waves import ROUND_OFF
from liouv.support.checks import EPS
from liouv.support.errors import InputError

# In units of the fastest time. Between two pieces, progress is shown and a checkpoint can be written.
_EXPM_PIECE = 1000


class Faber(Propagator):
    """Keeps only half of each row while the vector has a parity."""

    name = "Faber series"

    def __init__(self, system: System, stepping: Stepping) -> None:
        super().__init__(system)
        self._tolerance_per_time = stepping.tol / (stepping.span or 1.0)
        self._parities = parities(system.L, system.layout) if system.L.shape[0] > LEAST_UNKNOWNS else []

    def _find_parity(self) -> None:
        """After `rows` was written to."""
        norm, before = self.system.backend.norm, self.parity
        noise = 2 * ROUND_OFF * norm(self.rows) if self._parities else 0.0
        self.parity = next((p for p in self._parities if norm(self.rows - p.projected(self.rows)) <= noise), None)
        if self.parity is not before:
            self.system.scratch[1][:] = 0

    def _step_toward(self, start: float, end: float, edge: Edge | None = None) -> float:
        step = self.step(end - start, self._tolerance_per_time, edge)
        return end if step == end - start else start + step

    def advance(self, start: float, end: float, observe: Observer) -> None:
        self._find_parity()
        # Counted from the start, since a short step could be lost in the round-off of a late time.
        covered = 0.0
        while covered < end - start:
            covered = self._step_toward(covered, end - start)
            observe(start + covered, self.rows)

    def bearable_loss(self, start: float, end: float) -> float:
        return max(self._tolerance_per_time * self.next_step(end - start) / 4, 2 * ROUND_OFF)

    def stretch(self, start: float, end: float, edge: Edge | None) -> float:
        self._find_parity()
        return self._step_toward(start, end, edge)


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
        pieces = int((end - start) * self._system.scale / _EXPM_PIECE) + 1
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
    is_constant = not (system.L.is_driven or system.L.model.leads)
    kind, name = RungeKutta, system.backend.integrator_name
    if stepping.method == "auto" and is_constant:
        kind, name = Faber, Faber.name  # type: ignore[assignment]
    if stepping.method != "ts-implicit" and not system.L.model.leads and window_heights(system):
        return Narrowing(system, name, functools.partial(kind, stepping=stepping), stepping.tol)
    return kind(system, stepping)
