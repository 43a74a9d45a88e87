"""The left vector of a run in time: what is measured, sent backward with the transposed equation.

The missing auxiliaries change a measurement by ∫ l(T − t)·r(t) dt, which √(∫‖l‖²dt·∫‖r‖²dt) bounds at every T.
"""

import dataclasses
import functools

import numpy as np

from liouv.accuracy.calibration import ROUND_OFF
from liouv.accuracy.trial import Trial
from liouv.drives.coefficients import Drive
from liouv.kernel.system import System
from liouv.methods.stepping.steppers import make_stepper
from liouv.methods.stepping.stepping import Observer, Stepper, Stepping
from liouv.operators.operator import Operator
from liouv.solve.record import Observables
from liouv.solve.stationary import unequal_weights

# A left vector only ranks auxiliaries, so its solver may leave this many times the error of the others.
ROUGHER = 30
# A run is sampled at this many times that are even in √t, since most happens early.
_SAMPLES = 12
# Before the first of those, each sample is this many times earlier than the next.
_EARLIER = 4
# Nothing has happened yet after this many of the equation's fastest times.
_EARLIEST = 30
# The backward run ends when no more than this share of its squares is to come, which is 3% of the norms.
_FADED = 0.06


def sample_times(span: float, fastest: float) -> tuple[np.ndarray, np.ndarray]:
    """Times after 0, and their weights in the trapezoidal rule."""
    times = list(span * (np.arange(1, _SAMPLES + 1) / _SAMPLES) ** 2)
    while times[0] * fastest > _EARLIER * _EARLIEST:
        times.insert(0, times[0] / _EARLIER)
    edges = np.array([0, *times, span])
    return np.array(times), (edges[2:] - edges[:-2]) / 2


class TimeIntegral:
    """The ranking's squares, integrated over one run into `total`. Without a ranking it only advances the run."""

    def __init__(self, system: System, trial: Trial, stepping: Stepping) -> None:
        self._system, self._ranking, self.total = system, trial.ranking, np.zeros(0)
        self._latest = np.zeros(0)
        times, weights = sample_times(stepping.span, system.scale if trial.ranking else 0.0)
        self.times, self._weights = stepping.start + times[: None if trial.ranking else 0], weights

    def advance(self, stepper: Stepper, start: float, end: float, observe: Observer) -> None:
        for number in np.flatnonzero((self.times > start) & (self.times <= end)):
            assert self._ranking
            stepper.advance(start, start := self.times[number], observe)
            squares = self._ranking.squares(self._system, stepper.rows.ravel(), self._system.L.is_transposed)
            self._latest = squares
            self.total = self._weights[number] * squares + (self.total if len(self.total) else 0)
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


def _mirrored(drive: Drive, end: float, time: float) -> complex:
    return drive(end - time)


def backward_integral(
    system: System, trial: Trial, stepping: Stepping, probe: np.ndarray, is_repeated: bool
) -> np.ndarray:
    """From the end of the run to its start. If the measurement `is_repeated`, it enters again at every sample."""
    L, end, H = system.L.transposed, stepping.start + stepping.span, system.L.hamiltonian
    drives: list[Drive] = [functools.partial(_mirrored, drive, end) for drive in H.drives]
    L = dataclasses.replace(L, hamiltonian=dataclasses.replace(H, drives=drives))
    longest = min(stepping.max_step or np.inf, 2 * H.finest_spacing)
    backward = Stepping(
        "auto", trial.tol(0.0, ROUGHER), stepping.span, longest if longest < np.inf else None, end - stepping.breaks
    )
    transposed, size = (
        System(L, system.backend, system.by_tiers, effort=trial.effort),
        system.backend.norm(probe) or 1.0,
    )
    stepper, integral, now = make_stepper(transposed, backward), TimeIntegral(transposed, trial, backward), 0.0
    for weight, time in zip(np.sign(unequal_weights(len(integral.times))), integral.times, strict=True):
        if is_repeated or not now:
            stepper.rows[:] += weight * transposed.rows(probe / size)
        integral.advance(stepper, now, now := time, lambda time, rows: None)
        if not is_repeated and integral.has_faded(now):
            break
    return size**2 * integral.total / (_SAMPLES / 2 if is_repeated else 1)
