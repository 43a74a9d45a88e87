"""A rate is far more delicate than a steady state. These are the faults that it alone shows."""

import numpy as np

from liouv.bath.base import Bath
from liouv.generator.generator import Generator
from liouv.generator.transitions import Transitions
from liouv.generator.validity import own_frequencies
from liouv.methods.eigen.observed import Signal
from liouv.soundness.artefacts import warn_of_artefacts
from liouv.soundness.positivity import on_meshes
from liouv.space.levels import KeptLevels
from liouv.space.operator import Operator
from liouv.space.profiles import broken_fold, warn_of_broken_symmetry
from liouv.space.state import State, state_of
from liouv.support.errors import warn

_POOR = 0.05


def warn_of_doubtful_rate(L: Generator, steady: State, P: Operator, signal: Signal) -> None:
    """`steady` and P are on the solvers' frame."""
    if (error := expansion_error(L, P)) > _POOR:
        warn(
            "the bath's expansion is poor at the transitions that this rate needs, "
            f"and moves it by about {error:.0%}; raise terms"
        )
    for axis in L.model.coordinates.values():
        apart = np.abs(signal.rates / signal.rate - 1)
        split = apart[
            (apart > 0.01) & (apart < 0.5) & (np.abs(signal.amplitudes) > 1e-3 * np.abs(signal.amplitudes).max())
        ]
        if broken_fold(axis) and axis.fold > 2 and split.size:
            warn_of_broken_symmetry(axis, f"rates that should be equal differ by {split.min():.0%}")
        if (
            isinstance(L.frame, KeptLevels)
            and L.frame.size < L.space.size
            and np.ptp(L.model.low_levels[0]) < axis.barrier
        ):
            warn(
                f"all {L.levels} levels kept lie below the top of the barrier, so the rate lacks the way over it; "
                "raise levels"
            )
    if _tunnels(L):
        warn_of_artefacts(L, "this rate", steady, _distance(steady, P))


def _tunnels(L: Generator) -> bool:
    bare = [c.bath.beta or np.inf for c in L.couplings if c.periodic]
    in_box = any(axis.grid.kind == "box" for axis in L.model.coordinates.values())
    return bool(bare) and in_box and max(bare) * L.frame.hbar * max(own_frequencies(L.model).values()) > 3


def _distance(steady: State, P: Operator) -> float:
    """Between the mean positions of the product and the rest."""
    inside = P.elements @ steady.density_matrix()
    parts = [
        on_meshes(state_of(steady.space, (rho + rho.conj().T) / 2))
        for rho in (inside, steady.density_matrix() - inside)
    ]
    means = [[s.position_distribution() @ s.space.x / s.trace() for s in part.values()] for part in parts]  # type: ignore[attr-defined]
    return float(np.abs(np.diff(means, axis=0)).max())


def expansion_error(L: Generator, P: Operator) -> float:
    """How far the expansions move the golden rule's populations of the levels through which P changes.

    A level counts with its thermal population times its rate of changing P: by mixing with others, or by a jump.
    """
    views = [
        (Transitions(L.model, coupling), expansion)  # type: ignore[arg-type]
        for coupling, expansion in zip(L.couplings, L.expansions, strict=False)
        if isinstance(coupling.bath, Bath) and coupling.bath.beta and len(expansion)
    ]
    if not any(len(view.lines(expansion).frequencies) for view, expansion in views):
        return 0.0
    exact = np.sum([view.golden_rule(view.exact) for view, _ in views], axis=0)
    expanded = np.sum([view.golden_rule(expansion.spectrum) for view, expansion in views], axis=0)
    vectors = L.model.low_levels[1]
    region, widths = vectors.conj().T @ (P.elements @ vectors), exact.sum(axis=1)
    # A level leaves P no faster than it turns, and no faster than the bath feeds it.
    speeds = np.sqrt(
        (np.abs(region * views[0][0].frequencies) ** 2).sum(
            axis=1, where=np.abs(views[0][0].frequencies) < _near(views[0][0])
        )
    )
    damping = widths + 1e-300
    passing = speeds**2 * damping / (speeds**2 + damping**2)
    sides = np.diag(region).real
    fluxes = [
        _stationary(rates) @ (passing + (rates * np.subtract.outer(sides, sides) ** 2).sum(axis=1))
        for rates in (exact, expanded)
    ]
    return float(abs(fluxes[1] / fluxes[0] - 1)) if fluxes[0] > 0 else 0.0


def _near(view: Transitions) -> np.ndarray:
    """For each level, a little more than the distance to its nearest neighbour."""
    distances = np.abs(view.frequencies) + np.diag(np.full(len(view.frequencies), np.inf))
    return 1.5 * distances.min(axis=1, keepdims=True)


def _stationary(rates: np.ndarray) -> np.ndarray:
    balance = (rates - np.diag(rates.sum(axis=1))).T / (np.abs(rates).max() or 1.0)
    return np.linalg.lstsq(np.vstack([balance, np.ones(len(rates))]), np.eye(len(rates) + 1)[-1], rcond=None)[0]
