"""Arnoldi's step, which every Krylov method here shares.

It is classical Gram-Schmidt, repeated where digits were lost. See J. W. Daniel, W. B. Gragg, L. Kaufman and
G. W. Stewart, "Reorthogonalization and stable algorithms for updating the Gram-Schmidt QR factorization" (1976).
"""

import math
from collections.abc import Callable

import numpy as np

from liouv.support.checks import NOISE

# Sums an array over the ranks.
Total = Callable[[np.ndarray], np.ndarray]
# By the usual rule, a vector that has shrunk below 1/√2 of what was taken from it is orthogonalised again.
_SHRUNK = 0.7


def orthogonalized(
    vector: np.ndarray, basis: np.ndarray, total: Total | None = None, shrunk: float = _SHRUNK
) -> tuple[np.ndarray, float]:
    """Takes the orthonormal rows of `basis` out of `vector`, in place. Gives the overlaps, and the length that is left.

    One rank needs no `total`. A method that needs its basis less exact may let the vector be `shrunk` further.
    """
    overlaps, length = _gram_schmidt(vector, basis, total)
    if length < shrunk * math.sqrt(overlaps.conj().dot(overlaps).real):
        again, length = _gram_schmidt(vector, basis, total)
        overlaps += again
    return overlaps, length


def _gram_schmidt(vector: np.ndarray, basis: np.ndarray, total: Total | None) -> tuple[np.ndarray, float]:
    # On short vectors the calls cost more than the arithmetic, and `dot` is a cheaper call than `@`.
    overlaps = basis.dot(vector.conj()).conj()
    if total:
        overlaps = total(overlaps)
    vector -= overlaps.dot(basis)
    square = vector.conj().dot(vector).real
    return overlaps, math.sqrt(total(np.array([square]))[0] if total else square)


def arnoldi_basis(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, total: Total, steps: int, shrunk: float = _SHRUNK
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows, and the Hessenberg matrix, which has one row more than it has columns."""
    basis = np.zeros((steps + 1, len(start)), dtype=start.dtype)
    projected = np.zeros((steps + 1, steps), dtype=start.dtype)
    basis[0] = start
    for k in range(steps):
        vector = np.array(apply(basis[k]), dtype=start.dtype)
        projected[: k + 1, k], length = orthogonalized(vector, basis[: k + 1], total, shrunk)
        if length <= NOISE * np.abs(projected).max():
            return basis[: k + 2], projected[: k + 2, : k + 1]
        basis[k + 1], projected[k + 1, k] = vector / length, length
    return basis, projected
