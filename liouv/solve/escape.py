"""The rate at which a state escapes into an absorber."""

import functools

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.survey import SHARE_OF_A_SOLVER, ask, loosened
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.eigen.observed import Signal, slow_signal
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.operator import identity
from liouv.solve.chosen import as_in_trial, reached_array
from liouv.solve.rate import SOLVES
from liouv.soundness.rates import checked_decay_rate
from liouv.soundness.state import check_state
from liouv.states.state import StateLike, as_state
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError, InputError

# The leading mode has at least this share of the largest amplitude.
_LEAST_SHARE = 1e-4
# Relative to ‖L‖, each tried while the rate is far below it.
_SHIFTS = 1e-7, 1e-10, 2 * SINGULAR_SHIFT


def escape_rate(
    L: Generator, start: StateLike, backend: str = "auto", *, method: str = "auto", tol: float = 1e-6
) -> float:
    """With loss: the rate k at which the trace finally decays, as tr ρ(t) ∝ exp(−kt).

    Without a bath it is −2 Im E/ħ of the longest-lived resonance that the start holds more than 1e-4 of.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        start: the state that escapes.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that the solver may leave in the rate.

    Returns:
        The rate, a float.

    Raises:
        InputError: if the equation has no loss, or has leads or a drive.
        DegenerateError: if part of the start never escapes.
        ConvergenceError: if round-off hides the rate.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), loss=np.diag([0.1, 0.3]))
        >>> round(lv.escape_rate(L, [0, 1]), 6)
        0.3
    """
    if not require_constant(L, "an escape rate").model.loss or L.model.leads:
        raise InputError("escape_rate needs an equation with loss, and without leads; between wells use rate")
    state, tol = as_state("start", start, L.space), checks.tolerance("tol", tol)
    survey = ask(L, Needs([state.reduced()], is_activated=True))
    if L.goal:
        return float(
            reached_array(L, lambda trial: np.array(escape_rate(trial, state, backend, method=method, tol=tol)))
        )
    state, tol = as_in_trial(L, state), loosened(L, tol, SHARE_OF_A_SOLVER)
    with progress.task("escape rate"), open_backend(backend) as engine:
        system = System(L, engine, not prefers_direct(L, method, SOLVES))

        vector = system.vector(state, "the start")

        def solve(shift: float, approach: Approach) -> Signal:
            return slow_signal(
                Resolvent(system, shift, approach), vector, lambda v: float(system.trace(v)), _LEAST_SHARE, tol
            )

        # States that never reach the absorber make L singular, so the shift stays as large as the rate allows.
        for shift in system.scale * np.array(_SHIFTS):
            signal = with_fallback(system, method, functools.partial(solve, float(shift)), SOLVES)
            if signal.rate.real > shift / 10:
                break
        if signal.rate.real <= shift / 10 and (reason := conservation_law(L)):
            raise DegenerateError(f"part of the start never escapes, because {reason}; use evolve")
        if survey:
            left = survey.left(system, identity(L.frame), abs(signal.rate))
            survey.note(system, signal.vector, left, abs(float(system.trace(signal.vector))))
        total = checked_decay_rate(L, signal, system.scale)
        survivor = system.rows(signal.vector / system.trace(signal.vector))
        check_state(system, "the surviving state", survivor, system.member(survivor))
        return total
