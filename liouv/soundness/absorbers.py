"""Whether an absorber or a lead at the edge of a mesh sends waves back."""

import numpy as np

from liouv.generator.generator import Generator
from liouv.operators.hamiltonians import mesh_profiles
from liouv.operators.operator import Operator, as_operator
from liouv.operators.profiles import Coordinate, along_meshes, lowest_point, potential_of
from liouv.states.state import State
from liouv.support.errors import warn
from liouv.support.messages import shown

# More reflection than this shows in results, since interference makes an error of about twice its amplitude.
_LARGEST_REFLECTION = 2e-3
# The wave takes this many steps between two points of the mesh, so that the difference equation itself reflects little.
_SUBSTEPS = 16
# An absorber has ended where it is weaker than this share of its peak.
_ENDED = 1e-4


def _reflection(axis: Coordinate, rate: np.ndarray, potential: np.ndarray, energy: float) -> float:
    """The share of a wave that returns from an absorber. The arrays run from the edge, a hard wall, inward."""
    weakest = _ENDED * rate.max()
    if len(rate) <= 3 or rate[:3].max() <= weakest or rate.min() > weakest:
        return 0.0
    inside = 3 + int(np.argmax(rate[3:] <= weakest))
    points, step = np.arange((inside + 1) * _SUBSTEPS + 1) / _SUBSTEPS, axis.grid.dx / _SUBSTEPS
    local = np.interp(points, np.arange(len(rate)), energy - potential + 0.5j * axis.grid.hbar * rate)
    squares = 2 * local / (axis.inverse_mass * axis.grid.hbar**2) * step**2
    if not 0 < squares[-1].real < 1:
        return 0.0
    # ψ(next)/ψ(here), by the difference equation; and the same for the two local waves, with their change of height.
    ratio = complex(1e300)
    for square in squares[:-1]:
        ratio = 2 - square - 1 / ratio
    phases = np.arccos(1 - squares[-2:] / 2)
    back, forth = np.exp(1j * phases.mean() * np.array([1, -1])) * np.sqrt(phases[0] / phases[1])
    return float(abs((ratio - forth) / (back - ratio)) ** 2)


def warn_if_reflecting(L: Generator, name: str, absorber: Operator, energy: float) -> None:
    model = L.model.given
    point = lowest_point(model.resting)
    for place, block in along_meshes(model.resting, point).items():
        axis, rate = model.coordinates[place], mesh_profiles(along_meshes(absorber, point)[place])[0]
        potential = potential_of(block)
        worst = max(_reflection(axis, rate[::side], potential[::side], energy) for side in (1, -1))
        if worst > _LARGEST_REFLECTION:
            warn(
                f"{name} reflects {worst:.2g} of a wave at the energy {shown(energy, 'energy')}; make it longer, "
                "let it rise more smoothly, or change its height"
            )


def warn_if_loss_reflects(L: Generator, root: State) -> None:
    """At the mean energy of a state on the solvers' frame."""
    if (loss := L.model.given.loss) and root.trace():
        warn_if_reflecting(L, "the absorber", loss, root.expect(L.model.resting).real / root.trace())


def warn_if_leads_reflect(L: Generator) -> None:
    """At the energy that carries the current: the highest Fermi level, or the thermal tail above a band's bottom."""
    leads = L.model.leads if L.model.coordinates else []
    energy = max((max(lead.mu, lead.levels[0][0] + 1 / lead.beta) for lead in leads), default=0.0)
    for number, lead in enumerate(leads, 1):
        warn_if_reflecting(L, f"lead {number}", as_operator("a lead", lead.Gamma.elements, L.space), energy)
