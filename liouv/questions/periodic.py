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
from liouv.solve.meters import Meter, MeterOf, observables_meter
from liouv.solve.period_map import fixed_point
from liouv.solve.record import NamedOperators, Observables
from liouv.solve.results import Chosen, observed_part
from liouv.solve.starts import Start, with_choice
from liouv.solve.stationary import finished_state, state_probe, stationary_left, unequal_weights
from liouv.space.base import Space
from liouv.states.diagnostics import Diagnostics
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
    """`average` and `expect` are means over one period. `start` is the state at t = 0. Both states have auxiliaries.

    `errors` has the error of each mean, which is NaN without `accuracy`.
    """

    period: float
    average: State
    expect: dict[str, float | complex]
    start: State
    diagnostics: Diagnostics
    errors: dict[str, float] = field(default_factory=dict)
    # What gives it again, for its currents.
    question: object = None

    def __post_init__(self) -> None:
        self.errors.update(dict.fromkeys(self.expect, math.nan) | self.errors)

    def __repr__(self) -> str:
        return f"<Cycle: period {self.period:g}, averages {self.expect}>"

    def _repr_html_(self) -> str:
        return html_facts(f"Cycle of the period {self.period:g}: averages", self.expect)


class MeanState(State):
    """The average of a `cycle`, whose currents are those of that cycle."""

    def __init__(self, cycle: Cycle, choice: Choice) -> None:
        super().__init__(cycle.average.space, cycle.average.data)
        self.auxiliaries, self.cycle = cycle.average.auxiliaries, cycle
        self.error, self.settings = choice.error(-2), choice.settings

    @property
    def generator(self) -> Generator | None:
        return self.cycle.generator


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
    readings: Part | None


@dataclass(frozen=True, eq=False)
class CycleQuestion(Question[_Found, Cycle], Start):
    """The observables must hold still if there are any, and otherwise the states. As a Start it is that at t = 0."""

    stepping: Stepping
    observables: Mapping[str, DrivenOperator]
    backend: str
    # Its means then take the place of the observables.
    meter: MeterOf | None = None
    # The state at t = 0, if it was found before on the same settings.
    known: State | None = None

    def needs(self) -> Needs:
        return Needs(is_endless=True, has_phases=True, moments=self.stepping.moments)

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        found = self.solved_once(L, trial)
        return Prepared(found.cycle.start, found.noise)

    def solve(self, L: Generator, trial: Trial) -> _Found:
        period, tol = self.stepping.span, trial.tol(self.stepping.tol)
        L = dataclasses.replace(L, hamiltonian=L.hamiltonian.repeating(period))
        measured = Observables(self.observables, L.frame)
        stepping = dataclasses.replace(self.stepping, tol=max(_SHARE_OF_STEPPING * tol, 1e-15))
        _require_period(L, period)
        require_unique_steady_state(L, "use evolve from the state that you start in")
        with progress.task("cycle"), open_backend(self.backend) as engine:
            system = System(L, engine, effort=trial.effort)
            system.require_vectors(_VECTORS, "the search for the cycle")
            averaged = averaged_system(system, period)
            if self.known and system.accepts(self.known):
                vector, error = system.vector(self.known), 0.0
            else:
                vector, error = fixed_point(system, averaged, trial, stepping, tol)
            method = f"Krylov on the period map, on {engine.name}"
            start = finished_state(system, vector, error, method, "the cycle", period)
            start.clock, integral = (0.0, L.factors(0.0)), TimeIntegral(system, trial, stepping)
            meter = self.meter(system) if self.meter else observables_meter(system, list(measured.operators.values()))
            gross = meter.gross(stepping.moments, vector)
            mean, values, stepping_error = _averages(system, stepping, vector, meter, gross, integral)
            if trial.ranking:
                if self.meter:
                    mixture = unequal_weights(len(values)) / (np.abs(values).max(initial=trial.least_scale) or 1.0)
                    probe = averaged.adopted(system, meter.probe(stepping.moments, mixture))
                else:
                    probe = averaged.probe(observables_probe(measured, np.abs(values), trial) or state_probe(L)).real
                # The averaged equation knows how long a disturbance lasts, and one period adds what the drive mixes.
                left = system.adopted(
                    averaged, stationary_left(averaged, trial, averaged.adopted(system, vector), probe)
                )
                lefts = backward_integral(system, trial, stepping, lambda time: left, bool(L.model.timed_couplings))
                trial.ranking.add(integral.total, lefts, period)
            average, noise = system.state(system.rows(mean)), error + stepping_error
        assert start.diagnostics
        means = {} if self.meter else {name: column[0] for name, column in measured.named(values[None]).items()}
        readings = Part(values, noise * gross.max(initial=0), size=gross.max(initial=0)) if self.meter else None
        return _Found(Cycle(period, average, means, start, start.diagnostics), noise, L.frame, readings)

    def parts(self, raw: _Found) -> list[Part]:
        cycle, noise, frame, _ = raw
        parts = [observed_part(np.array(cycle.expect[name]), A, frame, noise) for name, A in self.observables.items()]
        return parts + [Part([state], noise, is_followed=not parts) for state in (cycle.average, cycle.start)]

    def report(self, raw: _Found, choice: Choice) -> Cycle:
        bare = dataclasses.replace(self, observables={})
        cycle = dataclasses.replace(
            raw.cycle,
            start=with_choice(raw.cycle.start, choice, -1, bare),
            errors={name: choice.error(number) for number, name in enumerate(self.observables)},
            settings=choice.settings,
            generator=choice.generator,
            question=bare,
        )
        return dataclasses.replace(cycle, average=MeanState(cycle, choice))


def _require_period(L: Generator, period: float) -> None:
    times = scattered_times(0.0, period)
    first, second = (np.array([L.factors(time + offset) for time in times]) for offset in (0, period))
    if (np.abs(first - second) > _REPEATS * np.abs(first).max(axis=0)).any():
        raise InputError(f"the drive must repeat after the period {period:.10g}, but does not")


def _averages(
    system: System, stepping: Stepping, start: np.ndarray, meter: Meter, sizes: np.ndarray, integral: TimeIntegral
) -> tuple[np.ndarray, np.ndarray, float]:
    """Of the vector and of the meter, which may reach these `sizes`; and the integrator's error.

    They are integrated along with the state, so that a pulse counts in full.
    """
    period, units = stepping.span, np.where(sizes > 0, sizes, 1.0)

    def integrand(times: list[float], vectors: np.ndarray) -> np.ndarray:
        return np.concatenate([vectors, (meter.shares(times, vectors) / units).view(float)], axis=1) / period

    first = integrand([0.0], start[None])
    stepper = RungeKutta(system, stepping, integrand, first.size)
    stepper.rows[:] = system.rows(start)
    integral.advance(stepper, 0.0, period, lambda time, rows: None)
    shares = stepper.integrals[system.size :].view(meter.shares([0.0], start[None]).dtype)
    return stepper.integrals[: system.size].copy(), meter.total(shares * units), stepper.error
