"""Adaptive Runge-Kutta steps, for an equation with drives or sources.

On SciPy the method is DOP853, the Dormand-Prince pair of order 8, and on PETSc it is one of TS. See E. Hairer,
S. P. Nørsett and G. Wanner, "Solving ordinary differential equations I: nonstiff problems" (1993).
"""

import math
from collections.abc import Callable

import numpy as np

from liouv.backend.base import Ode
from liouv.drives.coefficients import scattered_times
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.simd import LANES
from liouv.kernel.system import System
from liouv.methods.stepping.compiled_steps import STAGES, CompiledSteps
from liouv.methods.stepping.stepping import Edge, Observer, Stepping
from liouv.superoperators.stencil import chord_arms, count_entries
from liouv.superoperators.superoperator import Superoperator
from liouv.support.checks import EPS

# A stretch lasts this many of the fastest times. That is some twenty steps, so a spill wastes little.
_STRETCH = 100
# DOP853 holds this many vectors, with its stages and its spare ones.
_STAGE_VECTORS = 24
# A step may have this large a share of tol, since its estimate is that of the lower order and overstates the error.
_SHARE_OF_A_STEP = 0.1
# In a search all steps together may have this many times tol, since more would have the trial repeated.
_ALL_STEPS_OF_A_TRIAL = 10
# A window of steps is at most this share of the run, so that its samples miss no pulse that a picture would show.
_LONGEST_WINDOW = 0.02
# A step lasts at most this many of the fastest times, near which stability holds an explicit method anyway.
_STABLE_STEP = 10
# A run has at least this many units of time, so that a drive that is mostly off is still looked at.
_UNITS_IN_A_SPAN = 100
# Two samples that nearly coincide must not force more steps than this.
_MOST_FORCED_STEPS = 10_000
# A sparse matrix with up to this many entries is applied sooner than Python can call the kernel.
_FEW_ENTRIES = 100_000
# With more unknowns than this, those are not worth counting.
_FEW_UNKNOWNS = 20_000
# Many vectors share each entry, so for them the matrix may be this many times as large.
_LARGER_FOR_A_BUNDLE = 10


def _strongest_factors(system: System, stepping: Stepping) -> np.ndarray:
    """A drive's unit is the user's to choose, so only its values tell how fast it is."""
    times = scattered_times(stepping.start, stepping.span).tolist() if system.L.is_driven else [0.0]
    return np.abs(system.L.hamiltonian.factors_at(times)).max(axis=0)


def _unit_of_time(system: System, stepping: Stepping, strongest: np.ndarray) -> float:
    """One over the fastest rate."""
    if not system.L.is_driven:
        return 1 / system.scale
    slowest = _UNITS_IN_A_SPAN / stepping.span if stepping.span else 0.0
    return 1 / (max(system.scale, system.bound(strongest), slowest) or 1.0)


def _is_small(system: System, allowance: float) -> bool:
    if system.backend.name != "scipy" or system.unknowns > allowance * _FEW_UNKNOWNS:
        return False
    entries = sum(term.ladder.nnz * _entries_of(term.action, system.height) for term in system.L.fewest_terms)
    return entries <= allowance * _FEW_ENTRIES


def _entries_of(action: Superoperator, height: int) -> int:
    size = action.space.size
    sides = ([side.elements.nnz if side else size for side in pair] for _, *pair in action.sandwiches)
    return height * count_entries(action, chord_arms) or sum(map(math.prod, sides))


class RungeKutta:
    """The back end's integrator on the kernel. `integrand(times, vectors)` gives `extra` values to integrate too."""

    def __init__(
        self,
        system: System,
        stepping: Stepping,
        integrand: Callable[[list[float], np.ndarray], np.ndarray] | None = None,
        extra: int = 0,
        is_bundle: bool = False,
    ) -> None:
        system.require_vectors(_STAGE_VECTORS, "the Runge-Kutta method")
        self._system, self._stepping, self._integrand = system, stepping, integrand
        self._values, self._piece = np.zeros(system.size + extra), (0.0, 0.0)
        self.name, self.error = system.backend.integrator_name, 0.0
        self.is_fed = bool(system.L.model.leads) and not system.L.is_transposed
        self._unit = _unit_of_time(system, stepping, strongest := _strongest_factors(system, stepping))
        share, fewest_steps = _SHARE_OF_A_STEP, stepping.span / (_STABLE_STEP * self._unit)
        if system.effort.accuracy and not system.L.is_transposed:
            share = min(share, _ALL_STEPS_OF_A_TRIAL / (fewest_steps or 1.0))
        self._step_tolerance = max(share * stepping.tol, 10 * EPS)
        is_implicit = stepping.method == "ts-implicit"
        self.is_compiled = is_compiled = _is_small(system, _LARGER_FOR_A_BUNDLE if is_bundle else 1)
        channels = np.eye(len(system.L.hamiltonian.parts)) * self._unit if is_implicit or is_compiled else ()
        matrices = [chord_matrix(system.L.fewest_terms, row, system.layout) for row in channels]
        tolerance, longest = self._step_tolerance / np.sqrt(system.L.frame.size), self._longest_step() / self._unit
        ode = Ode(self._slope, len(self._values), tolerance, longest, matrices if is_implicit else None, self._factors)
        self._source = np.zeros(system.size * (is_compiled and self.is_fed))
        self._compiled = None
        if is_compiled:
            window, extra_slopes = self._longest_window(strongest) / self._unit, integrand and self._extra_slopes
            self._compiled = CompiledSteps(ode, matrices, self._source, self._factors_at, window, extra_slopes)
        self._integrate = self._compiled or system.backend.integrator(ode)

    def _longest_window(self, strongest: np.ndarray) -> float:
        """The drives are sampled as densely as the steps of H alone would do it."""
        L, stepping = self._system.L, self._stepping
        pace = strongest @ [part.bound for part in L.hamiltonian.parts] / L.frame.hbar
        own = stepping.max_step or (_STABLE_STEP / pace if pace else np.inf)
        between_samples = max(2 * L.hamiltonian.finest_spacing, stepping.span / _MOST_FORCED_STEPS)
        return min(2 * own, 2 * between_samples, _LONGEST_WINDOW * stepping.span)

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

    def _times(self, scaled: np.ndarray) -> np.ndarray:
        """Just inside the piece, so that a drive that jumps at its ends is read on the right side."""
        start, end = self._piece
        return np.minimum(
            np.maximum(start + scaled * self._unit, math.nextafter(start, end)), math.nextafter(end, start)
        )

    def _time(self, scaled: float) -> float:
        return float(self._times(np.array(scaled)))

    def _factors(self, scaled: float) -> np.ndarray:
        return self._system.L.factors(self._time(scaled))

    def _factors_at(self, scaled: np.ndarray) -> np.ndarray:
        return self._system.L.hamiltonian.factors_at(self._times(scaled).tolist())

    def _slope(self, scaled: float, values: np.ndarray) -> np.ndarray:
        system, vector = self._system, values[: self._system.size]
        if system.L.is_driven:
            system.kernel.set_factors(self._factors(scaled))
        slope = system.apply(vector, self._unit)
        if self.is_fed:
            slope += self._unit * system.inflow
        if self._integrand is None:
            return slope
        return np.append(slope, self._extra_slopes(np.array([scaled]), vector[None]))

    def _extra_slopes(self, scaled: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        assert self._integrand
        return self._unit * self._integrand(self._times(scaled).tolist(), vectors)

    def _cross(self, start: float, stop: float, observe: Observer) -> None:
        def on_step(scaled: float, values: np.ndarray) -> None:
            steps = self._compiled.take_count() if self._compiled else 1
            self.error += steps * self._step_tolerance
            self._system.products += steps * STAGES * self.is_compiled
            time = min(self._piece[0] + scaled * self._unit, self._piece[1])
            observe(time, self._system.rows(values[: self._system.size]))

        self._piece = start, stop
        if len(self._source):
            self._source[:] = self.is_fed * self._unit * self._system.inflow
        self._values = self._integrate(self._values, (stop - start) / self._unit, on_step)

    def advance(self, start: float, end: float, observe: Observer) -> None:
        breaks = self._stepping.breaks
        for stop in [*breaks[(breaks > start) & (breaks < end)], end]:
            self._cross(start, stop, observe)
            start = stop

    def advanced_together(self, vectors: np.ndarray, start: float, end: float) -> np.ndarray:
        """If it `is_compiled`: many vectors, as rows, in place of its own."""
        count = len(vectors)
        self._values = np.pad(vectors.T, [(0, 0), (0, -count % LANES * (count > 1))]).ravel()
        self.advance(start, end, lambda time, rows: None)
        return np.ascontiguousarray(self._values.reshape(vectors.shape[1], -1).T[:count])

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
