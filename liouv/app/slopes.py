"""The slopes of a model file's results: those of [gradient], and the conductance along a sweep of the bias."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.runner import Job
from liouv.accuracy.trial import Trial
from liouv.app.model import formula
from liouv.app.model.problem import Problem
from liouv.app.model.section import Section
from liouv.app.output.results import Results
from liouv.app.quantities import Quantity, quantities_of
from liouv.app.sweep import unit_of
from liouv.app.task import Column, Task
from liouv.app.tasks import Tasks
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.nearness import step_width
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError, holding_warnings
from liouv.sweeps.differences import Stencil
from liouv.sweeps.slopes import BY_HAND, Slopes, SlopesQuestion

# A step of the bias by this share of Fermi's step, times the root of the accuracy, leaves a small share of that.
_STEP_OF_THE_BIAS = 0.4
# Whether a parameter moves the bias is tried with a change by this share of itself, or of 1.
_PROBE = 1e-3
# On a plateau the leads' expansions ripple, by up to this share of the accuracy of I/V, which one change may not show.
_RIPPLE = 0.5


def tasks_of(problem: Problem, backend: str, checkpoint: Path | None = None, nearby: State | None = None) -> Tasks:
    """All that the file asks for. Slopes come last, since they are those of the other tasks' results."""
    tasks = Tasks(problem, backend, checkpoint, nearby)
    added = {"gradient": _gradient(problem, tasks, backend)} if "gradient" in problem.top else {}
    if "sweep" in problem.top and "currents" in tasks.asked and len(problem.reservoirs) == 2:
        added |= {"conductance": task} if (task := _conductance(problem, tasks, backend)) else {}
    tasks.each |= added
    return tasks


@dataclass(frozen=True, eq=False)
class _Numbers(Question[list[Part], list[Part]]):
    """Some results of a model, in the file's units."""

    problem: Problem
    tasks: Tasks
    quantities: list[Quantity]
    backend: str

    def needs(self) -> Needs:
        return functools.reduce(Needs.__or__, (self.tasks.each[q.task].question.needs() for q in self.quantities))

    def solve(self, L: Generator, trial: Trial) -> list[Part]:
        results, numbers = Results(self.problem.space, units=self.problem.source.units.names), []
        for quantity in self.quantities:
            task = self.tasks.each[quantity.task]
            parts = task.parts(raw := task.solve(L, trial))
            noises, source = Choice([part.noise for part in parts]), parts[quantity.part]
            task.save(quantity.task, answer := task.question.report(raw, noises), noises, results)
            value, noise = quantity.value(results), quantity.error(task, answer, noises)
            number = Part(np.nan_to_num(np.array(value)), np.nan_to_num(noise), is_followed=bool(np.isfinite(value)))
            numbers.append(number.known_to_vanish() if source.is_exact else number)
        return numbers

    def parts(self, raw: list[Part]) -> list[Part]:
        return raw

    def report(self, raw: list[Part], choice: Choice) -> list[Part]:
        return raw


def _job(problem: Problem, tasks: Tasks, names: list[str], backend: str) -> Job:
    quantities = quantities_of(problem, tasks)
    return Job(tasks.L, _Numbers(problem, tasks, [quantities[name] for name in names], backend))


def _job_at(problem: Problem, names: list[str], backend: str, parameter: str, value: float) -> Job:
    nearby = problem.with_parameter(parameter, value)
    return _job(nearby, Tasks(nearby, backend), names, backend)


def _names(section: Section, key: str, options: Mapping[str, object], default: list[str] | None = None) -> list[str]:
    """One or a list."""
    given = section.raw(key, default) if default else section.raw(key)
    with section.blaming(key):
        if not (names := given if isinstance(given, list) else [given]):
            raise InputError("it is empty")
        return list(dict.fromkeys(checks.choice("each", name, options) for name in names))


def _gradient(problem: Problem, tasks: Tasks, backend: str) -> Task:
    section, quantities = problem.top.table("gradient", ("of", "parameters")), quantities_of(problem, tasks)
    if not quantities:
        raise InputError("[gradient] needs a number; add [rate], [currents], or [observables] and [steady]")
    if not (defined := problem.top.table("parameters", None, {}).data):
        raise InputError("[gradient] needs a parameter; define it under [parameters], and use its name in quotes")
    names, parameters = _names(section, "of", quantities, list(quantities)[:1]), _names(section, "parameters", defined)
    columns = dict[str, Column]()
    for parameter in parameters:
        if not problem.top.constants.is_used(formula.identifier(parameter)):
            raise InputError(f"gradient.parameters has {parameter}, which nothing uses")
        for number, name in enumerate(names):
            own, per = quantities[name].heading[len(name) :].strip(" ()") or "1", unit_of(problem, parameter)
            heading = f"d({name})/d({parameter})" + f" ({own} per {per})" * bool(per and problem.source.units.names)
            part = len(names) + len(columns)
            columns[f"d({name})/d({parameter})"] = Column(heading, functools.partial(_slope, parameter, number), part)
    point = {parameter: problem.parameter(parameter) for parameter in parameters}
    job_at = functools.partial(_job_at, problem, names, backend)
    question = SlopesQuestion(_job(problem, tasks, names, backend), job_at, point, backend)
    return Task(question, blamed=section, columns=columns)


def _slope(parameter: str, number: int, found: Slopes, choice: Choice) -> tuple[float, float]:
    slope = found.slopes[parameter][number]
    return np.asarray(slope.value).item(), slope.doubt


def _bias(problem: Problem) -> float:
    """In volts, if the file has units."""
    system, (first, second) = problem.source.units.system, problem.reservoirs
    return ((first.mu or 0.0) - (second.mu or 0.0)) / (system("1 eV") if system else 1.0)


@dataclass(frozen=True, eq=False)
class _ConductanceQuestion(SlopesQuestion):
    """In a valley it may vanish, and is measured against I/V. `bias` is V in the parameter's unit."""

    bias: float = 0.0

    def parts(self, raw: Slopes) -> list[Part]:
        current, slope = super().parts(raw)
        chord = current.scale / abs(self.bias) if self.bias else 0.0
        return [current, dataclasses.replace(slope, relative_to=max(slope.scale, chord))]


def _conductance(problem: Problem, tasks: Tasks, backend: str) -> Task | None:
    """dI/dV of the first of two leads, along the sweep's first parameter, if that moves V = (μ₁ − μ₂)/e."""
    name = problem.top.tables("sweep", None, [{}])[0].data.get("parameter")
    if not isinstance(name, str) or name not in problem.top.table("parameters", None, {}):
        return None
    value, system = problem.parameter(name), problem.source.units.system

    def change_of_the_bias(step: float) -> float:
        with holding_warnings():
            return _bias(problem.with_parameter(name, value + step)) - _bias(problem)

    probe = _PROBE * (abs(value) or 1.0)
    if not (secant := abs(change_of_the_bias(probe)) / probe):
        return None
    share = _STEP_OF_THE_BIAS * math.sqrt(problem.accuracy or BY_HAND)
    width = min(step_width(lead, problem.space.hbar) for lead in problem.reservoirs) / (system("1 eV") if system else 1)
    # The third derivative of Fermi's function is no larger than the first, in units of its width.
    stencil = Stencil(share * width / secant, doubt=share**2 / 6)
    lever = (change_of_the_bias(stencil.length) - change_of_the_bias(-stencil.length)) / (
        2 * stencil.length
    ) or math.nan

    def read(found: Slopes, choice: Choice) -> tuple[float, float]:
        slope, error = _slope(name, 0, found, choice)
        chord = found.values[0].scale / abs(_bias(problem) or math.inf)
        return slope / lever, max(error / abs(lever), _RIPPLE * (problem.accuracy or 0.0) * chord)

    job, job_at = (
        _job(problem, tasks, ["current_1"], backend),
        functools.partial(_job_at, problem, ["current_1"], backend),
    )
    question = _ConductanceQuestion(job, job_at, {name: value}, backend, {name: stencil}, _bias(problem) / secant)
    return Task(question, columns={"conductance": Column("conductance" + " (S)" * bool(system), read, 1)})
