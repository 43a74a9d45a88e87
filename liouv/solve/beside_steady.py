"""Solving L·x = b beside a single steady state, on that state's own factorisation or preconditioner.

For a source without trace, the solution without trace is that of Drazin's inverse of L.
"""

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent
from liouv.solve.stationary import finished_state, residual_of, searched_solution

# The steady state's error enters every later source, so it gets only this share of the tolerance.
_SHARE_OF_THE_STEADY_STATE = 0.1
# Outside a search its residual falls to this, as that of `steady_state` does; a smaller one is round-off.
_ROUND_OFF = 1e-13


class BesideSteady:
    """`tol` is the relative error of each solve. With loss and no lead the `steady` state is empty."""

    def __init__(self, system: System, trial: Trial, tol: float, approach: Approach) -> None:
        self._system, self._trial, self._tol = system, trial, tol
        self._resolvent = resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach)
        self.steady, self.steady_error = np.zeros(system.size), 0.0
        if system.L.keeps_trace or system.L.model.leads:
            precision = _SHARE_OF_THE_STEADY_STATE * tol
            residual = max(precision, _ROUND_OFF) if trial.is_in_a_search else _ROUND_OFF
            self.steady, self.steady_error, _ = searched_solution(resolvent, trial, residual, None, precision)
            trial.keep("steady", system, self.steady)
        elif not resolvent.direct:
            resolvent.gain = trial.earlier.gain or 1.0

    @property
    def method(self) -> str:
        return self._resolvent.name

    def solved(self, name: str, source: np.ndarray) -> tuple[np.ndarray, float]:
        """With its relative error. The next trial of a search starts from it, by its `name`."""
        system, trial, resolvent = self._system, self._trial, self._resolvent
        if not system.backend.norm(source):
            return source, 0.0
        vector, error = resolvent.settled(source, self._tol, _ROUND_OFF, trial.guess(name, system))
        trial.keep(name, system, vector)
        if not resolvent.direct:
            trial.later.gain = resolvent.gain
        return vector, error

    def drift(self) -> float:
        """About the norm of L⁻¹ on the steady state's error, which a slow mode can make large."""
        system, resolvent = self._system, self._resolvent
        residual = system.apply(self.steady) + (system.inflow if system.L.model.leads else 0)
        error = resolvent.traceless_inverse(residual)
        return resolvent.gain**2 * system.backend.norm(resolvent.traceless_inverse(error))

    def check(self) -> None:
        """Warns of the faults of the steady state."""
        finished_state(
            self._system, self.steady, residual_of(self._system, self.steady), self.method, "the steady state"
        )
