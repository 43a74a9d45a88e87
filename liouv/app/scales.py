"""The scales of a model in its own units, so that a slip of units shows before anything is solved."""

import math

from liouv.app.model.problem import Problem
from liouv.bath.leads.baths import Reservoir
from liouv.operators.profiles import coordinates
from liouv.states.kept import eigensystem
from liouv.support.messages import shown


def describe_scales(problem: Problem) -> str:
    hbar, axes, lines = problem.space.hbar, list(coordinates(problem.resting).values()), []
    frequencies = [axis.well_frequency or axis.rotational_frequency for axis in axes]
    for named, axis, frequency in zip(problem.axes, axes, frequencies, strict=True):
        kind = "well" if axis.well_frequency else "lowest rotational"
        barrier = f"barrier {shown(axis.barrier, 'energy')}" if axis.barrier > 1e-9 * hbar * frequency else "no barrier"
        lines.append(f"{named.name}: {kind} frequency {shown(frequency, 'frequency')}, {barrier}")
    if not axes:
        energies = eigensystem(problem.resting)[0]
        frequencies = [(energies[-1] - energies[0]) / hbar]
        lines.append(f"{len(energies)} levels, which span {shown(hbar * frequencies[0], 'energy')}")
    for number, bath in enumerate(problem.baths, 1):
        facts = [f"kT {shown(1 / bath.beta, 'energy')}"] if bath.beta else []
        facts += (
            [f"βħΩ {bath.beta * hbar * max(frequencies):.3g}"]
            if bath.beta and bath.beta < math.inf and not isinstance(bath, Reservoir)
            else []
        )
        is_friction = problem.bath_sections[number - 1].raw("coupling", "x") == "x"
        if hasattr(bath, "eta") and axes and is_friction:
            damping = bath.eta / problem.axes[0].mass
            facts.append(f"damping {shown(damping, 'rate')} ({damping / max(frequencies):.2g} Ω)")
        facts += [f"μ {shown(bath.mu or 0.0, 'energy')}"] if isinstance(bath, Reservoir) else []
        facts += [f"cutoff {shown(bath.gamma, 'frequency')}"] if hasattr(bath, "gamma") else []
        lines += [f"bath{f' {number}' * (len(problem.baths) > 1)}: {', '.join(facts)}"] if facts else []
    return "\n".join("  " + line for line in lines)
