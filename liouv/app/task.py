"""One table of a model file as a question, and several of them as one."""

import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

from liouv.accuracy.question import Answer, Choice, Part, Question, Raw
from liouv.accuracy.trial import Trial
from liouv.app.model.section import Section
from liouv.app.output.results import Results, one_row
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator


class Column(NamedTuple):
    """One number of a task's table. `read` gives it and its error in the file's unit, from an answer and its Choice.

    It is mainly made of this `part` of the answer.
    """

    heading: str
    read: Callable[..., tuple[float, float]]
    part: int


@dataclass(frozen=True)
class Task(Generic[Raw, Answer]):
    """`store` puts the answer among the results, where its numbers are divided by `unit`."""

    question: Question[Raw, Answer]
    store: Callable[[Answer, Results], None] = lambda answer, results: None
    unit: float = 1.0
    # A result is the sum of up to this many of the answer's numbers, and so of their errors.
    summands: int = 1
    # Otherwise the file has not asked for it, but only needs it on the way.
    is_followed: bool = True
    # The table that a fault of the input is laid to, if the solver finds it.
    blamed: Section | None = None
    # The numbers of its own table, by name.
    columns: Mapping[str, Column] = dataclasses.field(default_factory=dict)
    # If the parts differ in their unit, that of each.
    units: Sequence[float] = ()

    def save(self, name: str, answer: Answer, choice: Choice, results: Results) -> None:
        self.store(answer, results)
        if self.columns:
            results.tables[name] = one_row(
                {each.heading: each.read(answer, choice)[0] for each in self.columns.values()}
            )

    def solve(self, L: Generator, trial: Trial) -> Raw:
        with self.blamed.blaming() if self.blamed else contextlib.nullcontext():
            return self.question.solved_once(L, trial)

    def parts(self, raw: Raw) -> list[Part]:
        return [
            dataclasses.replace(
                part,
                unit=1.0 if isinstance(part.value, list) else self.units[number] if self.units else self.unit,
                is_followed=part.is_followed and self.is_followed,
            )
            for number, part in enumerate(self.question.parts(raw))
        ]


@dataclass(frozen=True, eq=False)
class Together(Question[dict[str, object], dict[str, tuple[object, Choice]]]):
    """All tasks on the same settings. Each answer comes with the errors of its own parts."""

    tasks: Mapping[str, Task]
    backend: str

    def takes_elements(self, L: Generator) -> bool:
        return all(task.question.takes_elements(L) for task in self.tasks.values())

    def needs(self) -> Needs:
        needs = Needs()
        for task in self.tasks.values():
            needs |= task.question.needs()
        return needs

    def solve(self, L: Generator, trial: Trial) -> dict[str, object]:
        return {name: task.solve(L, trial) for name, task in self.tasks.items()}

    def finish(self, L: Generator, raw: dict[str, object], trial: Trial) -> dict[str, object]:
        return {name: task.question.finish(L, raw[name], trial) for name, task in self.tasks.items()}

    def parts(self, raw: dict[str, object]) -> list[Part]:
        return [part for name, task in self.tasks.items() for part in task.parts(raw[name])]

    def report(self, raw: dict[str, object], choice: Choice) -> dict[str, tuple[object, Choice]]:
        answers, first = {}, 0
        for name, task in self.tasks.items():
            last = first + len(task.parts(raw[name]))
            own, first = dataclasses.replace(choice, errors=choice.errors[first:last]), last
            answers[name] = task.question.report(raw[name], own), own
        return answers
