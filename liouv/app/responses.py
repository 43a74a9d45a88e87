"""The tasks of a model file whose result is a function of times or frequencies."""

import functools
from collections.abc import Callable

import numpy as np

from liouv.app.flows import ORIGINS
from liouv.app.model.problem import Problem
from liouv.app.model.section import REQUIRED, Section
from liouv.app.output.results import Results, Table, with_unit
from liouv.app.task import Task
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import Operator
from liouv.questions.aggregates import line_question, polarised_pulses
from liouv.questions.correlations import correlation_question
from liouv.questions.maps import DynamicalMap, map_question
from liouv.questions.multitime import multitime_question, waits_of
from liouv.questions.spectra import spectrum_question
from liouv.questions.spectral_function import spectral_question
from liouv.questions.spectrum_2d import Pulses, Spectrum2D, maps_question
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.kicks import SIDES
from liouv.solve.starts import Start
from liouv.states.preparations import eigenstate
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError

_UNDER_A_DRIVE = ("of", "at", "max_step", "breakpoints")


def _in_rows(axes: dict[str, np.ndarray], values: dict[str, np.ndarray]) -> Table:
    """One row for each point of the grid, with the last axis varying fastest."""
    points = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    return {name: column.ravel() for name, column in (points | values).items()}


def _curve(name: str, question: ArrayQuestion, axes: dict[str, np.ndarray], unit: float = 1.0) -> Task:
    def store(values: np.ndarray, results: Results) -> None:
        results.tables[name] = _in_rows(axes, {name: values / unit})

    return Task(question, store, unit)


def is_of_the_aggregate(problem: Problem, name: str) -> bool:
    """Whether this table asks for a mean over the orientations, as it does if it names no dipole of its own."""
    own = {"absorption": "operator", "spectrum_2d": "raising"}.get(name)
    if name in ("fluorescence", "circular_dichroism") and not problem.aggregate:
        raise InputError(f"[{name}] needs [aggregate]")
    is_averaged = own not in problem.top.table(name, None) if own else name in ("fluorescence", "circular_dichroism")
    return bool(problem.aggregate) and is_averaged


class Responses:
    """Each method named in CURVES reads its table and returns a Task."""

    def __init__(
        self, problem: Problem, backend: str, start_from: Callable[[str], Start], prepared: State | None
    ) -> None:
        self._problem, self._top, self._units = problem, problem.top, problem.source.units
        self._L, self._backend, self._start_from, self._prepared = problem.generator, backend, start_from, prepared

    def _steady(self) -> Start:
        return self._start_from("steady")

    def _stepping(self, section: Section, at: float = 0.0) -> Stepping:
        max_step, breaks = section.positive("max_step", "time", None), section.numbers("breakpoints", "time", [])
        return Stepping("auto", section.tolerance(1e-10), 1.0, max_step, breaks, at)

    def _beginning(self, section: Section, prepared: State | None) -> tuple[State | Start, Stepping]:
        """The state of a correlation, and the steps from its time on."""
        if not self._L.is_driven:
            return prepared or self._steady(), Stepping("auto", section.tolerance(1e-10), 1.0)
        usual = "cycle" if "cycle" in self._top and "start" not in self._top else "start"
        if (origin := section.choice("of", ("start", "end", "cycle"), usual)) == "start":
            return self._problem.start, self._stepping(section, section.number("at", "time", 0.0))
        if (task := ORIGINS[origin]) not in self._top:
            raise InputError(f"{section.path('of')} needs [{task}]")
        at = self._top.table("evolve", None).times("times")[-1] if origin == "end" else 0.0
        return self._start_from(task), self._stepping(section, at)

    def _heading(self, name: str, kind: str) -> str:
        return with_unit(name, self._units.names, kind)

    def correlation(self) -> Task:
        section = self._top.table("correlation", ("A", "B", "times", "tol", *_UNDER_A_DRIVE))
        A, B = (self._problem.operator(section, key) for key in "AB")
        times, (state, stepping) = section.times("times"), self._beginning(section, None)
        question = correlation_question(self._L, state, A, B, times, stepping, self._backend)
        return _curve("correlation", question, {self._heading("time", "time"): times})

    def _on_frequencies(self, name: str, ask: Callable[..., ArrayQuestion], unit: float = 1.0) -> Task:
        section = self._top.table(name, ("operator", "frequencies", "tol"))
        operator, frequencies = (
            self._problem.operator(section, "operator"),
            section.bare_numbers("frequencies", "frequency"),
        )
        omegas, tol = frequencies * self._units.factor("frequency"), section.tolerance(1e-10)
        question = ask(self._L, self._steady(), operator, omegas, tol, self._backend)
        return _curve(name, question, {self._heading("frequency", "frequency"): frequencies}, unit)

    def power_spectrum(self) -> Task:
        return self._on_frequencies("power_spectrum", spectrum_question)

    def _of_the_aggregate(self, name: str) -> Task:
        assert self._problem.aggregate
        section = self._top.table(name, ("frequencies",))
        frequencies, unit = section.bare_numbers("frequencies", "frequency"), self._units.factor("frequency")
        with section.blaming():
            question = line_question(self._problem.aggregate, self._L, name, frequencies * unit, self._backend)
        return _curve(name, question, {self._heading("frequency", "frequency"): frequencies})

    def fluorescence(self) -> Task:
        return self._of_the_aggregate("fluorescence")

    def circular_dichroism(self) -> Task:
        return self._of_the_aggregate("circular_dichroism")

    def absorption(self) -> Task:
        if is_of_the_aggregate(self._problem, "absorption"):
            return self._of_the_aggregate("absorption")
        return self._on_frequencies("absorption", functools.partial(spectrum_question, is_absorption=True))

    def spectral_function(self) -> Task:
        """Its integral over the file's own frequencies is 1."""
        return self._on_frequencies("spectral_function", spectral_question, 1 / self._units.factor("frequency"))

    def _waits(self, section: Section) -> np.ndarray:
        with section.blaming("waits"):
            return waits_of("it", section.numbers("waits", "time"))

    def multitime(self) -> Task:
        section = self._top.table("multitime", ("kicks", "B", "tol", *_UNDER_A_DRIVE))
        if not (steps := section.tables("kicks", ("operator", "side", "waits"), REQUIRED)):
            raise InputError("multitime.kicks is empty; give at least one")
        kicks = [(self._problem.operator(step, "operator"), step.choice("side", SIDES)) for step in steps]
        axes = {self._heading(f"t{number}", "time"): self._waits(step) for number, step in enumerate(steps, 1)}
        B, (state, stepping) = self._problem.operator(section, "B"), self._beginning(section, self._prepared)
        question = multitime_question(self._L, state, kicks, B, list(axes.values()), stepping, self._backend)
        return _curve("multitime", question, axes)

    def dynamical_map(self) -> Task:
        section = self._top.table("dynamical_map", ("times", "states", "tol", "max_step", "breakpoints"))
        times, states = section.times("times"), self._kets(section) if "states" in section else None

        def store(maps: DynamicalMap, results: Results) -> None:
            places = np.arange(maps.matrices.shape[1])
            axes = {self._heading("time", "time"): times, "to": places, "from": places}
            results.tables["dynamical_map"] = _in_rows(axes, {"dynamical_map": maps.matrices})

        with section.blaming():
            return Task(map_question(self._L, times, states, self._stepping(section), self._backend), store)

    def _kets(self, section: Section) -> list[State]:
        """By their numbers: among the levels, or with a mesh among the eigenstates of H at rest."""
        space, H = self._L.space, self._problem.resting
        with section.blaming("states"):
            numbers = [checks.integer("each", number, 0, space.size - 1) for number in section.typed("states", list)]
        if self._problem.axes:
            return [eigenstate(H, number) for number in numbers]
        return [State.from_wavefunction(space, np.eye(1, space.size, number)[0]) for number in numbers]

    def spectrum_2d(self) -> Task:
        section = self._top.table("spectrum_2d", ("raising", "waits", "excitation", "detection", "angles", "tol"))
        waits, tol = self._waits(section), section.tolerance(1e-8)
        first, unit = section.bare_numbers("excitation", "frequency"), self._units.factor("frequency")
        last = section.bare_numbers("detection", "frequency") if "detection" in section else first
        axes = {self._heading("wait", "time"): waits}
        axes |= {self._heading("excitation", "frequency"): first, self._heading("detection", "frequency"): last}

        def store(maps: Spectrum2D, results: Results) -> None:
            columns = {name: getattr(maps, name) for name in ("absorptive", "rephasing", "nonrephasing")}
            results.tables["spectrum_2d"] = _in_rows(axes, columns)

        raising: Operator | Pulses
        if (sites := self._problem.aggregate) and is_of_the_aggregate(self._problem, "spectrum_2d"):
            with section.blaming():
                raising = polarised_pulses(sites, self._L, section.bare_numbers("angles", None, [0] * 4))
            state: State | Start = self._prepared or sites.ground
        else:
            raising, state = self._problem.operator(section, "raising"), self._prepared or self._steady()
        return Task(maps_question(self._L, state, raising, waits, first * unit, last * unit, tol, self._backend), store)
