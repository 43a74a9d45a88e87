"""(A + iω)⁻¹ b at all frequencies from one Krylov space, which they share. For an A that turns slowly."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from liouv.support import deadline
from liouv.support.checks import NOISE
from liouv.support.errors import ConvergenceError

# A longer cycle costs more in orthogonalising than it saves in products. So many cycles mean a line without width.
_CYCLE, _MOST_CYCLES = 80, 60
# A residual that has grown by this factor will not come back.
_DIVERGED = 1e6
# With less than this share left, a vector is orthogonalised again. The residuals are right either way.
_CANCELLED = 0.1


def arnoldi_basis(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, total: Callable[[np.ndarray], np.ndarray], steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows, and the Hessenberg matrix, which has one row more than it has columns."""
    basis = np.zeros((steps + 1, len(start)), dtype=start.dtype)
    projected = np.zeros((steps + 1, steps), dtype=start.dtype)
    basis[0] = start
    for k in range(steps):
        vector = apply(basis[k])
        for _ in range(2):
            overlaps = total((basis[: k + 1] @ vector.conj()).conj())
            vector, projected[: k + 1, k] = vector - overlaps @ basis[: k + 1], projected[: k + 1, k] + overlaps
            length = np.sqrt(total(np.array([np.vdot(vector, vector).real]))[0])
            if length > _CANCELLED * np.linalg.norm(overlaps):
                break
        if length <= NOISE * np.abs(projected).max():
            return basis[: k + 2], projected[: k + 2, : k + 1]
        basis[k + 1], projected[k + 1, k] = vector / length, length
    return basis, projected


def shifted_solutions(
    apply: Callable[[np.ndarray], np.ndarray],
    source: np.ndarray,
    frequencies: np.ndarray,
    tol: float,
    total: Callable[[np.ndarray], np.ndarray] = np.asarray,
    steps: int = _CYCLE,
    cycles: int = _MOST_CYCLES,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs (weights[frequency, k], basis[k]), whose products add up to the solutions, to the residual tol·‖source‖.

    This is the full orthogonalisation method. All its residuals point along the next Arnoldi vector, so one restart
    serves every frequency. `total` sums over the ranks. It gives up after so many `cycles` of so many `steps`.
    """
    size = np.sqrt(total(np.array([np.vdot(source, source).real]))[0])
    if not size:
        return
    direction, residuals = source / size + 0j, np.full(len(frequencies), size + 0j)
    for _ in range(cycles):
        deadline.require_time()
        basis, projected = arnoldi_basis(apply, direction, total, steps)
        form, vectors = linalg.schur(projected[:-1], "complex")
        turned = np.outer(vectors[0].conj(), residuals)
        with np.errstate(all="ignore"):
            for k in reversed(range(len(form))):
                turned[k] = (turned[k] - form[k, k + 1 :] @ turned[k + 1 :]) / (form[k, k] + 1j * frequencies)
            weights = (vectors @ turned).T
            direction, residuals = basis[-1], -projected[-1, -1] * weights[:, -1]
        if not np.abs(residuals).max() < _DIVERGED * size:
            break
        yield weights, basis[:-1]
        if np.abs(residuals).max() <= tol * size:
            return
    raise ConvergenceError("the response did not converge, since a line is far narrower than the spectrum is wide")
