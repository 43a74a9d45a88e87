"""Argument checks. Each returns the clean value or raises InputError."""

import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Collection
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from liouv.support.errors import InputError, warn
from liouv.support.optional import Qobj

T = TypeVar("T")
Times = ArrayLike
EPS = float(np.finfo(float).eps)
# A product with a generator, or a small eigenvalue problem, leaves about this much round-off.
NOISE = 100 * EPS
# Two values of a function that differ by less, relatively, differ only in how they were summed.
_SAME_VALUE = 1e-6


def reject(name: str, wanted: str, value: object) -> NoReturn:
    shown = value.item() if isinstance(value, np.generic) else value
    raise InputError(f"{name} must be {wanted}, but is {reprlib.repr(shown)}")


def integer(name: str, value: object, least: int | None = 0, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        reject(name, "an integer", value)
    if least is not None and int(value) < least:
        reject(name, f"at least {least}", value)
    if most is not None and int(value) > most:
        reject(name, f"at most {most}", value)
    return int(value)


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not abs(value) <= sys.float_info.max:  # type: ignore[operator]
        reject(name, "a finite real number", value)
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := real(name, value)) <= 0:
        reject(name, "positive", value)
    return number


def inverse_temperature(name: str, value: object) -> float:
    """Positive, or infinite for zero temperature."""
    return math.inf if isinstance(value, numbers.Real) and value == math.inf else positive(name, value)


def non_negative(name: str, value: object) -> float:
    if (number := real(name, value)) < 0:
        reject(name, "zero or positive", value)
    return number


def tolerance(name: str, value: object) -> float:
    if not 1e-15 <= (number := real(name, value)) < 1:
        reject(name, "between 1e-15 and 1", value)
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        reject(name, "True or False", value)
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        reject(name, "one of " + ", ".join(map(repr, options)), value)
    return value


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        reject(name, f"a liouv {kind.__name__}", value)
    return value


def array(name: str, value: object, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A finite complex array, from an array, a sparse matrix or a QuTiP Qobj."""
    if isinstance(value, Qobj):
        value = value.full()
    elif isinstance(value, sparse.sparray | sparse.spmatrix):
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


def square_matrix(name: str, value: object, size: int | None = None) -> sparse.csr_array:
    """As `array`, but what is sparse is never made dense."""
    if isinstance(value, Qobj) and hasattr(data := getattr(value, "data", None), "as_scipy"):
        value = data.as_scipy()  # type: ignore[union-attr]
    values = value if isinstance(value, sparse.sparray | sparse.spmatrix) else array(name, value)
    if size is not None and values.shape != (size, size):
        raise InputError(f"{name} must have shape {(size, size)}, but has shape {values.shape}")
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {values.shape}")
    matrix = sparse.csr_array(values, dtype=complex, copy=True)
    array(name, matrix.data)
    return matrix


def real_array(name: str, value: object, shape: tuple[int, ...] | None = None) -> np.ndarray:
    values = array(name, value, shape)
    if np.abs(values.imag).max(initial=0) > 1e-12 * np.abs(values).max(initial=0):
        raise InputError(f"{name} must be real, but has imaginary parts up to {np.abs(values.imag).max():.3g}")
    return values.real.copy()


def real_list(name: str, value: object) -> np.ndarray:
    values = real_array(name, value)
    if values.ndim != 1 or values.size == 0:
        reject(name, "a list of one or more numbers", value)
    return values


def increasing(name: str, value: object, strictly: bool = True) -> np.ndarray:
    values = real_list(name, value)
    falls = np.flatnonzero(np.diff(values) <= 0 if strictly else np.diff(values) < 0)
    if falls.size:
        before, after = values[falls[0] : falls[0] + 2]
        raise InputError(f"{name} must be {'strictly ' * strictly}increasing, but {before:g} is followed by {after:g}")
    return values


def times(name: str, value: object) -> np.ndarray:
    """Never falling. Joined ranges repeat a time, or miss it by round-off."""
    values = real_list(name, value)
    highest = np.maximum.accumulate(values)
    return increasing(name, np.where(highest - values <= 4 * EPS * np.abs(highest), highest, values), strictly=False)


def sample(function: Callable[..., ArrayLike], points: np.ndarray) -> ArrayLike:
    """The values of a function that takes arrays, or only numbers, or sums over whatever it is given."""
    try:
        values = function(points)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        values = 0.0
    if np.ndim(values) == 0:
        return np.array([function(point) for point in points])
    if np.shape(values) == points.shape and _depends_on_company(function, points, np.asarray(values)):
        warn(
            "a function gives other values for all points at once than for one at a time, and those for all at once "
            "are used; if it calls np.sum or np.max on a list of terms, add axis=0"
        )
    return values


def _depends_on_company(function: Callable[..., ArrayLike], points: np.ndarray, together: np.ndarray) -> bool:
    chosen = len(points) * np.array([1, 3, 6]) // 7
    try:
        with np.errstate(all="ignore"):
            alone = np.array([function(point) for point in points[chosen]], dtype=complex).reshape(3)
            # A function meant for arrays, such as U − min(U), is constant or undefined on single points.
            return bool(
                np.ptp(np.abs(alone)) > 0
                and np.abs(alone - together[chosen]).max() > _SAME_VALUE * np.abs(together + 0j).max()
            )
    except Exception:
        return False
