"""Multifrontal LU: sparse LU on dense fronts, for large matrices in a nested-dissection order.

SuperLU runs such matrices at a tenth of the speed of BLAS, and MUMPS is not in SciPy. Pivots are chosen
only within a front, so the caller checks the result.

See I. S. Duff and J. K. Reid, "The multifrontal solution of indefinite sparse symmetric linear equations" (1983).
"""

import numpy as np
from scipy import linalg, sparse

from liouv.backend.base import LinearMap
from liouv.support.compiling import compiled

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def _borders(pattern: sparse.csr_array, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each front, the later unknowns that it touches, directly or through fill."""
    capacity = 4 * pattern.shape[0]
    while True:
        bounds, borders = np.zeros(len(starts), dtype=np.int64), np.empty(capacity, dtype=np.int64)
        if _find_borders(pattern.indptr, pattern.indices, starts, bounds, borders):
            return bounds, borders[: bounds[-1]]
        capacity *= 4


@compiled
def _adopt(front: int, border: np.ndarray, starts: np.ndarray, child: np.ndarray, sibling: np.ndarray) -> None:
    """Hand a front to the first front on its border."""
    if len(border):
        parent = np.searchsorted(starts, border.min(), side="right") - 1
        sibling[front], child[parent] = child[parent], front


@compiled
def _find_borders(
    indptr: np.ndarray, indices: np.ndarray, starts: np.ndarray, bounds: np.ndarray, borders: np.ndarray
) -> bool:
    count = len(starts) - 1
    child, sibling, seen = np.full(count, -1), np.full(count, -1), np.full(starts[-1], -1)
    for front in range(count):
        last, end = starts[front + 1], bounds[front]
        if end + starts[-1] - last > len(borders):
            return False
        candidates, source = indices[indptr[starts[front]] : indptr[last]].astype(np.int64), child[front]
        while True:
            for unknown in candidates:
                if unknown >= last and seen[unknown] != front:
                    seen[unknown], borders[end] = front, unknown
                    end += 1
            if source < 0:
                break
            candidates, source = borders[bounds[source] : bounds[source + 1]], sibling[source]
        bounds[front + 1] = end
        _adopt(front, borders[bounds[front] : end], starts, child, sibling)
    return True


@compiled
def _blocks(factors: np.ndarray, offset: int, pivots: int, rest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A front's stored F₁₁⁻¹, F₂₁ and F₁₁⁻¹F₁₂."""
    lower, upper = offset + pivots * pivots, offset + pivots * (pivots + rest)
    return (
        factors[offset:lower].reshape(pivots, pivots),
        factors[lower:upper].reshape(rest, pivots),
        factors[upper : upper + pivots * rest].reshape(pivots, rest),
    )


@compiled
def _eliminate(
    rows: Rows, columns: Rows, tree: tuple[np.ndarray, ...], factors: np.ndarray, updates_seed: np.ndarray
) -> np.ndarray:
    """Fills `factors` for all fronts but the last, which it returns."""
    starts, bounds, borders, offsets = tree
    count = len(starts) - 1
    child, sibling, place = np.full(count, -1), np.full(count, -1), np.zeros(starts[-1], dtype=np.int64)
    updates = [updates_seed for _ in range(count)]
    for front in range(count):
        first, last, border = starts[front], starts[front + 1], borders[bounds[front] : bounds[front + 1]]
        pivots, rest = last - first, len(border)
        inverse, lower, upper = _blocks(factors, offsets[front], pivots, rest)
        right, update = np.zeros((pivots, rest), factors.dtype), np.zeros((rest, rest), factors.dtype)
        for i in range(pivots + rest):
            place[first + i if i < pivots else border[i - pivots]] = i
        for i in range(pivots):
            for entry in range(rows[0][first + i], rows[0][first + i + 1]):
                if rows[1][entry] >= last:
                    right[i, place[rows[1][entry]] - pivots] = rows[2][entry]
                elif rows[1][entry] >= first:
                    inverse[i, rows[1][entry] - first] = rows[2][entry]
            for entry in range(columns[0][first + i], columns[0][first + i + 1]):
                if columns[1][entry] >= last:
                    lower[place[columns[1][entry]] - pivots, i] = columns[2][entry]
        source = child[front]
        while source >= 0:
            places, added = place[borders[bounds[source] : bounds[source + 1]]], updates[source]
            for i in range(len(places)):
                at = places[i]
                near, far = (inverse[at], right[at]) if at < pivots else (lower[at - pivots], update[at - pivots])
                for j in range(len(places)):
                    if places[j] < pivots:
                        near[np.uint64(places[j])] += added[i, j]
                    else:
                        far[np.uint64(places[j] - pivots)] += added[i, j]
            updates[source], source = updates_seed, sibling[source]
        if front == count - 1:
            break
        solved = np.linalg.inv(inverse)
        for i in range(pivots):
            for j in range(pivots):
                inverse[i, j] = solved[i, j]
        if rest:
            np.dot(inverse, right, upper)
            product = np.dot(lower, upper)
            for i in range(rest):
                for j in range(rest):
                    update[i, j] -= product[i, j]
            updates[front] = update
            _adopt(front, border, starts, child, sibling)
    return inverse


@compiled
def _substitute(tree: tuple[np.ndarray, ...], factors: np.ndarray, x: np.ndarray, forward: bool) -> None:
    starts, bounds, borders, offsets = tree
    count = len(starts) - 2
    for step in range(count):
        front = step if forward else count - 1 - step
        own, border = x[starts[front] : starts[front + 1]], borders[bounds[front] : bounds[front + 1]]
        inverse, lower, upper = _blocks(factors, offsets[front], len(own), len(border))
        solved = np.dot(inverse, own) if forward else own - np.dot(upper, x[border])
        for i in range(len(own)):
            own[i] = solved[i]
        if forward:
            change = np.dot(lower, solved)
            for i in range(len(border)):
                x[border[i]] -= change[i]


def factorize(matrix: sparse.csr_array, starts: np.ndarray) -> LinearMap:
    """Front i eliminates the unknowns starts[i]…starts[i+1]. Raises LinAlgError if one is singular."""
    transpose = matrix.T.tocsr()
    bounds, borders = _borders(abs(matrix) + abs(transpose), starts)
    pivots, rest = np.diff(starts), np.diff(bounds)
    offsets = np.append(0, np.cumsum(pivots * (pivots + 2 * rest)))
    tree, factors = (starts, bounds, borders, offsets), np.zeros(offsets[-1], matrix.dtype)
    rows, columns = ((part.indptr, part.indices, part.data) for part in (matrix, transpose))
    # The last front holds the near-singularity of a generator, which an explicit inverse would smear.
    last = linalg.lu_factor(
        _eliminate(rows, columns, tree, factors, np.zeros((0, 0), matrix.dtype)), check_finite=False
    )

    def solve(rhs: np.ndarray) -> np.ndarray:
        x = rhs.astype(matrix.dtype)
        _substitute(tree, factors, x, True)
        x[starts[-2] :] = linalg.lu_solve(last, x[starts[-2] :], check_finite=False)
        _substitute(tree, factors, x, False)
        return x

    return solve
