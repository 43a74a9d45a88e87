"""The tasks of a model file that give a few numbers of kinetics or transport."""

import functools
import math

import numpy as np
from scipy import constants

from liouv.accuracy.question import Choice
from liouv.app.model.problem import Problem
from liouv.app.model.section import Section
from liouv.app.output.results import Results, with_unit
from liouv.app.task import Column, Task
from liouv.methods.inverse.resolvent import METHODS
from liouv.operators.operator import Operator
from liouv.questions.counting import counting_question
from liouv.questions.integrals import integral_question
from liouv.questions.network import RateMatrix, network_question
from liouv.support.errors import InputError

KINETICS = ("rate_matrix", "time_integral", "counting")


def current_unit(problem: Problem) -> tuple[float, str]:
    """Its size in particles per unit time, and how a heading ends. Fermions are taken to be electrons."""
    units = problem.source.units
    if units.system and problem.reservoirs:
        return float(units.system("1 s^-1", "rate")) / constants.e, " (A)"
    return units.factor("rate"), with_unit("", units.names, "rate")


def _entry(heading: str, number: int, unit: float) -> Column:
    """Of an array whose entries have errors of their own, after that of the whole."""
    return Column(heading, lambda found, choice: (found[number] / unit, choice.error(1 + number) / unit), 1 + number)


def _rate(to: int, source: int, unit: float, found: RateMatrix, choice: Choice) -> tuple[float, float]:
    return found.rates[to, source] / unit, found.errors[to, source] / unit


def _population(number: int, found: RateMatrix, choice: Choice) -> tuple[float, float]:
    """The trace distance of the steady state bounds its error."""
    return found.populations[number], choice.error(found.rates.size)


def _fano(found: np.ndarray, choice: Choice) -> tuple[float, float]:
    """There is none where the current cannot be told from 0."""
    current, noise = abs(float(found[0])), float(found[1])
    if current <= max(1e-12 * noise, np.nan_to_num(choice.error(1))):
        return math.nan, math.nan
    return noise / current, (choice.error(2) + noise / current * choice.error(1)) / current


class Kinetics:
    """Each method named in KINETICS reads its table and returns a Task."""

    def __init__(self, problem: Problem, backend: str) -> None:
        self._problem, self._top, self._units = problem, problem.top, problem.source.units
        self._L, self._backend = problem.generator, backend

    def _heading(self, name: str, kind: str) -> str:
        return with_unit(name, self._units.names, kind)

    def rate_matrix(self) -> Task:
        section, unit = self._top.table("rate_matrix", ("regions", "method", "tol")), self._units.factor("rate")
        regions, method = self._problem.each_operator(section, "regions"), section.choice("method", METHODS, "auto")
        with section.blaming():
            question = network_question(self._L, regions, self._backend, method, section.tolerance(1e-6), first=1)
        columns, count = dict[str, Column](), len(regions)
        for source, to in (pair for pair in np.ndindex(count, count) if pair[0] != pair[1]):
            name, read = f"rate_{source + 1}_to_{to + 1}", functools.partial(_rate, to, source, unit)
            columns[name] = Column(self._heading(name, "rate"), read, to * count + source)
        for number in range(count):
            name = f"population_{number + 1}"
            columns[name] = Column(name, functools.partial(_population, number), count**2)

        def store(found: RateMatrix, results: Results) -> None:
            results.tables.setdefault("separation", {})["of the matrix"] = np.array([found.separation])

        return Task(question, store, unit, blamed=section, columns=columns)

    def time_integral(self) -> Task:
        section = self._top.table("time_integral", ("yields", "times", "method", "tol"))
        yields, times = (section.table(key, None, {}) for key in ("yields", "times"))
        if not (yields.data or times.data):
            raise InputError(
                "[time_integral] asks for nothing; add yields = {name = rate of a way out} or times = {name = region}"
            )
        if twice := yields.data.keys() & times.data.keys():
            raise InputError(f"{twice.pop()} is both among time_integral.yields and its times; rename one of them")
        operators = {name: self._way_out(yields, name) for name in yields.data}
        operators |= {name: self._problem.operator(times, name) for name in times.data}
        units = [1.0] * len(yields.data) + [self._units.factor("time")] * len(times.data)
        headings = [*yields.data, *(self._heading(name, "time") for name in times.data)]
        method, tol = section.choice("method", METHODS, "auto"), section.tolerance(1e-9)
        question = integral_question(self._L, self._problem.start, operators, self._backend, method, tol)
        columns = {name: _entry(headings[n], n, units[n]) for n, name in enumerate(operators)}
        return Task(question, units=[1.0, *units], blamed=section, columns=columns)

    def _way_out(self, section: Section, name: str) -> Operator:
        """A rate, or {jump = n}."""
        if not (isinstance(value := section.raw(name), dict) and "jump" in value):
            return self._problem.operators.read(section, name, "rate")
        jumps = self._problem.jumps
        jump = jumps[_number(section.table(name, ("jump",)), "jump", len(jumps), "[[jump]]")]
        return jump.dag() @ jump

    def counting(self) -> Task:
        section, problem = self._top.table("counting", ("lead", "jump", "order", "method", "tol")), self._problem
        is_lead = (
            section.one_of("lead", "jump") == "lead"
            if "lead" in section or "jump" in section
            else bool(problem.reservoirs)
        )
        lead = problem.entries_of_lead(_number(section, "lead", len(problem.reservoirs), "lead")) if is_lead else None
        jump = None if is_lead else _number(section, "jump", len(problem.jumps), "[[jump]]")
        order, method = section.integer("order", 2, 1, 3), section.choice("method", METHODS, "auto")
        with section.blaming():
            question = counting_question(self._L, lead, jump, order, self._backend, method, section.tolerance(1e-9))
        names, rate = ["mean", "noise", "third_cumulant"][:order], self._units.factor("rate")
        units, headings = [rate] * order, [self._heading(name, "rate") for name in names]
        if is_lead and self._units.system:
            # The spectral density of the current at zero frequency is 2e² times the second cumulant.
            ampere = current_unit(problem)[0]
            units[:2] = [ampere, ampere / (2 * constants.e)][:order]
            headings[:2] = ["mean (A)", "noise (A^2/Hz)"][:order]
        columns = {name: _entry(headings[n], n, units[n]) for n, name in enumerate(names)}
        columns |= {"fano": Column("fano", _fano, 2)} if order > 1 else {}
        return Task(question, units=[1.0, *units], blamed=section, columns=columns)


def _number(section: Section, key: str, count: int, what: str) -> int:
    """From 0, of one that the file counts from 1."""
    if not count:
        raise InputError(f"{section.path(key)} needs a {what}, but the model has none")
    return section.integer(key, 1, 1, count) - 1
