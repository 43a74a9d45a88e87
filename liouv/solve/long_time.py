"""The long-time average from a start, where there are several steady states.

Each correction is an exact (L − s)⁻¹ of a vector in the range of L, and so lies in that range too. It then leaves alone
whatever the equation conserves, which need not be known. One sweep of the preconditioner would not do that.
"""

import functools

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, Resolvent
from liouv.solve.stationary import UNCERTAIN, Solution, rank_stationary
from liouv.states.state import State
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError, warn

# Relative to ‖L‖, this shift is large enough that round-off does not move a state among its steady companions.
_PROJECTING_SHIFT = 1e-5
# A ranking needs few digits, and so can have this one, which is below nearly any rate.
_RANKING_SHIFT = 1e-9
# What a solve leaves in its residual counts as a change of the conserved quantities, so it goes down to round-off.
_EXACT = 4 * EPS
# A slow mode hides behind any larger residual than this, so a looser tolerance is not taken.
_LOOSEST = 1e-13
# A state that cannot be improved is taken to be off by this many residuals.
_ERROR_PER_RESIDUAL = 1e4
# A move with this share of itself in the trace is round-off that has grown among the steady states.
_SHARE_IN_THE_TRACE = 1e-4


def long_time_state(initial: State, system: System, tol: float, approach: Approach) -> Solution:
    resolvent = Resolvent(system, _PROJECTING_SHIFT * system.scale, approach)
    inverse, tol = functools.partial(resolvent.solve, tol=_EXACT), min(tol, _LOOSEST)
    rhs, vector = -system.inflow if system.L.model.leads else 0.0, system.vector(initial, "initial")
    # The tolerance is relative to the vector, which with leads may start empty.
    if system.L.model.leads and not system.backend.norm(vector):
        vector = inverse(-system.inflow)
    vector = resolvent.refine(vector, rhs, 0.0, tol, inverse)
    # A mode too slow to show in the residual moves on when that is tightened.
    try:
        closer = resolvent.refine(vector, rhs, 0.0, _EXACT, inverse)
    except ConvergenceError:
        return Solution(vector, _ERROR_PER_RESIDUAL * tol, resolvent.name)
    if (moved := system.backend.norm(closer - vector) / system.backend.norm(closer)) > UNCERTAIN:
        if system.L.keeps_trace and abs(system.trace(closer - vector)) > _SHARE_IN_THE_TRACE * moved:
            return Solution(vector, moved, resolvent.name)
        warn(f"the slowest rate is so small that round-off leaves the long-time state uncertain by {moved:.1g}")
    return Solution(closer, moved, resolvent.name)


def rank_long_time(
    system: System, trial: Trial, initial: State, final: np.ndarray, probe: np.ndarray, approach: Approach
) -> None:
    """A missing auxiliary changes each steady state, and also the share of it that the start ends in.

    For that, the right vector is ∫(ρ(t) − ρ(∞)) dt, and the left one what the probe becomes backward in time.
    """
    assert trial.ranking
    shift = _RANKING_SHIFT * system.scale
    on_the_way = Resolvent(system, shift, approach).solve(final - system.vector(initial, "initial"), _LOOSEST)
    trial.ranking.add_pair(system, on_the_way, shift * trial.left_vector(system, probe, shift), 1.0)
    rank_stationary(system, trial, final, probe, 1.0)
