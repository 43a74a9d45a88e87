"""The steps of a search on the disk, from which one that was interrupted goes on.

A search takes the same steps whenever it is told the same results. So it is only told them again, without the solves.
"""

from __future__ import annotations

import dataclasses
import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from liouv.accuracy.question import Part
from liouv.choices.labels import Scores
from liouv.generator.goal import Settings
from liouv.space.base import Space
from liouv.states.state import Factored, State
from liouv.support.errors import Finding, InputError
from liouv.support.files import reading_hdf5, writing_hdf5
from liouv.support.launcher import launched_rank

if TYPE_CHECKING:
    from h5py import Group

KIND, FORMAT = "liouv step", 1
PATTERN = "step-*.h5"
StateData = np.ndarray | Factored


class Entry(NamedTuple):
    """What one step has shown. Its `labels` are those of the auxiliaries, if the search chose them."""

    asked: Settings
    used: Settings
    trials: int
    labels: np.ndarray | None
    scores: Scores | None
    # Each part without its value, and that value: numbers, or the data of states.
    parts: list[tuple[Part, np.ndarray | list[StateData]]]
    findings: list[Finding]
    is_finest: bool
    seconds: float

    def parts_on(self, space: Space) -> list[Part]:
        values = ([State(space, data) for data in v] if isinstance(v, list) else v for _, v in self.parts)
        return [dataclasses.replace(part, value=value) for (part, _), value in zip(self.parts, values, strict=True)]


def stored_parts(parts: list[Part]) -> list[tuple[Part, np.ndarray | list[StateData]]]:
    return [(p, [state.data for state in p.value] if isinstance(p.value, list) else p.value) for p in parts]


class Journal:
    """One file in the `folder` for each step. `model` tells this model from any other.

    Nothing is written in the first `quiet_seconds` of a search, which are soon made up for.
    """

    def __init__(self, folder: Path, model: str, quiet_seconds: float = 0.0) -> None:
        self._folder, self._model, self._quiet_seconds = folder, model, quiet_seconds
        self.point, self._began = "", time.monotonic()
        self._entries, self._unwritten = dict[int, Entry](), list[int]()

    def load(self) -> None:
        for path in self._folder.glob(PATTERN):
            with reading_hdf5(path, KIND, FORMAT) as file:
                if file.attrs["model"] != self._model:
                    raise InputError(f"{path} belongs to another model; choose another --out, or --overwrite")
                self.point, self._entries[int(file.attrs["step"])] = str(file.attrs["point"]), _read(file)

    def begin(self, point: str) -> int:
        """The search at one point of a sweep. Returns how many of its steps are known."""
        if point != self.point:
            self.forget()
        self.point, self._began = point, time.monotonic()
        return len(self._entries)

    @property
    def first_settings(self) -> Settings | None:
        """With which the search began. At a point of a sweep they came from a neighbour, which is not stored."""
        return self._entries[1].asked if 1 in self._entries else None

    def entry(self, step: int, asked: Settings) -> Entry | None:
        found = self._entries.get(step)
        return found if found and found.asked == asked else None

    def add(self, step: int, entry: Entry) -> None:
        """Any later step followed from another result, and is forgotten."""
        self.forget(step)
        self._entries[step] = entry
        self._unwritten.append(step)
        while self._unwritten and time.monotonic() - self._began >= self._quiet_seconds:
            number = self._unwritten.pop(0)
            if launched_rank() == 0:
                with writing_hdf5(self._path(number), KIND, FORMAT) as file:
                    file.attrs.update(model=self._model, point=self.point, step=number)
                    _write(file, self._entries[number])
            # The search holds what it still needs, and the states of all steps could fill the memory.
            self._entries[number] = self._entries[number]._replace(asked={}, parts=[], scores=None)

    def forget(self, first: int = 0) -> None:
        for step in sorted((step for step in self._entries if step >= first), reverse=True):
            del self._entries[step]
            if launched_rank() == 0:
                self._path(step).unlink(missing_ok=True)
        self._unwritten = [step for step in self._unwritten if step < first]

    def _path(self, step: int) -> Path:
        return self._folder / PATTERN.replace("*", str(step))


def _write(file: Group, entry: Entry) -> None:
    notes = {name: getattr(entry, name) for name in ("asked", "used", "trials", "findings", "is_finest", "seconds")}
    facts = [{name: value for name, value in vars(part).items() if name != "value"} for part, _ in entry.parts]
    file["notes"] = json.dumps(notes | {"parts": facts}, default=lambda number: number.item())
    if entry.labels is not None:
        file["labels"] = entry.labels
    for name, numbers in entry.scores._asdict().items() if entry.scores else ():
        file.create_dataset(f"scores/{name}", data=numbers, compression="lzf" if numbers.size else None)
    for number, (_, value) in enumerate(entry.parts):
        if not isinstance(value, list):
            file[f"parts/{number}"] = value
            continue
        for place, data in enumerate(value):
            for name, numbers in vars(data).items() if isinstance(data, Factored) else [("stored", data)]:
                file[f"parts/{number}/{place}/{name}"] = numbers


def _read(file: Group) -> Entry:
    def state(group: Group) -> StateData:
        return group["stored"][()] if "stored" in group else Factored(group["vectors"][()], group["core"][()])

    def value(item: Group) -> np.ndarray | list[StateData]:
        return [state(item[str(n)]) for n in range(len(item))] if hasattr(item, "keys") else np.asarray(item[()])

    notes = json.loads(file["notes"][()])
    parts = [(Part([], **facts), value(file[f"parts/{n}"])) for n, facts in enumerate(notes.pop("parts"))]
    return Entry(
        labels=file["labels"][()] if "labels" in file else None,
        scores=Scores(*(file["scores"][name][()] for name in Scores._fields)) if "scores" in file else None,
        parts=parts,
        findings=[Finding(message, tuple(remedies)) for message, remedies in notes.pop("findings")],
        **notes,
    )
