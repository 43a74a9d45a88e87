"""Time evolution."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from liouv import checks
from liouv.backend.selection import open_backend
from liouv.errors import InputError
from liouv.generator.generator import Generator
from liouv.launcher import launched_rank
from liouv.memory import require_memory
from liouv.methods.steppers import Stepper, Stepping, make_stepper
from liouv.methods.system import System
from liouv.solve.checkpoint import Checkpoint
from liouv.solve.record import Evolution, Observables, Record
from liouv.space.state import State, as_state


def evolve(
    L: Generator,
    start: Any,
    times: Any,
    observables: Any = None,
    method: str = "auto",
    *,
    tol: float = 1e-10,
    keep_states: bool = True,
    max_step: float | None = None,
    breakpoints: Any = (),
    backend: str = "auto",
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    resume: bool = False,
) -> Evolution:
    """Solve dρ/dt = Lρ. `start` holds at times[0]; the times may be any increasing numbers.

    `observables` maps names to operators, or to lists [A0, (A1, f), …]. With `keep_states=False` only
    they are stored. `method` is "auto", "expm" (SciPy's expm_multiply), "ts" or "ts-implicit" (PETSc).
    `tol` is the relative error aimed at over the whole run. For a driven generator, no step is longer than
    `max_step` or crosses one of `breakpoints`. `checkpoint` is a file that is written every
    `checkpoint_interval` seconds, and that `resume=True` continues from if it exists.
    """
    start = as_state("start", start, checks.instance("L", L, Generator).grid)
    times, measured = checks.increasing("times", times), Observables(observables, L.grid)
    stepping = Stepping(method, tol, times[-1] - times[0] or 1.0, max_step, breakpoints)
    path = _checkpoint_path(checkpoint, resume)
    interval = checks.non_negative("checkpoint_interval", checkpoint_interval)
    kept_bytes = 8 * L.grid.size**2 * len(times) * bool(keep_states)
    require_memory(kept_bytes, f"keeping {len(times)} states", "pass observables and keep_states=False")

    with open_backend(stepping.backend(backend)) as engine, contextlib.ExitStack() as stack:
        system = System(L, engine)
        stepper, record = make_stepper(system, stepping), Record(system, measured, times, keep_states)
        system.load(start, stepper.rows)
        now, earlier_error, saver = times[0], 0.0, None
        # Ranks that each repeat a serial run leave the file to the first of them.
        if path and (engine.ranks > 1 or launched_rank() == 0):
            if path.exists() and not resume:
                raise InputError(f"the checkpoint {path} exists; pass resume=True to continue it, or remove it")
            saver = Checkpoint(path, interval, record, stepper.rows)
            if path.exists():
                now, earlier_error = saver.restore(stepper.rows)
            stack.enter_context(saver.catching_signals())

        def observe(time: float, rows: np.ndarray) -> None:
            record.check_purity(time, rows)
            report(time)
            if saver:
                saver.save_if_due(min(time, times[record.count]), rows, earlier_error + stepper.error)

        with _progress_bar(now, times[-1], progress) as report:
            last = _record_outputs(record, stepper, start, now, observe)
        if saver:
            saver.save(times[-1], stepper.rows, earlier_error + stepper.error)
        return record.result(system.state(stepper.rows, last), stepper.name, earlier_error + stepper.error)


def _record_outputs(
    record: Record, stepper: Stepper, start: State, now: float, observe: Callable[[float, np.ndarray], None]
) -> State | None:
    """Step from `now` through the outputs that are still missing. Returns the last, if there was one."""
    state = None
    if record.count == 0:
        record.add(state := start.reduced())
    for time in record.times[record.count :]:
        # Lets go of the previous output before the next is gathered.
        state = None
        if time > now:
            stepper.advance(now, time, observe)
        record.add(state := record.system.reduced_state(stepper.rows))
        now = time
    return state


def _checkpoint_path(checkpoint: Any, resume: bool) -> Path | None:
    if checkpoint is None:
        if resume:
            raise InputError("resume=True needs checkpoint, the file to continue from")
        return None
    if not isinstance(checkpoint, str | os.PathLike):
        checks.reject("checkpoint", "the path of a file", checkpoint)
    return Path(checkpoint)


@contextlib.contextmanager
def _progress_bar(start: float, end: float, wanted: bool | None) -> Iterator[Callable[[float], object]]:
    """By default a bar appears on a terminal, once the run has lasted two seconds."""
    if launched_rank() or not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda time: None
        return
    from tqdm import tqdm

    layout = "evolving {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, delay=0 if wanted else 2, leave=False, bar_format=layout) as bar:
        yield lambda time: bar.update(min((time - start) / (end - start), 1 - 1e-9) - bar.n)
