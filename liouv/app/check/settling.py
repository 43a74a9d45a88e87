"""For an equation with `accuracy`, a truncation that QuTiP can follow."""

from dataclasses import replace

import numpy as np

from liouv.bath.expansion import Expansion
from liouv.choices.needs import Needs
from liouv.choices.plan import Plan
from liouv.generator.cuts import to_depth
from liouv.generator.generator import Generator
from liouv.generator.term_lists import build
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.operator import Operator
from liouv.questions.evolve import evolve
from liouv.questions.rate import rate
from liouv.questions.steady import steady_state
from liouv.states.state import State
from liouv.support.errors import holding_warnings

# QuTiP cuts a hierarchy of fermions only by depth, and this one is the first that gives a level its width.
DEPTH_OF_FERMIONS = 2


def settled(
    L: Generator, start: State | None, times: np.ndarray | None, product: Operator | None, most_unknowns: float
) -> tuple[Generator, list[str]]:
    """What the search chooses for the rate, the evolution or the steady state; and how that had to be changed."""
    assert L.goal
    needs = Needs(
        [start] if start else [], horizon=0.0 if times is None else float(np.ptp(times)), is_endless=times is None
    )
    with holding_warnings():
        plan = Plan(L, needs)
        first = plan.generator(plan.first)
    if L.model.contacts:
        depth = L.goal.given.get("depth", DEPTH_OF_FERMIONS)
        return _to_depth(first, depth), [f"the auxiliaries that accuracy chooses; QuTiP's are those of depth {depth}"]
    chosen = None
    if first.shape[0] <= most_unknowns:
        with holding_warnings():
            if product:
                chosen = rate(L, product).generator
            elif start and times is not None:
                chosen = evolve(L, start, times).generator
            elif (L.keeps_trace or L.model.leads) and not (L.is_driven or conservation_law(first)):
                chosen = steady_state(L).generator  # type: ignore[assignment]
    if not (first.auxiliaries > 1 or first.levels):
        return first, []
    if chosen and chosen.shape[0] <= max(most_unknowns, first.shape[0]):
        return chosen, []
    return first, ["the settings that accuracy ends with; these are its first"]


def _to_depth(L: Generator, depth: int) -> Generator:
    """Without the widening and the closure, which only a chosen hierarchy has."""
    plain = [replace(e, widening=None, closure=None) if isinstance(e, Expansion) else e for e in L.baths.every]
    hierarchy = to_depth(L.frame, L.hierarchy.modes - L.baths.fermions, L.baths.fermions, depth)
    return build(L.model, replace(L.truncation, expansions=tuple(plain), hierarchy=hierarchy))
