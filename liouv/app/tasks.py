"""The computations that a model file asks for. All are read, and so checked, before any is run."""

import dataclasses
import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from liouv.accuracy.calibration import DOUBT_OF_A_LOOK
from liouv.accuracy.question import Choice, Part
from liouv.accuracy.trial import Trial
from liouv.app.flows import ORIGINS, Flows, origin_of
from liouv.app.kinetics import KINETICS, Kinetics
from liouv.app.model.problem import Problem
from liouv.app.model.section import REQUIRED
from liouv.app.model.source import TASKS
from liouv.app.output.results import CURVES, IN_TIME, Results, one_row, with_unit
from liouv.app.responses import Responses, is_of_the_aggregate
from liouv.app.task import Task
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator, require_constant
from liouv.methods.inverse import resolvent
from liouv.methods.stepping.stepping import METHODS, Stepping
from liouv.operators.operator import Operator
from liouv.operators.profiles import potential_of
from liouv.questions.escape import escape_question
from liouv.questions.evolve import EvolveQuestion
from liouv.questions.modes import Spectrum, modes_question
from liouv.questions.periodic import cycle_question
from liouv.questions.rate import Rate, SteadyOfRate, rate_question
from liouv.questions.steady import SteadyQuestion
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.record import Observables
from liouv.solve.starts import Given, Start
from liouv.space.grid import Grid
from liouv.states.kept import between_walls, eigensystem, energy_levels
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError

# Beside a rate, the picture of the potential shows this many levels, which reach over a usual barrier.
_LEVELS_DRAWN = 12
_NEED_THE_STEADY_STATE = {
    "rate",
    "correlation",
    "power_spectrum",
    "absorption",
    "spectral_function",
}
_FIELDS = {"evolve": "evolution", "steady": "steady", "spectrum": "spectrum", "cycle": "cycle"}


def is_done(name: str, results: Results) -> bool:
    return getattr(results, _FIELDS[name]) is not None if name in _FIELDS else name in results.tables


def _as_field(name: str) -> Callable[[object, Results], None]:
    return lambda answer, results: setattr(results, _FIELDS[name], answer)


@dataclass(frozen=True, eq=False)
class _LevelsQuestion(ArrayQuestion):
    """They depend on the mesh alone."""

    H: Operator
    count: int

    @functools.cached_property
    def _energies(self) -> np.ndarray:
        return energy_levels(self.H, self.count)

    def needs(self) -> Needs:
        return Needs()

    def solve(self, L: Generator, trial: Trial) -> Part:
        energies = self._energies
        doubt = DOUBT_OF_A_LOOK * np.abs(between_walls(self.H, energies) - energies).max()
        return Part(energies, doubt=doubt, relative_to=max(np.abs(energies).max(), np.ptp(energies)))


class Tasks:
    """Each method named in TASKS reads its table and returns a Task. `nearby` is a first guess at the steady state."""

    def __init__(
        self, problem: Problem, backend: str, checkpoint: Path | None = None, nearby: State | None = None
    ) -> None:
        self.problem, self._top, self._units = problem, problem.top, problem.source.units
        self._backend, self._checkpoint, self._nearby = backend, checkpoint, nearby
        self.asked = asked = {name for name in TASKS if name in self._top} - {"gradient"}
        if not asked:
            raise InputError(f"the model asks for nothing; add one of [{'], ['.join(TASKS)}]")
        self.L, self._trial = problem.generator, Trial()
        self._observables, self._start = Observables(problem.observables, self.L.space).operators, problem.start
        # It keeps its auxiliaries, which a file of results does not.
        self.steady_state: State | None = None
        takes_a_drive = {"evolve", "cycle", "levels", "dynamical_map"}
        takes_a_drive |= {name for name in asked & set(IN_TIME) if ORIGINS[origin_of(problem, name)] != "steady"}
        takes_a_drive |= {"correlation", "multitime"} if self.L.is_driven else set()
        # A spectroscopy in several times starts from [start] if there is one, since its ground state is one of many.
        is_prepared = "start" in self._top and "steady" not in self._top
        of_the_sites = {name for name in asked if is_of_the_aggregate(problem, name)}
        for name in sorted(asked - takes_a_drive - of_the_sites):
            require_constant(self.L, f"[{name}]")
            is_from_rest = name in ("multitime", "spectrum_2d") and not is_prepared
            asked |= {"steady"} if name in _NEED_THE_STEADY_STATE or name in IN_TIME or is_from_rest else set()
        readers: dict[str, object] = dict.fromkeys(KINETICS, Kinetics(problem, backend))
        readers |= dict.fromkeys(IN_TIME, Flows(problem, backend, self._start_from))
        readers |= dict.fromkeys(
            CURVES, Responses(problem, backend, self._start_from, self._start if is_prepared else None)
        )
        self.each: dict[str, Task] = {}
        for name in (name for name in TASKS if name in asked):
            self.each[name] = getattr(readers.get(name, self), name)()

    def _start_from(self, name: str) -> Start:
        question = self.each[name].question
        assert isinstance(question, Start)
        return question

    def run(self, results: Results, names: Collection[str] = (), on_done: Callable[[], None] = lambda: None) -> None:
        """Those of `names`, or else all, that `results` does not hold yet, with the settings of the file."""
        for name, task in self.each.items():
            if (name in names or not names) and not is_done(name, results):
                task.save(name, task.question.report(task.solve(self.L, self._trial), Choice()), Choice(), results)
                on_done()

    def _rates(self, results: Results, values: dict[str, float]) -> dict[str, float]:
        return {
            with_unit(name, results.units, "rate"): value / self._units.factor("rate") for name, value in values.items()
        }

    def evolve(self) -> Task:
        keys = ("times", "method", "tol", "max_step", "breakpoints", "keep_states", "checkpoint_interval")
        section = self._top.table("evolve", keys)
        times, method, tol = section.times("times"), section.choice("method", METHODS, "auto"), section.tolerance(1e-10)
        max_step, breaks = section.positive("max_step", "time", None), section.numbers("breakpoints", "time", [])
        stepping = Stepping(method, tol, times[-1] - times[0], max_step, breaks, times[0])
        question = EvolveQuestion(
            *(self._start, times, self._observables, stepping),
            keep_states=section.typed("keep_states", bool, True),
            backend=stepping.backend(self._backend),
            checkpoint=self._checkpoint,
            needs_its_checkpoint=False,
            interval=section.number("checkpoint_interval", default=60.0, check=checks.non_negative),
        )
        return Task(question, _as_field("evolve"))

    def rate(self) -> Task:
        section = self._top.table("rate", ("product", "method", "tol"))
        product, method = (
            self.problem.operator(section, "product"),
            section.choice("method", resolvent.METHODS, "auto"),
        )
        tol = section.tolerance(1e-6)

        def store(found: Rate, results: Results) -> None:
            both = self._rates(results, {"forward": found.forward, "backward": found.backward})
            error = self._rates(results, {"error": found.error})
            results.tables["rate"] = one_row(both | {"population": found.population} | error)
            results.tables.setdefault("separation", {})["separation"] = np.array([found.separation])
            self.steady_state = found.steady

        with section.blaming():
            question = rate_question(self.L, product, self._backend, self._nearby, method, tol)
        return Task(question, store, self._units.factor("rate"), blamed=section)

    def steady(self) -> Task:
        section, is_asked = self._top.table("steady", ("method", "tol", "from_start"), {}), "steady" in self._top
        method, tol = section.choice("method", resolvent.METHODS, "auto"), section.tolerance(1e-13)
        initial: Start | None = Given(self._nearby) if self._nearby else None
        initial = self._start_from("rate") if "rate" in self.asked else initial
        initial = Given(self._start) if section.typed("from_start", bool, False) else initial
        is_followed = is_asked or bool(self._observables)
        kind = SteadyOfRate if "rate" in self.asked and not is_asked else SteadyQuestion
        is_ranked = is_followed or bool(self.asked & set(CURVES))

        def store(state: State, results: Results) -> None:
            results.steady = self.steady_state = state
            if self._observables:
                measured = Observables(self._observables, self.L.space)
                results.tables["steady"] = measured.named(measured.measure(0.0, state)[None])
            if isinstance(self.L.space, Grid) and "rate" in self.asked and "levels" not in self.asked:
                levels = self.L.levels or state.settings.get("levels", _LEVELS_DRAWN)
                self._tabulate_levels(results, min(levels, _LEVELS_DRAWN))

        return Task(
            kind(self._backend, initial, method, tol, self._observables, is_ranked), store, is_followed=is_followed
        )

    def levels(self) -> Task:
        section = self._top.table("levels", ("count",))
        count = section.integer("count", 6, 1)
        question = _LevelsQuestion(self.problem.resting, min(count, self.L.space.size))
        return Task(
            question, lambda _, results: self._tabulate_levels(results, count), is_followed=self.asked == {"levels"}
        )

    def _tabulate_levels(self, results: Results, count: int) -> None:
        H, heading = self.problem.resting, with_unit("energy", results.units, "energy")
        with self._top.table("levels", None, {}).blaming("count"):
            energies = energy_levels(H, count if self._top.raw("levels", None) else min(count, H.space.size))
        table = {"level": np.arange(len(energies)), heading: energies}
        if results.steady:
            table["population"] = results.steady.held_by(eigensystem(H, len(energies))[1])
        if isinstance(H.space, Grid):
            results.tables["potential"] = {with_unit("x", results.units, "length"): H.space.x, heading: potential_of(H)}
        results.tables["levels"] = table

    def escape(self) -> Task:
        section = self._top.table("escape", ("method", "tol"))
        method, tol = section.choice("method", resolvent.METHODS, "auto"), section.tolerance(1e-6)

        def store(found: float, results: Results) -> None:
            results.tables["escape"] = one_row(self._rates(results, {"escape": found}))

        return Task(escape_question(self.L, self._start, self._backend, method, tol), store, self._units.factor("rate"))

    def spectrum(self) -> Task:
        section, unit = self._top.table("spectrum", ("k", "target", "of", "method", "tol")), self._units.factor("rate")
        k, tol = section.integer("k", 6, 1, 10**9 if self.L.goal else self.L.shape[0]), section.tolerance(1e-10)
        method = section.choice("method", ("auto", "krylov", "dense"), "auto")
        target = section.checked("target", lambda name, z: unit * complex(checks.array(name, z, ())), None, "rate")
        if "of" in section and "target" in section:
            section.one_of("of", "target")
        of = self.problem.each_operator(section, "of") if "of" in section else None

        def store(modes: Spectrum, results: Results) -> None:
            results.spectrum = dataclasses.replace(
                modes,
                eigenvalues=modes.eigenvalues / unit,
                residuals=modes.residuals / unit,
                errors=modes.errors / unit,
                known_gap=None if modes.known_gap is None else modes.known_gap / unit,
            )

        return Task(modes_question(self.L, k, self._backend, target, of, method, tol), store, unit)

    def cycle(self) -> Task:
        section = self._top.table("cycle", ("period", "tol", "max_step", "breakpoints"))
        own = next((axis.force.period for axis in self.problem.axes if axis.force), None)
        period: float = section.positive("period", "time", own or REQUIRED)
        tol, max_step = section.tolerance(1e-8), section.positive("max_step", "time", None)
        breaks = section.numbers("breakpoints", "time", [])
        question = cycle_question(self.L, period, self._observables, tol, max_step, breaks, self._backend)
        return Task(question, _as_field("cycle"))
