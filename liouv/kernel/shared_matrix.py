"""A sparse matrix whose columns are shared out among the ranks, for vectors that every rank has whole."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend
from liouv.backend.serial import ScipyBackend


@dataclass(frozen=True)
class SharedMatrix:
    """The sum over the ranks of each one's `own`."""

    own: sparse.csr_array | sparse.csc_array
    backend: Backend = field(default_factory=ScipyBackend)

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        return self.backend.sum(self.own @ vectors)

    def dense(self) -> np.ndarray:
        return self.backend.sum(self.own.toarray())

    def bound(self) -> float:
        """On its eigenvalues."""
        sizes = type(self.own)((np.abs(self.own.data), self.own.indices, self.own.indptr), self.own.shape)
        return float(self.backend.sum(sizes @ np.ones(sizes.shape[1])).max()) or 1.0
