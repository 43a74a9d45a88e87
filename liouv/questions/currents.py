"""Currents of heat and of particles: in one state, at each time of an evolution, and in the mean over a cycle."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import prefers_direct
from liouv.questions.evolve import EvolveQuestion
from liouv.questions.periodic import Cycle, CycleQuestion, MeanState
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import correlated, warn_of_another_time
from liouv.solve.meters import MeterOf, heat_meter, particle_meter
from liouv.solve.record import Evolution, PassingState
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stationary import rank_stationary, unequal_weights
from liouv.states.state import State, StateLike, trace_distance
from liouv.support import checks
from liouv.support.errors import InputError

# A run or a cycle that is solved again must come this near to itself, beside three times the errors of both.
_SAME_RESULT = 0.02


class Kind(NamedTuple):
    """`wanted` is its name in Needs.of_leads."""

    verb: str
    wanted: str
    meter: MeterOf


HEAT, PARTICLES = Kind("heat_currents", "heat", heat_meter), Kind("lead_currents", "current", particle_meter)


def heat_currents(
    L: Generator,
    state: StateLike | Evolution | Cycle | None = None,
    *,
    t: float | None = None,
    backend: str = "auto",
) -> Values:
    """The energy that each bath loses per unit time: d⟨H + H_coupling⟩/dt through that bath's terms.

    For a bath of fermions this includes the work μ·I. Take that away for the heat alone.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries, for which None stands for the steady state. Or an Evolution of L, for the
            currents at each of its times; or a Cycle, for their means over a period.
        t: the time of a state, which a driven equation needs.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the baths were given. For an Evolution it is [time, bath].

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.

    Example:
        >>> baths = [(lv.DrudeBath(0.01, 2.0, beta), [[0, 1], [1, 0]]) for beta in (0.5, 1.0)]
        >>> np.sign(lv.heat_currents(lv.heom(np.diag([0.0, 1.0]), baths, depth=2))).tolist()
        [1.0, -1.0]
    """
    return answer(L, currents_question(L, HEAT, state, t, backend))


def lead_currents(
    L: Generator,
    state: StateLike | Evolution | Cycle | None = None,
    *,
    t: float | None = None,
    backend: str = "auto",
) -> Values:
    """The particles that leave each lead per unit time: each bath of fermions, or with `leads`, tr Γ(f − ρ).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries, for which None stands for the steady state. Or an Evolution of L, for the
            currents at each of its times; or a Cycle, for their means over a period.
        t: the time of a state, which is needed if a lead's coupling depends on time.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the leads were given. For an Evolution it is [time, lead].

    Raises:
        InputError: if the equation has no leads.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> H = np.array([[0.0, 0.5], [0.5, 0.0]])
        >>> leads = [lv.Lead(np.diag([1, 0]), 0 * H, np.inf, mu=1), lv.Lead(np.diag([0, 1]), 0 * H, np.inf, mu=-1)]
        >>> lv.lead_currents(lv.lindblad(H, leads=leads)).round(6).tolist()
        [0.25, -0.25]
    """
    return answer(L, currents_question(L, PARTICLES, state, t, backend))


def currents_question(
    L: Generator, kind: Kind, state: StateLike | Start | Evolution | Cycle | None, t: float | None, backend: str
) -> Question:
    model = checks.instance("L", L, Generator).model
    require_carriers(L, kind)
    if isinstance(state, PassingState):
        raise InputError(
            f"a state of run.states has lost its auxiliaries, which carry the currents; use {kind.verb}(L, run) for "
            "those at all its times, or pass run.final"
        )
    whole = state.cycle if isinstance(state, MeanState) else state
    if isinstance(whole, Evolution | Cycle):
        if t is not None:
            raise InputError(
                "t is the time of a single state, so it does not go with an Evolution, a Cycle or its average"
            )
        return _once_more(L, kind, whole, backend)
    if state is None and L.is_driven:
        raise InputError(
            f"L depends on time, so it has no steady currents; use {kind.verb}(L, cycle) with the Cycle of "
            f"periodic_state, or {kind.verb}(L, run) with the Evolution of evolve"
        )
    if kind is HEAT or t is not None or any(contact.timed for contact in model.contacts):
        L.factors(t)
        warn_of_another_time(L, whole, t or 0.0, 0.0, "t")
    return StateCurrents(kind, start_of(L, whole, backend, is_ranked=False), backend, t or 0.0)  # type: ignore[arg-type]


def require_carriers(L: Generator, kind: Kind) -> None:
    if kind is PARTICLES and not (L.model.leads or L.model.contacts):
        raise InputError("lead_currents needs an equation with leads, or with baths of fermions")


def _once_more(L: Generator, kind: Kind, result: Evolution | Cycle, backend: str) -> CurrentsInTime:
    """A result does not keep the auxiliaries of all its times, and they need not have been right for a current."""
    question, reached = result.question, result.final if isinstance(result, Evolution) else result.start
    if not isinstance(question, EvolveQuestion | CycleQuestion):
        raise InputError("a result from a file has no auxiliaries, and so no currents; solve for it again")
    if not reached.space.matches(L.space):
        raise InputError(f"the result must be one of L, but is on {reached.space}")
    if isinstance(question, CycleQuestion) and reached.generator is None:
        question = replace(question, known=reached)
    return CurrentsInTime(
        kind, replace(question, meter=kind.meter, backend=question.stepping.backend(backend)), reached
    )


@dataclass(frozen=True, eq=False)
class StateCurrents(ArrayQuestion):
    kind: Kind
    start: Start
    backend: str
    time: float = 0.0

    def needs(self) -> Needs:
        own = self.start.needs()
        return own | Needs(
            of_leads=frozenset({self.kind.wanted}), sees_friction=self.kind is HEAT and not own.is_endless
        )

    def solve(self, L: Generator, trial: Trial) -> Part:
        state, noise = correlated(L, trial, self.start)
        with open_backend(self.backend) as engine:
            system = System(L, engine, bool(trial.ranking) and not prefers_direct(L, "auto"), effort=trial.effort)
            vector, meter = system.vector(state), self.kind.meter(system)
            currents, gross = meter.read(self.time, vector), float(meter.gross([self.time], vector).max(initial=0))
            if self.start.is_steady and L.model.is_in_equilibrium:
                return Part(currents, size=gross).known_to_vanish()
            if self.start.is_steady:
                mixture = meter.probe([self.time], unequal_weights(len(currents)))
                rank_stationary(system, trial, vector, mixture, np.abs(currents).max(initial=trial.least_scale))
        return Part(currents, noise * gross, size=gross)


@dataclass(frozen=True, eq=False)
class CurrentsInTime(Question[list[Part], Values]):
    """The `question` has a meter. If it was asked before without one, it has `reached` this state."""

    kind: Kind
    question: EvolveQuestion | CycleQuestion
    reached: State | None = None

    @property
    def backend(self) -> str:  # type: ignore[override]
        return self.question.backend

    def needs(self) -> Needs:
        return StateCurrents(self.kind, self.question, self.backend).needs()

    def solve(self, L: Generator, trial: Trial) -> list[Part]:
        (state, noise), found = self.question.prepared(L, trial), self.question.solved_once(L, trial).readings
        assert found
        return [found, Part([state], noise, is_followed=False)]

    def parts(self, raw: list[Part]) -> list[Part]:
        return raw

    def report(self, raw: list[Part], choice: Choice) -> Values:
        currents, (state,) = (part.value for part in raw)
        if self.reached and self.reached.space.matches(state.space):
            errors = np.nansum([choice.error(1), self.reached.error])
            if (distance := trace_distance(state, self.reached)) > _SAME_RESULT + 3 * errors:
                raise InputError(f"the result must be one of L, which leads to a state that is {distance:.2g} away")
        return Values.of(np.asarray(currents), choice)
