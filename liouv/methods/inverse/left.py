"""The left vector of a measurement: how strongly each auxiliary acts on it."""

import numpy as np

from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, Resolvent, prefers_direct, sweeps

# The left vector only ranks auxiliaries, so a few digits are enough.
_TOLERANCE = 1e-4
# A rough vector still ranks them, so the iteration ends after this many steps, converged or not.
_STEPS = 40
# A guess is already near, so it gets only this many steps.
_STEPS_FROM_A_GUESS = 12


def left_vector(system: System, source: np.ndarray, shift: float, guess: np.ndarray | None = None) -> np.ndarray:
    """Roughly (Lᵀ − shift)⁻¹ of a real probe."""
    backend, is_direct, transposed = system.backend, prefers_direct(system.L, "auto"), system.transposed()
    with backend.scope():
        approach = Approach.LU if is_direct or not system.by_tiers else sweeps(system)[0]
        inverse = Resolvent(transposed, shift, approach).approximate
        if approach is Approach.LU:
            return inverse(source)

        def preconditioned(vector: np.ndarray) -> np.ndarray:
            return inverse(transposed.apply(vector) - shift * vector)

        start, steps = (0 * source, _STEPS) if guess is None else (guess, _STEPS_FROM_A_GUESS)
        residual = inverse(source - transposed.apply(start) + shift * start)
        if not (size := backend.norm(residual)):
            return start
        return (
            start
            + size
            * backend.iterate(preconditioned, residual / size, _TOLERANCE, steps, steps, lambda *_: None).solution
        )
