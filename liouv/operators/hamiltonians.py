"""Kinetic energy, potentials, position and momentum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from liouv.operators.operator import MeshOperator, Operator
from liouv.space.base import require_matrices
from liouv.space.grid import Grid, mesh_indices
from liouv.space.waves import ROUND_OFF, synthesize
from liouv.support import checks

Series = tuple[np.ndarray, np.ndarray]


def position_waves(grid: Grid, waves: np.ndarray, amplitudes: np.ndarray) -> Operator:
    """Σ amplitude·exp(i·wave·x·dp/ħ)."""
    return MeshOperator(grid, np.array([waves, 0 * waves]), amplitudes)


def momentum_waves(grid: Grid, waves: np.ndarray, amplitudes: np.ndarray) -> Operator:
    """Σ amplitude·exp(i·wave·p·dx/ħ)."""
    return MeshOperator(grid, np.array([0 * waves, -waves]), amplitudes)


def mesh_profiles(operator: Operator) -> tuple[np.ndarray, np.ndarray]:
    """The real diagonal of an operator in the position basis and in the momentum basis."""
    assert isinstance(operator, MeshOperator)
    (a, b), c, size = operator.steps, operator.coefficients, operator.space.size
    in_x, in_p = synthesize(a[b == 0], c[b == 0], size), synthesize(-b[a == 0], c[a == 0], size)
    return fft.fftshift(in_x.real), fft.fftshift(in_p.real)


def _fourier_series(values: np.ndarray) -> Series:
    amplitudes = fft.fftshift(fft.fft(fft.ifftshift(values), norm="forward"))
    kept = np.flatnonzero(np.abs(amplitudes) > ROUND_OFF * np.abs(values).max())
    return kept - len(values) // 2, amplitudes[kept]


def periodic_square(grid: Grid, order: int | str) -> Series:
    """The Fourier series of sq(θ) = θ² + O(θ^(order+2)), or of θ² itself on the mesh."""
    if isinstance(order, str) and order == "exact":
        return _fourier_series((2 * np.pi * mesh_indices(grid) / grid.size) ** 2)
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order < 2 or order % 2:
        checks.reject("order", 'a positive even integer or "exact"', order)
    reach = checks.integer("order", order, most=10_000) // 2
    k = np.arange(1, reach + 1)
    weights = 4 * (-1.0) ** (k + 1) / k**2 * np.cumprod((reach - k + 1) / (reach + k))
    return np.r_[0, k, -k], np.r_[weights.sum(), -weights / 2, -weights / 2]


def kinetic_series(grid: Grid, mass: float, order: int | str) -> Series:
    waves, amplitudes = periodic_square(checks.instance("grid", grid, Grid), order)
    return waves, amplitudes * grid.hbar**2 / (2 * checks.positive("mass", mass) * grid.dx**2)


def kinetic(grid: Grid, mass: float = 1.0, order: int | str = 2, *, walls: bool = False) -> Operator:
    """ħ²/(2m dx²)·sq(p dx/ħ), which is p²/2m to the given order in dx.

    Args:
        grid: the mesh.
        mass: the mass m.
        order: the even order of accuracy, or "exact".
        walls: if true, nothing links the two ends of the mesh: ψ vanishes one step beyond each.

    Returns:
        An Operator.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.energy_levels(lv.kinetic(lv.Grid.ring(3), order="exact"), 3)[1:].round(9).tolist()
        [0.5, 0.5]
    """
    if checks.flag("walls", walls):
        return MeshOperator.of(grid, _between_walls(checks.instance("grid", grid, Grid), mass, order))
    return momentum_waves(grid, *kinetic_series(grid, mass, order))


def _between_walls(grid: Grid, mass: float, order: int | str) -> np.ndarray:
    """The same function of p on the standing waves, which keeps its order of accuracy up to the walls."""
    require_matrices(grid, 3)
    angles = np.pi * np.arange(1, grid.size + 1) / (grid.size + 1)
    waves, amplitudes = periodic_square(grid, order)
    squares = angles**2 if order == "exact" else np.cos(angles[:, None] * waves) @ amplitudes
    sines = fft.dst(np.eye(grid.size), type=1, norm="ortho")
    matrix = (sines * squares) @ sines
    matrix[np.abs(matrix) < 1e-13] = 0
    return matrix * grid.hbar**2 / (2 * checks.positive("mass", mass) * grid.dx**2)


def velocity_series(grid: Grid, waves: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """dT/dp, from the series of T."""
    return 1j * waves * amplitudes * grid.dx / grid.hbar


def velocity(grid: Grid, mass: float, order: int | str) -> Operator:
    if order == "exact":
        return momentum(grid) / mass
    waves, amplitudes = kinetic_series(grid, mass, order)
    return momentum_waves(grid, waves, velocity_series(grid, waves, amplitudes))


def harmonic(grid: Grid, omega: float = 1.0, mass: float = 1.0, order: int | str = 2) -> Operator:
    """mΩ²ħ²/(2 dp²)·sq(x dp/ħ), which is the potential mΩ²x²/2 to the given order in dp.

    Args:
        grid: the mesh.
        omega: the angular frequency Ω.
        mass: the mass m.
        order: the even order of accuracy, or "exact".

    Returns:
        An Operator.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> np.diag(lv.harmonic(lv.Grid.interval(1, 1.0, 3.0), order="exact").matrix()).real.round(9).tolist()
        [0.5, 2.0, 4.5]
    """
    waves, amplitudes = periodic_square(checks.instance("grid", grid, Grid), order)
    stiffness = checks.positive("mass", mass) * checks.non_negative("omega", omega) ** 2
    well = position_waves(grid, waves, amplitudes * stiffness * grid.hbar**2 / (2 * grid.dp**2))
    # The periodic square is centred on the mesh, and the well on x = 0.
    return well + stiffness * grid.centre * (position(grid) - grid.centre / 2) if grid.centre else well


def potential(grid: Grid, values: Callable[..., ArrayLike] | ArrayLike) -> Operator:
    """U(x) = Σ U(x_k) |x_k⟩⟨x_k|.

    Args:
        grid: the mesh.
        values: a function of x, or its real values at `grid.x`.

    Returns:
        An Operator.

    Raises:
        InputError: if a value is complex or not finite.

    Example:
        >>> np.diag(lv.potential(lv.Grid.interval(1, 1.0, 3.0), lambda x: x**2).matrix()).real.round(9).tolist()
        [1.0, 4.0, 9.0]
    """
    checks.instance("grid", grid, Grid)
    if callable(values) and not hasattr(values, "full"):
        values = checks.sample(values, grid.x)
    return function_of_position(grid, checks.real_array("the potential", values, (grid.size,)))


def position(grid: Grid) -> Operator:
    """x = Σ x_k |x_k⟩⟨x_k|, with the eigenvalues `grid.x`.

    Args:
        grid: the mesh.

    Returns:
        An Operator.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.energy_levels(lv.position(lv.Grid.interval(1, 1.0, 3.0))).round(9).tolist()
        [1.0, 2.0, 3.0]
    """
    return potential(grid, lambda x: x)


def momentum(grid: Grid) -> Operator:
    """p = Σ p_j |p_j⟩⟨p_j|, with the eigenvalues `grid.p`.

    Args:
        grid: the mesh.

    Returns:
        An Operator.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> round(lv.momentum_eigenstate(lv.Grid.ring(3), 2).expect(lv.momentum(lv.Grid.ring(3))), 9)
        2.0
    """
    return function_of_momentum(grid, checks.instance("grid", grid, Grid).p)


def function_of_momentum(grid: Grid, values: np.ndarray) -> Operator:
    return momentum_waves(grid, *_fourier_series(values))


def function_of_position(grid: Grid, values: np.ndarray) -> Operator:
    return position_waves(grid, *_fourier_series(values))


def periodic_coupling(grid: Grid) -> tuple[Operator, Operator]:
    """V_x = (ħ/dp) cos(x dp/ħ) and V_y = (ħ/dp) sin(x dp/ħ)."""
    waves, half = np.array([1, -1]), grid.hbar / (2 * grid.dp)
    return position_waves(grid, waves, np.array([half, half])), position_waves(grid, waves, -1j * half * waves)
