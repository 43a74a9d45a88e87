"""Saving an evolution part way, and taking it up again on any number of ranks."""

import contextlib
import itertools
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

import numpy as np

from liouv.generator.terms import Term, probe
from liouv.solve.backward import TimeIntegral
from liouv.solve.record import Record
from liouv.space.grid import meshes
from liouv.space.waves import run_starts
from liouv.states.state import State
from liouv.superoperators.superoperator import Superoperator
from liouv.support.errors import InputError
from liouv.support.files import reading_hdf5, writing_hdf5

KIND, FORMAT = "liouv checkpoint", 1
# Each number of a fingerprint may differ by this share, through the round-off of another machine.
_RELATIVE_NOISE = 1e-11
# A small one may differ by this share of the largest, of which it is a difference.
_COMMON_NOISE = 1e-14
# The drives are compared at this many times, a prime that is in step with no period.
_PROBES = 257


def _runs(rows: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Each run of consecutive rows: where it lies among these rows, and in the whole hierarchy."""
    for first, last in itertools.pairwise([*run_starts(rows - np.arange(len(rows))), len(rows)]):
        yield slice(first, last), slice(rows[first], rows[first] + last - first)


def _alike(stored: np.ndarray, present: np.ndarray) -> bool:
    noise = _COMMON_NOISE * np.abs(present).max(initial=0)
    return stored.shape == present.shape and np.allclose(stored, present, rtol=_RELATIVE_NOISE, atol=noise)


class OtherModel(InputError):
    """The checkpoint was written for something else."""


def stored_step(path: Path) -> int | None:
    """The step of the search that wrote it; 0 without a search, and None without a file.

    It is −1 for a search that ranked its auxiliaries without a left vector, whose steps today's does not take.
    """
    if not path.exists():
        return None
    with reading_hdf5(path, KIND, FORMAT) as file:
        return -1 if "scores" in file else int(file.attrs.get("step", 0))


class Checkpoint:
    """Saves every `interval` seconds, at the end, and when the process is asked to stop.

    A search also saves the number of its `step`, and the `integral` by which it ranks auxiliaries.
    """

    def __init__(
        self, path: Path, interval: float, record: Record, start: np.ndarray, step: int, integral: TimeIntegral
    ) -> None:
        self._step, self._integral = step, integral
        self.path, self._interval, self._record, self._system = path, interval, record, record.system
        self._due, self._signal = time.monotonic() + interval, 0
        self._probe_times = np.linspace(record.times[0], record.times[-1], _PROBES)
        by_row, by_column = 2 + np.sin(self._system.layout.rows**2.0 % 1000), np.arange(self._system.width)
        mixed = by_row @ start @ (2 + np.sin(by_column**2.0))
        self._start = self._system.backend.sum(np.array([mixed, by_row @ (start**2).sum(axis=1)]))

    def _fingerprint(self) -> dict[str, np.ndarray]:
        """Numbers, not a hash, so that another machine's round-off does not count as another model."""
        L, operators = self._system.L, self._record.observables.operators.values()
        one = L.hierarchy.identity(L.auxiliaries - 1)
        measured = [Term(one, Superoperator(L.frame, [(1, part, None)])) for A in operators for part in A.parts]
        drives = [A.factors(t) for A in (L.hamiltonian, *operators) for t in self._probe_times if A.drives]
        grids = meshes(L.space).values()
        mesh = [number for grid in grids for number in (grid.N, np.log(grid.dx), np.log(grid.hbar))]
        sources = [np.linalg.norm(inflow.source) * (2 + np.sin(n)) for n, inflow in enumerate(L.model.inflows)]
        return {
            "mesh": np.array(mesh + [grid.centre / grid.dx for grid in grids if grid.centre]),
            "generator": np.append(probe(L.terms), sources),
            "drive": np.concatenate([[], *drives]),
            "start": self._start,
            "observables": probe(measured),
            "keep_states": np.array([float(self._record.keep_states)]),
        }

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C and SIGTERM wait for the end of the step, to save it. A second Ctrl-C does not wait."""

        def note(number: int, frame: FrameType | None) -> None:
            if self._signal and number == signal.SIGINT:
                raise KeyboardInterrupt
            self._signal = number

        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def save_if_due(self, now: float, rows: np.ndarray, error: float) -> None:
        reason = self._system.backend.largest(self._signal or float(time.monotonic() >= self._due))
        if reason:
            self.save(now, rows, error)
            self._due = time.monotonic() + self._interval
        if reason == signal.SIGINT:
            raise KeyboardInterrupt
        if reason == signal.SIGTERM:
            raise SystemExit(128 + signal.SIGTERM)

    def save(self, now: float, rows: np.ndarray, error: float) -> None:
        system, record = self._system, self._record
        parts = system.backend.funnel(rows)
        if system.backend.rank:
            next(parts, None)
            return
        with writing_hdf5(self.path, KIND, FORMAT) as file:
            file.attrs["time"], file.attrs["error"] = now, error
            file["probe_times"], file["times"] = self._probe_times, record.times[: record.count]
            file["expect"], file["worst"] = record.values[: record.count], record.history.worst
            if self._step:
                file.attrs["step"], file["squares"] = self._step, self._integral.total
            for name, numbers in self._fingerprint().items():
                file[f"fingerprint/{name}"] = numbers
            states = file.create_dataset("states", (len(record.states), *system.layout.storage.shape), float)
            for number, state in enumerate(record.states):
                states[number] = state.stored()
            whole = file.create_dataset("hierarchy", (system.unknowns // system.width, system.width), float)
            for rank, part in enumerate(parts):
                for here, there in _runs(system.layout.rows_of(rank)):
                    whole[there] = system.rows(part)[here]

    def restore(self, rows: np.ndarray, compares_start: bool = True) -> tuple[float, float]:
        """Fill `rows` and the record. Returns the time reached and the error made until then."""
        record = self._record
        with reading_hdf5(self.path, KIND, FORMAT) as file:
            self._probe_times, times, now = file["probe_times"][()], file["times"][()], file.attrs["time"]
            differing = [
                name
                for name, numbers in self._fingerprint().items()
                if not _alike(file[f"fingerprint/{name}"][()], numbers) and (compares_start or name != "start")
            ]
            record.count = len(times)
            if not _alike(times, record.times[: record.count]) or (record.times[record.count :] < now).any():
                differing.append("times")
            if differing:
                is_longer = self._step and len(record.times) > record.count
                advice = ". With accuracy, later times change the generator; go on from run.final" * bool(is_longer)
                raise OtherModel(
                    f"the checkpoint {self.path} belongs to another model (it differs in: {', '.join(differing)}); "
                    f"resume with the model that wrote it, or remove it{advice}"
                )
            record.values[: record.count] = file["expect"][()]
            record.history.worst[: len(file["worst"])] = file["worst"][()]
            if "squares" in file and len(self._integral.times):
                self._integral.total = file["squares"][()]
            record.states = [State(self._system.L.frame, chords) for chords in file["states"]]
            for here, there in _runs(self._system.layout.rows):
                rows[here] = file["hierarchy"][there]
            return float(now), float(file.attrs["error"])
