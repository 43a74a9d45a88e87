"""States to start from."""

from __future__ import annotations

import math

import numpy as np

from liouv.operators.operator import OperatorLike, as_operator
from liouv.space.grid import Grid, mesh_indices
from liouv.space.waves import ROUND_OFF, omega_power
from liouv.states.kept import eigensystem
from liouv.states.state import State, state_of
from liouv.support import checks

# This many widths away, a packet has fallen below round-off.
_WIDTHS = 13
# A packet wider than this many lengths of the mesh is flat on it.
_WIDEST = 100


def momentum_eigenstate(grid: Grid, index: int = 0) -> State:
    """The state of sharp momentum p = index·dp.

    Args:
        grid: the mesh.
        index: a whole number from −N to N.

    Returns:
        A State.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.momentum_eigenstate(lv.Grid.ring(1), 1).momentum_distribution().round(9).tolist()
        [0.0, 0.0, 1.0]
    """
    checks.instance("grid", grid, Grid)
    index = checks.integer("index", index, -grid.N, grid.N)
    return State.from_wavefunction(grid, omega_power(index * mesh_indices(grid), grid.size))


def gaussian(grid: Grid, x: float | None = None, p: float = 0.0, width: float | None = None) -> State:
    """The wave packet ψ(y) ∝ exp(−(y − x)²/4σ² + ip(y − x)/ħ), made periodic.

    Args:
        grid: the mesh.
        x: its mean position; by default the middle of the mesh.
        p: its mean momentum.
        width: σ, the standard deviation of its position. By default it is round on the mesh: x0/√2 in a box.

    Returns:
        A State.

    Raises:
        InputError: if the packet does not lie on the mesh.

    Example:
        >>> grid = lv.Grid.box(20)
        >>> round(lv.gaussian(grid, x=1.5).expect(lv.position(grid)), 6)
        1.5
    """
    length = checks.instance("grid", grid, Grid).size * grid.dx
    width = math.sqrt(grid.hbar * grid.dx / (2 * grid.dp)) if width is None else checks.positive("width", width)
    x, p = grid.centre if x is None else checks.real("x", x), checks.real("p", p)
    if grid.kind == "box" and abs(x - grid.centre) > length / 2:
        checks.reject("x", f"inside the box, from {grid.centre - length / 2:.4g} to {grid.centre + length / 2:.4g}", x)
    if abs(p) > grid.size * grid.dp / 2:
        checks.reject("p", f"on the mesh, within ±{grid.size * grid.dp / 2:.4g} (or raise N)", p)
    if width > _WIDEST * length:
        checks.reject("width", f"below {_WIDEST * length:.4g} (or use momentum_eigenstate)", width)
    images = math.ceil(_WIDTHS * width / length) + 1
    distance = grid.x - grid.centre - (x - grid.centre) % length + length * np.arange(-images, images + 1)[:, None]
    envelope = (distance / (2 * width)) ** 2
    packet = np.exp(envelope.min() - envelope + 1j * p * distance / grid.hbar)
    return State.from_wavefunction(grid, packet.sum(axis=0))


def eigenstate(H: OperatorLike, n: int = 0) -> State:
    """|n⟩⟨n|, where H|n⟩ = E_n|n⟩.

    Args:
        H: the Hamiltonian: an Operator, an array or a Qobj.
        n: the number of the level, counted from 0 at the lowest energy.

    Returns:
        A State.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> round(lv.eigenstate(np.diag([3, 1]), 0).populations()[1], 9)
        1.0
    """
    operator = as_operator("H", H)
    n = checks.integer("n", n, 0, operator.space.size - 1)
    # On a mesh all are found, so that the choice within a degenerate pair does not depend on n.
    vectors = eigensystem(operator, None if isinstance(operator.space, Grid) else n + 1)[1]
    return State.from_wavefunction(operator.space, vectors[:, n])


def thermal(H: OperatorLike, beta: float) -> State:
    """exp(−βH)/Z.

    Args:
        H: the Hamiltonian: an Operator, an array or a Qobj.
        beta: 1/kT. With ∞ it is the even mixture of the ground states.

    Returns:
        A State.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.thermal(np.diag([0, np.log(3)]), 1.0).populations().round(9).tolist()
        [0.75, 0.25]
    """
    operator, beta = as_operator("H", H), checks.inverse_temperature("beta", beta)
    energies, vectors = eigensystem(operator)
    weights = boltzmann_weights(energies, beta)
    return state_of(operator.space, (vectors * weights) @ vectors.conj().T)


def boltzmann_weights(energies: np.ndarray, beta: float) -> np.ndarray:
    above = energies - energies.min()
    weights = np.exp(-beta * above) if beta < math.inf else 1.0 * (above <= 16 * ROUND_OFF * np.abs(energies).max())
    return weights / weights.sum()
