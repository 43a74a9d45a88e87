"""A force on a ring, as a kinetic energy that depends on time."""

from __future__ import annotations

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

from liouv.drives.coefficients import Drive, Harmonic
from liouv.drives.driven import Parts
from liouv.operators.hamiltonians import kinetic_series, momentum_waves, velocity_series
from liouv.space.grid import Grid
from liouv.support import checks
from liouv.support.errors import InputError


@dataclass(frozen=True, repr=False)
class RingForce:
    """A force on a ring. `kinetic` and `velocity` are lists [A0, (A1, f), …].

    `period` is the time after which a constant force repeats the Hamiltonian, and None for any other.
    """

    kinetic: Parts
    velocity: Parts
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
    """T(p + ∫F dt): a uniform force F, written as a kinetic energy so that it stays periodic.

    Args:
        grid: the mesh.
        force: a constant F.
        impulse: the function ∫₀ᵗ F dt of a force that changes.
        mass: the mass m.
        order: the even order of accuracy.

    Returns:
        A RingForce, whose list `kinetic` takes the place of the kinetic energy in H.

    Raises:
        InputError: unless exactly one of `force` and `impulse` is given.

    Example:
        >>> lv.ring_force(lv.Grid.ring(2), force=0.5).period
        10.0
    """
    if (force is None) == (impulse is None):
        raise InputError("ring_force takes either force (a number) or impulse (a function of t)")
    if isinstance(order, str):
        checks.reject("order", "an even integer for a force, which moves p between mesh points", order)
    waves, amplitudes = kinetic_series(grid, mass, order)
    period = None
    if impulse is None:
        constant = checks.real("force", force)
        impulse = functools.partial(operator.mul, constant)
        period = grid.size * grid.dp / abs(constant) if constant else None
    elif not callable(impulse):
        checks.reject("impulse", "a function of t", impulse)
    phase = grid.dx / grid.hbar

    def shifted(series: np.ndarray) -> Parts:
        parts: Parts = [momentum_waves(grid, waves, series * (waves == 0))]
        for k in waves[waves > 0]:
            own = series * (np.abs(waves) == k)
            parts.append((momentum_waves(grid, waves, own), Harmonic(math.cos, k * phase, impulse)))
            turned = 1j * np.sign(waves) * own
            parts.append((momentum_waves(grid, waves, turned), Harmonic(math.sin, k * phase, impulse)))
        return parts

    return RingForce(shifted(amplitudes), shifted(velocity_series(grid, waves, amplitudes)), period)
