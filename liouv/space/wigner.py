"""The discrete Wigner transform, by FFT, and the products of symbols.

The discrete Wigner function is that of Y. Iwamoto and Y. Tanimura, "Open quantum dynamics theory on the basis of
periodical system-bath model for discrete Wigner function" (2021).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from liouv.space.chords import matrix_indices
from liouv.support import checks
from liouv.support.errors import InputError


def _chords_by_centre(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices of ⟨k−s|A|k+s⟩, with 2s = 0…M−1 down the rows and k = −N…N along them."""
    first, second = matrix_indices(np.arange(size), size)
    columns = 2 * (np.arange(size) - size // 2) % size
    return first[:, columns], second[:, columns]


def symbol_of(matrix: np.ndarray) -> np.ndarray:
    """A(j,k) = Σ_s ω^(2js) ⟨k−s|A|k+s⟩, as [p, q] in natural order."""
    return fft.fftshift(fft.ifft(matrix[_chords_by_centre(len(matrix))], axis=0, norm="forward"), axes=0)


def matrix_of(symbol: np.ndarray) -> np.ndarray:
    matrix = np.empty(symbol.shape, dtype=complex)
    matrix[_chords_by_centre(len(symbol))] = fft.fft(fft.ifftshift(symbol, axes=0), axis=0, norm="forward")
    return matrix


def star(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """a ⋆ b: the symbol of the product of two operators.

    Args:
        a: a symbol: a square [p, q] array of odd size.
        b: another, of the same size.

    Returns:
        A complex [p, q] array.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> x = lv.position(lv.Grid.box(2))
        >>> np.allclose(lv.star(x.symbol(), x.symbol()), (x @ x).symbol())
        True
    """
    a = checks.array("a", a)
    if a.ndim != 2 or a.shape[0] != a.shape[1] or len(a) % 2 == 0:
        raise InputError(f"a must be a symbol, a square array of odd size, but has shape {a.shape}")
    return symbol_of(matrix_of(a) @ matrix_of(checks.array("b", b, a.shape)))


def moyal(a: ArrayLike, b: ArrayLike) -> np.ndarray:
    """a ⋆ b − b ⋆ a: the symbol of the commutator.

    Args:
        a: a symbol: a square [p, q] array of odd size.
        b: another, of the same size.

    Returns:
        A complex [p, q] array.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> x, p = lv.position(lv.Grid.box(2)), lv.momentum(lv.Grid.box(2))
        >>> np.allclose(lv.moyal(x.symbol(), p.symbol()), (x @ p - p @ x).symbol())
        True
    """
    return star(a, b) - star(b, a)


def smooth_wigner(density_matrix: np.ndarray) -> np.ndarray:
    """The continuum Wigner function of the band-limited state, sampled on the mesh as [p, q].

    The state is interpolated to half steps, so that every chord has its true midpoint. The discrete
    transform has to put the midpoints of odd chords half a period away, which makes the mirror images.
    """
    size = len(density_matrix)
    offsets = np.arange(size) - size // 2
    momenta = fft.ifftshift(offsets)
    half_step = np.exp(1j * np.pi * momenta / size)[:, None]

    def shift_rows(matrix: np.ndarray) -> np.ndarray:
        return fft.ifft(half_step * fft.fft(matrix, axis=0), axis=0)

    between = shift_rows(shift_rows(density_matrix).conj().T)
    lengths, centres = momenta[:, None], np.arange(size)
    first = (centres - (lengths + 1) // 2) % size
    ends = first, (first + lengths) % size
    chords = np.where(lengths % 2, between[ends], density_matrix[ends])
    return fft.fftshift(fft.ifft(chords, axis=0), axes=0).real
