"""Time evolution."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import SHARE_OF_A_SOLVER, ask, loosened, survey_of
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Stepper, Stepping
from liouv.solve.checkpoint import Checkpoint, OtherModel, stored_step
from liouv.solve.chosen import Origin, as_in_trial, observed_part, settled_state
from liouv.solve.record import Evolution, NamedOperators, Observables, Record
from liouv.solve.watch import Watch
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.states.state import State, StateLike, as_state
from liouv.support import checks
from liouv.support.errors import InputError, warn
from liouv.support.launcher import launched_rank
from liouv.support.memory import require_memory
from liouv.support.messages import shown
from liouv.support.progress import task


def evolve(
    L: Generator,
    start: StateLike,
    times: checks.Times,
    observables: NamedOperators = None,
    method: str = "auto",
    *,
    tol: float = 1e-10,
    keep_states: bool = True,
    max_step: float | None = None,
    breakpoints: checks.Times = (),
    backend: str = "auto",
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    resume: bool = False,
) -> Evolution:
    """Solve dρ/dt = L(t)ρ.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        start: the state at times[0]. Without auxiliaries it is uncorrelated with the baths.
        times: any numbers that never fall.
        observables: a dict from names to operators, or to lists [A0, (A1, f), …] that depend on time.
        method: "auto", "expm" (SciPy's expm_multiply), "ts" or "ts-implicit" (PETSc).
        tol: the relative error of the integration over the whole run.
        keep_states: if false, only the observables and the final state are kept.
        max_step: with a drive, the longest step.
        breakpoints: times at which a drive jumps, which no step crosses.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        progress: True shows it at once, False never, and None after two seconds.
        checkpoint: a file in which the run is saved as it goes.
        checkpoint_interval: the seconds between two savings.
        resume: whether to continue from the checkpoint, if it exists.

    Returns:
        An Evolution, with the states and the observables at the times, and the final state with its auxiliaries.

    Raises:
        InputError: if an argument is not valid.
        UnstableError: if a growing mode has made the state unphysical.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.evolve(L, [0, 1], [0, np.log(2)], {"upper": np.diag([0, 1])}).expect["upper"].round(6).tolist()
        [1.0, 0.5]
    """
    first = as_state("start", start, checks.instance("L", L, Generator).space, any_trace=not L.keeps_trace)
    times = checks.times("times", times)
    stepping = Stepping(method, tol, times[-1] - times[0], max_step, breakpoints, times[0])
    path, interval = (
        _checkpoint_path(checkpoint, resume),
        checks.non_negative("checkpoint_interval", checkpoint_interval),
    )
    if path and path.exists() and not resume:
        raise InputError(f"the checkpoint {path} exists; pass resume=True to continue it, or remove it")
    run = _Run(first, times, observables, stepping, keep_states, stepping.backend(backend), progress, path, interval)
    return run(L)


@dataclass(frozen=True)
class _Run:
    """All of an evolution but its equation."""

    start: State
    times: np.ndarray
    observables: NamedOperators
    stepping: Stepping
    keep_states: bool
    backend: str
    progress: bool | None
    checkpoint: Path | None
    interval: float

    def __call__(self, L: Generator) -> Evolution:
        ask(L, Needs([self.start.reduced()], horizon=self.stepping.span or math.inf))
        if L.goal:
            return self._reached(L)
        try:
            return self._solved(L, as_in_trial(L, self.start))
        except OtherModel as error:
            if L.former_choice is None:
                raise
            try:
                run = self._solved(L.former_choice(), self.start.reduced(), self.start.auxiliaries is None)
            except OtherModel:
                raise error from None
        warn(
            f"the checkpoint {self.checkpoint} holds auxiliaries that were chosen without regard to an underdamped "
            "mode, and was continued with them. They can be far off; remove it to start again with better ones"
        )
        return run

    def final(self, L: Generator) -> State:
        return dataclasses.replace(self, checkpoint=None, keep_states=False, observables=None)(L).final

    def _reached(self, L: Generator) -> Evolution:
        """The observables must hold still if there are any, and otherwise the states."""
        named = Observables(self.observables, L.space).operators

        def question(trial: Generator) -> tuple[Evolution, list[Part]]:
            run = self(trial)
            floor = run.diagnostics.residual
            parts = [
                observed_part(run.expect[name], (self.observables or {})[name], run.final, floor) for name in named
            ]
            states = [run.final] if named or not run.states else run.states
            return run, [*parts, Part(states, math.inf if named else max(run.final.trace(), 1), floor)]

        found = reach(L, question)
        settled_state(found.result.final, found, found.errors[-1], Origin(L, self.final))
        errors = dict(zip(named, found.errors.tolist(), strict=False))
        return dataclasses.replace(found.result, errors=errors, settings=found.settings, generator=found.generator)

    def _solved(self, L: Generator, start: State, compares_start: bool = True) -> Evolution:
        times, measured = self.times, Observables(self.observables, L.frame)
        stepping = dataclasses.replace(self.stepping, tol=loosened(L, self.stepping.tol, SHARE_OF_A_SOLVER))
        kept_bytes = 8 * L.frame.size**2 * len(times) * bool(self.keep_states)
        require_memory(kept_bytes, f"keeping {len(times)} states", "pass observables and keep_states=False")
        warn_of_poor_dephasing(L, stepping.span)
        with open_backend(self.backend) as engine, contextlib.ExitStack() as stack:
            system = System(L, engine)
            stepper = make_stepper(system, stepping)
            system.load(start, stepper.rows)
            root = start.reduced() if L.levels is None else system.member(stepper.rows)
            record, watch = (
                Record(system, measured, times, self.keep_states, root),
                Watch(system, stepper.rows, stepping),
            )
            now, earlier_error, saver = times[0], 0.0, None
            # Ranks that each repeat a serial run leave the file to the first of them.
            if (path := self.checkpoint) and (engine.ranks > 1 or launched_rank() == 0):
                # A search that is resumed repeats its earlier steps, and each later one takes over the file.
                survey, stored = survey_of(L), stored_step(path)
                step = survey.step if survey else 0
                if not (survey and stored and stored > step):
                    saver = Checkpoint(path, self.interval, record, stepper.rows)
                    if stored is not None and not 0 < stored < step:
                        now, earlier_error = saver.restore(stepper.rows, compares_start)
                    stack.enter_context(saver.catching_signals())

            def observe(time: float, rows: np.ndarray) -> None:
                watch(time, rows)
                record.history.watch_step(time, rows)
                show(f"{min((time - times[0]) / stepping.span, 1):.0%}, t = {shown(time, 'time')}")
                if saver:
                    saver.save_if_due(min(time, times[record.count]), rows, earlier_error + stepper.error)

            with task("evolving", self.progress) as show:
                last = _record_outputs(record, stepper, root, now, observe)
            if saver:
                saver.save(times[-1], stepper.rows, earlier_error + stepper.error)
            return record.result(stepper.rows, last, stepper.name, earlier_error + stepper.error)


def _record_outputs(
    record: Record, stepper: Stepper, start: State, now: float, observe: Callable[[float, np.ndarray], None]
) -> State | None:
    """Step from `now` through the outputs that are still missing. Returns the last, if there was one."""
    state = None
    if record.count == 0:
        record.add(state := start)
    for time in record.times[record.count :]:
        # Lets go of the previous output before the next is gathered.
        state = None
        if time > now:
            stepper.advance(now, time, observe)
        record.add(state := record.system.member(stepper.rows))
        now = time
    return state


def _checkpoint_path(checkpoint: object, resume: bool) -> Path | None:
    if checkpoint is None:
        if resume:
            raise InputError("resume=True needs checkpoint, the file to continue from")
        return None
    if not isinstance(checkpoint, str | os.PathLike):
        checks.reject("checkpoint", "the path of a file", checkpoint)
    return Path(checkpoint)
