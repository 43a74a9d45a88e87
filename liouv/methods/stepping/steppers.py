"""The exponential methods of time stepping, and the choice among all.

SciPy's `expm_multiply` is from A. H. Al-Mohy and N. J. Higham, "Computing the action of the matrix exponential, with an
application to exponential integrators" (2011).
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from liouv.kernel.matrix import chord_matrix
from liouv.kernel.system import System
from liouv.methods.stepping.faber import Propagator
from liouv.methods.stepping.leaping import MOST_VECTORS, Leaps, stride_for
from liouv.methods.stepping.narrowing import LEAST_UNKNOWNS, Narrowing, window_heights
from liouv.methods.stepping.powers import Powers, bytes_of_powers, cost_of_powers, suits_powers
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.stepping import Edge, Observer, Stepper, Stepping
from liouv.methods.symmetry.sectors import parities
from liouv.space.waves import ROUND_OFF
from liouv.support import deadline
from liouv.support.checks import EPS
from liouv.support.errors import InputError

# A piece lasts this many of the fastest times. Between two, progress is shown and a checkpoint can be written.
_EXPM_PIECE = 1000
# With fewer unknowns than this, keeping the root of each term costs more than the longer steps save.
_WORTH_PASSING = 4000
# The roots of a step's terms take a few tens of megabytes at this width.
_WIDEST_PASSING = 4000
# The leaps' vectors are held twice, and may take a quarter of the memory.
_BYTES_A_LEAPING_VECTOR = 64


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
        self.parity = next((p for p in self._parities if norm(p.distances(self.rows)) <= noise), None)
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


class Passing(Faber):
    """Steps over the `times` of outputs, and hands the root at each to `take`. A short step needs far more terms for
    its length than a long one.
    """

    def __init__(self, system: System, stepping: Stepping) -> None:
        super().__init__(system, stepping)
        self.times = np.zeros(0)
        self.take: Callable[[np.ndarray], None] = lambda root: None

    def advance(self, start: float, end: float, observe: Observer) -> None:
        covered = 0.0
        while covered < end - start:
            self._roots = [] if len(self.times) and self.times[0] <= end else None
            before, covered = covered, self._step_toward(covered, end - start)
            while len(self.times) and self.times[0] - start <= covered:
                root, self.times = self.root_after(self.times[0] - start - before), self.times[1:]
                self.take(root)
            observe(start + covered, self.rows)


class _Leaping(Faber):
    """For a run so long that its fast modes die early in it.

    If too many live on, it turns to powers of the dense exponential, once it has spent what those cost.
    """

    name = "Faber series and Krylov leaps"

    def __init__(self, system: System, stepping: Stepping, stride: float) -> None:
        super().__init__(system, stepping)
        self._stride, self._stride_error, self._tolerance_per_time = stride, 0.0, self._tolerance_per_time / 2
        most = min(MOST_VECTORS, int(system.memory / (_BYTES_A_LEAPING_VECTOR * system.unknowns)) + 1)
        self._leaps = Leaps(system.backend, self._one_stride, most)
        dense = system.unknowns, stepping.span, system.scale
        fits = bytes_of_powers(*dense) * system.backend.ranks < system.memory / 4
        self._patience = system.products + cost_of_powers(*dense) if fits else math.inf

    @functools.cached_property
    def _squaring(self) -> "_Squaring":
        return _Squaring(self.system)

    def _one_stride(self, vector: np.ndarray) -> np.ndarray:
        self.rows[:], before = self.system.rows(vector), self.error
        super().advance(0.0, self._stride, lambda time, rows: None)
        self._stride_error, self.error = max(self._stride_error, self.error - before), before
        return self.rows.flatten()

    def advance(self, start: float, end: float, observe: Observer) -> None:
        strides = math.floor((end - start) / self._stride)
        rest = end - start - strides * self._stride
        while strides > 0:
            if self.system.products > self._patience:
                self._squaring.rows[:], self._squaring.error = self.rows, self.error
                self._squaring.advance(end - rest - strides * self._stride, end, observe)
                self.rows[:], self.error = self._squaring.rows, self._squaring.error
                return
            before = self._leaps.error
            vector, done = self._leaps.leap(self.rows.flatten(), strides, self._tolerance_per_time * self._stride)
            self.rows[:], strides = self.system.rows(vector), strides - done
            self.error += self._leaps.error - before + done * self._stride_error
            observe(end - rest - strides * self._stride, self.rows)
        super().advance(0.0, rest, lambda time, rows: observe(end - rest + time, rows))


class _Squaring:
    """For a long run of a small equation. Every rank holds the whole matrix."""

    name = "powers of a dense exponential"

    def __init__(self, system: System) -> None:
        backend = system.backend
        first = int(backend.gather(np.array([system.size]))[: backend.rank].sum())
        self._system, self._own = system, slice(first, first + system.size)
        columns = [backend.gather(system.apply(unit[self._own])) for unit in np.eye(system.unknowns)]
        self._powers = Powers(np.transpose(columns), system.scale)
        self.rows, self.error = system.rows(np.zeros(system.size)), 0.0

    def advance(self, start: float, end: float, observe: Observer) -> None:
        system = self._system
        deadline.require_time(system.backend.largest)
        self.rows[:] = system.rows(self._powers.advanced(system.backend.gather(self.rows), end - start)[self._own])
        self.error += EPS * (1 + (end - start) * system.scale)
        observe(end, self.rows)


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
        if suits_powers(system.unknowns, stepping.span, system.scale):
            return _Squaring(system)
        if (stride := stride_for(stepping.span, system.scale)) and not window_heights(system):
            return _Leaping(system, stepping, stride)
        if not system.layout.storage.mesh and system.unknowns > _WORTH_PASSING and system.width <= _WIDEST_PASSING:
            return Passing(system, stepping)
        kind, name = Faber, Faber.name  # type: ignore[assignment]
    if stepping.method != "ts-implicit" and not system.L.model.leads and window_heights(system):
        return Narrowing(system, name, functools.partial(kind, stepping=stepping), stepping.tol)
    return kind(system, stepping)
