"""A superoperator as a real stencil, in the Wigner basis or the chord basis."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.space.chords import length_of_row, row_of_length
from liouv.space.superoperator import Shifts, Superoperator
from liouv.space.waves import ROUND_OFF, centred, omega_power, run_starts, synthesize

# Coefficients are evaluated this many at a time, which keeps the temporaries small.
_BATCH = 2**16


class Arm(NamedTuple):
    """out[rows, c] += weights[:, c] · in[sources, c + shift]; one column of weights stands for all."""

    rows: np.ndarray
    sources: np.ndarray
    shift: int
    weights: np.ndarray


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
    size = action.grid.size
    columns = (np.arange(size) - size // 2) % size
    for batch, row_shift, shift, weights, _ in _evaluate(action.wigner, size, rows - size // 2):
        natural = weights[:, columns] if weights.shape[1] > 1 else weights
        yield Arm(rows[batch], (rows[batch] + row_shift) % size, shift, natural)


def chord_arms(action: Superoperator, rows: np.ndarray) -> Iterator[Arm]:
    """On Y = Re ρ − Im ρ, where multiplying ρ by i reads minus the mirror chord."""
    size, lengths = action.grid.size, length_of_row(rows)
    for batch, row_shift, shift, real, imaginary in _evaluate(action.chord, size, lengths):
        for sign, weights in ((1, real), (-1, imaginary)):
            if weights.any():
                sources = row_of_length(sign * (lengths[batch] + row_shift), size)
                yield Arm(rows[batch], sources, shift, sign * weights)


def chord_reach(action: Superoperator) -> int:
    """The longest step of the stencil, in either direction."""
    steps = np.append(action.chord.row_shift, action.chord.column_shift)
    return int(np.abs(centred(steps, action.grid.size)).max(initial=0))


def stencil_matrix(action: Superoperator, rows: np.ndarray, arms: Arms) -> sparse.csr_array:
    """One Kronecker factor's rows: the sum of its weighted cyclic shifts."""
    size = action.grid.size
    index = np.int32 if size**2 < 2**31 else np.int64
    targets, sources, values = [np.zeros(0, index)], [np.zeros(0, index)], [np.zeros(0)]
    for arm in arms(action, rows):
        weights = np.broadcast_to(arm.weights, (len(arm.rows), size))
        row, column = np.nonzero(weights)
        targets.append(((arm.rows[row] - rows[0]) * size + column).astype(index))
        sources.append((arm.sources[row] * size + (column + arm.shift) % size).astype(index))
        values.append(weights[row, column])
    entries = np.concatenate(values), (np.concatenate(targets), np.concatenate(sources))
    return sparse.csr_array(entries, shape=(len(rows) * size, size**2))
