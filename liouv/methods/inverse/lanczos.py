"""(A + iω)⁻¹ b at all frequencies by the two-sided Lanczos process, which needs no restart however narrow a line is.

Its vectors are not stored, but made again once their weights are known. See G. Moro and J. H. Freed, "Calculation of
ESR spectra and related Fokker-Planck forms by the use of the Lanczos algorithm" (1981).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from liouv.backend.base import LinearMap
from liouv.backend.krylov import Total
from liouv.methods.inverse.rational_krylov import Readout, Response, mixing_phases
from liouv.support import deadline
from liouv.support.checks import NOISE
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

# The readings are looked at each time that the steps have grown by this many.
_BETWEEN_LOOKS = 6
# To that comes this share of the steps so far, or a slow drift would pass for rest.
_SHARE_BETWEEN_LOOKS = 0.12
# The last two looks may change them by this many times the tolerance, since far less is left after those.
_STILL = 4
# A line that needs more steps than this has next to no width.
_MOST_STEPS = 20000
# This many weights stay in the cache.
_WEIGHTS_AT_ONCE = 2**16

# One column of the tridiagonal T: its diagonal, and the entries above and below that.
Band = tuple[complex, complex, float]


class TwoSided(NamedTuple):
    """A map and its transpose. `total` sums over the ranks, if they share the vectors."""

    forward: LinearMap
    backward: LinearMap
    total: Total = np.asarray

    def orthonormalise(
        self, product: np.ndarray, latest: np.ndarray, before: np.ndarray, diagonal: complex, above: complex
    ) -> float:
        """In place. Gives the length that was left."""
        length = math.sqrt(self.total(np.array([_subtract(product, latest, before, diagonal, above)]))[0])
        product *= 1 / (length or 1.0)
        return length

    def overlap(self, left: np.ndarray, right: np.ndarray) -> complex:
        return self.total(np.array([left.dot(right)])).item()


@compiled
def _subtract(product: np.ndarray, latest: np.ndarray, before: np.ndarray, diagonal: complex, above: complex) -> float:
    square = 0.0
    for i in range(len(product)):
        product[i] -= diagonal * latest[i] + above * before[i]
        square += product[i].real ** 2 + product[i].imag ** 2
    return square


@compiled
def _weights(bands: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """[step, frequency] of (T + iω)⁻¹e₁, as a continued fraction."""
    found, below = np.empty((len(bands), len(frequencies)), dtype=np.complex128), 0j * frequencies
    for k in range(len(bands) - 1, -1, -1):
        diagonal, above, entering = bands[k, 0], bands[k, 1], -bands[k - 1, 2] if k else 1 + 0j
        for i in range(len(frequencies)):
            pivot = diagonal + 1j * frequencies[i] + below[i]
            found[k, i] = entering * pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2 + 1e-300))
            below[i] = above * found[k, i]
    for k in range(1, len(bands)):
        for i in range(len(frequencies)):
            found[k, i] *= found[k - 1, i]
    return found


def _in_batches(bands: np.ndarray, frequencies: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    for first in range(0, len(frequencies), count := 1 + _WEIGHTS_AT_ONCE // len(bands)):
        yield slice(first, first + count), _weights(bands, frequencies[first : first + count])


def _steps(maps: TwoSided, start: np.ndarray) -> Iterator[tuple[np.ndarray, Band]]:
    """Each vector, of length 1, with its column of T. It ends when they span all that the start leads to."""
    right, left, overlap = start, start.conj(), maps.overlap(start.conj(), start)
    right_before, left_before, above, above_on_the_left = 0 * start, 0 * start, 0 * overlap, 0 * overlap
    while True:
        product, left_product = maps.forward(right), maps.backward(left)
        diagonal = maps.overlap(left, product) / overlap
        length = maps.orthonormalise(product, right, right_before, diagonal, above)
        left_length = maps.orthonormalise(left_product, left, left_before, diagonal, above_on_the_left)
        yield right, (diagonal, above, length)
        if length <= NOISE * (abs(diagonal) + abs(above)):
            return
        right_before, left_before, right, left = right, left, product, left_product
        overlap, earlier = maps.overlap(left, right), overlap
        if not abs(overlap) > 0:
            raise ConvergenceError("the Lanczos process has broken down")
        above, above_on_the_left = left_length * overlap / earlier, length * overlap / earlier


def lanczos_response(
    maps: TwoSided, source: np.ndarray, readout: Readout, frequencies: np.ndarray, tol: float, most: int = _MOST_STEPS
) -> Response:
    """Each reading holds still to `tol` of the largest. It gives up after the `most` steps.

    A real source of a real map stays real, which halves the work.
    """
    size, bands, columns = math.sqrt(maps.overlap(source.conj(), source).real), [], []
    start = source / (size or 1.0)
    changes, earlier, due = [math.inf], np.zeros(1), 2 * _BETWEEN_LOOKS
    for count, (vector, band) in enumerate(_steps(maps, start), 1):
        bands.append(band)
        columns.append(readout(vector))
        if count < due:
            continue
        deadline.require_time_to_plan()
        readings = _readings(bands, columns, frequencies)
        changes.append(np.abs(readings - earlier).max())
        if sum(changes[-2:]) <= _STILL * tol * np.abs(readings).max():
            break
        if count > most:
            raise ConvergenceError("the response did not converge, since a line has next to no width")
        earlier, due = readings, count + _BETWEEN_LOOKS + int(_SHARE_BETWEEN_LOOKS * count)
    else:
        readings = _readings(bands, columns, frequencies)
    phases = mixing_phases(len(frequencies))
    weights = np.sum(
        [phases[:, batch] @ each.T for batch, each in _in_batches(np.array(bands, complex), frequencies)], axis=0
    )
    return Response(size * readings, size * _mixed(maps, start, bands, weights))


def _readings(bands: list[Band], columns: list[np.ndarray | complex], frequencies: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [each.T @ np.array(columns) for _, each in _in_batches(np.array(bands, complex), frequencies)]
    )


def _mixed(maps: TwoSided, start: np.ndarray, bands: list[Band], weights: np.ndarray) -> np.ndarray:
    latest, before, total = start, 0 * start, np.outer(weights[:, 0], start)
    for (diagonal, above, _), own in zip(bands, weights.T[1:], strict=False):
        maps.orthonormalise(product := maps.forward(latest), latest, before, diagonal, above)
        latest, before = product, latest
        _add_to_each(total, own, latest)
    return total


@compiled
def _add_to_each(rows: np.ndarray, weights: np.ndarray, vector: np.ndarray) -> None:
    for row in range(len(rows)):
        for i in range(len(vector)):
            rows[row, i] += weights[row] * vector[i]
