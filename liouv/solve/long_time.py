"""The long-time average from a start, where there are several steady states.

Each correction is an exact (L − s)⁻¹ of a vector in the range of L, and so lies in that range too. It then leaves alone
whatever the equation conserves, which need not be known. One sweep of the preconditioner would not do that.
"""

import contextlib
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
# An integral is refined to this residual if it can be, which is a few steps above that.
_NEARLY_EXACT = 4 * _EXACT
# A slow mode hides behind any larger residual than this, so a looser tolerance is not taken.
_LOOSEST = 1e-13
# A state that cannot be improved is taken to be off by this many residuals.
_ERROR_PER_RESIDUAL = 1e4
# A move with this share of itself in the trace is round-off that has grown among the steady states.
_SHARE_IN_THE_TRACE = 1e-4
# A shifted solve keeps this share of an integral only if that has a steady part, or a very slow one.
_MOSTLY_STEADY = 0.01


class LongTime:
    """`tol` is the residual at which a solve may end."""

    def __init__(self, system: System, approach: Approach, tol: float = _LOOSEST) -> None:
        self._system, self._tol = system, min(tol, _LOOSEST)
        self._resolvent = Resolvent(system, _PROJECTING_SHIFT * system.scale, approach)
        self._inverse = functools.partial(self._resolvent.solve, tol=_EXACT)

    def state(self, vector: np.ndarray) -> Solution:
        """From this start."""
        system, resolvent, inverse = self._system, self._resolvent, self._inverse
        rhs = -system.inflow if system.L.model.leads else 0.0
        # The tolerance is relative to the vector, which with leads may start empty.
        if system.L.model.leads and not system.backend.norm(vector):
            vector = inverse(-system.inflow)
        # With loss it may end empty, and is then measured against the start.
        least = 0.0 if system.L.keeps_trace else system.backend.norm(vector)
        vector = resolvent.refine(vector, rhs, 0.0, self._tol, inverse, least)
        # A mode too slow to show in the residual moves on when that is tightened.
        try:
            closer = resolvent.refine(vector, rhs, 0.0, _EXACT, inverse, least)
        except ConvergenceError:
            return Solution(vector, _ERROR_PER_RESIDUAL * self._tol, resolvent.name)
        if (moved := system.backend.norm(closer - vector) / max(system.backend.norm(closer), least)) > UNCERTAIN:
            if system.L.keeps_trace and abs(system.trace(closer - vector)) > _SHARE_IN_THE_TRACE * moved:
                return Solution(vector, moved, resolvent.name)
            warn(f"the slowest rate is so small that round-off leaves the long-time state uncertain by {moved:.1g}")
        return Solution(closer, moved, resolvent.name)

    def integral(self, start: np.ndarray, final: np.ndarray) -> tuple[np.ndarray, float]:
        """∫(ρ(t) − ρ(∞)) dt, and its relative error."""
        system, source = self._system, final - start
        if (size := system.backend.norm(source)) <= self._tol * system.backend.norm(start):
            return 0 * source, 0.0
        # The source carries the round-off of the start, which no solution can match among the steady states.
        least = system.backend.norm(start) / (_PROJECTING_SHIFT * system.scale) * _EXACT / self._tol
        refine = functools.partial(self._resolvent.refine, rhs=source, shift=0.0, inverse=self._inverse, least=least)
        vector = self._without_steady_part(refine(self._inverse(source), tol=self._tol))
        # Over the mean rate of decay a residual is an error, of the final state as much as of the integral.
        length = system.backend.norm(vector)
        per_residual = 2 * system.scale * max(length, least) / size
        with contextlib.suppress(ConvergenceError):
            closer = refine(vector, tol=_NEARLY_EXACT)
            # A longer move is round-off that has grown among the steady states.
            if system.backend.norm(closer - vector) <= self._tol * per_residual * length:
                return closer, _NEARLY_EXACT * per_residual
        return vector, self._tol * per_residual

    def _without_steady_part(self, vector: np.ndarray) -> np.ndarray:
        """An integral has none, but no residual shows the round-off that has grown there."""
        norm, shift = self._system.backend.norm, self._resolvent.shift.real
        if self._system.L.model.leads or norm(shift * self._inverse(vector)) < _MOSTLY_STEADY * norm(vector):
            return vector
        # The first pass leaves the round-off of all that it takes away.
        for _ in range(2):
            vector = vector - self._resolvent.refine(vector, 0.0, 0.0, self._tol, self._inverse, norm(vector))
        return vector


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
