"""Whether a state is still a state."""

import numpy as np
from scipy import linalg

from liouv.generator.advice import remedies, remedy
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.states.state import State
from liouv.support.errors import UnstableError, warn
from liouv.support.messages import shown

# Only Lindblad's equation is sure to stay positive, so a slightly negative eigenvalue can be a harmless transient.
NEGATIVE = -1e-5
# The source ½{Γ, f} of a lead is itself not quite positive.
_NEGATIVE_WITH_LEADS = -0.01
# No transient of a sound equation goes this far below zero.
BROKEN = -0.2


def unstable(L: Generator, time: float, symptom: str) -> UnstableError:
    return UnstableError(f"the state stopped being a state by t = {shown(time, 'time', 6)} ({symptom}); {remedy(L)}")


def warn_if_negative(system: System, what: str, smallest_eigenvalue: float) -> None:
    L = system.L
    # In a search, an eigenvalue is as uncertain as anything else.
    least = min(_NEGATIVE_WITH_LEADS if L.model.leads else NEGATIVE, -system.effort.accuracy / 2)
    if smallest_eigenvalue < least:
        fault = f"{what} is not positive: its density matrix has the eigenvalue {smallest_eigenvalue:.2g}"
        warn(f"{fault}; {remedy(L)}", *remedies(L))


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


def require_bounded_purity(system: System, time: float, rows: np.ndarray) -> None:
    """Cheap enough for every step. Past this purity, some eigenvalue must be far below zero."""
    L, root = system.L, rows[system.layout.root]
    purity = system.backend.sum(np.array([np.einsum("ij,ij", root, root)]))[0]
    highest = (1 - BROKEN) ** 2 + BROKEN**2
    if L.model.leads:
        # Each level may hold a whole particle.
        highest *= 4 * L.frame.size
    if not purity < highest:
        raise unstable(L, time, f"its purity is {purity:.3g}")
