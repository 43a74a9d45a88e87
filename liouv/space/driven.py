"""Operators that depend on time, and a force on a ring as one of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from liouv import checks
from liouv.errors import InputError
from liouv.space.grid import Grid
from liouv.space.hamiltonians import kinetic_series, momentum_waves, velocity_series
from liouv.space.operator import Operator, as_operator

Drive = Callable[[float], float]


def _value(drive: Drive, time: float) -> float:
    value: Any = drive(time)
    # This runs in every stage of every step, so the usual case skips the full check.
    if isinstance(value, float) and math.isfinite(value):
        return value
    is_switch = np.ndim(value) == 0 and np.asarray(value).dtype == bool
    return float(value) if is_switch else checks.real(f"a drive's value at t = {time:g}", value)


@dataclass(frozen=True)
class DrivenOperator:
    """A(t) = parts[0] + Σ drives[i](t)·parts[i+1]."""

    parts: list[Operator]
    drives: list[Drive]

    def factors(self, time: float) -> np.ndarray:
        values = [_value(drive, time) for drive in self.drives]
        return np.array([1.0, *values])

    def resting_factors(self) -> np.ndarray:
        """The factors with every drive off. A force's harmonics stay: they are the kinetic energy."""
        return np.array([1.0, *(f.wave(0.0) if isinstance(f, _Harmonic) else 0.0 for f in self.drives)])

    def momentum_shift(self, time: float) -> float:
        """What a force on a ring has added to the momentum on the mesh."""
        return next((drive.impulse(time) for drive in self.drives if isinstance(drive, _Harmonic)), 0.0)


def as_driven(name: str, value: Any, grid: Grid | None = None) -> DrivenOperator:
    """From an operator or a list [A0, (A1, f), …]. Without a grid, the first Operator gives it."""
    is_list = isinstance(value, list | tuple) and any(isinstance(item, Operator) or _is_pair(item) for item in value)
    items = value if is_list and not _is_pair(value) else [value]
    pairs = [tuple(item) if _is_pair(item) else (item, None) for item in items]
    grid = grid or next((part.grid for part, _ in pairs if isinstance(part, Operator)), None)
    if grid is None:
        raise InputError(
            f"{name} must be an Operator or a list [H0, (H1, f), …], but is a {type(value).__name__}; "
            "wrap an array or Qobj with Operator.from_matrix(grid, a)"
        )
    for part, _ in pairs:
        if isinstance(part, list | tuple) and len(part) == 2:
            checks.reject(f"a driven part of {name}", "a pair (operator, function of t)", part)
    operators = [(as_operator(name, part, grid), drive) for part, drive in pairs]
    fixed = [part for part, drive in operators if drive is None] or [0 * operators[0][0]]
    driven = [(part, drive) for part, drive in operators if drive is not None]
    return DrivenOperator([sum(fixed[1:], fixed[0]), *(p for p, _ in driven)], [f for _, f in driven])


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and callable(item[1]) and not hasattr(item[1], "full")


@dataclass(frozen=True)
class _Harmonic:
    wave: Callable[[float], float]
    phase_per_impulse: float
    impulse: Drive

    def __call__(self, time: float) -> float:
        return self.wave(self.phase_per_impulse * _value(self.impulse, time))


@dataclass(frozen=True, repr=False)
class RingForce:
    """A force on a ring. `kinetic` and `velocity` are lists [A0, (A1, f), …].

    `period` is the time after which a constant force repeats the Hamiltonian, and None for any other.
    """

    kinetic: list[Any]
    velocity: list[Any]
    period: float | None

    def __repr__(self) -> str:
        return f"<RingForce: {len(self.kinetic) - 1} driven parts, period {self.period}>"


def ring_force(
    grid: Grid,
    force: float | None = None,
    *,
    impulse: Drive | None = None,
    mass: float = 1.0,
    order: int | str = 2,
) -> RingForce:
    """T(p + ∫F dt): a uniform force, written as a kinetic energy so that it stays periodic.

    Give a constant `force`, or the function `impulse(t)` = ∫₀ᵗ F dt of a force that changes.
    """
    if (force is None) == (impulse is None):
        raise InputError("ring_force takes either force (a number) or impulse (a function of t)")
    if isinstance(order, str):
        checks.reject("order", "an even integer for a force, which moves p between mesh points", order)
    waves, amplitudes = kinetic_series(grid, mass, order)
    period = None
    if impulse is None:
        constant = checks.real("force", force)
        impulse = constant.__mul__
        period = grid.size * grid.dp / abs(constant) if constant else None
    elif not callable(impulse):
        checks.reject("impulse", "a function of t", impulse)
    phase = grid.dx / grid.hbar

    def shifted(series: np.ndarray) -> list[Any]:
        parts: list[Any] = [momentum_waves(grid, waves, series * (waves == 0))]
        for k in waves[waves > 0]:
            own = series * (np.abs(waves) == k)
            parts.append((momentum_waves(grid, waves, own), _Harmonic(math.cos, k * phase, impulse)))
            turned = 1j * np.sign(waves) * own
            parts.append((momentum_waves(grid, waves, turned), _Harmonic(math.sin, k * phase, impulse)))
        return parts

    return RingForce(shifted(amplitudes), shifted(velocity_series(grid, waves, amplitudes)), period)
