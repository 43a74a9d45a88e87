"""What the mesh has done to a solved state: its periodic coupling in a box, and its points on a symmetric ring."""

import numpy as np

from liouv.bath.analytic import DrudeBath
from liouv.generator.generator import Generator
from liouv.operators.profiles import broken_fold, warn_of_broken_symmetry
from liouv.soundness.truncation import on_meshes
from liouv.space.chords import length_of_row
from liouv.space.grid import Grid
from liouv.states.state import State
from liouv.support.errors import warn

# Where the periodic coupling differs from V = x by more than this share, a rate is visibly off.
_LARGEST_COUPLING_ERROR = 0.05
# Where equal wells are filled more unevenly than this, their populations are visibly off.
_LARGEST_ASYMMETRY = 1e-3
# With a smaller trace, nothing is left to judge.
_EMPTY = 1e-6
# Two rates that should be equal may differ by this share without harm.
_LEAST_SPLIT = 0.01
# Two rates that differ by more than this share are no pair.
_MOST_SPLIT = 0.5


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
    squares = (length_of_row(np.arange(grid.size)) * grid.dx) ** 2
    decoherence = squares * np.sum(state.stored() ** 2, axis=1)
    chord_square = decoherence @ squares / (3 * decoherence.sum() or 1.0)
    positions = state.position_distribution() / state.trace()
    variance = positions @ (grid.x - positions @ grid.x) ** 2
    distance_square = max(chord_square + min(2 * variance, travel**2), hop**2)
    return float(distance_square * (grid.dp / grid.hbar) ** 2 / 12)


def _periodic_baths(L: Generator) -> list[int]:
    return [n for n, c in enumerate(L.couplings) if c.periodic and getattr(c.bath, "eta", None) != 0]


def warn_of_periodic_coupling(L: Generator, what: str, state: State, hop: float = 0.0) -> None:
    """`hop` is a distance that the particle tunnels."""
    periodic = _periodic_baths(L)
    if not periodic or not state.trace() > _EMPTY:
        return
    for place, part in on_meshes(state).items():
        axis = L.model.coordinates[place]
        if axis.grid.kind != "box":
            continue
        speed = axis.inverse_mass * np.sqrt(abs(part.momentum_distribution() @ axis.grid.p**2) / part.trace())
        error = _coupling_error(axis.grid, part, speed * max(_memory_time(L, n) for n in periodic), hop)
        if error > _LARGEST_COUPLING_ERROR:
            warn(
                f"the periodic coupling of a bare bath differs from V = x by about {min(error, 1):.0%} on {what}, and "
                'a rate can be off by far more; couple to x with its counter term (coupling = "x" and '
                "counter_term = true, or (bath, x) and counter_term=True, best with levels=), or widen the box"
            )


def warn_of_uneven_wells(L: Generator, steady: State) -> None:
    """Only the periodic coupling is sure to treat all wells of a ring alike."""
    if not (L.couplings and len(_periodic_baths(L)) == len(L.couplings) and L.keeps_trace):
        return
    for place, axis in L.model.coordinates.items():
        if broken_fold(axis):
            uneven = np.abs(np.fft.rfft(on_meshes(steady)[place].position_distribution())[1 : axis.fold]).max()
            if uneven > _LARGEST_ASYMMETRY:
                warn_of_broken_symmetry(axis, f"the populations of its wells differ by about {2 * uneven:.1%}")


def warn_of_lost_symmetry(L: Generator, start: State, end: State) -> None:
    """If H and all couplings have the fold of a ring, each class of momenta modulo that keeps its population."""
    model = L.model.given
    if not isinstance(grid := start.space, Grid) or model.all_jumps or not L.keeps_trace:
        return
    for axis in filter(broken_fold, model.coordinates.values()):
        classes = np.rint(grid.p / grid.dp).astype(int) % axis.fold
        is_harmonic = np.arange(grid.N + 1) % axis.fold == 0
        waves = [np.abs(np.fft.rfft(V.elements.diagonal().real)) for V in model.bath_operators]
        if _periodic_baths(L) or any(each[~is_harmonic].max() > _EMPTY * each.max() for each in waves):
            continue
        moved = np.abs(np.bincount(classes, end.momentum_distribution() - start.momentum_distribution())).max()
        if moved > _LARGEST_ASYMMETRY:
            warn_of_broken_symmetry(axis, f"{moved:.0%} of the start has gone to momenta that it cannot reach")


def is_split(difference: float) -> bool:
    """Whether two rates that differ by this share are a pair that the mesh has parted, and not two of their own."""
    return _LEAST_SPLIT < difference < _MOST_SPLIT
