"""Whether a state is still a state, and whether the mesh and the levels hold it."""

import numpy as np
from scipy import linalg

from liouv.generator.generator import Generator
from liouv.generator.hierarchy import ChosenHierarchy
from liouv.kernel.system import System
from liouv.space.grid import Grid, meshes
from liouv.space.kept import lifted
from liouv.space.levels import KeptLevels
from liouv.space.state import State
from liouv.support.errors import UnstableError, warn
from liouv.support.messages import shown

# Only Lindblad's equation is sure to stay positive, so a slightly negative eigenvalue can be a harmless transient.
NEGATIVE = -1e-5
# The source ½{Γ, f} of a lead is itself not quite positive.
_NEGATIVE_WITH_LEADS = -0.01
BROKEN = -0.2
_EDGE = 1e-3
# From these shares of the norm in the last auxiliaries on, rates measure several percent off. The second holds
# once the auxiliaries dwarf the root, which is then a small difference of theirs.
_LAST_AUXILIARIES, _LAST_OF_LARGE_AUXILIARIES, _DWARFING = 0.25, 0.075, 20


def remedy(L: Generator) -> str:
    if isinstance(L.hierarchy, ChosenHierarchy):
        return "raise auxiliaries or terms (more levels need more auxiliaries)"
    if L.equation == "heom":
        on_box = L.levels is None and any(grid.kind == "box" for grid in meshes(L.space).values())
        return "raise depth or terms" + ", and with V = x keep a few levels with levels=" * on_box
    if L.equation == "lindblad":
        return "let the leads rise more slowly" if L.model.leads else "lower tol"
    deeper = "raise depth, " if L.equation == "qhfpe" else ""
    return f"{L.equation} holds only at high temperature: {deeper}lower beta, or use heom"


def unstable(L: Generator, time: float, symptom: str) -> UnstableError:
    return UnstableError(f"the state stopped being a state by t = {shown(time, 'time', 6)} ({symptom}); {remedy(L)}")


def warn_if_negative(L: Generator, what: str, smallest_eigenvalue: float) -> None:
    if smallest_eigenvalue < (_NEGATIVE_WITH_LEADS if L.model.leads else NEGATIVE):
        warn(f"{what} is not positive: its density matrix has the eigenvalue {smallest_eigenvalue:.2g}; {remedy(L)}")


def is_positive_within(state: State, height: int) -> bool:
    """For a state on a mesh whose chords end at `height`. Folding the ring makes it a band, whose Cholesky is cheap."""
    size = state.space.size
    order = np.argsort(np.minimum(2 * np.arange(size), 2 * (size - np.arange(size)) - 1))
    rows = np.minimum(np.arange(size) + np.arange(min(height + 1, size))[:, None], size - 1)
    band = state.elements(order[rows], np.broadcast_to(order, rows.shape))
    band[0] -= NEGATIVE
    try:
        linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    except linalg.LinAlgError:
        return False
    return True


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


def warn_if_at_edge(L: Generator, what: str, weights: np.ndarray) -> None:
    grids = list(meshes(L.space).values())
    for axis, weight in zip("px", weights, strict=False):
        if weight > _EDGE:
            box, wider = next((grid for grid in grids if grid.kind == "box"), None), axis == "x"
            balance = (
                ""
                if not box
                else f", or {'widen' if wider else 'narrow'} the range"
                if box.from_ends
                else f", or {'raise' if wider else 'lower'} x0"
            )
            warn(
                f"{what} reaches the edge of the mesh in {axis}, with {weight:.2g} of its peak probability: "
                f"N = {' or '.join(dict.fromkeys(str(grid.N) for grid in grids))} is too small; raise N{balance}"
            )
    if weights[2] > _EDGE:
        warn(
            f"{what} reaches the highest of the {L.levels} levels kept, with the population {weights[2]:.2g}; "
            "raise levels"
        )


def warn_if_cut_short(system: System, what: str, rows: np.ndarray) -> None:
    hierarchy = system.L.hierarchy
    if not isinstance(hierarchy, ChosenHierarchy):
        return
    squares = np.einsum("ij,ij->i", rows, rows)
    is_last = hierarchy.are_last[system.layout.rows // system.layout.rows_each]
    sums = squares[is_last].sum(), squares[system.layout.root].sum(), squares.sum()
    last, root, whole = np.sqrt(system.backend.sum(np.array(sums)))
    if last > (_LAST_OF_LARGE_AUXILIARIES if whole > _DWARFING * root else _LAST_AUXILIARIES) * whole:
        warn(
            f"{what} reaches the last of the {hierarchy.size} auxiliaries kept, "
            f"which hold {last / whole:.2g} of its norm; raise auxiliaries"
        )
