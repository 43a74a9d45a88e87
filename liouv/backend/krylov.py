"""Arnoldi's step, which every Krylov method here shares.

It is classical Gram-Schmidt, repeated where digits were lost. See J. W. Daniel, W. B. Gragg, L. Kaufman and
G. W. Stewart, "Reorthogonalization and stable algorithms for updating the Gram-Schmidt QR factorization" (1976).
"""

import math
from collections.abc import Callable

import numpy as np

# By the usual rule, a vector that has shrunk below 1/√2 of what was taken from it is orthogonalised again.
_SHRUNK = 0.7


def orthogonalized(
    vector: np.ndarray,
    basis: np.ndarray,
    total: Callable[[np.ndarray], np.ndarray] = np.asarray,
    shrunk: float = _SHRUNK,
) -> tuple[np.ndarray, float]:
    """Takes the orthonormal rows of `basis` out of `vector`, in place. Gives the overlaps, and the length that is left.

    `total` sums over the ranks. A method that needs its basis less exact may let the vector be `shrunk` further.
    """
    overlaps = np.zeros(len(basis), dtype=vector.dtype)
    for _ in range(2):
        part = total((basis @ vector.conj()).conj())
        vector -= part @ basis
        overlaps += part
        length = math.sqrt(total(np.array([np.vdot(vector, vector).real]))[0])
        if not length <= shrunk * math.sqrt(np.vdot(part, part).real):
            break
    return overlaps, length
