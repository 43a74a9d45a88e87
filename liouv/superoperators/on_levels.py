"""A superoperator on levels, as real sparse matrices on the stored form Y = Re ρ − Im ρ.

A complex matrix K on ρ acts there as Re(K·(Y + iYᵀ)).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.operators.operator import Operator, cleaned
from liouv.superoperators.remembering import remembered
from liouv.superoperators.superoperator import Superoperator
from liouv.support.memory import require_memory

# A pair of entries has indices, a complex value, and the copies made on the way to the real form.
_BYTES_A_PAIR = 100


class Stages(NamedTuple):
    """direct + second·first. A dense AρB takes n⁴ numbers as one matrix, and n³ as two."""

    direct: sparse.csr_array
    first: sparse.csr_array
    second: sparse.csr_array

    def whole(self) -> sparse.csr_array:
        return self.direct + self.second @ self.first if self.first.nnz else self.direct


def transposition(size: int) -> np.ndarray:
    return np.arange(size**2).reshape(size, size).T.ravel()


def _entries(operator: Operator | None, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if operator is None:
        return np.arange(size), np.arange(size), np.ones(size)
    matrix = operator.elements
    return np.repeat(np.arange(size), np.diff(matrix.indptr)), matrix.indices.astype(np.int64), matrix.data


def _kronecker(c: complex, left: Operator | None, right: Operator | None, size: int) -> tuple[np.ndarray, ...]:
    """The rows, columns and values of ρ ↦ c·AρB."""
    (m, k, a), (j, n, b) = _entries(left, size), _entries(right, size)
    require_memory(_BYTES_A_PAIR * len(a) * len(b), f"a dense operator on {size} levels", "keep fewer with levels=")
    return np.add.outer(m * size, n).ravel(), np.add.outer(k * size, j).ravel(), np.outer(c * a, b).ravel()


def _real_form(parts: list[tuple[np.ndarray, ...]], size: int) -> sparse.csr_array:
    empty = np.zeros(0, dtype=np.int64)
    rows, columns, values = map(np.concatenate, zip((empty, empty, np.zeros(0)), *parts, strict=True))
    places = np.tile(rows, 2), np.append(columns, transposition(size)[columns])
    matrix = sparse.csr_array((np.append(values.real, -values.imag), places), shape=(size**2, size**2))
    return cleaned(matrix, np.abs(values).max(initial=0))


@remembered
def stages(action: Superoperator) -> Stages:
    size = action.space.size
    direct, first, second = [], [sparse.csr_array((0, size**2))], [sparse.csr_array((size**2, 0))]
    for c, left, right in action.gathered():
        if not (left and right) or min(left.elements.nnz, right.elements.nnz) <= 3 * size:
            direct.append(_kronecker(c, left, right, size))
            continue
        rows, columns, values = _kronecker(c, left, None, size)
        for phase in (1, -1j):
            inner = _real_form([(rows, columns, phase * values)], size)
            turned = _kronecker(1 / phase, None, right, size)
            outer = cleaned(sparse.csr_array((turned[2].real, turned[:2]), shape=inner.shape))
            if outer.nnz and inner.nnz:
                first.append(inner)
                second.append(outer)
    if len(first) == 1:
        return Stages(_real_form(direct, size), first[0], second[0])
    return Stages(_real_form(direct, size), sparse.vstack(first, "csr"), sparse.hstack(second, "csr"))
