"""The fixed point of one period of a drive, by GMRES on the period map."""

import dataclasses

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.kernel.system import System
from liouv.methods.inverse.averaged import slow_inverse
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.stepping import Stepping
from liouv.soundness import positivity
from liouv.support import progress
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError, warn

# Each step costs a whole period, so the Krylov cycles are this long.
_RESTART = 60
# The integrator is tightened once the slow modes magnify its error by more than this.
_HARMLESS_MAGNIFICATION = 30
# Round-off allows the integrator no finer tolerance than this.
_FINEST_STEPPING = 1e-13
# No state, and no correction to one, has a larger norm than this for each level.
_UNBOUNDED = 1e6
# One period leaves about this much round-off.
_NOISE_OF_A_PERIOD = 1e3 * EPS
# An error from round-off is told of from this size on, where it may show in a result.
_NOTICEABLE = 1e-4
# From this size on it cannot be told from a stalled iteration, and is refused.
_UNUSABLE = 1e-3


def fixed_point(
    system: System, averaged: System, trial: Trial, stepping: Stepping, tol: float
) -> tuple[np.ndarray, float]:
    """Returns the vector and its estimated error.

    One period changes a slow mode by only rate·period, so a small change says little. It is multiplied by the
    inverse of the averaged equation, which makes it an estimate of the error and speeds up the search as well.
    """
    backend, period = system.backend, stepping.span
    slow = slow_inverse(system, averaged, period)
    # What the integrator leaves is magnified likewise, but only in proportion to what one period does change.
    tightening = min(1.0, _HARMLESS_MAGNIFICATION / slow.magnification)
    stepping = dataclasses.replace(stepping, tol=max(tightening * stepping.tol, _FINEST_STEPPING))
    stepper = RungeKutta(system, stepping)

    def observe(time: float, rows: np.ndarray) -> None:
        if not backend.norm(rows) < _UNBOUNDED * system.L.frame.size:
            raise positivity.unstable(system.L, time, "it grows without bound")

    def change(vector: np.ndarray, fed: bool = False) -> np.ndarray:
        # The integrator's tolerance is absolute, and meant for a vector the size of a state.
        size = 1.0 if fed else backend.norm(vector) * np.sqrt(system.L.frame.size) or 1.0
        stepper.rows[:], stepper.is_fed = system.rows(vector / size), fed
        stepper.advance(0.0, period, observe)
        moved = size * stepper.rows.ravel() - vector
        return moved - slow.apply(moved)

    def unfed(vector: np.ndarray) -> np.ndarray:
        # The trace is passed on, or the cycle would count as a mode of infinite gain.
        return change(vector) - system.L.keeps_trace * system.trace(vector) * system.maximally_mixed()

    def watch(step: int, residual: float) -> None:
        show(f"{step}, residual {residual:.1e}")

    vector, before, gain = system.maximally_mixed(), np.inf, trial.earlier.cycle_gain
    if (guess := trial.guess("cycle", system)) is not None:
        vector = guess / system.trace(guess) if system.L.keeps_trace else guess
    with progress.task("iteration") as show:
        while True:
            correction = change(vector, bool(system.L.model.leads))
            length = backend.norm(vector) or 1.0
            seen = backend.norm(correction) / length
            if (error := gain * seen) <= tol or not seen < before / 3:
                break
            found = backend.iterate(unfed, correction, tol * length / (3 * gain), _RESTART, 5 * _RESTART, watch)
            vector, before, gain = vector - found.solution, seen, max(gain, found.gain)
    if not error <= max(tol, min(_NOISE_OF_A_PERIOD * gain * slow.magnification, _UNUSABLE)):
        raise ConvergenceError(
            f"the search for the cycle stalled at the error {error:.2g}; if a drive jumps, give those times as "
            "breakpoints; otherwise raise tol, or evolve for many periods"
        )
    if error > max(tol, _NOTICEABLE):
        warn(f"the system relaxes so slowly that round-off leaves the cycle uncertain by {error:.1g}")
    trial.keep("cycle", system, vector)
    trial.later.cycle_gain = gain
    return vector, error
