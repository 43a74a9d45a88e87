"""Time evolution."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.route import Prepared, Route
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.steppers import Passing, make_stepper
from liouv.methods.stepping.stepping import Stepper, Stepping
from liouv.solve.backward import TimeIntegral, backward_integral, observables_probe
from liouv.solve.checkpoint import Checkpoint, OtherModel, stored_step
from liouv.solve.elements.evolution import evolved_on_elements
from liouv.solve.meters import MeterOf
from liouv.solve.record import Evolution, NamedOperators, Observables, Record
from liouv.solve.results import observed_part
from liouv.solve.starts import FoundState, Given, Start, with_choice
from liouv.solve.stationary import state_probe, unequal_weights
from liouv.soundness.dephasing import warn_of_poor_dephasing
from liouv.space.base import Space
from liouv.states.state import State, StateLike, as_state
from liouv.support import checks
from liouv.support.errors import InputError, UnstableError, warn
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
    span = checks.times("times", times)
    stepping = Stepping(method, tol, span[-1] - span[0], max_step, breakpoints, span[0])
    path, interval = (
        _checkpoint_path(checkpoint, resume),
        checks.non_negative("checkpoint_interval", checkpoint_interval),
    )
    if path and path.exists() and not resume:
        raise InputError(f"the checkpoint {path} exists; pass resume=True to continue it, or remove it")
    first = as_state("start", start, checks.instance("L", L, Generator).space, any_trace=not L.keeps_trace)
    named, engine = Observables(observables, L.space).operators, stepping.backend(backend)
    return answer(L, EvolveQuestion(first, span, named, stepping, keep_states, engine, progress, path, interval))


class Run(NamedTuple):
    evolution: Evolution
    noise: float
    frame: Space
    readings: Part | None
    # On single elements, the population to which their gauge refers.
    finest: float = 0.0


@dataclass(frozen=True, eq=False)
class EvolveQuestion(Question[Run, Evolution], Start):
    """The observables must hold still if there are any, and otherwise the states. As a Start it is the final state."""

    start: State
    times: np.ndarray
    observables: Mapping[str, DrivenOperator]
    stepping: Stepping
    keep_states: bool
    backend: str
    progress: bool | None = None
    checkpoint: Path | None = None
    interval: float = 60.0
    # What it reads at each time then ranks the auxiliaries, in place of the observables.
    meter: MeterOf | None = None
    # Otherwise a search may take single elements, which are not saved.
    needs_its_checkpoint: bool = True

    def takes_elements(self, L: Generator) -> bool:
        is_plain = self.stepping.method == "auto" and not self.meter
        is_saved = self.checkpoint and (self.needs_its_checkpoint or self.checkpoint.exists())
        return is_plain and not is_saved and Given(self.start).takes_elements(L)

    def needs(self) -> Needs:
        own = Needs([self.start.reduced()], horizon=self.stepping.span, has_phases=True, moments=self.stepping.moments)
        return Given(self.start).needs().then(own)

    def without_outputs(self) -> EvolveQuestion:
        return dataclasses.replace(self, checkpoint=None, keep_states=False, observables={})

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        return self.end_of(self.solved_once(L, trial))

    def end_of(self, raw: Run) -> Prepared:
        return Prepared(raw.evolution.final, raw.noise)

    def earlier_route(self) -> Route | None:
        return self.start.route if isinstance(self.start, FoundState) else None

    def _as_an_origin(self, L: Generator | None) -> EvolveQuestion:
        """Without its outputs, and as one run with the earlier ones of the same equation."""
        own = dataclasses.replace(self.without_outputs(), times=self.times[[0, -1]])
        if not (L and isinstance(self.start, FoundState) and isinstance(before := self.start.origin, EvolveQuestion)):
            return own
        if self.start.generator.model.given is not L.model.given or (L.is_driven and before.times[-1] != self.times[0]):
            return own
        stepping = before.stepping.followed_by(self.stepping, L.is_driven)
        return dataclasses.replace(
            own, start=before.start, times=stepping.start + np.array([0, stepping.span]), stepping=stepping
        )

    def solve(self, L: Generator, trial: Trial) -> Run:
        start, noise = Given(self.start).prepared(L, trial)
        if L.elements and not self.meter:
            measured, tol = Observables(self.observables, L.frame), trial.tol(self.stepping.tol)
            with open_backend(self.backend) as engine:
                run, finest = evolved_on_elements(L, engine, trial, start, self.times, measured, tol, self.keep_states)
            return Run(run, noise + tol, L.frame, None, finest)
        try:
            run, readings = self._evolved(L, trial, start)
        except OtherModel as error:
            run, readings = self._resumed_as_formerly(L, trial, error), None
        noise += run.diagnostics.residual
        run.final.clock = (self.times[-1], L.factors(self.times[-1])) if L.is_driven else None
        return Run(run, noise, L.frame, readings and dataclasses.replace(readings, noise=noise * readings.size))

    def _resumed_as_formerly(self, L: Generator, trial: Trial, error: OtherModel) -> Evolution:
        for former, difference in L.former_choices:
            with contextlib.suppress(OtherModel):
                run = self._evolved(former(), trial, self.start.reduced(), self.start.auxiliaries is None)[0]
                warn(f"the checkpoint {self.checkpoint} holds {difference}; remove it to start again with better ones")
                return run
        raise error

    def parts(self, raw: Run) -> list[Part]:
        run, noise, frame, _, finest = raw
        parts = [observed_part(run.expect[name], A, frame, noise) for name, A in self.observables.items()]
        parts = [dataclasses.replace(part, picked_from=finest * part.size) for part in parts] if finest else parts
        states = [run.final] if parts or not run.states else run.states
        return [*parts, Part(states, noise, is_followed=not parts)]

    def report(self, raw: Run, choice: Choice) -> Evolution:
        origin = self._as_an_origin(choice.generator)
        return dataclasses.replace(
            raw.evolution,
            final=with_choice(raw.evolution.final, choice, -1, origin),
            errors={name: choice.error(number) for number, name in enumerate(self.observables)},
            settings=choice.settings,
            generator=choice.generator,
            question=self.without_outputs(),
        )

    def _evolved(
        self, L: Generator, trial: Trial, start: State, compares_start: bool = True
    ) -> tuple[Evolution, Part | None]:
        times, measured = self.times, Observables(self.observables, L.frame)
        stepping = dataclasses.replace(self.stepping, tol=trial.tol(self.stepping.tol))
        kept_bytes = 8 * L.frame.size**2 * len(times) * bool(self.keep_states)
        require_memory(kept_bytes, f"keeping {len(times)} states", "pass observables and keep_states=False")
        warn_of_poor_dephasing(L, stepping.span, trial.effort)
        with open_backend(self.backend) as engine, contextlib.ExitStack() as stack:
            system = System(L, engine, effort=trial.effort)
            stepper, integral = make_stepper(system, stepping), TimeIntegral(system, trial, stepping)
            system.load(start, stepper.rows)
            root = start.reduced() if L.levels is None else system.member(stepper.rows)
            record = Record(system, measured, times, self.keep_states, root, self.meter(system) if self.meter else None)
            now, earlier_error, saver = times[0], 0.0, None
            # Ranks that each repeat a serial run leave the file to the first of them.
            if (path := self.checkpoint) and (engine.ranks > 1 or launched_rank() == 0):
                # A search that is resumed repeats its earlier steps, and each later one takes over the file.
                step, stored = trial.step, stored_step(path)
                if not (step and stored and stored > step):
                    saver = Checkpoint(path, self.interval, record, stepper.rows, step, integral)
                    if stored is not None and not (stored and stored < step):
                        now, earlier_error = saver.restore(stepper.rows, compares_start)
                    stack.enter_context(saver.catching_signals())

            def observe(time: float, rows: np.ndarray) -> None:
                record.history.check_step(time, rows)
                show(f"{min((time - times[0]) / stepping.span, 1):.0%}, t = {shown(time, 'time')}")
                if saver:
                    saver.save_if_due(min(time, times[record.count]), rows, earlier_error + stepper.error)

            with task("evolving", self.progress) as show:
                try:
                    last = _record_outputs(record, stepper, integral, root, now, observe)
                except UnstableError:
                    _rank(record, trial, stepping, integral)
                    raise
            if saver:
                saver.save(times[-1], stepper.rows, earlier_error + stepper.error)
            stack.close()
            rows, method, error = stepper.rows, stepper.name, earlier_error + stepper.error
            # Its vectors make room for the backward run, and for the checks.
            vars(stepper).clear()
            system.release_scratch()
            _rank(record, trial, stepping, integral)
            gross = float(record.meter.gross(times.tolist(), rows.ravel()).max(initial=0)) if record.meter else 0.0
            readings = Part(np.array(record.readings), size=gross) if record.meter else None
            return record.result(rows, last, method, error), readings


def _rank(record: Record, trial: Trial, stepping: Stepping, integral: TimeIntegral) -> None:
    """A run that has failed is ranked by how far it came, without a left vector, which would grow likewise."""
    if not (trial.ranking and len(integral.total)):
        return
    if record.count < len(record.times):
        trial.ranking.add(integral.total, integral.total, 1.0, stepping.span)
        return
    system, largest = record.system, np.abs(record.values).max(axis=0)
    if meter := record.meter:
        mixture = unequal_weights(len(record.readings[0])) / (
            np.abs(record.readings).max(initial=trial.least_scale) or 1
        )
        left = backward_integral(system, trial, stepping, lambda time: meter.probe([time], mixture), system.L.is_driven)
    else:
        probe = system.probe(observables_probe(record.observables, largest, trial) or state_probe(system.L)).real
        left = backward_integral(system, trial, stepping, lambda time: probe, system.L.is_driven)
    trial.ranking.add(integral.total, left, 1.0, stepping.span)


def _record_outputs(
    record: Record,
    stepper: Stepper,
    integral: TimeIntegral,
    start: State,
    now: float,
    observe: Callable[[float, np.ndarray], None],
) -> State | None:
    """Step from `now` through the outputs that are still missing. Returns the last, if there was one."""
    state = None
    if record.count == 0:
        record.add(state := start, stepper.rows)
    if isinstance(stepper, Passing) and not record.meter and now < record.times[record.count :].min(initial=np.inf):
        stepper.times = record.times[record.count :][record.times[record.count :] < record.times[-1]]
        stepper.take = lambda root: record.add(record.system.member(root), root)
        integral.advance(stepper, now, now := record.times[-1], observe)
    for time in record.times[record.count :]:
        # Lets go of the previous output before the next is gathered.
        state = None
        integral.advance(stepper, now, time, observe)
        record.add(state := record.system.member(stepper.rows), stepper.rows)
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
