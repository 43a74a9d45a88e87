"""The tasks of a model file whose result is a function of times or frequencies."""

from collections.abc import Callable

import numpy as np

from liouv.accuracy.outcome import Part
from liouv.app.model.problem import Problem
from liouv.app.model.section import REQUIRED, Section
from liouv.app.output.results import Results, Table, with_unit
from liouv.generator.generator import Generator
from liouv.solve import spectra
from liouv.solve.correlations import correlation
from liouv.solve.kicks import SIDES, Kick
from liouv.solve.multitime import least_response, multitime_correlation, waits_of
from liouv.solve.spectral_function import spectral_function
from liouv.solve.spectrum_2d import map_part, spectrum_2d
from liouv.states.state import State
from liouv.support.errors import InputError

Task = Callable[[Results], None]


def _in_rows(axes: dict[str, np.ndarray], values: dict[str, np.ndarray]) -> Table:
    """One row for each point of the grid, with the last axis varying fastest."""
    points = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    return {name: column.ravel() for name, column in (points | values).items()}


class Responses:
    """Each method named in CURVES reads its table and returns the work, which notes its `parts` for a search."""

    def __init__(
        self, problem: Problem, L: Generator, backend: str, steady: Callable[[], State], prepared: State | None
    ) -> None:
        self._problem, self._top, self._units = problem, problem.top, problem.source.units
        self._L, self._backend, self._steady, self._prepared = L, backend, steady, prepared
        self.parts: dict[str, Part] = {}

    def _heading(self, name: str, kind: str) -> str:
        return with_unit(name, self._units.names, kind)

    def _keep(
        self, results: Results, name: str, axes: dict[str, np.ndarray], values: np.ndarray, least: float = 0
    ) -> None:
        results.tables[name] = _in_rows(axes, {name: values})
        self.parts[name] = Part(values, max(np.abs(values).max(), least))

    def correlation(self) -> Task:
        section = self._top.table("correlation", ("A", "B", "times", "tol"))
        A, B = (self._problem.operator(section, key) for key in "AB")
        times, tol = section.times("times"), section.tolerance(1e-10)

        def work(results: Results) -> None:
            values = correlation(self._L, self._steady(), A, B, times, tol=tol, backend=self._backend)
            self._keep(results, "correlation", {self._heading("time", "time"): times}, values)

        return work

    def _on_frequencies(self, name: str, compute: Callable[..., np.ndarray], factor: float = 1.0) -> Task:
        section = self._top.table(name, ("operator", "frequencies", "tol"))
        operator = self._problem.operator(section, "operator")
        frequencies = section.bare_numbers("frequencies", "frequency")
        tol, unit = section.tolerance(1e-10), self._units.factor("frequency")

        def work(results: Results) -> None:
            values = compute(self._L, self._steady(), operator, frequencies * unit, tol=tol, backend=self._backend)
            self._keep(results, name, {self._heading("frequency", "frequency"): frequencies}, factor * values)

        return work

    def power_spectrum(self) -> Task:
        return self._on_frequencies("power_spectrum", spectra.power_spectrum)

    def absorption(self) -> Task:
        return self._on_frequencies("absorption", spectra.absorption_spectrum)

    def spectral_function(self) -> Task:
        """Its integral over the file's own frequencies is 1."""
        return self._on_frequencies("spectral_function", spectral_function, self._units.factor("frequency"))

    def _waits(self, section: Section) -> np.ndarray:
        with section.blaming("waits"):
            return waits_of("it", section.numbers("waits", "time"))

    def multitime(self) -> Task:
        section = self._top.table("multitime", ("kicks", "B", "tol"))
        if not (steps := section.tables("kicks", ("operator", "side", "waits"), REQUIRED)):
            raise InputError("multitime.kicks is empty; give at least one")
        kicks = [Kick(self._problem.operator(step, "operator"), step.choice("side", SIDES)) for step in steps]
        axes = {self._heading(f"t{number}", "time"): self._waits(step) for number, step in enumerate(steps, 1)}
        B, tol = self._problem.operator(section, "B"), section.tolerance(1e-10)

        def work(results: Results) -> None:
            state, waits = self._prepared or self._steady(), list(axes.values())
            values = multitime_correlation(self._L, state, kicks, B, waits, tol=tol, backend=self._backend)
            self._keep(results, "multitime", axes, values, least_response(state, kicks, B))

        return work

    def spectrum_2d(self) -> Task:
        section = self._top.table("spectrum_2d", ("raising", "waits", "excitation", "detection", "tol"))
        raising, waits, tol = self._problem.operator(section, "raising"), self._waits(section), section.tolerance(1e-8)
        first, unit = section.bare_numbers("excitation", "frequency"), self._units.factor("frequency")
        last = section.bare_numbers("detection", "frequency") if "detection" in section else first
        axes = {self._heading("wait", "time"): waits}
        axes |= {self._heading("excitation", "frequency"): first, self._heading("detection", "frequency"): last}

        def work(results: Results) -> None:
            state = self._prepared or self._steady()
            maps = spectrum_2d(
                self._L, state, raising, waits, first * unit, last * unit, tol=tol, backend=self._backend
            )
            columns = {name: getattr(maps, name) for name in ("absorptive", "rephasing", "nonrephasing")}
            results.tables["spectrum_2d"], self.parts["spectrum_2d"] = _in_rows(axes, columns), map_part(maps)

        return work
