"""Whether a problem fits, and whether a high-temperature equation applies to it."""

import math

import numpy as np

from liouv.errors import warn
from liouv.generator.couplings import Coupling
from liouv.generator.hierarchy import Hierarchy
from liouv.launcher import launched_size
from liouv.memory import require_memory
from liouv.space.driven import DrivenOperator
from liouv.space.grid import Grid
from liouv.space.hamiltonians import mesh_profiles


def evolution_bytes(grid: Grid, hierarchy: Hierarchy) -> int:
    """What the cheapest solve takes on each rank: five vectors, the kernel's table and the ladders."""
    rows = hierarchy.size * grid.size
    shared = 16 * grid.size**2 + 8 * rows + 200 * hierarchy.size * min(hierarchy.modes, hierarchy.depth)
    return shared + rows * (40 * (grid.size + 8) + 1200) // launched_size()


def sized_hierarchy(grid: Grid, modes: int, depth: int) -> Hierarchy:
    hierarchy = Hierarchy(modes, depth if modes else 0)
    purpose = f"a problem with N = {grid.N}" + (f", {modes} bath modes and depth {depth}" if modes else "")
    advice = "lower N, depth or terms, or use more nodes" if modes else "lower N or use more nodes"
    require_memory(evolution_bytes(grid, hierarchy), purpose, advice)
    return hierarchy


def _curvature_at_minimum(values: np.ndarray, step: float) -> float:
    lowest = int(values.argmin())
    return float(values[lowest - 1] - 2 * values[lowest] + values[(lowest + 1) % len(values)]) / step**2


def own_frequencies(hamiltonian: DrivenOperator) -> tuple[dict[str, float], float]:
    """The particle's frequencies near its ground state, by name, and its inverse mass."""
    grid, profiles = hamiltonian.parts[0].grid, np.array([mesh_profiles(part) for part in hamiltonian.parts])
    in_x, in_p = np.tensordot(hamiltonian.resting_factors(), profiles, 1)
    inverse_mass = _curvature_at_minimum(in_p, grid.dp)
    frequencies = {
        "the frequency of the well": math.sqrt(max(_curvature_at_minimum(in_x, grid.dx) * inverse_mass, 0)),
        "the lowest rotational frequency": inverse_mass * grid.dp**2 / (2 * grid.hbar),
    }
    return frequencies, inverse_mass


def warn_unless_hot(equation: str, hamiltonian: DrivenOperator, couplings: list[Coupling]) -> None:
    """The QFPE and the QHFPE need βħΩ ≲ 1 for every frequency Ω of the problem."""
    grid, (own, inverse_mass) = hamiltonian.parts[0].grid, own_frequencies(hamiltonian)
    for bath in (coupling.bath for coupling in couplings if coupling.bath.eta):
        frequencies = own | {"half the damping rate": bath.eta * inverse_mass / 2}
        if hasattr(bath, "gamma"):
            frequencies["half the cutoff gamma"] = bath.gamma / 2
        name = max(frequencies, key=frequencies.__getitem__)
        coldness = bath.beta * grid.hbar * frequencies[name]
        if coldness > 1.001:
            warn(
                f"{equation} holds only at high temperature, but βħΩ = {coldness:.3g} with Ω {name}; "
                "lower beta, or use heom, which is exact"
            )
