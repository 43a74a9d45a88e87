"""First settings for `accuracy`, from the physics of the model."""

import math
from collections.abc import Callable

import numpy as np

from liouv.accuracy.converge import Settings, raised
from liouv.app.model.problem import Problem
from liouv.generator.transitions import Transitions
from liouv.space.grid import meshes
from liouv.space.kept import eigensystem
from liouv.space.profiles import coordinates, fitting_N
from liouv.support.errors import holding_warnings

Build = Callable[[Settings], Problem]
_LARGEST_N, _MOST_LEVELS, _MOST_TERMS = 500, 50, 16


def given_settings(problem: Problem) -> set[str]:
    """Those that the file fixes."""
    places = {
        "N": [axis.section for axis in problem.axes],
        "order": [axis.particle for axis in problem.axes],
        "terms": problem.bath_sections,
    }
    places |= {name: [problem.section] for name in ("levels", "depth", "auxiliaries")}
    return {name for name, sections in places.items() if any(name in section for section in sections)}


def _kT(problem: Problem) -> float:
    return max((1 / bath.beta for bath in problem.baths if bath.beta), default=0.0)


def _highest_energy(problem: Problem) -> float:
    """Above the bottom of the potential, what the state or the way over the barrier reaches."""
    axes, hbar = coordinates(problem.resting).values(), problem.space.hbar
    quantum = hbar * max(max(axis.well_frequency, axis.rotational_frequency) for axis in axes)
    barrier = max(axis.barrier for axis in axes) if "rate" in problem.top or "spectrum" in problem.top else 0.0
    return max(barrier + 1.5 * quantum + 5 * _kT(problem), 3 * quantum + 6 * _kT(problem))


def _count_levels(problem: Problem, accuracy: float) -> tuple[int, np.ndarray]:
    energies, vectors = eigensystem(problem.resting, 4 * _MOST_LEVELS)
    bottom = energies[0] - sum(
        problem.space.hbar * axis.well_frequency / 2 for axis in coordinates(problem.resting).values()
    )
    count = int(np.count_nonzero(energies < bottom + _highest_energy(problem)))
    if "evolve" in problem.top or "escape" in problem.top:
        held = problem.start.held_by(vectors)
        count = max(count, 2 + int(np.count_nonzero(1 - np.cumsum(held) > min(accuracy / 10, 1e-4))))
    return max(count, 4, problem.top.table("levels", None, {}).integer("count", 0)), energies


def _resolving_N(build: Build, accuracy: float) -> int:
    """The first on which the levels that matter hold still, with the exact kinetic energy."""
    N, before = 8, np.zeros(0)
    while N < _LARGEST_N:
        problem = build({"N": N, "levels": 2})
        count, energies = _count_levels(problem, accuracy)
        count = min(count, 2 * _MOST_LEVELS)
        if count < len(before) and np.abs(energies[:count] - before[:count]).max() < 0.03 * accuracy * np.ptp(
            energies[:count]
        ):
            break
        if len(meshes(problem.space)) > 1 and N > 25:
            break
        N, before = raised("N", N), energies
    return N


def _thermal_N(build: Build) -> int:
    """The first whose momenta reach well past those of the state, as a finite order needs."""
    N = 8
    while N < _LARGEST_N:
        problem = build({"N": N, "order": 4})
        reach = min(axis.inverse_mass * (N * axis.grid.dp) ** 2 / 2 for axis in coordinates(problem.resting).values())
        if reach > 2 * _highest_energy(problem):
            break
        N += 1 + N // 5
    return N


def _bath_settings(build: Build, settings: Settings, given: set[str]) -> Settings:
    """Terms until the expansion is fair at the system's transitions; auxiliaries by how far a step up reaches."""
    can_raise = "terms" not in given and "terms" in build(settings).settings
    for terms in range(1 if all(hasattr(b, "eta") for b in build(settings).baths) else 3, _MOST_TERMS):
        chosen = {"terms": terms} if can_raise else {}
        L = build(settings | chosen | {"auxiliaries": 2}).generator
        views = [(Transitions(L.model, c), e) for c, e in zip(L.couplings, L.expansions, strict=True)]  # type: ignore[arg-type]
        if not can_raise or max(view.error(expansion) for view, expansion in views) < 0.03:
            break
    reach = sum(
        len(c.operators) * np.sum((view.spread * e.sizes) ** 2) for (view, e), c in zip(views, L.couplings, strict=True)
    )
    # So many levels mean a warm bath, for which this rule overshoots, and each auxiliary costs much.
    count = (10 if L.frame.size < 25 else 3) * math.ceil(min(4 * (1 + reach) + len(L.modes) / 2, 100))
    return chosen | ({} if "auxiliaries" in given else {"auxiliaries": count})


def first_settings(build: Build, given: set[str]) -> tuple[Settings, int]:
    """For all that the file leaves out; and the symmetry of a ring, which N should keep."""
    with holding_warnings():
        problem = build({} if "N" in given else {"N": 8})
        settings, fold, accuracy = dict[str, int](), 1, problem.accuracy or 0.01
        if problem.axes:
            is_closed = not {"loss", "lead"} & problem.top.data.keys() and not any(
                axis.has_force for axis in problem.axes
            )
            is_cut = "levels" in given or (is_closed and problem.equation in ("heom", "lindblad"))
            if "N" not in given:
                settings["N"] = _resolving_N(build, accuracy) if is_cut else _thermal_N(build)
                fold = max(
                    axis.fold for axis in coordinates(build({"N": 2 * settings["N"], "levels": 2}).resting).values()
                )
                settings["N"] = fitting_N(settings["N"], fold)
            if is_cut and "levels" not in given:
                count = _count_levels(build(settings | {"levels": 2}), accuracy)[0]
                is_cut = count <= _MOST_LEVELS or any("coupling" in section for section in problem.bath_sections)
                if is_cut:
                    settings["levels"] = count
                elif "N" not in given:
                    settings["N"] = fitting_N(_thermal_N(build), fold)
            if not is_cut and "order" not in given:
                settings["order"] = 4
        if problem.equation == "qhfpe" and "depth" not in given:
            settings["depth"] = 2
        if problem.equation == "heom":
            settings |= _bath_settings(build, settings, given)
    return settings, fold
