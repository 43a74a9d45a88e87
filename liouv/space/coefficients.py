"""The ways to write a drive's function of time, each turned into a plain function."""

import cmath
import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from liouv.support import checks
from liouv.support.errors import InputError

Drive = Callable[[float], complex]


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
        self._first, self._last, self.spacing = times[0], times[-1], float(np.diff(times).min())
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
