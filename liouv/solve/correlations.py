"""Two-time correlations."""

import math

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.survey import SHARE_OF_A_SOLVER, loosened
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.solve.chosen import reached_array
from liouv.solve.disturbed import (
    acting_operator,
    correlated_state,
    declare,
    require_one_particle,
    require_steady,
    sandwiched,
)
from liouv.solve.watch import Watch
from liouv.soundness import positivity
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.states.kept import restricted
from liouv.states.state import StateLike, trace_product
from liouv.support import checks, progress


def correlation(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    B: OperatorLike,
    times: checks.Times,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> np.ndarray:
    """⟨A(t) B(0)⟩ = tr(A exp(Lt) Bρ).

    A negative time needs a steady state, in which ⟨A(−t) B(0)⟩ = ⟨A(0) B(t)⟩.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        A: the operator that is measured.
        B: the operator that acts at t = 0.
        times: any times, in any order.
        tol: the relative error of the integration.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A complex array with one value for each time.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L, lower = lv.lindblad(np.zeros((2, 2)), jumps=[[[0, 1], [0, 0]]]), np.array([[0, 1], [0, 0]])
        >>> lv.correlation(L, None, lower, lower.T, [-2 * np.log(2), 0]).real.round(6).tolist()
        [0.5, 1.0]
    """
    require_one_particle(L, "a correlation function")
    moments, operators = checks.real_list("times", times), [as_operator("A", A, L.space), as_operator("B", B, L.space)]
    dipoles = [operators[1], operators[0].dag()] if (moments < 0).any() else operators[1:]
    start = declare(L, state, Needs(dipoles=dipoles, horizon=np.abs(moments).max() or math.inf))
    if L.goal:
        return reached_array(L, lambda trial: correlation(trial, start, A, B, moments, tol=tol, backend=backend))
    given, tol = correlated_state(L, start, backend), loosened(L, tol, SHARE_OF_A_SOLVER / 10)
    first, second = restricted(as_operator("A", A, L.space), L.frame), acting_operator(L, "B", B, given)
    L.model.require_even("A", operators[0])
    values, later = np.zeros(len(moments), dtype=complex), moments >= 0
    warn_of_poor_dephasing(L, np.abs(moments).max())
    with progress.task("correlation"), open_backend(backend) as engine:
        system = System(L, engine)
        vector = system.vector(given)
        if later.any():
            values[later] = _followed(
                system, sandwiched(system, vector, second, None), first, second.bound, moments[later], tol
            )
        if not later.all():
            require_steady(system, given, vector, "the first time is negative, so ")
            values[~later] = _followed(
                system, sandwiched(system, vector, None, first), second, first.bound, -moments[~later], tol
            )
    return values


def _followed(
    system: System, start: np.ndarray, measured: Operator, size: float, times: np.ndarray, tol: float
) -> np.ndarray:
    """tr(measured·exp(Lt) start). For a true state the start is no larger than `size`."""
    stepping = Stepping(tol=tol, span=times.max())
    stepper, values = make_stepper(system, stepping), np.zeros(len(times), dtype=complex)

    def observe(time: float, rows: np.ndarray) -> None:
        watch(time, rows)
        if not system.backend.norm(rows[system.layout.root]) <= 3 * size:
            raise positivity.unstable(system.L, time, "the correlation grows without bound")

    for phase, part in ((1, start.real), (1j, start.imag)):
        stepper.rows[:], now = system.rows(part), 0.0
        watch = Watch(system, system.rows(start), stepping)
        for index in np.argsort(times, kind="stable"):
            stepper.advance(now, now := times[index], observe)
            values[index] += phase * trace_product(measured, system.member(stepper.rows))
    if (np.abs(values) > 2 * size * measured.bound).any():
        raise positivity.unstable(system.L, times.max(), "the correlation has grown past the norms of A and B")
    return values
