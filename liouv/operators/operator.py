"""Operators: sums of displacements on a mesh, and sparse matrices on any other space."""

from __future__ import annotations

import functools
import math
import numbers
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse

from liouv.space.base import Space, require_matrices, require_same_space
from liouv.space.chords import matrix_indices
from liouv.space.grid import Grid
from liouv.space.levels import implied_space, require_fitting_dims
from liouv.space.waves import ROUND_OFF, halve, merge, omega_power, synthesize
from liouv.space.wigner import matrix_of, symbol_of
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.optional import Qobj, require_qutip

MatrixLike: TypeAlias = ArrayLike | Qobj | sparse.sparray | sparse.spmatrix
# With fewer pairs of displacements than this, multiplying them out beats a dense product.
_FEW_PAIRS = 4096
# An operator whose skew part is below this share of it is Hermitian but for round-off.
_SKEW = 1e-12
# Up to this many levels, dense arithmetic is over before sparse arithmetic has begun.
_FEW_LEVELS = 32


class Operator(ABC):
    """A linear operator on a `space`: a mesh, a set of levels, or a product of them.

    Combine operators with +, −, @ and **, and with numbers; a number alone counts as that multiple of 1.

    >>> x = lv.position(lv.Grid.box(3))
    >>> (x @ x + 1).is_hermitian
    True
    """

    # Makes NumPy scalars defer to the methods below.
    __array_ufunc__ = None
    space: Space

    @property
    def grid(self) -> Space:
        """Another name for `space`."""
        return self.space

    @staticmethod
    def from_matrix(grid: Space, a: MatrixLike) -> Operator:
        """From an array, a sparse matrix or a Qobj. On a mesh it is in the position basis, in natural order."""
        return as_operator("the matrix", a, checks.instance("grid", grid, Space))  # type: ignore[type-abstract]

    @staticmethod
    def from_symbol(grid: Grid, symbol: ArrayLike) -> Operator:
        """From its Wigner symbol, a [p, q] array."""
        size = checks.instance("grid", grid, Grid).size
        return MeshOperator.of(grid, matrix_of(checks.array("symbol", symbol, (size, size))))

    @property
    @abstractmethod
    def elements(self) -> sparse.csr_array:
        """The matrix, sparse."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """No smaller than the operator's norm."""

    @abstractmethod
    def dag(self) -> Operator:
        """The adjoint."""

    @abstractmethod
    def _plus(self, other: Operator) -> Operator: ...

    @abstractmethod
    def _times(self, other: Operator) -> Operator: ...

    @abstractmethod
    def _scaled(self, factor: complex) -> Operator: ...

    def matrix(self) -> np.ndarray:
        """The complex matrix; on a mesh in the position basis, in natural order."""
        require_matrices(self.space, 3)
        return self.elements.toarray()

    def symbol(self) -> np.ndarray:
        """The Wigner symbol as [p, q]; real if the operator is Hermitian."""
        if not isinstance(self.space, Grid):
            raise InputError(f"a symbol needs an operator on one mesh, but this one is on {self.space}")
        symbol = symbol_of(self.matrix())
        return symbol.real if self.is_hermitian else symbol

    def to_qobj(self) -> Qobj:
        """A sparse QuTiP operator, with one entry of `dims` for each factor of the space."""
        # From a dense array, QuTiP would drop every element below 1e-14, which in joules is all of them.
        return require_qutip("to_qobj").Qobj(sparse.csr_matrix(self.elements), dims=[self.space.dims] * 2)

    @functools.cached_property
    def is_hermitian(self) -> bool:
        return (self - self.dag()).bound <= _SKEW * self.bound

    def _partner(self, other: object) -> Operator | None:
        if not isinstance(other, Operator | Qobj):
            return None
        return as_operator("the second operator", other, self.space)

    def __add__(self, other: Operator | Qobj | complex) -> Operator:
        partner = other * identity(self.space) if isinstance(other, numbers.Number) else self._partner(other)  # type: ignore[operator]
        return self._plus(partner) if partner else NotImplemented

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator | complex) -> Operator:
        return self + -other

    def __rsub__(self, other: complex) -> Operator:
        return -self + other

    def __mul__(self, other: Operator | Qobj | complex) -> Operator:
        return self @ other if isinstance(other, Operator | Qobj) else self.__rmul__(other)

    def __rmatmul__(self, other: Qobj) -> Operator:
        partner = self._partner(other)
        return partner._times(self) if partner else NotImplemented

    def __rmul__(self, other: Qobj | complex) -> Operator:
        if isinstance(other, Qobj):
            return self.__rmatmul__(other)
        if not isinstance(other, numbers.Number):
            return NotImplemented
        return self._scaled(complex(checks.array("the factor", other)))

    def __truediv__(self, other: complex) -> Operator:
        return self * (1 / other)

    def __matmul__(self, other: Operator | Qobj) -> Operator:
        partner = self._partner(other)
        return self._times(partner) if partner else NotImplemented

    def __pow__(self, exponent: int) -> Operator:
        factors = [self] * checks.integer("the power of an operator", exponent)
        return functools.reduce(Operator.__matmul__, factors, identity(self.space))

    def __repr__(self) -> str:
        return f"<Operator: {'Hermitian' if self.is_hermitian else 'non-Hermitian'}, on {self.space}>"


OperatorLike: TypeAlias = Operator | MatrixLike


def _require_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise InputError("an operator must be finite, but holds NaN or infinity; check its factors")


class MeshOperator(Operator):
    """A = Σ c(a,b) D(a,b), with the displacements D(a,b) = ω^(−ab/2) U_x^a U_p^b."""

    space: Grid

    def __init__(self, grid: Grid, steps: np.ndarray, coefficients: np.ndarray) -> None:
        _require_finite(coefficients)
        self.space = grid
        self.steps, self.coefficients = merge(steps, coefficients.astype(complex), grid.size)

    @staticmethod
    def of(grid: Grid, matrix: np.ndarray) -> MeshOperator:
        size = grid.size
        coefficients = fft.fft(matrix[matrix_indices(np.arange(size), size)], norm="forward")
        lengths, waves = np.nonzero(np.abs(coefficients) > ROUND_OFF * np.abs(matrix).max() / np.sqrt(size))
        return MeshOperator(grid, np.array([2 * waves, -lengths]), coefficients[lengths, waves])

    @functools.cached_property
    def diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """The lengths of the chords on which the matrix is not zero, and its elements along each."""
        size = self.space.size
        a, b = self.steps
        lengths, rows = np.unique(-b % size, return_inverse=True)
        spectrum = np.zeros((len(lengths), size), dtype=complex)
        spectrum[rows, halve(a, size)] = self.coefficients
        return lengths, synthesize(np.arange(size), spectrum, size)

    @functools.cached_property
    def elements(self) -> sparse.csr_array:
        size, (lengths, values) = self.space.size, self.diagonals
        first, second = matrix_indices(lengths, size)
        return cleaned(sparse.csr_array((values.ravel(), (first.ravel(), second.ravel())), shape=(size, size)))

    def matrix(self) -> np.ndarray:
        require_matrices(self.space, 3)
        lengths, values = self.diagonals
        matrix = np.zeros((self.space.size, self.space.size), dtype=complex)
        matrix[matrix_indices(lengths, self.space.size)] = values
        return matrix

    @property
    def bound(self) -> float:
        return float(np.abs(self.coefficients).sum())

    def dag(self) -> MeshOperator:
        return MeshOperator(self.space, -self.steps, self.coefficients.conj())

    def _plus(self, other: Operator) -> Operator:
        assert isinstance(other, MeshOperator)
        steps, coefficients = np.hstack([self.steps, other.steps]), np.append(self.coefficients, other.coefficients)
        return MeshOperator(self.space, steps, coefficients)

    def _times(self, other: Operator) -> Operator:
        assert isinstance(other, MeshOperator)
        if len(self.coefficients) * len(other.coefficients) > max(self.space.size**2, _FEW_PAIRS):
            return MeshOperator.of(self.space, self.matrix() @ other.matrix())
        left, right, coefficients = displacement_pairs(self, other)
        return MeshOperator(self.space, left + right, coefficients)

    def _scaled(self, factor: complex) -> Operator:
        return MeshOperator(self.space, self.steps, self.coefficients * factor)


class MatrixOperator(Operator):
    def __init__(self, space: Space, elements: sparse.csr_array) -> None:
        _require_finite(elements.data)
        # SciPy would otherwise sort later, in place, through a view of the real parts alone.
        elements.sum_duplicates()
        self.space, self._elements = space, elements

    @property
    def elements(self) -> sparse.csr_array:
        return self._elements

    @functools.cached_property
    def bound(self) -> float:
        matrix, sizes = self.elements, np.abs(self.elements.data)
        rows = np.repeat(np.arange(self.space.size), np.diff(matrix.indptr))
        return math.prod(math.sqrt(np.bincount(each, sizes).max(initial=0)) for each in (matrix.indices, rows))

    @functools.cached_property
    def is_hermitian(self) -> bool:
        if self.space.size > _FEW_LEVELS:
            return super().is_hermitian
        matrix = self.elements.toarray()
        return bool(np.abs(matrix - matrix.conj().T).sum(axis=0).max() <= _SKEW * self.bound)

    @functools.cached_property
    def as_bytes(self) -> bytes:
        return self.elements.toarray().tobytes()

    def dag(self) -> MatrixOperator:
        return MatrixOperator(self.space, self.elements.conj().T.tocsr())

    def _plus(self, other: Operator) -> Operator:
        largest = max(np.abs(part.elements.data).max(initial=0) for part in (self, other))
        return MatrixOperator(self.space, cleaned(self.elements + other.elements, largest))

    def _times(self, other: Operator) -> Operator:
        return MatrixOperator(self.space, cleaned(self.elements @ other.elements))

    def _scaled(self, factor: complex) -> Operator:
        return MatrixOperator(self.space, self.elements * factor)


def cleaned(matrix: sparse.csr_array, largest: float | None = None, level: float = ROUND_OFF) -> sparse.csr_array:
    """In place, without the real and imaginary parts that are round-off beside the `largest` element."""
    noise = level * (np.abs(matrix.data).max(initial=0) if largest is None else largest)
    parts = matrix.data.view(float)
    parts[np.abs(parts) <= noise] = 0
    matrix.eliminate_zeros()
    return matrix


def displacement_pairs(left: MeshOperator, right: MeshOperator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every D(a,b) of `left` with every D(a',b') of `right`, weighted by c·c'·ω^((ab' − a'b)/2)."""
    size = left.space.size
    first = np.repeat(left.steps, len(right.coefficients), axis=1)
    second = np.tile(right.steps, len(left.coefficients))
    phases = omega_power(halve(first[0] * second[1] - second[0] * first[1], size), size)
    return first, second, np.outer(left.coefficients, right.coefficients).ravel() * phases


def identity(space: Space) -> Operator:
    """The operator 1.

    Args:
        space: a mesh, levels, or a product of them.

    Returns:
        An Operator.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> lv.identity(lv.Levels(2)).matrix().real.tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    if isinstance(checks.instance("space", space, Space), Grid):  # type: ignore[type-abstract]
        return MeshOperator(space, np.zeros((2, 1), dtype=np.int64), np.ones(1))  # type: ignore[arg-type]
    return MatrixOperator(space, sparse.eye_array(space.size, dtype=complex, format="csr"))


def as_operator(name: str, value: object, space: Space | None = None) -> Operator:
    """An Operator on this space, from an Operator, an array or a Qobj. Without a space, those two are levels."""
    if isinstance(value, Operator):
        require_same_space(name, value.space, space or value.space)
        return value
    if space is None:
        elements = checks.square_matrix(name, value)
        return MatrixOperator(implied_space(name, value, elements.shape[0]), elements)
    require_fitting_dims(name, value, space)
    try:
        if isinstance(space, Grid):
            return MeshOperator.of(space, checks.array(name, value, (space.size, space.size)))
        return MatrixOperator(space, checks.square_matrix(name, value, space.size))
    except InputError as error:
        raise InputError(f"{error} (the space is {space})") from None


def require_hermitian(name: str, operator: Operator) -> Operator:
    if not operator.is_hermitian:
        raise InputError(f"{name} must be Hermitian, but differs from its .dag(); use (A + A.dag()) / 2")
    return operator
