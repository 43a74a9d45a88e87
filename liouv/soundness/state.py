"""The one call that checks a solved state."""

import math

import numpy as np

from liouv.kernel.system import System
from liouv.soundness import absorbers, artefacts, leaks, positivity, truncation
from liouv.soundness.history import History
from liouv.space.grid import Grid
from liouv.states.state import State


def check_state(
    system: System, what: str, rows: np.ndarray, root: State, history: History | None = None, period: float = 0.0
) -> None:
    """Warn of every fault that the hierarchy `rows` shows, whose first member is `root`.

    Without a `history` the state is one that stays as it is, or repeats with the `period`.
    With one, the worst on the way to it counts.
    """
    L, last = system.L, what
    if history:
        what, smallest, edges = "the state", history.smallest_eigenvalue, history.edge_weights
    else:
        smallest, edges = _smallest_eigenvalue(system, root), truncation.edge_weights(L, root)
    positivity.warn_if_negative(system, what, smallest)
    truncation.warn_if_at_edge(L, what, edges)
    # Where the highest levels have been told of, there is no more to say.
    if L.levels and not truncation.is_at_the_top(edges):
        populations = history.populations if history else leaks.level_populations(L, root)
        leaks.warn_of_leaks(system, what, populations, *(history.times if history else (0.0, math.inf)), period)
    truncation.warn_if_cut_short(system, last, rows)
    artefacts.warn_of_periodic_coupling(L, last, root)
    if history is None:
        artefacts.warn_of_uneven_wells(L, root)
    absorbers.warn_if_loss_reflects(L, history.start if history else root)
    absorbers.warn_if_leads_reflect(L)


def _smallest_eigenvalue(system: System, root: State) -> float:
    """Or 0, where a window shows for far less work that none is negative."""
    is_banded = isinstance(root.space, Grid) and system.height < system.width
    return 0.0 if is_banded and positivity.is_positive_within(root, system.height) else root.smallest_eigenvalue()
