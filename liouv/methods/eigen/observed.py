"""The slow modes that one measurement sees of one start: Arnoldi's method on (L − shift)⁻¹.

This is shift-and-invert Arnoldi; see Y. Saad, "Numerical methods for large eigenvalue problems" (2011).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from liouv.methods.inverse.resolvent import Resolvent
from liouv.support import progress
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError

# About this many solves share one preconditioner.
SOLVES = 5
# A mode that this many steps do not set apart lies among many of nearly its rate.
_MOST_STEPS = 60
# A mode with a smaller share of the signal is not seen at all.
_UNSEEN = 1e-9
# The errors of the solves add up over the steps, so each gets only this share of the tolerance.
_SHARE_OF_A_SOLVE = 1 / 30
# Later solves need fewer digits, but none may be rougher than this, or it would spoil the Ritz values.
_ROUGHEST_SOLVE = 1e-3
# A solve that misses its precision this many times over has either stalled or met round-off.
_MISSED = 10
# A residual, or a new direction, of this relative size is only round-off.
_ROUND_OFF = 1e-13


class Signal(NamedTuple):
    """Σ amplitude·exp(−rate·t), slowest first. `leading` is the mode that was asked for, and `vector` its shape."""

    rates: np.ndarray
    amplitudes: np.ndarray
    leading: int
    vector: np.ndarray
    # Relative, of the leading rate.
    error: float
    # The first two solves, from which the same search on a nearby equation can begin.
    solves: list[np.ndarray]

    @property
    def rate(self) -> complex:
        return complex(self.rates[self.leading])


def slow_signal(
    resolvent: Resolvent,
    start: np.ndarray,
    readout: Callable[[np.ndarray], float],
    share: float,
    tol: float,
    guesses: Sequence[np.ndarray] = (),
    leading_only: bool = False,
) -> Signal:
    """The leading mode is the slowest whose amplitude is at least `share` of the largest.

    With `leading_only` it may stop a step early, and the other modes then mean little.
    """
    backend = resolvent.system.backend
    length = backend.norm(start)
    basis = start[None] / length
    readings = [readout(start / length)]
    projected = np.zeros((_MOST_STEPS + 1, _MOST_STEPS))
    solves: list[np.ndarray] = []
    errors, earlier, precision = [], 0j, _SHARE_OF_A_SOLVE * tol
    with progress.task("slowest mode") as show:
        for size in range(1, _MOST_STEPS + 1):
            vector = resolvent.traceless_inverse(basis[-1])
            if size <= len(guesses) and not resolvent.direct:
                # From a good guess the iteration would never find out how much the sweep understates the slow mode.
                guess = resolvent.traceless(guesses[size - 1].copy())
                resolvent.gain, vector = max(resolvent.gain, backend.norm(guess) / backend.norm(vector)), guess
            vector, error = resolvent.settle(vector, basis[-1], precision)
            solves += [vector.copy()] if size <= 2 else []
            if size == 1:
                first_gain, first_error = resolvent.gain, max(error, EPS)
            elif resolvent.gain > _MISSED * first_gain * max(_SHARE_OF_A_SOLVE * tol / first_error, 1):
                # Only now has the slow mode shown how much error the first solve hid.
                return slow_signal(resolvent, start, readout, share, tol, solves[:1], leading_only)
            if error > _MISSED * precision:
                resolvent.require_small_residual(vector, basis[-1], _ROUND_OFF)
            whole = backend.norm(vector)
            errors.append(error * whole)
            projected[:size, size - 1], rest = resolvent.orthogonalized(vector, basis)
            projected[size, size - 1] = rest

            inverses, vectors = np.linalg.eig(projected[:size, :size])
            weights = np.linalg.solve(vectors, np.eye(size)[0]) * length
            amplitudes, order = (readings @ vectors) * weights, np.argsort(-np.abs(inverses), kind="stable")
            seen = order[np.abs(amplitudes[order]) > _UNSEEN * np.abs(amplitudes).max()]
            leading = seen[np.abs(amplitudes[seen]) >= share * np.abs(amplitudes).max()][0]
            coordinates = vectors[:, leading]
            residual, change = abs(rest * coordinates[-1] / inverses[leading]), abs(earlier / inverses[leading] - 1)
            show(f"at step {size}, residual {residual:.1e}")
            exhausted, noise = rest <= _ROUND_OFF * whole, float(np.abs(coordinates) @ errors / abs(inverses[leading]))
            is_settled = size >= 3 and max(residual, change) <= max(tol, noise)
            if exhausted or is_settled or (leading_only and size == 2 and residual <= tol):
                place, uncertainty = int(np.flatnonzero(seen == leading)[0]), max(noise, residual)
                rates = -1 / inverses[seen] - resolvent.true_shift
                uncertainty /= abs(rates[place] * inverses[leading]) or 1e-300
                return Signal(rates, amplitudes[seen], place, coordinates.real @ basis, uncertainty, solves)
            earlier = inverses[leading]
            # The later vectors only correct the first, so they need fewer digits.
            precision = min(_SHARE_OF_A_SOLVE * tol / (residual + 1e-300), _ROUGHEST_SOLVE)
            basis = np.vstack([basis, vector / rest])
            readings.append(readout(basis[-1]))
    raise ConvergenceError("the decay holds too many modes of nearly one rate to pick the slowest; use evolve")
