"""LGMRES: restarted GMRES that carries its last corrections into the next cycle.

SciPy's solvers spend longer in Python than a small hierarchy's whole product takes, and report no residual
within a cycle.

See A. H. Baker, E. R. Jessup and T. Manteuffel, "A technique for accelerating the convergence of restarted GMRES"
(2005).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from liouv.backend.krylov import orthogonalized
from liouv.support.checks import EPS

# Gets the count of steps and the residual.
Report = Callable[[int, float], None]
# More corrections than this, carried over a restart, no longer shorten the iteration.
_CARRIED = 3
# With less than this share left, a vector has lost enough digits to be orthogonalised again.
_CANCELLED = 0.01


class Iterate(NamedTuple):
    """`gain` is the most that the inverse was seen to stretch a vector: about the error over the residual."""

    solution: np.ndarray
    gain: float


def lgmres(
    apply: Callable[[np.ndarray], np.ndarray], rhs: np.ndarray, target: float, restart: int, budget: int, report: Report
) -> Iterate:
    solution, residual, steps, gain = np.zeros(len(rhs)), rhs, 0, 1.0
    basis = np.empty((restart + 1, len(rhs)))
    # Earlier corrections and their images. They hold what a restart would forget.
    carried: list[tuple[np.ndarray, np.ndarray]] = []
    while steps < budget and (size := float(np.linalg.norm(residual))) > target:
        basis[0], triangle, rotations = residual / size, np.zeros((restart, restart)), np.eye(restart + 1)
        own = restart - len(carried)
        for k in range(restart):
            vector = np.array(apply(basis[k]) if k < own else carried[k - own][1])
            column, length = orthogonalized(vector, basis[: k + 1], None, _CANCELLED)
            turned = rotations[: k + 1, : k + 1] @ column
            pivot = math.hypot(turned[k], length)
            if not 0 < pivot < math.inf:
                return Iterate(solution, gain)
            triangle[:k, k], triangle[k, k] = turned[:k], pivot
            rotations[k : k + 2] = np.array([[turned[k], length], [-length, turned[k]]]) / pivot @ rotations[k : k + 2]
            basis[k + 1], steps = vector / (length or 1.0), steps + 1
            report(steps, remaining := size * abs(rotations[k + 1, 0]))
            if finished := remaining <= target or steps >= budget or length <= EPS * pivot:
                break
        weights = linalg.solve_triangular(triangle[: k + 1, : k + 1], size * rotations[: k + 1, 0], check_finite=False)
        correction = weights[:own] @ basis[: min(own, k + 1)]
        for weight, (earlier, _) in zip(weights[own:], carried, strict=False):
            correction += weight * earlier
        solution += correction
        gain = max(gain, 1 / linalg.svdvals(triangle[: min(own, k + 1), : min(own, k + 1)], check_finite=False)[-1])
        if finished:
            break
        left = size * rotations[k + 1, 0] * rotations[k + 1] @ basis
        carried, residual = [(correction, residual - left), *carried[: _CARRIED - 1]], left
    return Iterate(solution, gain)
