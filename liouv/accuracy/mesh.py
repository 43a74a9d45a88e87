"""First guesses at N and the order, for a model that can be built on any mesh."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from liouv.accuracy.rules import Bold, Order, Points, Rule
from liouv.choices.levels import LevelChoice, thermal_range, well_quantum
from liouv.choices.needs import Needs
from liouv.choices.plan import is_worth_cutting, may_cut
from liouv.generator.generator import Generator
from liouv.generator.goal import Settings
from liouv.operators.profiles import fitting_N
from liouv.support import deadline

# Gives the equation with `accuracy` on a mesh, and what is asked of it.
Probe = Callable[[Settings], tuple[Generator, Needs]]
# No coarser mesh than this holds even one well.
SMALLEST_N = 8
# Beyond this, even the eigenstates take minutes.
_LARGEST_N = 500
# On a product of meshes they do so from this N on.
_LARGEST_N_OF_SEVERAL = 25
# The levels that matter hold still to this share of the accuracy, relative to their range.
_STILL = 0.03
# However much they leak out of their box, they hold still as they would for this accuracy.
_MOST_LEAK = 0.3
# This order is the best for most meshes: a higher one costs more than it gains, until the search raises it.
_FIRST_ORDER = 4


@dataclass(frozen=True)
class Mesh:
    """The `first` guesses at the free settings, those that are `given`, and the rules of both."""

    first: Settings = field(default_factory=dict)
    given: Settings = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)


class _ExactPoints(Points, Bold):
    """With the exact kinetic energy, each step gains many digits."""


def _levels(probe: Probe, settings: Settings) -> tuple[Generator, LevelChoice]:
    deadline.require_time_to_plan()
    L, needs = probe(settings)
    assert L.goal
    return L, LevelChoice(L.model, needs, L.goal.accuracy)


def _resolving_N(probe: Probe) -> int:
    """The first on which the levels that matter are those of the one before."""
    N, before = SMALLEST_N, np.full(1, np.inf)
    while N < _LARGEST_N:
        L, levels = _levels(probe, {"N": N})
        assert L.goal
        needed = levels.needed_energies
        moved = np.abs(needed[:, None] - before).min(axis=1).max()
        # The joint of a box moves with N, so levels that leak through it never hold still.
        enough = _STILL * max(L.goal.accuracy, min(levels.leak, _MOST_LEAK))
        if len(needed) < len(before) and moved < enough * max(np.ptp(needed), levels.quantum):
            break
        if len(L.model.coordinates) > 1 and N > _LARGEST_N_OF_SEVERAL:
            break
        N, before = Points().raised(N), levels.energies
    return N


def _thermal_N(probe: Probe) -> int:
    """The first whose momenta reach twice the energy of the state, as a finite order needs."""
    N = SMALLEST_N
    while N < _LARGEST_N:
        L, needs = probe({"N": N, "order": _FIRST_ORDER})
        highest = min(axis.inverse_mass * (N * axis.grid.dp) ** 2 / 2 for axis in L.model.coordinates.values())
        if highest > 2 * thermal_range(L.model, well_quantum(L.model), needs.is_activated):
            break
        N += 1 + N // 5
    return N


def first_mesh(probe: Probe, given: Settings, has_order: bool) -> Mesh:
    """`given` may hold N, and the order unless that is "exact". With `has_order` the model fixes that either way."""
    L = probe({"N": SMALLEST_N} | given)[0]
    assert L.goal
    if not L.model.coordinates:
        return Mesh()
    N, is_cut = given.get("N"), "levels" in L.goal.given
    if is_cut or may_cut(L):
        N = N or _resolving_N(probe)
        L, levels = _levels(probe, given | {"N": N})
        is_cut = is_cut or is_worth_cutting(L.model, levels.first_count)
    first, fold = Settings(), 1
    if "N" not in given:
        N = N if is_cut and N else _thermal_N(probe)
        fold = max(axis.fold for axis in probe({"N": 2 * N})[0].model.coordinates.values())
        first["N"] = fitting_N(N, fold)
    if not is_cut and not has_order:
        first["order"] = _FIRST_ORDER
    in_box = any(axis.grid.kind == "box" for axis in L.model.coordinates.values())
    is_exact = is_cut and "order" not in given and not (in_box and any(c.periodic for c in L.couplings))
    return Mesh(first, given, {"N": (_ExactPoints if is_exact else Points)(fold), "order": Order()})
