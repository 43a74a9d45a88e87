"""Whether the mesh, the kept levels and the kept auxiliaries hold a state."""

import numpy as np

from liouv.generator.contacts import Additions, Counted
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import ChosenHierarchy
from liouv.kernel.system import System
from liouv.space.grid import Grid, meshes
from liouv.space.levels import KeptLevels
from liouv.states.kept import lifted
from liouv.states.state import State
from liouv.support.errors import warn

# Results move once the edge of a mesh has this share of the peak probability, or the highest levels this population.
_EDGE = 1e-3
# With this share of the norm in the last auxiliaries, rates measure several percent off.
_LAST_AUXILIARIES = 0.25
# This share does the same where the auxiliaries dwarf the root, which is then a small difference of theirs.
_LAST_OF_LARGE_AUXILIARIES = 0.075
# The auxiliaries dwarf the root once the whole norm is this many times the root's.
_DWARFING = 20
# Leads whose widths add up to this share of a level's distance from their poles leave depth 2 a few per cent off.
_BROAD = 0.1


def on_meshes(state: State) -> dict[int, State]:
    """A solver's state, reduced to each coordinate."""
    whole = lifted(state)
    return (
        {0: whole} if isinstance(whole.space, Grid) else {place: whole.ptrace(place) for place in meshes(whole.space)}
    )


def top_population(state: State) -> float:
    if not isinstance(state.space, KeptLevels):
        return 0.0
    return float(abs(np.vdot(state.space.highest, state.density_matrix() @ state.space.highest)))


def edge_weights(L: Generator, state: State, time: float = 0.0) -> np.ndarray:
    """The probability at the edge of a mesh relative to the peak, in p and in x; and that of the highest levels
    kept.
    """
    weights = np.zeros(3)
    for place, part in on_meshes(state).items():
        axis = L.model.coordinates[place]
        shift = round(L.hamiltonian.momentum_shift(time) / axis.grid.dp)
        both = np.roll(part.momentum_distribution(), shift), part.position_distribution()
        found = np.array([np.abs(values[[0, -1]]).max() / (np.abs(values).max() or 1.0) for values in both])
        # Walls, absorbers and leads are meant to be reached.
        weights[:2] = np.maximum(
            weights[:2], found * [True, axis.grid.kind == "box" and L.keeps_trace and not axis.has_walls]
        )
    weights[2] = top_population(state)
    # What little is left of a state that is being lost may lie anywhere.
    return weights * min(abs(state.trace()), 1)


def is_at_the_top(weights: np.ndarray) -> bool:
    return bool(weights[2] > _EDGE)


def _more_room(grids: list[Grid], axis: str) -> tuple[str, ...]:
    """The advice, and the setting that it raises. A box can give more of its area to one axis."""
    box = next((grid for grid in grids if grid.kind == "box"), None)
    if box and box.from_ends and axis == "x":
        return ("the box is too short; widen the range",)
    other = "" if box is None or box.from_ends else ", or raise x0" if axis == "x" else ", or lower x0"
    return f"N = {' or '.join(dict.fromkeys(str(grid.N) for grid in grids))} is too small; raise N{other}", "N"


def warn_if_at_edge(L: Generator, what: str, weights: np.ndarray) -> None:
    for axis, weight in zip("px", weights, strict=False):
        if weight > _EDGE:
            advice, *remedies = _more_room(list(meshes(L.space).values()), axis)
            reached = f"{what} reaches the edge of the mesh in {axis}, with {weight:.2g} of its peak probability"
            warn(f"{reached}: {advice}", *remedies)
    if is_at_the_top(weights):
        warn(
            f"{what} reaches the highest of the {L.levels} levels kept, with the population {weights[2]:.2g}; "
            "raise levels",
            "levels",
        )


def warn_if_cut_short(system: System, what: str, rows: np.ndarray) -> None:
    hierarchy = system.L.hierarchy
    # A search measures what the missing auxiliaries do, which says more than this.
    if not isinstance(hierarchy, ChosenHierarchy) or hierarchy.is_whole or system.effort.is_rough:
        return
    squares = np.einsum("ij,ij->i", rows, rows)
    is_last = hierarchy.are_last[system.layout.rows // system.layout.rows_each]
    sums = squares[is_last].sum(), squares[system.layout.root].sum(), squares.sum()
    last, root, whole = np.sqrt(system.backend.sum(np.array(sums)))
    if last > (_LAST_OF_LARGE_AUXILIARIES if whole > _DWARFING * root else _LAST_AUXILIARIES) * whole:
        warn(
            f"{what} reaches the last of the {hierarchy.size} auxiliaries kept, "
            f"which hold {last / whole:.2g} of its norm; raise auxiliaries",
            "auxiliaries",
        )


def warn_if_too_shallow_to_count(L: Generator, counted: Counted) -> None:
    """The noise is a property of two particles, which the second tier does not hold where levels are broad."""
    if not counted.contacts or L.hierarchy.depth > 2:
        return
    additions = [Additions(contact, *L.model.low_levels) for contact in L.model.contacts]
    leads = zip(additions, L.baths.every[len(L.couplings) :], strict=True)
    distances = [np.abs(L.frame.hbar * e.rates[:, None] - 1j * a.energies).min(initial=np.inf) for a, e in leads]
    if sum(each.width for each in additions) > _BROAD * min(distances):
        warn("with levels this broad, depth 2 gives the current but not its noise; raise depth to 4", "depth")
