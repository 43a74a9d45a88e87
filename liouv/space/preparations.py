"""States to start from."""

import math

import numpy as np

from liouv import checks
from liouv.space.chords import to_chords
from liouv.space.grid import Grid, mesh_indices
from liouv.space.operator import Operator, require_hermitian
from liouv.space.state import State
from liouv.space.waves import ROUND_OFF, omega_power


def momentum_eigenstate(grid: Grid, index: int = 0) -> State:
    """The state of sharp momentum p = index·dp, for an index in −N…N."""
    checks.instance("grid", grid, Grid)
    index = checks.integer("index", index, -grid.N, grid.N)
    return State.from_wavefunction(grid, omega_power(index * mesh_indices(grid), grid.size))


def gaussian(grid: Grid, x: float = 0.0, p: float = 0.0, width: float | None = None) -> State:
    """A wave packet centred on (x, p), whose position has the standard deviation `width`.

    The default is round on the mesh, which in a box is x0/√2.
    """
    length = checks.instance("grid", grid, Grid).size * grid.dx
    width = math.sqrt(grid.hbar * grid.dx / (2 * grid.dp)) if width is None else checks.positive("width", width)
    x, p = checks.real("x", x), checks.real("p", p)
    if grid.kind == "box" and abs(x) > length / 2:
        checks.reject("x", f"inside the box, within ±{length / 2:.4g}", x)
    if abs(p) > grid.size * grid.dp / 2:
        checks.reject("p", f"on the mesh, within ±{grid.size * grid.dp / 2:.4g} (or raise N)", p)
    if width > 100 * length:
        checks.reject("width", f"below {100 * length:.4g} (or use momentum_eigenstate)", width)
    images = math.ceil(13 * width / length) + 1
    distance = grid.x - x % length + length * np.arange(-images, images + 1)[:, None]
    envelope = (distance / (2 * width)) ** 2
    packet = np.exp(envelope.min() - envelope + 1j * p * distance / grid.hbar)
    return State.from_wavefunction(grid, packet.sum(axis=0))


def eigensystem(H: Operator) -> tuple[np.ndarray, np.ndarray]:
    """Energies and eigenvectors; the vectors are real where H is."""
    matrix = require_hermitian("H", checks.instance("H", H, Operator)).matrix()
    is_real = np.abs(matrix.imag).max() <= ROUND_OFF * np.abs(matrix).max()
    energies, vectors = np.linalg.eigh(matrix.real if is_real else matrix)
    return energies, vectors


def eigenstate(H: Operator, n: int = 0) -> State:
    """The n-th eigenstate of H, counting from 0 at the lowest energy."""
    _, vectors = eigensystem(H)
    return State.from_wavefunction(H.grid, vectors[:, checks.integer("n", n, 0, H.grid.size - 1)])


def thermal(H: Operator, beta: float) -> State:
    """exp(−βH)/Z."""
    beta = checks.positive("beta", beta)
    energies, vectors = eigensystem(H)
    weights = np.exp(-beta * (energies - energies[0]))
    return State(H.grid, to_chords((vectors * (weights / weights.sum())) @ vectors.conj().T))
