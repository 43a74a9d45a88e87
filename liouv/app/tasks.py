"""The computations that a model file asks for. All are read, and so checked, before any is run."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from liouv import checks
from liouv.app.model.problem import Problem
from liouv.app.model.section import REQUIRED, Section
from liouv.app.model.source import TASKS
from liouv.app.output.results import Results, one_row, with_unit
from liouv.errors import InputError
from liouv.generator.generator import require_constant
from liouv.methods.steppers import METHODS
from liouv.solve import measure
from liouv.solve.evolve import evolve
from liouv.solve.periodic import periodic_state
from liouv.solve.record import Observables
from liouv.solve.spectrum import relaxation_spectrum
from liouv.solve.steady import steady_state

Task = Callable[[Results], None]


def _options(section: Section) -> dict[str, Any]:
    readers: dict[str, Callable[[str], Any]] = {
        "tol": lambda key: section.number(key, check=checks.tolerance),
        "max_step": section.positive,
        "breakpoints": lambda key: section.numbers(key, []),
        "keep_states": lambda key: section.typed(key, bool),
        "checkpoint_interval": lambda key: section.number(key, check=checks.non_negative),
    }
    return {key: read(key) for key, read in readers.items() if key in section}


class Tasks:
    """Each method named in TASKS reads its table and returns the work. `restart` goes to `evolve`."""

    def __init__(self, problem: Problem, backend: str, restart: dict[str, Any] | None = None) -> None:
        self._problem, self._top, self._units = problem, problem.top, problem.source.units
        self._backend, self._restart = backend, restart or {}
        self._L, self._observables = problem.generator, problem.observables
        self._start = problem.start
        asked = {name for name in TASKS if name in self._top}
        if not asked:
            raise InputError(f"the model asks for nothing; add one of [{'], ['.join(TASKS)}]")
        for name in sorted(asked - {"evolve", "cycle"}):
            if not (name == "heat" and "evolve" in asked and self._L.is_driven):
                require_constant(self._L, f"[{name}]")
                asked |= set() if name == "spectrum" else {"steady"}
        self.asked = asked
        self._work = [getattr(self, name)() for name in TASKS if name in asked]

    def run(self, results: Results) -> None:
        for work in self._work:
            work(results)

    def evolve(self) -> Task:
        keys = ("times", "method", "tol", "max_step", "breakpoints", "keep_states", "checkpoint_interval")
        section = self._top.table("evolve", keys)
        times, method = section.times("times"), section.choice("method", METHODS, "auto")
        options: dict[str, Any] = _options(section) | self._restart | {"backend": self._backend}

        def work(results: Results) -> None:
            results.evolution = evolve(self._L, self._start, times, self._observables, method, **options)

        return work

    def steady(self) -> Task:
        section = self._top.table("steady", ("method", "tol", "from_start"), {})
        options: dict[str, Any] = _options(section) | {
            "method": section.choice("method", ("auto", "direct", "iterative"), "auto"),
            "initial": self._start if section.typed("from_start", bool, False) else None,
        }

        def work(results: Results) -> None:
            results.steady = steady_state(self._L, self._backend, **options)
            if self._observables:
                measured = Observables(self._observables, self._L.grid)
                results.tables["steady"] = measured.named(measured.measure(0.0, results.steady)[None])

        return work

    def spectrum(self) -> Task:
        section, unit = self._top.table("spectrum", ("k", "target", "method", "tol")), self._units.rate
        k, options = section.integer("k", 6, 1, self._L.shape[0]), _options(section)
        options["method"] = section.choice("method", ("auto", "krylov", "dense"), "auto")
        if "target" in section:
            options["target"] = unit * section.number("target", check=lambda name, z: checks.array(name, z, ()))

        def work(results: Results) -> None:
            modes = relaxation_spectrum(self._L, k, self._backend, **options)
            gap = None if modes.known_gap is None else modes.known_gap / unit
            results.spectrum = dataclasses.replace(
                modes, eigenvalues=modes.eigenvalues / unit, residuals=modes.residuals / unit, known_gap=gap
            )

        return work

    def cycle(self) -> Task:
        section = self._top.table("cycle", ("period", "tol", "max_step", "breakpoints"))
        period, options = (
            section.positive("period", self._problem.force_period or REQUIRED),
            _options(section),
        )

        def work(results: Results) -> None:
            results.cycle = periodic_state(self._L, period, self._observables, backend=self._backend, **options)

        return work

    def correlation(self) -> Task:
        section = self._top.table("correlation", ("A", "B", "times", "tol"))
        A, B = (self._problem.operator(section, key) for key in "AB")
        times, options = section.times("times"), _options(section)

        def work(results: Results) -> None:
            values = measure.correlation(self._L, results.steady, A, B, times, backend=self._backend, **options)
            results.tables["correlation"] = {
                with_unit("time", results.units, "time"): times,
                "correlation": values,
            }

        return work

    def _on_frequencies(self, name: str, compute: Callable[..., np.ndarray]) -> Task:
        section = self._top.table(name, ("operator", "frequencies", "tol"))
        operator, frequencies = self._problem.operator(section, "operator"), section.numbers("frequencies")
        compute = functools.partial(compute, backend=self._backend, **_options(section))

        def work(results: Results) -> None:
            values = compute(self._L, results.steady, operator, frequencies * self._units.frequency)
            results.tables[name] = {
                with_unit("frequency", results.units, "frequency"): frequencies,
                name: values,
            }

        return work

    def power_spectrum(self) -> Task:
        return self._on_frequencies("power_spectrum", measure.power_spectrum)

    def absorption(self) -> Task:
        return self._on_frequencies("absorption", measure.absorption_spectrum)

    def heat(self) -> Task:
        self._top.table("heat", ())

        def work(results: Results) -> None:
            run = results.evolution if self._L.is_driven else None
            state, time = (run.final, run.times[-1]) if run else (results.steady, None)
            currents = measure.heat_currents(self._L, state, t=time, backend=self._backend)
            results.tables["heat"] = one_row({f"heat_{n}": current for n, current in enumerate(currents, 1)})

        return work

    def quantities(self) -> dict[str, Callable[[Results], Any]]:
        """The single numbers that a sweep tabulates and that a convergence study can follow."""
        found: dict[str, Callable[[Any], Any]] = {}
        if "spectrum" in self.asked and "target" not in self._top.raw("spectrum"):
            found["gap"] = lambda results: results.spectrum.gap
        for n in range(1, len(self._L.couplings) + 1) if "heat" in self.asked else ():
            found[f"heat_{n}"] = functools.partial(lambda key, results: results.tables["heat"][key][0], f"heat_{n}")
        for name in self._observables if self.asked & {"steady", "cycle", "evolve"} else ():
            if name in found:
                raise InputError(f"observables.{name} has the name of another result; rename it")
            found[name] = functools.partial(_long_time_value, name)
        return found


def _long_time_value(name: str, results: Results) -> Any:
    if results.steady:
        return results.tables["steady"][name][0]
    if results.cycle:
        return results.cycle.expect[name]
    assert results.evolution
    return results.evolution.expect[name][-1]
