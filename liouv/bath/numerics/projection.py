"""The linear half of a fit by variable projection.

The sizes of exponentials are linear and are eliminated, so that only their rates are searched for: G. H. Golub and
V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares problems whose variables separate"
(1973). The Jacobian is that of L. Kaufman, "A variable projection method for solving separable nonlinear least squares
problems" (1975).
"""

import numpy as np
from scipy import linalg


class Projection:
    """The `solution` x that minimises |columns·x − wanted|² + |penalty·x|². The `residuals` hold both parts."""

    def __init__(self, columns: np.ndarray, wanted: np.ndarray, penalty: float) -> None:
        count = columns.shape[1]
        matrix, wanted = np.vstack([columns, penalty * np.eye(count)]), np.append(wanted, np.zeros(count))
        self._basis, triangle = linalg.qr(matrix, mode="economic", check_finite=False)
        self.solution = linalg.solve_triangular(triangle, self._basis.T @ wanted, check_finite=False)
        self.residuals = matrix @ self.solution - wanted

    def outside(self, changes: np.ndarray) -> np.ndarray:
        """The part of these columns that no solution can give. Of the fit's derivatives, that is Kaufman's Jacobian."""
        changes = np.vstack([changes, np.zeros((len(self.solution), changes.shape[1]))])
        return changes - self._basis @ (self._basis.T @ changes)
