"""The ways to write a drive's function of time, each turned into a plain function."""

import cmath
import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from liouv.support import checks
from liouv.support.errors import InputError, warn

Drive = Callable[[float], complex]
# Two times within this share of a period differ only by rounding.
_SAME_TIME = 1e-7
# A jump by more than this share of a drive's peak shows a wrong period, unless the drive is a sawtooth.
_LARGEST_JUMP = 0.01
_COMPOSED = ("SumCoefficient", "MulCoefficient", "ConjCoefficient", "NormCoefficient")


def value_of(drive: Drive, time: float) -> complex:
    value: object = drive(float(time))
    # This runs in every stage of every step, so the usual case skips the full check.
    if isinstance(value, float | complex) and cmath.isfinite(value):
        return value
    name = f"a drive's value at t = {time:g}"
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biufc" or not np.isfinite(np.asarray(value)):  # type: ignore[arg-type]
        checks.reject(name, "a finite number", value)
    return complex(np.asarray(value))


@dataclass(frozen=True)
class Harmonic:
    """One Fourier component of the kinetic energy under a force."""

    wave: Callable[[float], float]
    phase_per_impulse: float
    impulse: Drive

    def momentum(self, time: float) -> float:
        value = value_of(self.impulse, time)
        return (
            value if isinstance(value, float) else checks.real(f"the impulse at t = {time:g}", np.real_if_close(value))
        )

    def __call__(self, time: float) -> float:
        return self.wave(self.phase_per_impulse * self.momentum(time))


class Samples:
    """A cubic spline through samples, which is never continued beyond them."""

    def __init__(self, times: object, values: object) -> None:
        times = checks.increasing("the times of a drive's samples", times)
        values = checks.array("a drive's samples, one for each time,", values, times.shape)
        if len(times) < 2:
            checks.reject("a drive's samples", "at least two", values)
        self.times, self._first, self._last = times, times[0], times[-1]
        self._spline = scipy.interpolate.CubicSpline(self._scaled(times), values)

    def _scaled(self, time: np.ndarray | float) -> np.ndarray | float:
        return (time - self._first) / (self._last - self._first)

    def __call__(self, time: float) -> complex:
        if not -1e-9 <= self._scaled(time) <= 1 + 1e-9:
            raise InputError(
                f"a drive is needed at t = {time:g}, but its samples run from {self._first:g} to {self._last:g}; "
                "extend them, with zeros if the drive is off"
            )
        return complex(self._spline(self._scaled(time)))


@dataclass(frozen=True)
class _Tabulated:
    """A QuTiP coefficient that interpolates between these times."""

    function: Drive
    times: np.ndarray

    def __call__(self, time: float) -> complex:
        return self.function(time)


@dataclass(frozen=True)
class ProductOfDrives:
    """Re(phase·f·g*), with 1 for a drive that is None: a factor of a jump that depends on time."""

    first: Drive | None
    second: Drive | None
    phase: complex

    def __call__(self, time: float) -> float:
        f, g = (value_of(drive, time) if drive else 1.0 for drive in (self.first, self.second))
        return float((self.phase * f * np.conj(g)).real)


@dataclass(frozen=True)
class _Repeated:
    """Samples of one period, over and over."""

    function: Drive
    times: np.ndarray
    period: float

    def __call__(self, time: float) -> complex:
        return self.function(self.times[0] + (time - self.times[0]) % self.period)


def sample_spacing(drive: Drive | None) -> float:
    """The shortest, or infinity for a drive that is not made of samples."""
    if isinstance(drive, ProductOfDrives):
        return min(sample_spacing(drive.first), sample_spacing(drive.second))
    return float(np.diff(drive.times).min()) if isinstance(drive, Samples | _Tabulated | _Repeated) else math.inf


def repeated(drive: Drive, period: float) -> Drive:
    """If it is made of samples that cover one period, or all but its last step, and not two."""
    if isinstance(drive, ProductOfDrives):
        first, second = (part and repeated(part, period) for part in (drive.first, drive.second))
        return ProductOfDrives(first, second, drive.phase)
    if not isinstance(drive, Samples | _Tabulated):
        return drive
    times, slack = drive.times, _SAME_TIME * period
    if times[0] <= slack and times[-1] >= 2 * period - slack:
        return drive
    if np.ptp(times) + np.diff(times).max() < period - slack:
        raise InputError(f"the samples of a drive must cover the period {period:g}, but span only {np.ptp(times):g}")
    inside = times[times < times[0] + period - slack]
    values = np.array([value_of(drive, time) for time in inside])
    ends = np.array([values[0], value_of(drive, min(times[0] + period, times[-1]))])
    if np.ptp(times) >= period - slack and abs(ends[1] - ends[0]) > _LARGEST_JUMP * np.abs(values).max():
        warn(f"the samples of a drive end at {ends[1]:.3g} and begin at {ends[0]:.3g}, so it jumps; check the period")
    if np.ptp(times) < period - slack:
        drive = Samples(np.append(inside, times[0] + period), np.append(values, values[0]))
    return _Repeated(drive, times, period)


def _sample_times(coefficient: object) -> np.ndarray:
    """Of a QuTiP coefficient and of those that it is made of. It shows them only as the recipe for a copy of itself."""
    if type(coefficient).__name__ == "InterCoefficient":
        return np.asarray(coefficient.__reduce__()[1][0])
    if isinstance(coefficient, tuple):
        return functools.reduce(np.union1d, map(_sample_times, coefficient), np.zeros(0))
    is_qutips = type(coefficient).__module__.startswith("qutip.") and type(coefficient).__name__ in _COMPOSED
    return _sample_times(coefficient.__reduce__()[1:]) if is_qutips else np.zeros(0)


@dataclass(frozen=True)
class _WithArguments:
    """QuTiP's older f(t, args)."""

    function: Callable[[float, dict[str, object]], complex]

    def __call__(self, time: float) -> complex:
        try:
            return self.function(time, {})
        except KeyError as error:
            raise InputError(
                f"a drive f(t, args) reads args[{error}], which it was not given; pass "
                "qutip.coefficient(f, args={…}) in its place, or a QobjEvo made with args"
            ) from None


def as_drive(name: str, value: object) -> Drive:
    """From f(t), f(t, args), a QuTiP coefficient, or samples (times, values)."""
    if isinstance(value, list | tuple) and len(value) == 2 and np.ndim(value[0]) == 1:
        return Samples(*value)
    if not callable(value):
        checks.reject(
            f"a driven part of {name}", "a pair (operator, function of t) or (operator, (times, values))", value
        )
    if len(times := _sample_times(value)) > 1:
        return _Tabulated(value, times)
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except (TypeError, ValueError):
        return value
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    needed = [p.name for p in positional if p.default is p.empty]
    if len(needed) > 2 or (len(needed) == 2 and needed[1].strip("_") not in ("args", "arg", "kwargs", "params", "")):
        raise InputError(
            f"a drive must be f(t) or f(t, args), but needs {', '.join(needed)}; bind the others with "
            "functools.partial or qutip.coefficient(f, args={…})"
        )
    return _WithArguments(value) if len(needed) == 2 else value


def scattered_times(start: float, span: float, count: int = 64) -> np.ndarray:
    """Irrational shares of the span, so that no periodic drive is always met at one phase."""
    return start + span * (np.arange(1, count + 1) * np.sqrt(2) % 1)
