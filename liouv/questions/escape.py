"""The rate at which a state escapes into an absorber."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.eigen.observed import SOLVES, Signal, slow_signal
from liouv.methods.inverse.resolvent import (
    SINGULAR_SHIFT,
    Approach,
    Resolvent,
    counted_solves,
    prefers_direct,
    with_fallback,
)
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.operator import identity
from liouv.solve.results import Value
from liouv.solve.starts import Given
from liouv.soundness.rates import checked_decay_rate
from liouv.soundness.state import check_state
from liouv.states.state import State, StateLike, as_state
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError, InputError

# The leading mode has at least this share of the largest amplitude, below which no experiment would see it.
_LEAST_SHARE = 1e-4
# These shifts are relative to ‖L‖, and each is tried while the rate is far below it.
_SHIFTS = 1e-7, 1e-10, 2 * SINGULAR_SHIFT


def escape_rate(
    L: Generator, start: StateLike, backend: str = "auto", *, method: str = "auto", tol: float = 1e-6
) -> Value:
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
        The rate: a float with its `error`, `settings` and `generator`.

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
    return answer(L, escape_question(L, start, backend, method, tol))


def escape_question(L: Generator, start: StateLike, backend: str, method: str, tol: float) -> EscapeQuestion:
    if not require_constant(L, "an escape rate").model.loss or L.model.leads:
        raise InputError("escape_rate needs an equation with loss, and without leads; between wells use rate")
    return EscapeQuestion(as_state("start", start, L.space), backend, method, checks.tolerance("tol", tol))


@dataclass(frozen=True, eq=False)
class EscapeQuestion(Question[Part, Value]):
    start: State
    backend: str
    method: str
    tol: float

    def needs(self) -> Needs:
        return Needs([self.start.reduced()], is_activated=True, is_endless=True)

    def solve(self, L: Generator, trial: Trial) -> Part:
        state, tol = Given(self.start).prepared(L, trial).state, trial.tol(self.tol)
        with progress.task("escape rate"), open_backend(self.backend) as engine:
            by_tiers = not prefers_direct(L, self.method, counted_solves(trial.effort, SOLVES))
            system = System(L, engine, by_tiers, effort=trial.effort)
            vector = system.vector(state, "the start")

            def solve(shift: float, approach: Approach) -> Signal:
                resolvent = Resolvent(system, shift, approach)
                return slow_signal(resolvent, vector[None], lambda v: system.trace(v[None]), _LEAST_SHARE, tol)

            # States that never reach the absorber make L singular, so the shift stays as large as the rate allows.
            for shift in system.scale * np.array(_SHIFTS):
                signal = with_fallback(system, self.method, functools.partial(solve, float(shift)), SOLVES)
                if signal.rate.real > shift / 10:
                    break
            if signal.rate.real <= shift / 10 and (reason := conservation_law(L)):
                raise DegenerateError(f"part of the start never escapes, because {reason}; use evolve")
            if trial.ranking:
                left = trial.left_vector(system, system.probe(identity(L.frame)).real, abs(signal.rate))
                trial.ranking.add_pair(
                    system, signal.vector, left, abs(system.product(left, signal.vector) * signal.rate)
                )
            total = checked_decay_rate(L, signal, system.scale)
            survivor = system.rows(signal.vector / system.trace(signal.vector))
            check_state(system, "the surviving state", survivor, system.member(survivor))
            return Part(np.array(total), total * signal.error)

    def parts(self, raw: Part) -> list[Part]:
        return [raw]

    def report(self, raw: Part, choice: Choice) -> Value:
        return Value.of(float(np.asarray(raw.value)), choice)
