"""(A + iω)⁻¹ b at all frequencies from one Krylov space, which they share. For an A that turns slowly.

This is the restarted shifted FOM of V. Simoncini, "Restarted full orthogonalization method for shifted linear systems"
(2003).
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from liouv.backend.krylov import Total, arnoldi_basis
from liouv.support import deadline
from liouv.support.errors import ConvergenceError

# A cycle of more steps than this costs more in orthogonalising than it saves in products.
_CYCLE = 80
# A line that needs more cycles than this has next to no width.
_MOST_CYCLES = 60
# A residual that has grown by this factor will not come back.
_DIVERGED = 1e6
# With less than this share left, a vector is orthogonalised again. The residuals are right either way.
_CANCELLED = 0.1


def shifted_solutions(
    apply: Callable[[np.ndarray], np.ndarray],
    source: np.ndarray,
    frequencies: np.ndarray,
    tol: float,
    total: Total = np.asarray,
    steps: int = _CYCLE,
    cycles: int = _MOST_CYCLES,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs (weights[frequency, k], basis[k]), whose products add up to the solutions, to the residual tol·‖source‖.

    This is the full orthogonalisation method. All its residuals point along the next Arnoldi vector, so one restart
    serves every frequency. `total` sums over the ranks. It gives up after `cycles` restarts of `steps` steps each.
    """
    size = np.sqrt(total(np.array([np.vdot(source, source).real]))[0])
    if not size:
        return
    direction, residuals = source / size + 0j, np.full(len(frequencies), size + 0j)
    for _ in range(cycles):
        deadline.require_time()
        basis, projected = arnoldi_basis(apply, direction, total, steps, _CANCELLED)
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
