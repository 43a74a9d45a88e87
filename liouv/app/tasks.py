"""The computations that a model file asks for. All are read, and so checked, before any is run."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
from scipy import constants

from liouv.app.model.problem import Problem
from liouv.app.model.section import REQUIRED
from liouv.app.model.source import TASKS
from liouv.app.output.results import CURVES, Results, one_row, with_unit
from liouv.app.responses import Responses, Task
from liouv.bath.fermions import Reservoir
from liouv.generator.generator import Generator, require_constant
from liouv.methods.inverse import resolvent
from liouv.methods.stepping import stepping
from liouv.operators.hamiltonians import potential_of
from liouv.solve.currents import heat_currents, lead_currents
from liouv.solve.escape import escape_rate
from liouv.solve.evolve import evolve
from liouv.solve.modes import relaxation_spectrum
from liouv.solve.periodic import periodic_state
from liouv.solve.rate import Rate, rate
from liouv.solve.record import Evolution, Observables
from liouv.solve.steady import steady_state
from liouv.space.grid import Grid
from liouv.states.kept import eigensystem, energy_levels
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError

_NEED_THE_STEADY_STATE = {
    "rate",
    "correlation",
    "power_spectrum",
    "absorption",
    "spectral_function",
    "heat",
    "currents",
}
_FIELDS = {"evolve": "evolution", "steady": "steady", "spectrum": "spectrum", "cycle": "cycle"}


def current_unit(problem: Problem) -> tuple[float, str]:
    """Its size in particles per unit time, and how a heading ends. Fermions are taken to be electrons."""
    units = problem.source.units
    if units.system and problem.reservoirs:
        return float(units.system("1 s^-1", "rate")) / constants.e, " (A)"
    return units.factor("rate"), with_unit("", units.names, "rate")


def is_done(name: str, results: Results) -> bool:
    return getattr(results, _FIELDS[name]) is not None if name in _FIELDS else name in results.tables


class Tasks:
    """Each method named in TASKS reads its table and returns the work.

    `nearby` is a first guess at the steady state, and `L` a trial of a search in place of the problem's own equation.
    """

    def __init__(
        self,
        problem: Problem,
        backend: str,
        checkpoint: Path | None = None,
        nearby: State | None = None,
        L: Generator | None = None,
    ) -> None:
        self._problem, self._top, self._units = problem, problem.top, problem.source.units
        self._backend, self._checkpoint, self._nearby = backend, checkpoint, nearby
        self.asked = asked = {name for name in TASKS if name in self._top}
        if not asked:
            raise InputError(f"the model asks for nothing; add one of [{'], ['.join(TASKS)}]")
        self.L: Generator = L or problem.generator
        self._observables, self._start = problem.observables, problem.start
        # These two keep their auxiliaries, which a file of results does not.
        self.steady_state: State | None = None
        self._run: Evolution | None = None
        self.reaction: Rate | None = None
        for name in sorted(asked - {"evolve", "cycle", "levels"}):
            if not (name == "heat" and "evolve" in asked and self.L.is_driven):
                require_constant(self.L, f"[{name}]")
                asked |= {"steady"} if name in _NEED_THE_STEADY_STATE else set()
        # A spectroscopy in several times starts from [start] if there is one, since its ground state is one of many.
        is_prepared = "start" in self._top and "steady" not in self._top
        asked |= {"steady"} if asked & {"multitime", "spectrum_2d"} and not is_prepared else set()
        self.responses = Responses(problem, self.L, backend, self._steady, self._start if is_prepared else None)
        self._work: dict[str, Task] = {
            name: getattr(self.responses if name in CURVES else self, name)() for name in TASKS if name in asked
        }

    def run(self, results: Results, names: Collection[str] = TASKS, on_done: Callable[[], None] = lambda: None) -> None:
        """Those of `names` that `results` does not hold yet."""
        for name, work in self._work.items():
            if name in names and not is_done(name, results):
                work(results)
                on_done()

    def _rates(self, results: Results, values: dict[str, float]) -> dict[str, float]:
        return {
            with_unit(name, results.units, "rate"): value / self._units.factor("rate") for name, value in values.items()
        }

    def evolve(self) -> Task:
        keys = ("times", "method", "tol", "max_step", "breakpoints", "keep_states", "checkpoint_interval")
        section = self._top.table("evolve", keys)
        run = functools.partial(
            evolve,
            *(self.L, self._start, section.times("times"), self._observables),
            method=section.choice("method", stepping.METHODS, "auto"),
            tol=section.tolerance(1e-10),
            keep_states=section.typed("keep_states", bool, True),
            max_step=section.positive("max_step", "time", None),
            breakpoints=section.numbers("breakpoints", "time", []),
            checkpoint_interval=section.number("checkpoint_interval", default=60.0, check=checks.non_negative),
        )

        def work(results: Results) -> None:
            results.evolution = self._run = run(
                backend=self._backend, checkpoint=self._checkpoint, resume=bool(self._checkpoint)
            )

        return work

    def rate(self) -> Task:
        section = self._top.table("rate", ("product", "method", "tol"))
        product = self._problem.operator(section, "product")
        method = section.choice("method", resolvent.METHODS, "auto")
        tol = section.tolerance(1e-6)

        def work(results: Results) -> None:
            with section.blaming():
                found = rate(self.L, product, self._backend, initial=self._nearby, method=method, tol=tol)
            self.steady_state = None if "steady" in self._top else found.steady
            # How far the settings leave it from the truth is not known until they have been raised.
            both = self._rates(results, {"forward": found.forward, "backward": found.backward})
            error = self._rates(results, {"error": math.nan})
            results.tables["rate"] = one_row(both | {"population": found.population} | error)
            results.tables["separation"] = one_row({"separation": found.separation})
            self._nearby, self.reaction = found.steady, found

        return work

    def _steady(self) -> State:
        if self.steady_state is None:
            self.steady_state = self._solve_steady()
        return self.steady_state

    def steady(self) -> Task:
        section = self._top.table("steady", ("method", "tol", "from_start"), {})
        method = section.choice("method", resolvent.METHODS, "auto")
        tol = section.tolerance(1e-13)
        from_start = section.typed("from_start", bool, False)

        def solve() -> State:
            nearby = self._nearby if self._nearby and self._nearby.space.matches(self.L.space) else None
            return steady_state(
                self.L, self._backend, initial=self._start if from_start else nearby, method=method, tol=tol
            )

        self._solve_steady = solve

        def work(results: Results) -> None:
            results.steady = self._steady()
            if self._observables:
                measured = Observables(self._observables, self.L.space)
                results.tables["steady"] = measured.named(measured.measure(0.0, results.steady)[None])
            if isinstance(self.L.space, Grid) and "rate" in self.asked and "levels" not in self.asked:
                self._tabulate_levels(results, min(self.L.levels or 12, 12))

        return work

    def levels(self) -> Task:
        count = self._top.table("levels", ("count",)).integer("count", 6, 1)
        return functools.partial(self._tabulate_levels, count=count)

    def _tabulate_levels(self, results: Results, count: int) -> None:
        H, heading = self._problem.resting, with_unit("energy", results.units, "energy")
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

        def work(results: Results) -> None:
            found = escape_rate(self.L, self._start, self._backend, method=method, tol=tol)
            results.tables["escape"] = one_row(self._rates(results, {"escape": found}))

        return work

    def currents(self) -> Task:
        self._top.table("currents", ())

        def work(results: Results) -> None:
            currents = self._problem.by_bath(lead_currents(self.L, self._steady(), backend=self._backend), Reservoir)
            size, unit = current_unit(self._problem)
            results.tables["currents"] = one_row(
                {f"current_{n}{unit}": value / size for n, value in enumerate(currents, 1)}
            )

        return work

    def spectrum(self) -> Task:
        section, unit = self._top.table("spectrum", ("k", "target", "of", "method", "tol")), self._units.factor("rate")
        k, tol = section.integer("k", 6, 1, 10**9 if self.L.goal else self.L.shape[0]), section.tolerance(1e-10)
        method = section.choice("method", ("auto", "krylov", "dense"), "auto")
        target = section.checked("target", lambda name, z: unit * complex(checks.array(name, z, ())), None, "rate")

        if "of" in section and "target" in section:
            section.one_of("of", "target")
        of = self._problem.each_operator(section, "of") if "of" in section else None

        def work(results: Results) -> None:
            modes = relaxation_spectrum(self.L, k, self._backend, target=target, of=of, method=method, tol=tol)
            gap = None if modes.known_gap is None else modes.known_gap / unit
            results.spectrum = dataclasses.replace(
                modes,
                eigenvalues=modes.eigenvalues / unit,
                residuals=modes.residuals / unit,
                errors=modes.errors / unit,
                known_gap=gap,
            )

        return work

    def cycle(self) -> Task:
        section = self._top.table("cycle", ("period", "tol", "max_step", "breakpoints"))
        own = next((axis.force.period for axis in self._problem.axes if axis.force), None)
        period: float = section.positive("period", "time", own or REQUIRED)
        tol = section.tolerance(1e-8)
        max_step = section.positive("max_step", "time", None)
        breaks = section.numbers("breakpoints", "time", [])

        def work(results: Results) -> None:
            results.cycle = periodic_state(
                self.L, period, self._observables, tol=tol, max_step=max_step, breakpoints=breaks, backend=self._backend
            )

        return work

    def heat(self) -> Task:
        self._top.table("heat", ())

        def work(results: Results) -> None:
            if self.L.is_driven and self._run is None:
                self._work["evolve"](results)
            run = self._run if self.L.is_driven else None
            state, time = (run.final, run.times[-1]) if run else (self._steady(), None)
            currents = self._problem.by_bath(heat_currents(self.L, state, t=time, backend=self._backend))
            results.tables["heat"] = one_row({f"heat_{n}": current for n, current in enumerate(currents, 1)})

        return work
