"""Two-time correlations."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.questions.multitime import multitime_question
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import acting_operator, correlated, require_one_particle, require_steady, sandwiched
from liouv.solve.pathways import Starts, along_pathways, system_for_pathways
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stretches import read_in_time, seen_by
from liouv.soundness import positivity
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.states.kept import restricted
from liouv.states.state import StateLike
from liouv.support import checks, progress
from liouv.support.errors import InputError


def correlation(
    L: Generator,
    state: StateLike | None,
    A: OperatorLike,
    B: OperatorLike,
    times: checks.Times,
    at: float = 0.0,
    *,
    tol: float = 1e-10,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
) -> Values:
    """⟨A(t) B(0)⟩ = tr(A exp(Lt) Bρ).

    Under a drive it is ⟨A(at + t) B(at)⟩. A negative time needs a steady state, in which ⟨A(−t) B(0)⟩ = ⟨A(0) B(t)⟩.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        A: the operator that is measured.
        B: the operator that acts at t = 0.
        times: any times, in any order.
        at: with a drive, the time of the state.
        tol: the relative error of the integration.
        max_step: with a drive, the longest step.
        breakpoints: times at which a drive jumps, which no step crosses.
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
    stepping = Stepping("auto", tol, 1.0, max_step, breakpoints, checks.real("at", at))
    return answer(L, correlation_question(L, state, A, B, times, stepping, backend))


def correlation_question(
    L: Generator,
    state: StateLike | Start | None,
    A: OperatorLike,
    B: OperatorLike,
    times: checks.Times,
    stepping: Stepping,
    backend: str,
) -> ArrayQuestion:
    """The `stepping` starts at the time of the state."""
    require_one_particle(L, "a correlation function")
    moments, first, second = (
        checks.real_list("times", times),
        as_operator("A", A, L.space),
        as_operator("B", B, L.space),
    )
    if not L.is_driven:
        return CorrelationQuestion(start_of(L, state, backend), first, second, moments, stepping.tol, backend)
    if moments.min() < 0:
        raise InputError(
            "under a drive no time may be negative; take the conjugate of ⟨B†(t) A†(0)⟩ from the earlier time"
        )
    return multitime_question(L, state, [(second, "left")], first, [moments], stepping, backend)


@dataclass(frozen=True, eq=False)
class CorrelationQuestion(ArrayQuestion):
    start: Start
    A: Operator
    B: Operator
    times: np.ndarray
    tol: float
    backend: str

    def needs(self) -> Needs:
        dipoles = [self.B, self.A.dag()] if (self.times < 0).any() else [self.B]
        return self.start.needs().then(Needs(dipoles=dipoles, horizon=float(np.abs(self.times).max()), has_phases=True))

    def solve(self, L: Generator, trial: Trial) -> Part:
        (state, noise), tol, later = correlated(L, trial, self.start), trial.tol(self.tol), self.times >= 0
        A, B = restricted(self.A, L.frame), acting_operator(L, "B", self.B, state)
        L.model.require_even("A", self.A)
        warn_of_poor_dephasing(L, np.abs(self.times).max(), trial.effort)
        values = np.zeros(len(self.times), dtype=complex)
        with progress.task("correlation"), open_backend(self.backend) as engine:
            system = system_for_pathways(L, engine, trial)
            vector = system.vector(state)
            if later.any():
                follow = functools.partial(_followed, trial, A, self.times[later], tol)
                values[later] = along_pathways(system, sandwiched(system, vector, B, None), follow)
            if not later.all():
                require_steady(system, trial, state, vector, "the first time is negative, so ")
                follow = functools.partial(_followed, trial, B, -self.times[~later], tol)
                values[~later] = along_pathways(system, sandwiched(system, vector, None, A), follow)
        size = A.bound * B.bound
        if not np.abs(values).max() <= 2 * size:
            raise positivity.unstable(
                L, np.abs(self.times).max(), "the correlation has grown past the norms of A and B"
            )
        return Part(values, (noise + tol) * size, size=size)


def _followed(trial: Trial, measured: Operator, times: np.ndarray, tol: float, starts: Starts) -> np.ndarray:
    """tr(measured·exp(Lt)·start)."""
    return read_in_time(seen_by(measured, starts), trial, times, tol)
