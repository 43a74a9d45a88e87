"""Arnoldi's method on (L − shift)⁻¹, from one start or from several at once.

The inverse shrinks the fast modes, so what the solves leave in them makes no false poles. See A. Ruhe, "Implementation
aspects of band Lanczos algorithms for computation of eigenvalues of large sparse symmetric matrices" (1979).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from liouv.methods.inverse.resolvent import Resolvent


class Ritz(NamedTuple):
    """Eigenvalues of the inverse. `mixing` has their vectors in the basis, and `images` what the inverse makes of them.

    The `residuals` are relative.
    """

    inverses: np.ndarray
    mixing: np.ndarray
    images: np.ndarray
    residuals: np.ndarray


class Subspace(NamedTuple):
    """Orthonormal columns that span some modes, L − shift on them, and the relative residual of that."""

    mixing: np.ndarray
    shifted: np.ndarray
    residual: float


class BandArnoldi:
    """A new direction that is shorter than the share `nothing_new` is only error, and is dropped."""

    def __init__(self, resolvent: Resolvent, nothing_new: float) -> None:
        self._resolvent, self._nothing_new = resolvent, nothing_new
        self.basis, self._columns = np.zeros((0, resolvent.system.size)), list[np.ndarray]()

    @property
    def solves(self) -> int:
        return len(self._columns)

    @property
    def is_exhausted(self) -> bool:
        return self.solves == len(self.basis)

    def add(self, vector: np.ndarray, size: float) -> np.ndarray:
        """Gives its coordinates. `size` is the length against which it may be nothing new."""
        coordinates, rest = self._resolvent.orthogonalized(vector := vector.copy(), self.basis)
        if rest <= self._nothing_new * size:
            return coordinates
        self.basis = np.vstack([self.basis, vector / rest])
        return np.append(coordinates, rest)

    def step(self, precision: float, guess: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """Solves for the next vector of the basis. Gives the solution, and its relative error."""
        vector, error = self._resolvent.settled(self.basis[self.solves], precision, self._nothing_new, guess)
        self._columns.append(self.add(vector, self._resolvent.system.backend.norm(vector)))
        return vector, error

    def _projected(self) -> np.ndarray:
        projected = np.zeros((len(self.basis), self.solves))
        for number, column in enumerate(self._columns):
            projected[: len(column), number] = column
        return projected

    def subspace(self, inverses: np.ndarray) -> Subspace:
        """Of these Ritz values, by Schur's form. In a cascade of equal rates their eigenvectors are all parallel."""
        projected, count = self._projected(), len(inverses)
        triangle, mixing = linalg.schur(projected[: self.solves], "complex")
        places = optimize.linear_sum_assignment(np.abs(inverses[:, None] - triangle.diagonal()))[1]
        triangle, mixing = linalg.lapack.ztrsen(np.isin(np.arange(self.solves), places), triangle, mixing, job="N")[:2]
        shifted = np.linalg.inv(triangle[:count, :count])
        left_out = projected[self.solves :] @ mixing[:, :count] @ shifted
        return Subspace(mixing[:, :count], shifted, float(np.linalg.norm(left_out, axis=0).max()))

    def ritz(self) -> Ritz:
        projected = self._projected()
        inverses, mixing = (part + 0j for part in np.linalg.eig(projected[: self.solves]))
        images = projected @ mixing
        return Ritz(inverses, mixing, images, np.linalg.norm(images[self.solves :], axis=0) / np.abs(inverses))
