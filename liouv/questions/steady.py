"""The steady state."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.route import Prepared
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import conservation_law, require_something_left, require_unique_steady_state
from liouv.operators.hamiltonians import momentum, position
from liouv.solve.backward import observables_probe
from liouv.solve.elements.long_time import has_long_time_elements, long_time_on_elements
from liouv.solve.long_time import LongTime, rank_long_time
from liouv.solve.record import Observables
from liouv.solve.results import observed_part
from liouv.solve.starts import FoundState, Given, Start, with_choice
from liouv.solve.stationary import (
    CHOOSE_ONE,
    Solution,
    finished_state,
    rank_stationary,
    residual_of,
    searched_solution,
    state_probe,
)
from liouv.soundness.artefacts import warn_of_lost_symmetry
from liouv.space.base import Space
from liouv.space.grid import meshes
from liouv.states.state import State, StateLike, as_state
from liouv.states.tensor import embedded
from liouv.support import checks, progress
from liouv.support.errors import DegenerateError

# In a search the residual only guards the measure of the error, for which this share of the tolerance is enough.
_RESIDUAL_IN_A_TRIAL = 0.03


def steady_state(
    L: Generator, backend: str = "auto", *, initial: StateLike | None = None, method: str = "auto", tol: float = 1e-13
) -> State:
    """Solve Lρ = 0 with tr ρ = 1.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        initial: with more than one steady state, it picks the long-time average from this state. Otherwise the
            steady state of a nearby model serves as a first guess.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the solve ends at ‖Lρ‖ ≤ tol·‖L‖·‖ρ‖.

    Returns:
        A State, with its auxiliaries and `diagnostics`.

    Raises:
        InputError: if an argument is not valid, or the equation has a drive, or loss and no lead.
        DegenerateError: if there is more than one steady state, and no `initial`.
        ConvergenceError: if the solver misses its tolerance.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.heom(np.diag([0.0, 1.0]), (lv.DrudeBath(1e-4, 2.0, beta=1.0, terms=3), [[0, 1], [1, 0]]), depth=1)
        >>> lv.steady_state(L).populations().round(3).tolist()
        [0.731, 0.269]
    """
    return answer(L, steady_question(L, backend, initial, method, tol))


class Steady(NamedTuple):
    """`observed` has the value of each observable."""

    state: State
    noise: float
    frame: Space
    observed: np.ndarray


@dataclass(frozen=True, eq=False)
class SteadyQuestion(Question[Steady, State], Start):
    """A model file's `observables` must hold still if it has any, and otherwise the state.

    A question that starts from it and ranks its auxiliaries better by itself turns off `is_ranked`.
    """

    backend: str = "auto"
    initial: Start | None = None
    method: str = "auto"
    tol: float = 1e-13
    observables: Mapping[str, DrivenOperator] = field(default_factory=dict)
    is_ranked: bool = True
    if_several: str = CHOOSE_ONE
    is_steady = True

    def takes_elements(self, L: Generator) -> bool:
        return has_long_time_elements(L, self.method) and (self.initial is None or self.initial.takes_elements(L))

    def needs(self) -> Needs:
        is_guess = self.initial is None or self.initial.is_steady
        return Needs(is_endless=True) | (Needs() if self.initial is None or is_guess else self.initial.needs())

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        return Prepared(*self.solved_once(L, trial)[:2])

    def solve(self, L: Generator, trial: Trial) -> Steady:
        if L.elements:
            return self._on_elements(L, trial)
        found = self._solved(L, trial)
        if isinstance(self.initial, Given) and not self.initial.is_steady:
            warn_of_lost_symmetry(L, self.initial.state, found.state)
        return found

    def _start(self, L: Generator, trial: Trial) -> State | None:
        if isinstance(self.initial, Given):
            return self.initial.state
        return self.initial.prepared(L, trial).state if self.initial else None

    def _on_elements(self, L: Generator, trial: Trial) -> Steady:
        require_something_left(L)
        start, parts = self._start(L, trial), [A.parts[0] for A in self.observables.values()]
        with progress.task("steady state"), open_backend(self.backend) as engine:
            state, _, error = long_time_on_elements(
                L, engine, trial, start and start.reduced(), trial.tol(self.tol), parts, if_several=self.if_several
            )
        return Steady(state, error, L.frame, Observables(self.observables, L.frame).measure(0.0, state))

    def _solved(self, L: Generator, trial: Trial) -> Steady:
        tol = max(self.tol, _RESIDUAL_IN_A_TRIAL * trial.tolerance)
        start = self._start(L, trial)
        if start is None or (L.model.loss and not L.model.leads):
            require_unique_steady_state(L, self.if_several)

        def attempt(system: System) -> tuple[Solution, list[np.ndarray], float]:
            found = with_fallback(system, self.method, functools.partial(_unique, system, trial, tol, start))
            return found, [found.vector], tol * system.scale

        with progress.task("steady state"), open_backend(self.backend) as engine:
            by_tiers = not prefers_direct(L, self.method)
            if start is None or not conservation_law(L):
                try:
                    system, found, lost = on_window(L, engine, by_tiers, trial.effort, thermal_height(L, tol), attempt)
                    if trial.ranking and self.is_ranked:
                        rank_stationary(system, trial, found.vector, self._probe(system, trial, found), 1.0)
                    return self._finished(system, trial, found, lost, "the steady state")
                except DegenerateError:
                    if start is None:
                        raise
            system = System(L, engine, by_tiers, effort=trial.effort)
            found = with_fallback(system, self.method, functools.partial(self._long_time, system, trial, start))
            return self._finished(system, trial, found, 0.0, "the long-time state")

    def _long_time(self, system: System, trial: Trial, start: State, approach: Approach) -> Solution:
        found = LongTime(system, approach, self.tol).state(system.vector(start, "initial"))
        if trial.ranking and self.is_ranked:
            rank_long_time(system, trial, start, found.vector, self._probe(system, trial, found), approach)
        return found

    def _observed(self, system: System, found: Solution) -> np.ndarray:
        if not self.observables:
            return np.zeros(0)
        return Observables(self.observables, system.L.frame).measure(0.0, system.member(system.rows(found.vector)))

    def _probe(self, system: System, trial: Trial, found: Solution) -> np.ndarray:
        measured, sizes = Observables(self.observables, system.L.frame), np.abs(self._observed(system, found))
        return system.probe(observables_probe(measured, sizes, trial) or state_probe(system.L)).real

    def _finished(self, system: System, trial: Trial, found: Solution, lost: float, what: str) -> Steady:
        trial.keep("steady", system, found.vector)
        state = finished_state(system, found.vector, residual_of(system, found.vector) + lost, found.method, what)
        return Steady(state, found.error, system.L.frame, self._observed(system, found))

    def parts(self, raw: Steady) -> list[Part]:
        """A small trace distance can hide a tail that carries a variance, so those of x and p must hold still too."""
        state, noise, frame, observed = raw
        whole = Part([state], noise, is_followed=not self.observables)
        if self.observables:
            pairs = zip(observed, self.observables.values(), strict=True)
            return [*(observed_part(value, A, frame, noise) for value, A in pairs), whole]
        variances = []
        for place, grid in meshes(state.space).items():
            for A in (embedded(make(grid), state.space, place) for make in (position, momentum)):
                variance = state.expect(square := A @ A).real - state.expect(A).real ** 2 / (state.trace() or 1.0)
                variances.append(observed_part(np.array(variance), DrivenOperator([square], []), frame, noise))
        return [whole, *variances]

    def report(self, raw: Steady, choice: Choice) -> State:
        return with_choice(raw.state, choice, len(self.observables), self)


def _unique(system: System, trial: Trial, tol: float, nearby: State | None, approach: Approach) -> Solution:
    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach, symmetric=True)
    return searched_solution(resolvent, trial, tol, nearby, trial.tolerance or None)


def steady_question(L: Generator, backend: str, initial: StateLike | None, method: str, tol: float) -> SteadyQuestion:
    require_constant(L, "a steady state")
    start = None if initial is None else Given(as_state("initial", initial, L.space, bool(L.model.leads)))
    return SteadyQuestion(backend, start, method, checks.tolerance("tol", tol))


def start_of(L: Generator, state: StateLike | Start | None, backend: str, is_ranked: bool = True) -> Start:
    """From the argument `state` of a verb, for which None stands for the steady state."""
    if isinstance(state, Start):
        return state
    if state is None:
        require_constant(
            L, "a steady state", "give the state, such as the start of periodic_state or the final one of evolve"
        )
        advice = "pass as the state the one that you mean, such as the ground state"
        return SteadyQuestion(backend, is_ranked=is_ranked, if_several=advice)
    given = Given(as_state("state", state, L.space, not L.keeps_trace))
    # A search has solved for it only to its accuracy, and its generator's own solvers ask for more.
    is_rough = given.is_steady and isinstance(given.state, FoundState) and given.state.generator is L
    return SteadyQuestion(backend, given) if is_rough else given
