"""Operators that depend on time."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from liouv.drives.coefficients import Drive, Harmonic, as_drive, repeated, sample_spacing, value_of
from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.space.base import Space
from liouv.states.kept import restricted
from liouv.support.errors import InputError
from liouv.support.optional import Qobj, QobjEvo

DriveLike: TypeAlias = Drive | tuple[ArrayLike, ArrayLike]
Parts: TypeAlias = list[Operator | tuple[Operator, Drive]]
Hamiltonian: TypeAlias = OperatorLike | QobjEvo | Sequence[OperatorLike | QobjEvo | tuple[OperatorLike, DriveLike]]
# H counts as Hermitian if its skew part is below this share of its driven parts, which allows for rounded values.
_SKEW = 1e-7
# This share of the fixed part counts among them, so that round-off passes where all drives are near 0.
_SHARE_OF_THE_FIXED = 1e-6


@dataclass(frozen=True)
class DrivenOperator:
    """A(t) = parts[0] + Σ drives[i](t)·parts[i+1]."""

    parts: list[Operator]
    drives: list[Drive]

    @property
    def space(self) -> Space:
        return self.parts[0].space

    def factors(self, time: float) -> np.ndarray:
        return self.factors_at([time])[0]

    def factors_at(self, times: Sequence[float]) -> np.ndarray:
        """[time, part]."""
        values = np.array([[1.0, *[value_of(drive, time) for drive in self.drives]] for time in times])
        return values if values.imag.any() else np.ascontiguousarray(values.real)

    def resting_factors(self) -> np.ndarray:
        """The factors with every drive off. A force's harmonics stay: they are the kinetic energy."""
        resting = [1.0, *(f.wave(0.0) if isinstance(f, Harmonic) else 0.0 for f in self.drives)]
        return np.append(resting, np.zeros(len(self.parts) - len(resting)))

    def at_rest(self) -> Operator:
        pairs = zip(self.resting_factors()[1:], self.parts[1:], strict=True)
        return sum((factor * part for factor, part in pairs if factor), self.parts[0])

    def momentum_shift(self, time: float) -> float:
        """What a force on a ring has added to the momentum on the mesh."""
        drives: Sequence[object] = self.drives
        return next((drive.momentum(time) for drive in drives if isinstance(drive, Harmonic)), 0.0)

    @property
    def finest_spacing(self) -> float:
        """Of the samples of any drive."""
        return min(map(sample_spacing, self.drives), default=math.inf)

    def restricted(self, frame: Space) -> "DrivenOperator":
        return dataclasses.replace(self, parts=[restricted(part, frame) for part in self.parts])

    def repeating(self, period: float) -> "DrivenOperator":
        """With samples of one period continued for ever."""
        return dataclasses.replace(self, drives=[repeated(drive, period) for drive in self.drives])

    def plus(self, operator: Operator, channel: int = 0) -> "DrivenOperator":
        parts = [part + operator if number == channel else part for number, part in enumerate(self.parts)]
        return dataclasses.replace(self, parts=parts)


@dataclass(frozen=True)
class _HermitianSum(DrivenOperator):
    """Hermitian parts with real factors, from complex drives f on operators A + iB that add up to a Hermitian H.

    The parts are every A, with Re f, then the B of the drives `skewed`, with −Im f. What must cancel is
    Σ (Im f·A + Re f·B), and `overlaps` holds the scalar products of those parts.
    """

    skewed: np.ndarray
    overlaps: np.ndarray
    name: str = "H"

    def factors_at(self, times: Sequence[float]) -> np.ndarray:
        values = super().factors_at(times)
        if np.isrealobj(values) and not len(self.skewed):
            return values
        skewed, sizes = values[:, self.skewed], np.sqrt(np.diag(self.overlaps))
        excess = np.hstack([values.imag, skewed.real])
        whole = np.abs(np.hstack([values, skewed]))[:, 1:] @ sizes[1:] + _SHARE_OF_THE_FIXED * sizes[0]
        if (is_skew := (excess @ self.overlaps * excess).sum(axis=1) > (_SKEW * whole) ** 2).any():
            raise InputError(
                f"{self.name} must be Hermitian, but at t = {times[is_skew.argmax()]:g} a drive's value makes it "
                "otherwise; give each (A, f) its partner (A.dag(), conj f), or use real drives on Hermitian operators"
            )
        return np.hstack([values.real, -skewed.imag])


def as_hamiltonian(H: object, others: Sequence[Drive] = (), name: str = "H") -> DrivenOperator:
    """The `others` are real drives of something else. They follow those of H, each with a part that is 0."""
    given = as_driven(name, H)
    own = len(given.drives)
    given = DrivenOperator(given.parts + [0 * given.parts[0]] * len(others), [*given.drives, *others])
    require_hermitian(name, given.parts[0])
    if not given.drives:
        return given
    skewed = [number for number, part in enumerate(given.parts) if not part.is_hermitian]
    parts = [(part + part.dag()) / 2 if number in skewed else part for number, part in enumerate(given.parts)]
    parts += [(given.parts[number] - given.parts[number].dag()) / 2j for number in skewed]
    unit = max(part.bound for part in parts) or 1.0
    matrices = [part.elements / unit for part in parts]
    overlaps = np.array([[a.conj().multiply(b).sum().real for a in matrices] for b in matrices])
    # No drive can cancel a part that is not a combination of the others.
    for number in skewed:
        if own == 1 and np.linalg.matrix_rank(overlaps[1:, 1:], 1e-12 * overlaps[1:, 1:].max()) > 1:
            require_hermitian(name, given.parts[number])
    return _HermitianSum(parts, given.drives, np.array(skewed, dtype=int), overlaps, name)


def is_matrix(value: object) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(row, list | tuple) and not any(map(_is_object, row)) for row in value)
    return isinstance(value, Operator | Qobj) or getattr(value, "ndim", 0) == 2


def _is_object(value: object) -> bool:
    return isinstance(value, Operator | Qobj | QobjEvo | list | tuple) or bool(np.ndim(value))  # type: ignore[arg-type]


def _pairs(name: str, value: object) -> Iterator[tuple[object, Drive | None]]:
    if isinstance(value, QobjEvo):
        if getattr(value, "_feedback_functions", None) or getattr(value, "_solver_only_feedback", None):
            raise InputError(
                f"{name} is a QobjEvo with feedback, which makes the equation nonlinear; liouv cannot follow that"
            )
        parts = value.to_list()
        if any(isinstance(part, list) and not is_matrix(part[0]) for part in parts):
            raise InputError(f"{name} is a QobjEvo of a function that returns operators; write it as [H0, [H1, f], …]")
        yield from _pairs(name, parts)
    elif not isinstance(value, list | tuple) or is_matrix(value) or not any(map(_is_object, value)):
        yield value, None
    elif len(value) == 2 and is_matrix(value[0]) and not _holds_operator(value[1]):
        yield value[0], as_drive(name, value[1])
    elif all(getattr(row, "ndim", 0) == 1 for row in value):
        yield value, None
    else:
        for item in value:
            yield from _pairs(name, item)


def _holds_operator(value: object) -> bool:
    if isinstance(value, list | tuple) and len(value) == 2 and not any(map(is_matrix, value)):
        # Two rows of two numbers could be samples, but are far more often a matrix.
        return np.shape(np.array(value, object)) == (2, 2) and not isinstance(value, tuple)
    return (
        isinstance(value, QobjEvo)
        or is_matrix(value)
        or (isinstance(value, list | tuple) and any(map(is_matrix, value)))
    )


def as_driven(name: str, value: object, space: Space | None = None) -> DrivenOperator:
    """From an operator, a list [A0, (A1, f), …] or a QobjEvo. Without a space, the first Operator gives it."""
    if isinstance(value, DrivenOperator):
        return value
    pairs = list(_pairs(name, value))
    known = (part.space for part, _ in pairs if isinstance(part, Operator))
    space = space or next(known, None) or as_operator(name, pairs[0][0]).space
    operators = [(as_operator(name, part, space), drive) for part, drive in pairs]
    fixed = [part for part, drive in operators if drive is None] or [0 * operators[0][0]]
    driven = [(part, drive) for part, drive in operators if drive is not None]
    return DrivenOperator([sum(fixed[1:], fixed[0]), *(p for p, _ in driven)], [f for _, f in driven])
