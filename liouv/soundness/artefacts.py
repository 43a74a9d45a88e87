"""What the mesh has done to a solved state: its periodic coupling in a box, and its points on a symmetric ring."""

import numpy as np

from liouv.bath.analytic import DrudeBath
from liouv.generator.generator import Generator
from liouv.soundness.positivity import on_meshes
from liouv.space.chords import length_of_row
from liouv.space.grid import Grid
from liouv.space.profiles import broken_fold, warn_of_broken_symmetry
from liouv.space.state import State
from liouv.support.errors import warn

_LARGEST_COUPLING_ERROR, _LARGEST_ASYMMETRY = 0.05, 1e-3


def _memory_time(L: Generator, number: int) -> float:
    if isinstance(bath := L.couplings[number].bath, DrudeBath):
        return 1 / bath.gamma
    if not L.expansions or not len(expansion := L.expansions[number]):
        return 0.0
    return abs(expansion.moment(2).imag / (expansion.moment(1).imag or np.inf))


def _coupling_error(grid: Grid, state: State, travel: float, hop: float) -> float:
    """The bath tells x from x + d as (2/k)²sin²(kd/2) and not as d², which is (kd)²/12 too little.

    It compares the two ends of a chord, and where the particle was a memory time ago, `travel` away.
    """
    chords = np.einsum("ij,ij->i", *[state.stored()] * 2) * (
        squares := (length_of_row(np.arange(grid.size)) * grid.dx) ** 2
    )
    positions = state.position_distribution() / state.trace()
    variance = positions @ (grid.x - positions @ grid.x) ** 2
    distance = max(chords @ squares / (3 * chords.sum() or 1.0) + min(2 * variance, travel**2), hop**2)
    return float(distance * (grid.dp / grid.hbar) ** 2 / 12)


def warn_of_artefacts(L: Generator, what: str, state: State, hop: float = 0.0) -> None:
    """`hop` is a distance that the particle tunnels."""
    periodic = [n for n, c in enumerate(L.couplings) if c.periodic and getattr(c.bath, "eta", None) != 0]
    for place, part in on_meshes(state).items() if periodic and state.trace() > 1e-6 else ():
        axis = L.model.coordinates[place]
        grid, positions = axis.grid, part.position_distribution()
        if grid.kind == "box":
            speed = axis.inverse_mass * np.sqrt(abs(part.momentum_distribution() @ grid.p**2) / part.trace())
            error = _coupling_error(grid, part, speed * max(_memory_time(L, n) for n in periodic), hop)
            if error > _LARGEST_COUPLING_ERROR:
                warn(
                    f"the periodic coupling of a bare bath differs from V = x by about {min(error, 1):.0%} on "
                    f"{what}, and "
                    'a rate can be off by far more; couple to x with its counter term (coupling = "x" and '
                    "counter_term = true, or (bath, x) and counter_term=True, best with levels=), or widen the box"
                )
        elif broken_fold(axis) and len(periodic) == len(L.couplings) and what == "the steady state" and L.keeps_trace:
            uneven = np.abs(np.fft.rfft(positions)[1 : axis.fold]).max()
            if uneven > _LARGEST_ASYMMETRY:
                warn_of_broken_symmetry(axis, f"the populations of its wells differ by about {2 * uneven:.1%}")
