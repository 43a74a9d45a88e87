"""The limit cycle of a periodic drive."""

from __future__ import annotations

import dataclasses
import math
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
from liouv.drives.coefficients import scattered_times
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.averaged import averaged_system
from liouv.methods.stepping.runge_kutta import RungeKutta
from liouv.methods.stepping.stepping import Stepping
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.solve.backward import TimeIntegral, backward_integral, observables_probe
from liouv.solve.period_map import fixed_point
from liouv.solve.record import NamedOperators, Observables
from liouv.solve.results import Chosen, observed_part
from liouv.solve.starts import Start, with_choice
from liouv.solve.stationary import finished_state, state_probe, stationary_left
from liouv.space.base import Space
from liouv.states.diagnostics import Diagnostics
from liouv.states.kept import lifted
from liouv.states.state import State
from liouv.support import checks, progress
from liouv.support.display import html_facts
from liouv.support.errors import InputError

# The integrator gets this share of the tolerance, since its errors add up over the iteration.
_SHARE_OF_STEPPING = 0.1
# A drive repeats if it does so to this share of its peak, which a period given to eight digits allows.
_REPEATS = 1e-7
# The Krylov space with its carried corrections, and the integrator's stages, take this many vectors.
_VECTORS = 108


@dataclass(frozen=True, repr=False, eq=False)
class Cycle(Chosen):
    """`average` and `expect` are means over one period. `start` is the state at t = 0, with auxiliaries.

    `errors` has the error of each mean, which is NaN without `accuracy`.
    """

    period: float
    average: State
    expect: dict[str, float | complex]
    start: State
    diagnostics: Diagnostics
    errors: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.errors.update(dict.fromkeys(self.expect, math.nan) | self.errors)

    def __repr__(self) -> str:
        return f"<Cycle: period {self.period:g}, averages {self.expect}>"

    def _repr_html_(self) -> str:
        return html_facts(f"Cycle of the period {self.period:g}: averages", self.expect)


def periodic_state(
    L: Generator,
    period: float,
    observables: NamedOperators = None,
    *,
    tol: float = 1e-8,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
) -> Cycle:
    """The limit cycle of a periodic drive: the solution of dρ/dt = L(t)ρ with ρ(period) = ρ(0).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        period: the time after which the drive repeats.
        observables: a dict from names to operators, or to lists [A0, (A1, f), …] that depend on time.
        tol: the relative error of the state.
        max_step: with a drive, the longest step.
        breakpoints: times between 0 and `period` at which a drive jumps.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        A Cycle, with the state at t = 0, and the averages of the state and the observables over a period.

    Raises:
        InputError: if an argument is not valid, or the drive does not repeat.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad([np.diag([0.0, 1.0]), ([[0, 0.1], [0.1, 0]], np.cos)], jumps=[[[0, 0.3], [0, 0]]])
        >>> round(lv.periodic_state(L, 2 * np.pi, {"upper": np.diag([0, 1])}).expect["upper"], 2)
        0.36
    """
    return answer(L, cycle_question(L, period, observables, tol, max_step, breakpoints, backend))


def cycle_question(
    L: Generator,
    period: float,
    observables: NamedOperators,
    tol: float,
    max_step: float | None,
    breakpoints: checks.Times,
    backend: str,
) -> CycleQuestion:
    stepping = Stepping("auto", tol, checks.positive("period", period), max_step, breakpoints)
    named = Observables(observables, checks.instance("L", L, Generator).space).operators
    return CycleQuestion(stepping, {name: A.repeating(stepping.span) for name, A in named.items()}, backend)


class _Found(NamedTuple):
    cycle: Cycle
    noise: float
    frame: Space


@dataclass(frozen=True, eq=False)
class CycleQuestion(Question[_Found, Cycle], Start):
    """The observables must hold still if there are any, and otherwise the states. As a Start it is that at t = 0."""

    stepping: Stepping
    observables: Mapping[str, DrivenOperator]
    backend: str

    def needs(self) -> Needs:
        return Needs(is_endless=True, has_phases=True)

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        found = self.solved_once(L, trial)
        return Prepared(found.cycle.start, found.noise)

    def solve(self, L: Generator, trial: Trial) -> _Found:
        period, tol = self.stepping.span, trial.tol(self.stepping.tol)
        L, measured = (
            dataclasses.replace(L, hamiltonian=L.hamiltonian.repeating(period)),
            Observables(self.observables, L.frame),
        )
        stepping = dataclasses.replace(self.stepping, tol=max(_SHARE_OF_STEPPING * tol, 1e-15))
        _require_period(L, period)
        require_unique_steady_state(L, "use evolve from the state that you start in")
        with progress.task("cycle"), open_backend(self.backend) as engine:
            system = System(L, engine, effort=trial.effort)
            system.require_vectors(_VECTORS, "the search for the cycle")
            averaged, integral = averaged_system(system, period), TimeIntegral(system, trial, stepping)
            vector, error = fixed_point(system, averaged, trial, stepping, tol)
            start = finished_state(
                system, vector, error, f"Krylov on the period map, on {engine.name}", "the cycle", period
            )
            average, values, stepping_error = _averages(system, stepping, vector, measured, integral)
            if trial.ranking:
                # The averaged equation knows how long a disturbance lasts, and one period adds what the drive mixes.
                probe = averaged.probe(observables_probe(measured, np.abs(values), trial) or state_probe(L)).real
                left = stationary_left(averaged, trial, averaged.adopted(system, vector), probe)
                lefts = backward_integral(system, trial, stepping, system.adopted(averaged, left), is_repeated=False)
                trial.ranking.add(integral.total, lefts, period)
        assert start.diagnostics
        means = {name: column[0] for name, column in measured.named(values[None]).items()}
        return _Found(Cycle(period, lifted(average), means, start, start.diagnostics), error + stepping_error, L.frame)

    def parts(self, raw: _Found) -> list[Part]:
        cycle, noise, frame = raw
        parts = [observed_part(np.array(cycle.expect[name]), A, frame, noise) for name, A in self.observables.items()]
        return parts + [Part([state], noise, is_followed=not parts) for state in (cycle.average, cycle.start)]

    def report(self, raw: _Found, choice: Choice) -> Cycle:
        return dataclasses.replace(
            raw.cycle,
            average=with_choice(raw.cycle.average, choice, -2),
            start=with_choice(raw.cycle.start, choice, -1, self),
            errors={name: choice.error(number) for number, name in enumerate(self.observables)},
            settings=choice.settings,
            generator=choice.generator,
        )


def _require_period(L: Generator, period: float) -> None:
    times = scattered_times(0.0, period)
    first, second = (np.array([L.factors(time + offset) for time in times]) for offset in (0, period))
    if (np.abs(first - second) > _REPEATS * np.abs(first).max(axis=0)).any():
        raise InputError(f"the drive must repeat after the period {period:.10g}, but does not")


def _largest_size(A: DrivenOperator, period: float) -> float:
    factors = np.abs([A.factors(time) for time in scattered_times(0.0, period)]).max(axis=0)
    return float(factors @ [part.bound for part in A.parts]) or 1.0


def _averages(
    system: System, stepping: Stepping, start: np.ndarray, measured: Observables, integral: TimeIntegral
) -> tuple[State, np.ndarray, float]:
    """Integrated along with the state, so that a pulse counts in full. The last is the integrator's error."""
    root, period = system.layout.root, stepping.span
    units = np.array([_largest_size(A, period) for A in measured.operators.values()])

    def integrand(time: float, rows: np.ndarray) -> np.ndarray:
        values = measured.measure(time, system.member(rows)) / units
        return np.append(rows[root], values.view(float)) / period

    own = root.stop * system.width
    stepper = RungeKutta(system, stepping, integrand, own + 2 * len(units))
    stepper.rows[:] = system.rows(start)
    integral.advance(stepper, 0.0, period, lambda time, rows: None)
    return (
        system.member(system.rows(stepper.integrals[:own])),
        stepper.integrals[own:].view(complex) * units,
        stepper.error,
    )
