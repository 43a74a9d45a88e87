"""Warnings that a model is not the one that was meant, or lies outside the range of its equation."""

import math

import numpy as np

from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.generator.model import Model
from liouv.operators.ends import leaks
from liouv.operators.hamiltonians import mesh_profiles
from liouv.operators.profiles import along_meshes, jump_at_seam, lowest_point
from liouv.support.errors import warn

# A bath is cold from βħΩ = 1 on. The excess keeps round-off from raising a warning at exactly 1.
_COLD = 1.001
# A lead with less than this share of its peak at the edge of the mesh does not touch that edge.
_TOUCHING = 1e-3
# The way round the back of a box was measured to change a rate by up to four times its estimate, so this is about 1%.
_ROUND_THE_BACK = 0.003
WIDEN_THE_BOX = "widen the box, or give it walls with kinetic(grid, walls=True)"


def own_frequencies(model: Model[Bath | OhmicBath]) -> dict[str, float]:
    """The system's frequencies near its ground state, by name."""
    if not model.coordinates:
        return {"the widest spacing of the levels": np.diff(model.low_levels[0]).max() / model.frame.hbar}
    return {
        "the frequency of the well": max(axis.well_frequency for axis in model.coordinates.values()),
        "the lowest rotational frequency": max(axis.rotational_frequency for axis in model.coordinates.values()),
    }


def warn_unless_hot(equation: str, model: Model[OhmicBath | DrudeBath]) -> None:
    """The QFPE and the QHFPE need βħΩ ≲ 1 for every frequency Ω of the problem."""
    own = own_frequencies(model)
    inverse_mass = max((axis.inverse_mass for axis in model.coordinates.values()), default=0.0)
    for bath in (coupling.bath for coupling in model.couplings if coupling.bath.eta):
        frequencies = own | {"half the damping rate": bath.eta * inverse_mass / 2}
        if isinstance(bath, DrudeBath):
            frequencies["half the cutoff gamma"] = bath.gamma / 2
        name = max(frequencies, key=frequencies.__getitem__)
        coldness = bath.beta * model.frame.hbar * frequencies[name]
        if coldness > _COLD:
            warn(
                f"{equation} holds only at high temperature, but βħΩ = {coldness:.3g} with Ω {name}; "
                "lower beta, or use heom, which is exact"
            )


def warn_of_seams(model: Model[Bath | OhmicBath]) -> None:
    """The two ends of a mesh are neighbours, which a model may not have meant."""
    point = lowest_point(model.resting)
    named = [("the potential" if n == 0 else "a driven potential", H) for n, H in enumerate(model.hamiltonian.parts)]
    named += [("a bath's coupling", c.operators[0]) for c in model.couplings if not c.periodic]
    for place, axis in model.coordinates.items():
        if axis.has_walls:
            continue
        ends = [mesh_profiles(along_meshes(i.rate, point)[place])[0] for i in model.inflows]
        first, last = ({n for n, rate in enumerate(ends) if rate[end] > _TOUCHING * rate.max()} for end in (0, -1))
        if first and last and len(first | last) > 1 and first != last:
            warn(
                "two leads touch across the edge of the mesh, so particles pass from one to the other without "
                "crossing the device; use kinetic(grid, walls=True)"
            )
        for name, operator in named if axis.grid.kind == "ring" and not model.sinks else ():
            values = mesh_profiles(along_meshes(operator, point)[place])[0]
            if jump := jump_at_seam(values):
                warn(
                    f"{name} jumps by {jump / np.ptp(values):.2g} of its range where the ring closes, so it does not "
                    "have the ring's period; check the length and the unit of x, use ring_force for a tilt, "
                    "or use a box"
                )


def warn_of_the_way_round_the_back(model: Model[Bath | OhmicBath]) -> None:
    """For settings by hand. A search measures what walls would do to its own answer."""
    beta = min((coupling.bath.beta or math.inf for coupling in model.couplings), default=math.inf)
    for place, axis in model.open_boxes.items():
        share = leaks(model.resting, place, axis, axis.barrier).share_of_the_back(beta) if axis.barrier else 0.0
        if share > _ROUND_THE_BACK:
            warn(
                "the two ends of a box are neighbours, so the particle also tunnels round the back, which changes "
                f"the rate between its wells by {min(share, 1):.1%} or more; {WIDEN_THE_BOX}"
            )
