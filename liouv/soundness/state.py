"""The one call that checks a solved state."""

import numpy as np

from liouv.kernel.system import System
from liouv.soundness import absorbers, artefacts, positivity, truncation
from liouv.soundness.history import History
from liouv.space.grid import Grid
from liouv.space.state import State


def check_state(system: System, what: str, rows: np.ndarray, root: State, history: History | None = None) -> None:
    """Warn of every fault that the hierarchy `rows` shows, whose first member is `root`.

    Without a `history` the state is one that stays as it is. With one, the worst on the way to it counts.
    """
    L, last = system.L, what
    if history:
        what, smallest, edges = "the state", history.smallest_eigenvalue, history.edge_weights
    else:
        smallest, edges = _smallest_eigenvalue(system, root), truncation.edge_weights(L, root)
    positivity.warn_if_negative(L, what, smallest)
    truncation.warn_if_at_edge(L, what, edges)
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
