"""The left vector of a run in time: what is measured, sent backward with the transposed equation.

The missing auxiliaries change a measurement by ∫ l(T − t)·r(t) dt, which √(∫‖l‖²dt·∫‖r‖²dt) bounds at every T.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.calibration import ROUND_OFF
from liouv.accuracy.trial import Trial
from liouv.drives.channels import strengths
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.stepping.bundle import backward
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Observer, Stepper, Stepping
from liouv.operators.operator import Operator
from liouv.solve.record import Observables
from liouv.solve.stationary import unequal_weights

# A left vector only ranks auxiliaries, so its solver may leave this many times the error of the others.
ROUGHER = 30
# A run is sampled at this many times that are even in √t, since most happens early.
_SAMPLES = 12
# Each coupling that depends on time adds this many, while it is on.
_STROKE = 6
# Before the first of those, each sample is this many times earlier than the next.
_EARLIER = 4
# Nothing has happened yet after this many of the equation's fastest times.
_EARLIEST = 30
# The backward run ends when no more than this share of its squares is to come, which is 3% of the norms.
_FADED = 0.06


def sample_times(span: float, fastest: float, further: ArrayLike = ()) -> tuple[np.ndarray, np.ndarray]:
    """Times after 0, with any `further` ones, and their weights in the trapezoidal rule."""
    times = list(span * (np.arange(1, _SAMPLES + 1) / _SAMPLES) ** 2)
    while times[0] * fastest > _EARLIER * _EARLIEST:
        times.insert(0, times[0] / _EARLIER)
    ordered = np.union1d(times, further)
    edges = np.r_[0, ordered, span]
    return ordered, (edges[2:] - edges[:-2]) / 2


def _while_coupled(L: Generator, stepping: Stepping) -> list[float]:
    """Times that part each coupling's strength into equal shares, so that no short stroke goes unseen."""
    moments, found = np.array(stepping.moments), list[float]()
    for parts in L.model.timed_couplings:
        shares = np.cumsum(strengths(parts, L.hamiltonian.factors_at(moments.tolist())) * np.gradient(moments))
        found += moments[np.searchsorted(shares, shares[-1] * (np.arange(_STROKE) + 0.5) / _STROKE)].tolist()
    return found


class TimeIntegral:
    """The ranking's squares, integrated over one run into `total`. Without a ranking it only advances the run."""

    def __init__(self, system: System, trial: Trial, stepping: Stepping) -> None:
        self._system, self._ranking, self.total = system, trial.ranking, np.zeros(0)
        self._latest, self.times, self._weights = np.zeros((3, 0))
        if trial.ranking:
            further = np.array(_while_coupled(system.L, stepping) if stepping.span else []) - stepping.start
            times, self._weights = sample_times(stepping.span, system.scale, further)
            self.times = stepping.start + times

    def add(self, number: int, vector: np.ndarray) -> None:
        """The vector at the time with this number."""
        assert self._ranking
        self._latest = self._ranking.squares(self._system, vector, self._system.L.is_transposed, self.times[number])
        self.total = self._weights[number] * self._latest + (self.total if len(self.total) else 0)

    def advance(self, stepper: Stepper, start: float, end: float, observe: Observer) -> None:
        for number in np.flatnonzero((self.times > start) & (self.times <= end)).tolist():
            stepper.advance(start, start := self.times[number], observe)
            self.add(number, stepper.rows.ravel())
        if end > start:
            stepper.advance(start, end, observe)

    def has_faded(self, now: float) -> bool:
        """Whether the children would gain little more, even if they stayed as they are for the rest of the run."""
        children = slice(self._system.L.auxiliaries, None)
        return bool(self._latest[children].sum() * (self.times[-1] - now) < _FADED * self.total[children].sum())


def observables_probe(measured: Observables, largest: np.ndarray, trial: Trial) -> Operator | None:
    """One Hermitian mixture in which each counts against its `largest` value. None if all are zero."""
    parts = []
    for A, value in zip(measured.operators.values(), largest, strict=True):
        for part in (part for part in A.parts if value > ROUND_OFF * part.bound > 0):
            halves = [part] if part.is_hermitian else [(part + part.dag()) / 2, (part - part.dag()) / 2j]
            parts += [half / max(value, trial.least_scale) for half in halves]
    weights = np.sign(unequal_weights(len(parts))) + unequal_weights(len(parts)) / 4
    return sum((w * part for w, part in zip(weights[1:], parts[1:], strict=True)), parts[0]) if parts else None


def backward_integral(
    system: System, trial: Trial, stepping: Stepping, probe_at: Callable[[float], np.ndarray], is_repeated: bool
) -> np.ndarray:
    """From the end of the run to its start. If the measurement `is_repeated`, it enters again at every sample."""
    transposed, mirrored = backward(system, dataclasses.replace(stepping, tol=trial.tol(0.0, ROUGHER)))
    stepper, integral = make_stepper(transposed, mirrored), TimeIntegral(transposed, trial, mirrored)
    entries = np.append(mirrored.start, integral.times[:-1])
    size = max(system.backend.norm(probe_at(-time)) for time in entries[: None if is_repeated else 1]) or 1.0
    for weight, now, time in zip(np.sign(unequal_weights(len(entries))), entries, integral.times, strict=True):
        if is_repeated or now == mirrored.start:
            stepper.rows[:] += weight * transposed.rows(probe_at(-now) / size)
        integral.advance(stepper, now, time, lambda time, rows: None)
        if not (is_repeated or system.L.model.timed_couplings) and integral.has_faded(time):
            break
    return size**2 * integral.total / (_SAMPLES / 2 if is_repeated else 1)
