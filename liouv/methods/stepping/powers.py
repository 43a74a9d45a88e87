"""exp(tA) of a small dense matrix at any t, for the logarithm of t: by the binary digits of t and repeated squaring.

See C. Moler and C. Van Loan, "Nineteen dubious ways to compute the exponential of a matrix, twenty-five years later"
(2003).
"""

import math

import numpy as np
from scipy import linalg

# One squaring was measured to cost as much as this many sparse products, times the square of the size.
_PRODUCTS_A_SQUARING = 3.5e-3
# The first exponential costs about this many squarings.
_FIRST_SQUARINGS = 8
# A longer run leaps on a Krylov space, and takes about this many products however long it is.
_PRODUCTS_OF_LEAPS = 3e4
# A run of fewer products than this is over before the dense matrix is set up.
_FEWEST_PRODUCTS = 2000
# With a norm below 1, this many terms of Taylor's series reach round-off.
_TERMS = 18


def cost_of_powers(size: int, span: float, fastest: float) -> float:
    """In sparse products."""
    return _PRODUCTS_A_SQUARING * size**2 * (_FIRST_SQUARINGS + math.log2(1 + span * fastest))


def bytes_of_powers(size: int, span: float, fastest: float) -> float:
    return 8 * size**2 * (_FIRST_SQUARINGS + math.log2(1 + span * fastest))


def suits_powers(size: int, span: float, fastest: float) -> bool:
    products = span * fastest
    return products >= _FEWEST_PRODUCTS and cost_of_powers(size, span, fastest) < min(products, _PRODUCTS_OF_LEAPS)


class Powers:
    """`fastest` bounds the norm of the matrix."""

    def __init__(self, matrix: np.ndarray, fastest: float) -> None:
        self._matrix, self._fastest = matrix / fastest, fastest
        self._powers = [linalg.expm(self._matrix)]

    def advanced(self, columns: np.ndarray, duration: float) -> np.ndarray:
        """A growing mode may make them infinite."""
        (whole, rest), start = divmod(duration * self._fastest, 1), columns
        for order in range(_TERMS, 0, -1):
            columns = start + rest / order * (self._matrix @ columns)
        with np.errstate(all="ignore"):
            for place in range(int(whole).bit_length()):
                if place == len(self._powers):
                    self._powers.append(self._powers[-1] @ self._powers[-1])
                if int(whole) >> place & 1:
                    columns = self._powers[place] @ columns
        return columns
