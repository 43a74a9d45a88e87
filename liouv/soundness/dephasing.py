"""Whether the expansions of the baths are right at low frequencies, which decide how fast a coherence decays."""

from liouv.bath.base import Bath
from liouv.bath.exponential import ExponentialBath
from liouv.generator.generator import Generator
from liouv.generator.transitions import Transitions
from liouv.kernel.system import Effort
from liouv.support.errors import warn

# A larger error than this, in a coherence of 1, shows in a plot.
_VISIBLE = 0.02


def warn_of_poor_dephasing(L: Generator, horizon: float, effort: Effort) -> None:
    """Up to the time `horizon`. A search measures this for itself."""
    for coupling, expansion in zip(L.couplings, () if effort.is_rough else L.expansions, strict=False):
        if isinstance(coupling.bath, Bath) and not isinstance(coupling.bath, ExponentialBath):
            view = Transitions(L.model, coupling)  # type: ignore[arg-type]
            if (error := view.dephasing_error(expansion, horizon, view.static_range(horizon))) > _VISIBLE:
                warn(
                    f"the expansion of {coupling.bath} dephases the system at a wrong pace, and moves a coherence by "
                    f"up to {error:.2g}; raise terms, or leave them to accuracy"
                )
