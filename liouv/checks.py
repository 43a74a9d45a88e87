"""Argument checks. Each returns the clean value or raises InputError."""

import numbers
import reprlib
import sys
from collections.abc import Callable, Collection
from typing import Any, NoReturn, TypeVar

import numpy as np
from scipy import sparse

from liouv.errors import InputError

T = TypeVar("T")
EPS = float(np.finfo(float).eps)


def reject(name: str, wanted: str, value: object) -> NoReturn:
    shown = value.item() if isinstance(value, np.generic) else value
    raise InputError(f"{name} must be {wanted}, but is {reprlib.repr(shown)}")


def integer(name: str, value: Any, least: int | None = 0, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        reject(name, "an integer", value)
    if least is not None and int(value) < least:
        reject(name, f"at least {least}", value)
    if most is not None and int(value) > most:
        reject(name, f"at most {most}", value)
    return int(value)


def real(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(value) <= sys.float_info.max:  # type: ignore[operator]
        reject(name, "a finite real number", value)
    return float(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        reject(name, "positive", value)
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if real(name, value) < 0:
        reject(name, "zero or positive", value)
    return float(value)


def tolerance(name: str, value: Any) -> float:
    if not 1e-15 <= real(name, value) < 1:
        reject(name, "between 1e-15 and 1", value)
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        reject(name, "one of " + ", ".join(map(repr, options)), value)
    return value


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        reject(name, f"a liouv {kind.__name__}", value)
    return value


def array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A finite complex array, from an array, a sparse matrix or a QuTiP Qobj."""
    if hasattr(value, "full") and hasattr(value, "dims"):
        value = value.full()
    elif sparse.issparse(value):
        value = value.toarray()
    try:
        values = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        reject(name, "an array of numbers", value)
    if shape is not None and len(shape) == 1 and values.shape == (*shape, 1):
        values = values[:, 0]
    if shape is not None and values.shape != shape:
        raise InputError(f"{name} must have shape {shape}, but has shape {values.shape}")
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise InputError(f"{name} must be finite, but holds NaN or infinity at index {where}")
    return values


def real_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    values = array(name, value, shape)
    if np.abs(values.imag).max(initial=0) > 1e-12 * np.abs(values).max(initial=0):
        raise InputError(f"{name} must be real, but has imaginary parts up to {np.abs(values.imag).max():.3g}")
    return values.real.copy()


def real_list(name: str, value: Any) -> np.ndarray:
    values = real_array(name, value)
    if values.ndim != 1 or values.size == 0:
        reject(name, "a list of one or more numbers", value)
    return values


def increasing(name: str, value: Any) -> np.ndarray:
    values = real_list(name, value)
    falls = np.flatnonzero(np.diff(values) <= 0)
    if falls.size:
        before, after = values[falls[0] : falls[0] + 2]
        raise InputError(f"{name} must be strictly increasing, but {before:g} is followed by {after:g}")
    return values


def sample(function: Callable[..., Any], points: np.ndarray) -> np.ndarray:
    """The values of a function that takes arrays, or only numbers, or returns a constant."""
    try:
        values = function(points)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        values = [function(point) for point in points]
    return np.full(points.shape, values) if np.ndim(values) == 0 else values
