"""(A + iω)⁻¹ b at all frequencies by the two-sided Lanczos process, which needs no restart however narrow a line is.

Its vectors are not stored, but made again once their weights are known. See G. Moro and J. H. Freed, "Calculation of
ESR spectra and related Fokker-Planck forms by the use of the Lanczos algorithm" (1981).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend, LinearMap
from liouv.kernel.shared_matrix import SharedMatrix
from liouv.methods.inverse.frequency_sweep import Sweep
from liouv.methods.inverse.rational_krylov import mixing_phases
from liouv.support import deadline
from liouv.support.checks import NOISE
from liouv.support.compiling import compiled
from liouv.support.errors import ConvergenceError

# The readings are looked at each time that the steps have grown by this many.
_BETWEEN_LOOKS = 6
# To that comes this share of the steps so far, or a slow drift would pass for rest.
_SHARE_BETWEEN_LOOKS = 0.12
# A line that needs more steps than this has next to no width.
_MOST_STEPS = 20000
# This many weights stay in the cache.
_WEIGHTS_AT_ONCE = 2**16

# One column of the tridiagonal T: its diagonal, and the entries above and below that.
Band = tuple[complex, complex, float]


@compiled
def _product(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """SciPy takes longer to choose its routine than a small matrix takes."""
    product = np.empty_like(vector)
    for row in range(len(vector)):
        total = 0j
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * vector[np.uint32(columns[entry])]
        product[row] = total
    return product


def _map_of(matrix: sparse.csr_array, backend: Backend) -> LinearMap:
    return lambda vector: backend.sum(_product(matrix.indptr, matrix.indices, matrix.data, vector))


@compiled
def _orthogonalise(product: np.ndarray, latest: np.ndarray, before: np.ndarray, alpha: complex, beta: complex) -> float:
    """In place, and to the length 1. Gives the length that was left."""
    square = 0.0
    for i in range(len(product)):
        product[i] -= alpha * latest[i] + beta * before[i]
        square += product[i].real ** 2 + product[i].imag ** 2
    product *= 1 / (math.sqrt(square) or 1.0)
    return math.sqrt(square)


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


def _steps(matrix: SharedMatrix, start: np.ndarray) -> Iterator[tuple[np.ndarray, Band]]:
    """Each vector, of length 1, with its column of T. It ends when they span all that the start leads to."""
    forward, backward = (_map_of(each.tocsr(), matrix.backend) for each in (matrix.own, matrix.own.T))
    right, left, overlap = start, start.conj(), 1.0
    right_before, left_before, above, above_on_the_left = 0 * start, 0 * start, 0j, 0j
    while True:
        product, left_product = forward(right), backward(left)
        diagonal = complex(left.dot(product) / overlap)
        length = _orthogonalise(product, right, right_before, diagonal, above)
        left_length = _orthogonalise(left_product, left, left_before, diagonal, above_on_the_left)
        yield right, (diagonal, above, length)
        if min(length, left_length) <= NOISE * (abs(diagonal) + abs(above)):
            return
        right_before, left_before, right, left = right, left, product, left_product
        overlap, earlier = left.dot(right), overlap
        if not abs(overlap) > 0:
            raise ConvergenceError("the Lanczos process has broken down")
        above, above_on_the_left = complex(left_length * overlap / earlier), complex(length * overlap / earlier)


def lanczos_sweep(
    matrix: SharedMatrix, source: np.ndarray, rows: np.ndarray, places: np.ndarray, frequencies: np.ndarray, tol: float
) -> Sweep:
    """The readings are rows·solution[places], each of which holds still to `tol` of the largest."""
    size, bands, columns = float(np.linalg.norm(source)), [], []
    changes, earlier, due = [math.inf], np.zeros(1), 2 * _BETWEEN_LOOKS
    for count, (vector, band) in enumerate(_steps(matrix, source / size), 1):
        bands.append(band)
        columns.append(rows.dot(vector[places]))
        if count < due:
            continue
        deadline.require_time_to_plan()
        readings = _readings(bands, columns, frequencies)
        changes.append(np.abs(readings - earlier).max())
        if sum(changes[-2:]) <= tol * np.abs(readings).max():
            break
        if count > _MOST_STEPS:
            raise ConvergenceError("the response did not converge, since a line has next to no width")
        earlier, due = readings, count + _BETWEEN_LOOKS + int(_SHARE_BETWEEN_LOOKS * count)
    else:
        readings = _readings(bands, columns, frequencies)
    phases = mixing_phases(len(frequencies))
    weights = np.sum([phases[:, batch] @ each.T for batch, each in _in_batches(np.array(bands), frequencies)], axis=0)
    return Sweep(size * readings, size * _mixed(matrix, source / size, bands, weights))


def _readings(bands: list[Band], columns: list[np.ndarray], frequencies: np.ndarray) -> np.ndarray:
    return np.vstack([each.T @ np.array(columns) for _, each in _in_batches(np.array(bands), frequencies)])


def _mixed(matrix: SharedMatrix, start: np.ndarray, bands: list[Band], weights: np.ndarray) -> np.ndarray:
    latest, before, total = start, 0 * start, np.outer(weights[:, 0], start)
    forward = _map_of(matrix.own.tocsr(), matrix.backend)
    for (diagonal, above, _), own in zip(bands, weights.T[1:], strict=False):
        _orthogonalise(product := forward(latest), latest, before, diagonal, above)
        latest, before = product, latest
        _add_to_each(total, own, latest)
    return total


@compiled
def _add_to_each(rows: np.ndarray, weights: np.ndarray, vector: np.ndarray) -> None:
    for row in range(len(rows)):
        for i in range(len(vector)):
            rows[row, i] += weights[row] * vector[i]
