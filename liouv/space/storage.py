"""How a Hermitian matrix on any space lies in memory: as the real numbers Re ρ − Im ρ, in rows."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from liouv.space.base import Space
from liouv.space.chords import complex_elements, length_of_row, matrix_indices, row_of_length
from liouv.space.grid import Grid, meshes


@dataclass(frozen=True)
class Storage:
    """The largest `mesh` is stored in chords: a block of `height` rows for each matrix element of the rest.

    Without a mesh the matrix is one row. `after` is the size of the factors that follow the mesh.
    """

    size: int
    mesh: Grid | None
    after: int

    @property
    def outer(self) -> int:
        """The size of all that is not the mesh."""
        return self.size // self.mesh.size if self.mesh else 1

    @property
    def blocks(self) -> int:
        return self.outer**2

    @property
    def height(self) -> int:
        return self.mesh.size if self.mesh else 1

    @property
    def width(self) -> int:
        return self.mesh.size if self.mesh else self.size**2

    @property
    def shape(self) -> tuple[int, int]:
        return self.blocks * self.height, self.width

    @property
    def transposed_blocks(self) -> np.ndarray:
        return np.arange(self.blocks).reshape(self.outer, self.outer).T.ravel()

    def split(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A basis state's index among the rest, and on the mesh."""
        before, on_mesh = np.divmod(index // self.after, self.height)
        return before * self.after + index % self.after, on_mesh

    def _joined(self, outer: np.ndarray, on_mesh: np.ndarray) -> np.ndarray:
        return (outer // self.after * self.height + on_mesh) * self.after + outer % self.after

    def indices(self, rows: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The (m, n) of each number in these rows."""
        block, chord = np.divmod(np.arange(self.shape[0])[rows], self.height)
        if self.mesh is None:
            return np.divmod(np.tile(np.arange(self.width), (len(block), 1)), self.size)
        first, second = matrix_indices(length_of_row(chord), self.width)
        if self.outer == 1:
            return first, second
        left, right = np.divmod(block[:, None], self.outer)
        return self._joined(left, first), self._joined(right, second)

    def places(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where the elements (m, n) lie in the flattened rows."""
        if self.mesh is None:
            return first * self.size + second
        (left, m), (right, n) = self.split(first), self.split(second)
        row = (left * self.outer + right) * self.height + row_of_length(n - m, self.width)
        return row * self.width + (m + n + 1) % self.width

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        return self.places(np.arange(self.size), np.arange(self.size))

    def store(self, hermitian: np.ndarray) -> np.ndarray:
        return (hermitian.real - hermitian.imag)[self.indices()]

    def restore(self, stored: np.ndarray) -> np.ndarray:
        square = np.empty((self.size, self.size))
        square[self.indices()] = stored
        return complex_elements(square, square.T)


@functools.lru_cache(maxsize=16)
def _storage(size: int, mesh: Grid | None, after: int) -> Storage:
    return Storage(size, mesh, after)


def storage_of(space: Space) -> Storage:
    found = meshes(space)
    if not found:
        return _storage(space.size, None, 1)
    place = max(found, key=lambda place: (found[place].size, place))
    return _storage(space.size, found[place], math.prod(space.dims[place + 1 :]))
