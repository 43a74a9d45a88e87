"""The chord basis of a mesh.

Element (m, n) of a matrix lies on the chord of length d = n − m and centre c = m + n, both modulo M.
Rows hold d = 0, 1, −1, 2, −2, …, so that a chord, its mirror image and its neighbours are close in
memory; columns hold c = 0…M−1. A Hermitian matrix is stored as Y = Re ρ − Im ρ, which keeps its norm.
"""

import numpy as np

from liouv.space.waves import centred, halve


def length_of_row(row: np.ndarray) -> np.ndarray:
    return np.where(row % 2, (row + 1) // 2, -(row // 2))


def row_of_length(length: np.ndarray, size: int) -> np.ndarray:
    length = centred(length, size)
    return np.where(length > 0, 2 * length - 1, -2 * length)


def matrix_indices(lengths: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The (m, n), as indices of an array in natural order, along the chords of these lengths."""
    first = (halve(np.arange(size) - lengths[:, None], size) + size // 2) % size
    return first, (first + lengths[:, None]) % size


def complex_elements(stored: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """ρ(m, n) from the numbers stored at (m, n) and at (n, m)."""
    return 0.5 * (stored + mirrored) + 0.5j * (mirrored - stored)
