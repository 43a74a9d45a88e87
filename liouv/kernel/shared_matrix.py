"""A sparse matrix whose columns are shared out among the ranks, for vectors that every rank has whole."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend, LinearMap
from liouv.backend.serial import ScipyBackend
from liouv.support.compiling import compiled


@compiled
def _product(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.empty_like(vector)
    for row in range(len(vector)):
        total = 0j
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * vector[np.uint32(columns[entry])]
        product[row] = total
    return product


@dataclass(frozen=True)
class SharedMatrix:
    """The sum over the ranks of each one's `own`."""

    own: sparse.csr_array | sparse.csc_array
    backend: Backend = field(default_factory=ScipyBackend)

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        return self.backend.sum(self.own @ vectors)

    def on_a_complex_vector(self, is_transposed: bool = False) -> LinearMap:
        """SciPy takes longer to choose its routine than the product of a small matrix takes."""
        own = (self.own.T if is_transposed else self.own).tocsr()
        return lambda vector: self.backend.sum(_product(own.indptr, own.indices, own.data, vector))

    def dense(self) -> np.ndarray:
        return self.backend.sum(self.own.toarray())

    def bound(self) -> float:
        """On its eigenvalues."""
        sizes = type(self.own)((np.abs(self.own.data), self.own.indices, self.own.indptr), self.own.shape)
        return float(self.backend.sum(sizes @ np.ones(sizes.shape[1])).max()) or 1.0
