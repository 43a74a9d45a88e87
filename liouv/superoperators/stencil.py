"""A superoperator as a real stencil, in the Wigner basis or the chord basis."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.space.chords import length_of_row, row_of_length
from liouv.space.storage import storage_of
from liouv.space.waves import ROUND_OFF, omega_power, run_starts, synthesize
from liouv.superoperators.on_levels import stages
from liouv.superoperators.on_products import pieces
from liouv.superoperators.superoperator import Shifts, Superoperator

# Coefficients are evaluated this many at a time, which keeps the temporaries small.
_BATCH = 2**16


class Arm(NamedTuple):
    """out[rows, c] += weights[:, c] · in[sources, c + shift]; one column of weights stands for all.

    A `mirrored` arm is an imaginary part, which in a product reads the transposed block.
    """

    rows: np.ndarray
    sources: np.ndarray
    shift: int
    weights: np.ndarray
    mirrored: bool


Arms = Callable[[Superoperator, np.ndarray], Iterator[Arm]]


def count_arms(shifts: Shifts, size: int) -> tuple[int, int]:
    """The number of distinct shifts, and of those whose weight changes along a row."""
    keys = shifts.row_shift * size + shifts.column_shift
    return len(set(keys.tolist())), len(set(keys[shifts.column_wave != 0].tolist()))


def _evaluate(
    shifts: Shifts, size: int, points: np.ndarray
) -> Iterator[tuple[slice, int, int, np.ndarray, np.ndarray]]:
    """For each distinct shift, the real and imaginary parts of its weight on the rows at `points`."""
    keys = shifts.row_shift * size + shifts.column_shift
    order = np.argsort(keys, kind="stable")
    roots = omega_power(np.arange(size), size)
    for group in np.split(order, run_starts(keys[order]))[1:]:
        coefficients, column_waves = shifts.coefficients[group], shifts.column_wave[group]
        varies, noise = column_waves.any(), ROUND_OFF * np.abs(coefficients).sum()
        row_shift, column_shift = divmod(int(keys[group[0]]), size)
        step = max(2, _BATCH // max(len(group), size if varies else 1))
        for first in range(0, len(points), step):
            batch = slice(first, first + step)
            waves = roots[points[batch, None] * shifts.row_wave[group] % size] * coefficients
            weights = synthesize(column_waves, waves, size) if varies else waves.sum(axis=1, keepdims=True)
            real, imaginary = (np.where(np.abs(part) > noise, part, 0) for part in (weights.real, weights.imag))
            yield batch, row_shift, (column_shift + size // 2) % size - size // 2, real, imaginary


def wigner_arms(action: Superoperator, rows: np.ndarray) -> Iterator[Arm]:
    """On W[p, q] in natural order, where a map that keeps Hermiticity is real."""
    size = action.space.size
    columns = (np.arange(size) - size // 2) % size
    for batch, row_shift, shift, real, imaginary in _evaluate(action.wigner, size, rows - size // 2):
        for mirrored, weights in ((False, real), (True, -imaginary)):
            natural = weights[:, columns] if weights.shape[1] > 1 else weights
            yield Arm(rows[batch], (rows[batch] + row_shift) % size, shift, natural, mirrored)


def chord_arms(action: Superoperator, rows: np.ndarray) -> Iterator[Arm]:
    """On Y = Re ρ − Im ρ, where multiplying ρ by i reads minus the mirror chord."""
    size, lengths = action.space.size, length_of_row(rows)
    for batch, row_shift, shift, real, imaginary in _evaluate(action.chord, size, lengths):
        for sign, weights in ((1, real), (-1, imaginary)):
            if weights.any():
                sources = row_of_length(sign * (lengths[batch] + row_shift), size)
                yield Arm(rows[batch], sources, shift, sign * weights, sign < 0)


def chord_reach(action: Superoperator) -> int:
    """The longest step of the stencil, in either direction."""
    return max((piece.inner.reach for piece in pieces(action)), default=0)


def _arms_matrix(arms: list[Arm], rows: np.ndarray, height: int, size: int) -> sparse.csr_array:
    index = np.int32 if size**2 < 2**31 else np.int64
    targets, sources, values = [np.zeros(0, index)], [np.zeros(0, index)], [np.zeros(0)]
    for arm in arms:
        weights = np.broadcast_to(arm.weights * (arm.sources < height)[:, None], (len(arm.rows), size))
        row, column = np.nonzero(weights)
        targets.append(((arm.rows[row] - rows[0]) * size + column).astype(index))
        sources.append((arm.sources[row] * size + (column + arm.shift) % size).astype(index))
        values.append(weights[row, column])
    entries = np.concatenate(values), (np.concatenate(targets), np.concatenate(sources))
    return sparse.csr_array(entries, shape=(len(rows) * size, height * size))


def count_entries(action: Superoperator, arms: Arms) -> int:
    """About how many entries the matrix has for each row of a block."""
    storage = storage_of(action.space)
    if storage.mesh is None:
        return 0
    shifts = [(p.outer.nnz, p.inner.wigner if arms is wigner_arms else p.inner.chord) for p in pieces(action)]
    return (
        storage.width * (1 if arms is wigner_arms else 2) * sum(n * count_arms(s, storage.width)[0] for n, s in shifts)
    )


def real_matrix(action: Superoperator, rows: np.ndarray, height: int, arms: Arms) -> sparse.csr_array:
    """These rows of every block, acting on the first `height` rows of every block."""
    storage = storage_of(action.space)
    if storage.mesh is None:
        return stages(action).whole()
    if storage.outer == 1:
        kept = [arm for arm in arms(action, rows) if arms is chord_arms or not arm.mirrored]
        return _arms_matrix(kept, rows, height, storage.width)
    matrix = sparse.csr_array((storage.blocks * len(rows) * storage.width, storage.blocks * height * storage.width))
    for outer, inner in pieces(action):
        found = list(arms(inner, rows))
        for mirrored, blocks in ((False, outer), (True, outer[:, storage.transposed_blocks])):
            part = _arms_matrix([arm for arm in found if arm.mirrored == mirrored], rows, height, storage.width)
            matrix += sparse.kron(blocks, part, "csr")
    matrix.eliminate_zeros()
    return matrix
