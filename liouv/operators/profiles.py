"""What an operator looks like along each coordinate: its potential, its mass, and its links across the edge."""

import math
from dataclasses import dataclass

import numpy as np

from liouv.operators.hamiltonians import mesh_profiles
from liouv.operators.operator import MeshOperator, Operator
from liouv.space.grid import Grid, meshes
from liouv.support.errors import warn

# A rise of the potential by less than this share of its peak is only round-off.
_FLAT = 1e-9
# Behind a barrier the potential falls by at least this share of it.
_LEAST_DROP = 0.02
# A Fourier component below this share of the strongest may be only the noise of a scan.
_FAINT_WAVE = 3e-3
# Between walls the link across the edge is weaker than this share of the others.
_NO_LINK = 0.05


def lowest_point(H: Operator) -> int:
    return 0 if isinstance(H, MeshOperator) else int(H.elements.diagonal().real.argmin())


def along_meshes(operator: Operator, point: int) -> dict[int, MeshOperator]:
    """For each mesh, the block in which all other factors stay as in the basis state `point`."""
    if isinstance(operator, MeshOperator):
        return {0: operator}
    dims, blocks = operator.space.dims, {}
    for place, grid in meshes(operator.space).items():
        line = point + (np.arange(grid.size) - np.unravel_index(point, dims)[place]) * math.prod(dims[place + 1 :])
        blocks[place] = MeshOperator.of(grid, operator.elements[line][:, line].toarray())
    return blocks


def _curvature_at_minimum(values: np.ndarray, step: float) -> float:
    lowest = int(values.argmin())
    return float(values[lowest - 1] - 2 * values[lowest] + values[(lowest + 1) % len(values)]) / step**2


@dataclass(frozen=True)
class Coordinate:
    """One mesh of a Hamiltonian, through its lowest point. `potential` has its minimum at 0."""

    grid: Grid
    potential: np.ndarray
    inverse_mass: float
    has_walls: bool

    @property
    def well_frequency(self) -> float:
        """Of the deepest well. A plateau, or the edge of a box, may lie lower but is none."""
        U, margin = self.potential, int(self.grid.kind == "box")
        rises = np.array([np.roll(U, 1), np.roll(U, -1)]) - U
        wells = np.flatnonzero((rises.min(axis=0) >= 0) & (rises.sum(axis=0) > _FLAT * U.max()))
        wells = wells[(wells >= margin) & (wells < len(U) - margin)]
        curvature = rises.sum(axis=0)[wells[U[wells].argmin()]] / self.grid.dx**2 if len(wells) else 0.0
        return math.sqrt(max(curvature * self.inverse_mass, 0))

    @property
    def rotational_frequency(self) -> float:
        return self.inverse_mass * self.grid.dp**2 / (2 * self.grid.hbar)

    @property
    def barrier(self) -> float:
        """The highest pass on the way from the deepest well to another, or round a ring; 0 if there is none."""
        U, lowest = self.potential, int(self.potential.argmin())
        if self.grid.kind == "ring":
            return float(U.max())
        climbs = [np.maximum.accumulate(side) for side in (U[lowest:], U[lowest::-1])]
        drops = [top - side for top, side in zip(climbs, (U[lowest:], U[lowest::-1]), strict=True)]
        passes = [top[drop > _LEAST_DROP * top + _FLAT * U.max()] for top, drop in zip(climbs, drops, strict=True)]
        return float(np.concatenate(passes).max(initial=0))

    @property
    def fold(self) -> int:
        """n, if this is a ring whose potential repeats n times; otherwise 1."""
        waves = np.abs(np.fft.rfft(self.potential))[1:]
        strong = 1 + np.flatnonzero(waves > _FAINT_WAVE * waves.max())
        is_flat = self.potential.max() <= _FLAT * self.grid.hbar * abs(self.rotational_frequency)
        return 1 if self.grid.kind != "ring" or is_flat else int(np.gcd.reduce(strong))


def _has_walls(block: MeshOperator) -> bool:
    lengths, elements = block.diagonals
    hops = np.abs(elements[lengths == 1]).ravel()
    # The link from the last point to the first has its centre at 0.
    return bool(hops.size and hops[0] < _NO_LINK * hops.max())


def potential_of(H: Operator) -> np.ndarray:
    """U on the mesh. Each diagonal of H holds the mean of the other energy too, and the kinetic energy starts at 0."""
    assert isinstance(H, MeshOperator)
    in_x, in_p = mesh_profiles(H)
    if not _has_walls(H):
        return in_x - (in_p.mean() - in_p.min())
    # A wall adds the links to a point's mirror image, which are the same for the two points beside it.
    matrix = H.matrix().real
    in_x = in_x - np.pad(np.diag(matrix, 2), 1)
    links = np.delete(matrix[H.space.N], H.space.N) @ np.delete(_taper(H.space), H.space.N)
    return in_x - in_x[H.space.N] + matrix[H.space.N, H.space.N] + links


def coordinates(H: Operator) -> dict[int, Coordinate]:
    found = {}
    for place, block in along_meshes(H, lowest_point(H)).items():
        (in_x, in_p), grid, has_walls = mesh_profiles(block), block.space, _has_walls(block)
        inverse_mass, size = _curvature_at_minimum(in_p, grid.dp), np.abs(in_x).max()
        if has_walls:
            # A wave on the ring of the mesh has a kink at the walls, so the mass is read off a row in the middle.
            in_x, inverse_mass = potential_of(block), _inverse_mass_between_walls(block.matrix()[grid.N].real, grid)
        # Round-off in a flat potential must not pass for wells.
        in_x = in_x if np.ptp(in_x) > 1e-12 * size else 0 * in_x
        found[place] = Coordinate(grid, in_x - in_x.min(), inverse_mass, has_walls)
    return found


def _taper(grid: Grid) -> np.ndarray:
    """A wave that is flat in the middle, and does not touch the walls."""
    angles = np.arange(-grid.N, grid.N + 1) * np.pi / (grid.N + 1)
    return np.cos(angles / 2) ** 4 * (1 + 2 * np.sin(angles / 2) ** 2)


def _inverse_mass_between_walls(row: np.ndarray, grid: Grid) -> float:
    """From the energy of a slow wave."""
    return -float((row * _taper(grid)) @ np.arange(-grid.N, grid.N + 1) ** 2) * (grid.dx / grid.hbar) ** 2


def jump_at_seam(values: np.ndarray) -> float:
    """The step between the last point of a ring and the first, if it stands out from all others; otherwise 0."""
    if len(values) < 9:
        return 0.0
    step = abs(np.diff(values[[-2, -1, 0, 1]], 3)[0]) / 2
    return float(step) if step > 2 * np.abs(np.diff(values, 3)).max() + _FLAT * np.abs(values).max() else 0.0


def broken_fold(axis: Coordinate) -> bool:
    return axis.grid.size % axis.fold != 0


def fitting_N(least: int, fold: int) -> int:
    """The first N from `least` on whose mesh the odd part of `fold` divides."""
    odd = fold // (fold & -fold)
    return least + -(least - odd // 2) % odd


def warn_of_broken_symmetry(axis: Coordinate, symptom: str) -> None:
    grid, fold = axis.grid, axis.fold
    advice = (
        f"use N = {fitting_N(grid.N, fold)}"
        if fold % 2
        else f"no N fits an even fold, so raise it, to N = {fitting_N(2 * grid.N, fold)}"
    )
    warn(
        f"the potential has a {fold}-fold symmetry, which the {grid.size} points of the mesh break: {symptom}; {advice}"
    )
