"""A rate is far more delicate than a steady state. These are the faults that it alone shows."""

import math
from collections.abc import Sequence

import numpy as np

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions
from liouv.generator.validity import own_frequencies
from liouv.methods.eigen.observed import Signal
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT
from liouv.operators.operator import Operator
from liouv.operators.profiles import broken_fold, warn_of_broken_symmetry
from liouv.soundness.artefacts import is_split, warn_of_periodic_coupling
from liouv.soundness.truncation import on_meshes
from liouv.space.levels import KeptLevels
from liouv.states.kept import restricted_state
from liouv.states.state import State, state_of
from liouv.support.errors import ConvergenceError, UnstableError, warn
from liouv.support.messages import shown

# An expansion may move a rate by this share without a warning.
_POOR = 0.05
# Rates closer than this are one, as those of equal wells are.
_SAME_RATE = 0.02
# A relative error of the solver above this shows in a rate's leading digits, so it gets a warning.
_NOTICEABLE = 1e-3
# A rate with a larger relative error than this has no digit left, and is refused.
_UNUSABLE = 0.3
# A decay still counts as one exponential if other modes carry this share of it, as a fast transient does.
_OTHERS = 0.1
# Modes of a similar rate bend the whole curve, so they may carry only this share.
_NEAR_OTHERS = 0.02
# A mode less than this many times as fast as the leading one counts as similar.
_NEAR = 10
# A mode with a smaller share of the largest amplitude says nothing of a symmetry.
_FAINT = 1e-3
# From this βħΩ on, tunnelling carries much of a rate.
_TUNNELLING = 3
# Only levels within this many times the nearest distance mix with a level.
_NEIGHBOURHOOD = 1.5


def warn_of_doubtful_rate(L: Generator, steady: State, regions: Sequence[Operator], signal: Signal) -> None:
    """The regions are on the solvers' frame."""
    if (error := max(expansion_error(L.model, L.expansions, P) for P in regions)) > _POOR:
        warn(
            "the bath's expansion is poor at the transitions that this rate needs, "
            f"and moves it by about {error:.0%}; raise terms",
            "terms",
        )
    for axis in L.model.coordinates.values():
        seen = signal.rates[np.abs(signal.amplitudes) > _FAINT * np.abs(signal.amplitudes).max()]
        split = np.array(list(filter(is_split, np.abs(seen / signal.rate - 1))))
        if broken_fold(axis) and axis.fold > 2 and split.size:
            warn_of_broken_symmetry(axis, f"rates that should be equal differ by {split.min():.0%}")
        if (
            isinstance(L.frame, KeptLevels)
            and L.frame.size < L.space.size
            and np.ptp(L.model.low_levels[0]) < axis.barrier
        ):
            warn(
                f"all {L.levels} levels kept lie below the top of the barrier, so the rate lacks the way over it; "
                "raise levels",
                "levels",
            )
    if _tunnels(L):
        root = restricted_state("the steady state", steady, L.frame)
        warn_of_periodic_coupling(L, "this rate", root, max(_distance(root, P) for P in regions))


def _tunnels(L: Generator) -> bool:
    bare = [c.bath.beta or np.inf for c in L.couplings if c.periodic]
    in_box = any(axis.grid.kind == "box" for axis in L.model.coordinates.values())
    return bool(bare) and in_box and max(bare) * L.frame.hbar * max(own_frequencies(L.model).values()) > _TUNNELLING


def _distance(steady: State, P: Operator) -> float:
    """Between the mean positions of the product and the rest."""
    inside = P.elements @ steady.density_matrix()
    parts = [
        on_meshes(state_of(steady.space, (rho + rho.conj().T) / 2))
        for rho in (inside, steady.density_matrix() - inside)
    ]
    means = [[s.position_distribution() @ s.space.x / s.trace() for s in part.values()] for part in parts]  # type: ignore[attr-defined]
    return float(np.abs(np.diff(means, axis=0)).max())


def expansion_error(model: Model[Bath | OhmicBath], expansions: Sequence[Expansion], P: Operator) -> float:
    """How far the expansions move the golden rule's populations of the levels through which P changes.

    A level counts with its thermal population times its rate of changing P: by mixing with others, or by a jump.
    """
    views = [
        (Transitions(model, coupling), expansion)  # type: ignore[arg-type]
        for coupling, expansion in zip(model.couplings, expansions, strict=False)
        if isinstance(coupling.bath, Bath) and coupling.bath.beta and len(expansion)
    ]
    if model.contacts or not any(len(view.lines(expansion).frequencies) for view, expansion in views):
        return 0.0
    exact = np.sum([view.golden_rule(view.exact) for view, _ in views], axis=0)
    expanded = np.sum([view.golden_rule(expansion.spectrum) for view, expansion in views], axis=0)
    vectors = model.low_levels[1]
    region, widths = vectors.conj().T @ (P.elements @ vectors), exact.sum(axis=1)
    # A level leaves P no faster than it turns, and no faster than the bath feeds it.
    frequencies = views[0][0].frequencies
    is_near = np.abs(frequencies) < _near(views[0][0])
    speeds = np.sqrt(np.sum(np.abs(region * frequencies) ** 2, axis=1, where=is_near))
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
    return _NEIGHBOURHOOD * distances.min(axis=1, keepdims=True)


def _stationary(rates: np.ndarray) -> np.ndarray:
    balance = (rates - np.diag(rates.sum(axis=1))).T / (np.abs(rates).max() or 1.0)
    return np.linalg.lstsq(np.vstack([balance, np.ones(len(rates))]), np.eye(len(rates) + 1)[-1], rcond=None)[0]


def checked_decay_rate(L: Generator, signal: Signal, scale: float) -> float:
    total = signal.rate.real
    if signal.error > _UNUSABLE or abs(total) < 4 * SINGULAR_SHIFT * scale:
        raise ConvergenceError(
            f"the rate is below {shown(max(abs(total), 4 * SINGULAR_SHIFT * scale), 'rate', 1)}, "
            "where round-off hides it; lower the barrier or beta"
        )
    if total < 0:
        raise UnstableError(f"the population's mode grows at the rate {shown(-total, 'rate')}; {remedy(L)}")
    if signal.error > _NOTICEABLE:
        warn(f"the rate is so small that round-off leaves it uncertain by {signal.error:.1g} of itself")
    return total


def bends_the_decay(shares: np.ndarray, ratios: np.ndarray) -> bool:
    """Of the modes beside the leading ones, by their shares of the signal and their rates over the leading rate."""
    return bool(abs(shares.sum()) > _OTHERS or np.abs(shares[ratios < _NEAR]).sum() > _NEAR_OTHERS)


def checked_separation(signal: Signal) -> float:
    """Also warns if the leading mode is not nearly all of the decay."""
    ratios, shares = signal.rates / signal.rate.real, signal.amplitudes / signal.amplitudes.sum()
    same = np.abs(ratios - 1) < _SAME_RATE
    others = np.abs(ratios[~same & (np.abs(ratios) > 1 - _SAME_RATE) & (np.arange(len(same)) != signal.leading[0])])
    separation = float(others.min(initial=math.inf))
    if abs(signal.rate.imag) > _SAME_RATE * signal.rate.real:
        warn(
            f"the product's population oscillates at the frequency {shown(abs(signal.rate.imag), 'frequency')} as it "
            "decays, so it is not one exponential and no rate constant describes it; use evolve"
        )
    elif bends_the_decay(shares[~same], np.abs(ratios[~same])):
        warn(
            "the decay of the product's population is not one exponential: the rate that is given carries "
            f"{shares[same].sum().real:.0%} of it, and the next is {separation:.2g} times as fast; "
            "check that product ends at the top of the only barrier, or use evolve"
        )
    return separation
