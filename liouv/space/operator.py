"""Operators as sums of displacements."""

import functools
import numbers
from typing import Any

import numpy as np
from scipy import fft

from liouv import checks
from liouv.errors import InputError
from liouv.optional import require_qutip
from liouv.space.chords import matrix_indices
from liouv.space.grid import Grid, require_matrices, require_same_grid
from liouv.space.waves import ROUND_OFF, halve, merge, omega_power, synthesize
from liouv.space.wigner import matrix_of, symbol_of


class Operator:
    """A = Σ c(a,b) D(a,b), with the displacements D(a,b) = ω^(−ab/2) U_x^a U_p^b.

    Combine operators with +, −, @ and **, and with numbers; a number alone counts as that multiple of 1.
    """

    # Makes NumPy scalars defer to the methods below.
    __array_ufunc__ = None

    def __init__(self, grid: Grid, steps: np.ndarray, coefficients: np.ndarray) -> None:
        self.grid = grid
        if not np.isfinite(coefficients).all():
            raise InputError("an operator must be finite, but holds NaN or infinity; check its factors")
        self.steps, self.coefficients = merge(steps, coefficients.astype(complex), grid.size)

    @classmethod
    def from_matrix(cls, grid: Grid, a: Any) -> "Operator":
        """From an M×M array or Qobj in the position basis, in natural order."""
        size = checks.instance("grid", grid, Grid).size
        matrix = checks.array("the matrix", a, (size, size))
        coefficients = fft.fft(matrix[matrix_indices(np.arange(size), size)], norm="forward")
        lengths, waves = np.nonzero(np.abs(coefficients) > ROUND_OFF * np.abs(matrix).max() / np.sqrt(size))
        return cls(grid, np.array([2 * waves, -lengths]), coefficients[lengths, waves])

    @classmethod
    def from_symbol(cls, grid: Grid, symbol: Any) -> "Operator":
        """From its Wigner symbol, a [p, q] array."""
        size = checks.instance("grid", grid, Grid).size
        return cls.from_matrix(grid, matrix_of(checks.array("symbol", symbol, (size, size))))

    @functools.cached_property
    def diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """The lengths of the chords on which the matrix is not zero, and its elements along each."""
        size = self.grid.size
        a, b = self.steps
        lengths, rows = np.unique(-b % size, return_inverse=True)
        spectrum = np.zeros((len(lengths), size), dtype=complex)
        spectrum[rows, halve(a, size)] = self.coefficients
        return lengths, synthesize(np.arange(size), spectrum, size)

    def matrix(self) -> np.ndarray:
        """The complex M×M matrix in the position basis, in natural order."""
        require_matrices(self.grid, 3)
        lengths, elements = self.diagonals
        matrix = np.zeros((self.grid.size, self.grid.size), dtype=complex)
        matrix[matrix_indices(lengths, self.grid.size)] = elements
        return matrix

    def symbol(self) -> np.ndarray:
        """The Wigner symbol as [p, q]; real if the operator is Hermitian."""
        symbol = symbol_of(self.matrix())
        return symbol.real if self.is_hermitian else symbol

    def to_qobj(self) -> Any:
        """A sparse QuTiP operator in the position basis."""
        matrix = self.matrix()
        matrix[np.abs(matrix) <= ROUND_OFF * np.abs(matrix).max()] = 0
        return require_qutip("to_qobj").Qobj(matrix).to("csr")

    def dag(self) -> "Operator":
        return Operator(self.grid, -self.steps, self.coefficients.conj())

    @functools.cached_property
    def is_hermitian(self) -> bool:
        excess = (self - self.dag()).coefficients
        return bool(np.linalg.norm(excess) <= 1e-12 * np.linalg.norm(self.coefficients))

    def __add__(self, other: "Operator | complex") -> "Operator":
        if isinstance(other, numbers.Number):
            other = identity(self.grid) * other
        if not isinstance(other, Operator):
            return NotImplemented
        require_same_grid("the second operator", other.grid, self.grid)
        return Operator(
            self.grid, np.hstack([self.steps, other.steps]), np.append(self.coefficients, other.coefficients)
        )

    __radd__ = __add__

    def __neg__(self) -> "Operator":
        return self * -1

    def __sub__(self, other: "Operator | complex") -> "Operator":
        return self + -other

    def __rsub__(self, other: complex) -> "Operator":
        return -self + other

    def __mul__(self, other: "Operator | complex") -> "Operator":
        if isinstance(other, Operator):
            return self @ other
        if not isinstance(other, numbers.Number):
            return NotImplemented
        return Operator(self.grid, self.steps, self.coefficients * checks.array("the factor", other))

    __rmul__ = __mul__

    def __truediv__(self, other: complex) -> "Operator":
        return self * (1 / other)

    def __matmul__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return NotImplemented
        require_same_grid("the second operator", other.grid, self.grid)
        if len(self.coefficients) * len(other.coefficients) > max(self.grid.size**2, 4096):
            return Operator.from_matrix(self.grid, self.matrix() @ other.matrix())
        left, right, coefficients = displacement_pairs(self, other)
        return Operator(self.grid, left + right, coefficients)

    def __pow__(self, exponent: int) -> "Operator":
        factors = [self] * checks.integer("the power of an operator", exponent)
        return functools.reduce(Operator.__matmul__, factors, identity(self.grid))

    def __repr__(self) -> str:
        kind = "Hermitian" if self.is_hermitian else "non-Hermitian"
        return f"<Operator: {kind}, {len(self.coefficients)} displacements, on {self.grid}>"


def displacement_pairs(left: Operator, right: Operator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every D(a,b) of `left` with every D(a',b') of `right`, weighted by c·c'·ω^((ab' − a'b)/2)."""
    size = left.grid.size
    first = np.repeat(left.steps, len(right.coefficients), axis=1)
    second = np.tile(right.steps, len(left.coefficients))
    phases = omega_power(halve(first[0] * second[1] - second[0] * first[1], size), size)
    return first, second, np.outer(left.coefficients, right.coefficients).ravel() * phases


def identity(grid: Grid) -> Operator:
    return Operator(grid, np.zeros((2, 1), dtype=np.int64), np.ones(1))


def as_operator(name: str, value: Any, grid: Grid) -> Operator:
    """An Operator on this mesh, from an Operator, an array or a Qobj."""
    if isinstance(value, Operator):
        require_same_grid(name, value.grid, grid)
        return value
    return Operator.from_matrix(grid, checks.array(name, value, (grid.size, grid.size)))


def require_hermitian(name: str, operator: Operator) -> Operator:
    if not operator.is_hermitian:
        raise InputError(f"{name} must be Hermitian, but differs from its .dag(); use (A + A.dag()) / 2")
    return operator
