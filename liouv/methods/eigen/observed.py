"""The slow modes that some measurements see of as many starts.

This is shift-and-invert Arnoldi; see Y. Saad, "Numerical methods for large eigenvalue problems" (2011).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from liouv.methods.eigen.band_arnoldi import BandArnoldi
from liouv.methods.inverse.resolvent import Resolvent
from liouv.support import progress
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError

# About this many solves share one preconditioner.
SOLVES = 5
# A mode that this many steps from each start do not set apart lies among many of nearly its rate.
_MOST_STEPS = 60
# A mode with a smaller share of the signal is not seen at all.
_UNSEEN = 1e-9
# The errors of the solves add up over the steps, so each gets only this share of the tolerance.
_SHARE_OF_A_SOLVE = 1 / 30
# Later solves need fewer digits, but none may be rougher than this, or it would spoil the Ritz values.
_ROUGHEST_SOLVE = 1e-3
# The solves begin again if the first turns out to have needed this many times its precision.
_MISSED = 10
# A residual, or a new direction, of this relative size is only round-off.
_ROUND_OFF = 1e-13


class Signal(NamedTuple):
    """Σ amplitude·exp(−rate·t), slowest first. With several starts an amplitude is the trace of a matrix.

    Each start has one `leading` mode, which is a row of `vectors` and a column of `readings`.
    """

    rates: np.ndarray
    amplitudes: np.ndarray
    leading: np.ndarray
    vectors: np.ndarray
    readings: np.ndarray
    # The matrix K of d(readings)/dt = K·readings, once only the leading modes are left.
    motion: np.ndarray
    # Relative, of the leading rates.
    error: float
    # The first two solves of each start, from which the same search on a nearby equation can begin.
    solves: list[np.ndarray]

    @property
    def rate(self) -> complex:
        return complex(self.rates[self.leading[0]])

    @property
    def vector(self) -> np.ndarray:
        return self.vectors[0].real


def slow_signal(
    resolvent: Resolvent,
    starts: np.ndarray,
    readout: Callable[[np.ndarray], np.ndarray],
    share: float,
    tol: float,
    guesses: Sequence[np.ndarray] = (),
    leading_only: bool = False,
    spread: float = 1.0,
) -> Signal:
    """The leading modes are the slowest whose amplitudes are at least `share` of the largest.

    `readout` gives a number for each row of `starts`. With `leading_only` it may stop a step early, and the other modes
    then mean little. `spread` is the fastest leading rate over the slowest, as far as that is known.
    """
    norm, count, arnoldi = resolvent.system.backend.norm, len(starts), BandArnoldi(resolvent, _ROUND_OFF)
    sources = np.zeros((count, count))
    for number, start in enumerate(starts):
        coordinates = arnoldi.add(start, norm(start))
        sources[: len(coordinates), number] = coordinates
    # So mixed that each start moves only its own reading, by 1.
    sources = sources @ np.linalg.inv(np.transpose([readout(start) for start in starts]))
    solves, errors, readings = list[np.ndarray](), list[float](), list[np.ndarray]()
    precision, motions = _SHARE_OF_A_SOLVE * tol / spread, [np.zeros((count, count))] * count
    with progress.task("slowest mode") as show:
        for size in range(1, count * _MOST_STEPS + 1):
            readings.append(readout(arnoldi.basis[size - 1]))
            vector, error = arnoldi.step(precision, guesses[size - 1] if size <= len(guesses) else None)
            solves += [vector] if size <= 2 * count else []
            errors.append(error * norm(vector))
            if size == 1:
                bearable_gain = _MISSED * resolvent.gain * max(precision / max(error, EPS), 1)
            elif resolvent.gain > bearable_gain:
                # Only now has the slow mode shown how much error the first solve hid.
                return slow_signal(resolvent, starts, readout, share, tol, solves[:1], leading_only, spread)
            if size < count:
                continue

            inverses, mixing, *_ = arnoldi.ritz()
            weights, of_modes = np.linalg.solve(mixing, np.eye(size, count) @ sources), np.transpose(readings) @ mixing
            amplitudes, rates = np.einsum("ik,ki->k", of_modes, weights), -1 / inverses - resolvent.true_shift
            seen, places = _seen_and_leading(inverses, np.abs(amplitudes), share, count)
            leading, sizes = seen[places], np.abs(inverses[seen[places]])
            found_spread, (spanning, shifted, residual) = (
                float(sizes[0] / sizes[-1]),
                arnoldi.subspace(inverses[leading]),
            )
            # Round-off in an LU only moves a solution along the slowest mode, which the faster ones do not feel.
            noise = float((errors @ np.abs(mixing[:, leading]) / (sizes[0] if resolvent.direct else sizes)).max())
            if noise > tol and found_spread > _MISSED * spread and size >= 2 * count:
                return slow_signal(resolvent, starts, readout, share, tol, solves[:count], leading_only, found_spread)
            read = np.transpose(readings) @ spanning
            motions.append(read @ shifted @ np.linalg.pinv(read, EPS) + resolvent.true_shift * np.eye(count))
            change = float(np.abs(motions[-1] - motions[-1 - count]).max() * sizes[0])
            show(f"at step {size}, residual {residual:.1e}")
            is_settled = size >= 3 * count and residual <= max(tol, noise) and change <= max(tol, noise * found_spread)
            is_enough = leading_only and size == 2 * count and residual * found_spread <= tol
            if arnoldi.is_exhausted or is_settled or is_enough:
                uncertainty = max(noise, residual, min(change, noise * found_spread))
                uncertainty /= abs(rates[leading[0]]) * sizes[0] or 1e-300
                vectors = mixing[:, leading].T @ arnoldi.basis[:size]
                return Signal(
                    rates[seen],
                    amplitudes[seen],
                    places,
                    vectors,
                    of_modes[:, leading],
                    motions[-1],
                    uncertainty,
                    solves,
                )
            # The later vectors only correct the first, so they need fewer digits.
            precision = min(_SHARE_OF_A_SOLVE * tol / (spread * residual + 1e-300), _ROUGHEST_SOLVE)
    raise ConvergenceError("the decay holds too many modes of nearly one rate to pick the slowest; use evolve")


def _seen_and_leading(
    inverses: np.ndarray, amplitudes: np.ndarray, share: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The modes that are seen, slowest first, and the places of the leading ones among them."""
    order, enough = np.argsort(-np.abs(inverses), kind="stable"), np.sort(amplitudes)[-count]
    seen = order[amplitudes[order] >= min(_UNSEEN * amplitudes.max(), enough)]
    return seen, np.flatnonzero(amplitudes[seen] >= min(share * amplitudes.max(), enough))[:count]
