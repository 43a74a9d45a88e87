"""The ends of a box without walls, which are each other's neighbours: how far a state leaks to them, and closing them.

The leak is the WKB factor exp(−∫|p| dx/ħ); see L. D. Landau and E. M. Lifshitz, "Quantum mechanics: non-relativistic
theory" (1977).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from liouv.operators.hamiltonians import kinetic
from liouv.operators.operator import MeshOperator, Operator
from liouv.operators.profiles import Coordinate, along_meshes, lowest_point

# The factors change smoothly with the energy, so this many energies show their largest.
_ENERGIES = 64


class Leaks(NamedTuple):
    """For each energy above the potential's minimum, the amplitude that passes to each end, and between the wells."""

    energies: np.ndarray
    left: np.ndarray
    right: np.ndarray
    across: np.ndarray

    @property
    def largest(self) -> float:
        """The most by which the ends can change a result: the weight on them, or the back way over the front one."""
        return float(np.max([self.left**2, self.right**2, self.left * self.right / self.across]))

    def share_of_the_back(self, beta: float) -> float:
        """By which the way round the back changes a thermal rate. The two ways add as amplitudes."""
        if not len(first := np.flatnonzero(self.across < 1)):
            return 0.0
        rises = (self.energies - self.energies[first[0]])[first[0] :]
        weights = np.exp(-min(beta, 1e3 / self.energies[-1]) * rises)
        back, front = (self.left * self.right)[first[0] :], self.across[first[0] :]
        return float(weights @ (front + back) ** 2 / (weights @ front**2) - 1)


def open_boxes(coordinates: Mapping[int, Coordinate]) -> dict[int, Coordinate]:
    return {
        place: axis
        for place, axis in coordinates.items()
        if axis.grid.kind == "box" and not axis.has_walls and axis.inverse_mass > 0
    }


def leaks(H: Operator, place: int, axis: Coordinate, highest: float) -> Leaks:
    """Up to the energy `highest` above the ground state. All other factors take their lowest energy at each point."""
    potential, grid = axis.potential, axis.grid
    if not isinstance(H, MeshOperator):
        potential = np.moveaxis(H.elements.diagonal().real.reshape(H.space.dims), place, 0).reshape(grid.size, -1)
        potential = potential.min(axis=1) - potential.min()
    energies = grid.hbar * axis.well_frequency / 2 + np.linspace(0, highest, _ENERGIES)
    actions = np.sqrt(2 * np.maximum(potential - energies[:, None], 0) / axis.inverse_mass) * grid.dx / grid.hbar
    is_left, is_right = np.cumprod(actions > 0, axis=1) > 0, np.cumprod(actions[:, ::-1] > 0, axis=1)[:, ::-1] > 0
    stretches = is_left, is_right, ~(is_left | is_right)
    return Leaks(energies, *(np.exp(-np.minimum((actions * each).sum(axis=1), 300)) for each in stretches))


def closing(H: Operator, place: int, axis: Coordinate) -> Operator:
    """On that mesh, what must be added to H to put walls at its ends."""
    grid, block = axis.grid, along_meshes(H, lowest_point(H))[place].matrix()
    if abs(block[0, grid.N]) > 1e-9 * abs(block[0, 1]) / grid.N**2:
        # The exact kinetic energy links all points, so that no link can be cut alone.
        mass = 1 / axis.inverse_mass
        return kinetic(grid, mass, "exact", walls=True) - kinetic(grid, mass, "exact")
    return MeshOperator.of(grid, -np.triu(block, grid.N + 1) - np.tril(block, -grid.N - 1))
