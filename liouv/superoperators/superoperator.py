"""Linear maps of density matrices, and their form as Kronecker products of weighted cyclic shifts."""

import functools
from dataclasses import dataclass

import numpy as np

from liouv.operators.operator import MeshOperator, Operator, displacement_pairs, identity
from liouv.space.base import Space
from liouv.space.waves import centred, halve, merge, omega_power
from liouv.support.memory import require_memory

Sandwich = tuple[complex, Operator | None, Operator | None]
# A pair of displacements has its labels, its weight, and the copies made while they are merged.
_BYTES_A_PAIR = 200


@dataclass(frozen=True)
class Shifts:
    """Σ c · (diag(ω^(row_wave·j)) S^row_shift) ⊗ (diag(ω^(column_wave·k)) S^column_shift)."""

    row_shift: np.ndarray
    column_shift: np.ndarray
    row_wave: np.ndarray
    column_wave: np.ndarray
    coefficients: np.ndarray


class Superoperator:
    """ρ ↦ Σ c·AρB over the sandwiches (c, A, B), where None stands for the identity."""

    def __init__(self, space: Space, sandwiches: list[Sandwich]) -> None:
        self.space = space
        self.sandwiches = sandwiches

    @property
    def is_unit(self) -> bool:
        return self.sandwiches == [(1, None, None)]

    @property
    def is_zero(self) -> bool:
        return not any(c and all(part is None or part.bound for part in sides) for c, *sides in self.sandwiches)

    def __add__(self, other: "Superoperator") -> "Superoperator":
        return Superoperator(self.space, self.sandwiches + other.sandwiches)

    def __sub__(self, other: "Superoperator") -> "Superoperator":
        return self + other * -1

    def __mul__(self, factor: complex) -> "Superoperator":
        return Superoperator(self.space, [(c * factor, left, right) for c, left, right in self.sandwiches])

    def __matmul__(self, inner: "Superoperator") -> "Superoperator":
        product = functools.cache(lambda a, b: a @ b if a and b else a or b)
        sandwiches = [
            (c * inner_c, product(left, inner_left), product(inner_right, right))
            for c, left, right in self.sandwiches
            for inner_c, inner_left, inner_right in inner.sandwiches
        ]
        return Superoperator(self.space, sandwiches)

    @functools.cached_property
    def adjoint(self) -> "Superoperator":
        """For tr(A†B). The stored form keeps that product, so there this is the transpose."""
        dag = functools.cache(lambda A: A if A is None or A.is_hermitian else A.dag())
        return Superoperator(self.space, [(c.conjugate(), dag(left), dag(right)) for c, left, right in self.sandwiches])

    def gathered(self) -> list[Sandwich]:
        """The same map, with all that acts from one side alone summed into one operator, and each pair once."""
        lefts = [c * left for c, left, right in self.sandwiches if left and not right]
        rights = [c * right for c, left, right in self.sandwiches if right and not left]
        pairs: dict[tuple[Operator | None, Operator | None], complex] = {}
        for c, left, right in (each for each in self.sandwiches if bool(each[1]) == bool(each[2])):
            pairs[left, right] = pairs.get((left, right), 0) + c
        whole = [(c, left, right) for (left, right), c in pairs.items()]
        whole += [(1, sum(lefts[1:], lefts[0]), None)] if lefts else []
        return whole + ([(1, None, sum(rights[1:], rights[0]))] if rights else [])

    @functools.cached_property
    def wigner(self) -> Shifts:
        """On a mesh: on W[p, q], with p and q counted modulo M."""
        size, one = self.space.size, identity(self.space)
        sandwiches = [(c, _on_mesh(left or one), _on_mesh(right or one)) for c, left, right in self.sandwiches]
        count = sum(len(left.coefficients) * len(right.coefficients) for _, left, right in sandwiches)
        require_memory(_BYTES_A_PAIR * count, "a product of two dense operators", "lower N or use a sparser coupling")
        labels, values = [np.zeros((4, 0), dtype=np.int64)], [np.zeros(0, dtype=complex)]
        for c, left, right in sandwiches:
            first, second, weights = displacement_pairs(left, right)
            total = first + second
            labels.append(np.vstack([halve(second - first, size), -total[1], total[0]]))
            values.append(c * weights)
        (row_shift, column_shift, row_wave, column_wave), sums = merge(np.hstack(labels), np.concatenate(values), size)
        return Shifts(row_shift, column_shift, row_wave, column_wave, sums)

    @functools.cached_property
    def chord(self) -> Shifts:
        """On the complex ρ[length, centre]. The Fourier transform of p swaps its shift and its wave."""
        w, size = self.wigner, self.space.size
        return Shifts(
            row_shift=-w.row_wave % size,
            column_shift=2 * w.column_shift % size,
            row_wave=w.row_shift,
            column_wave=halve(w.column_wave, size),
            coefficients=w.coefficients * omega_power(-w.row_shift * w.row_wave, size),
        )

    @functools.cached_property
    def reach(self) -> int:
        return int(
            np.abs(centred(np.append(self.chord.row_shift, self.chord.column_shift), self.space.size)).max(initial=0)
        )

    def diagonal_in(self, basis: np.ndarray) -> np.ndarray:
        """The factor by which |m⟩⟨n| is mapped onto itself, for the columns |m⟩ of `basis`."""

        @functools.cache
        def diagonal(operator: Operator | None) -> np.ndarray:
            return (basis.conj() * (operator.matrix() @ basis)).sum(axis=0) if operator else np.ones(len(basis))

        outers = (c * np.outer(diagonal(left), diagonal(right)) for c, left, right in self.sandwiches)
        return sum(outers, np.zeros(basis.shape, dtype=complex))


def _on_mesh(operator: Operator) -> MeshOperator:
    assert isinstance(operator, MeshOperator)
    return operator


def commutator(operator: Operator) -> Superoperator:
    """A^× = [A, ·]."""
    return Superoperator(operator.space, [(1, operator, None), (-1, None, operator)])


def anticommutator(operator: Operator) -> Superoperator:
    """A° = {A, ·}."""
    return Superoperator(operator.space, [(1, operator, None), (1, None, operator)])


def unit(space: Space) -> Superoperator:
    return Superoperator(space, [(1, None, None)])


def total(space: Space, parts: list[Superoperator]) -> Superoperator:
    return sum(parts, Superoperator(space, []))


def phi_of(A: Operator) -> Superoperator:
    """Φ = −(i/ħ) A^×."""
    return commutator(A) * (-1j / A.space.hbar)


def psi_of(V: Operator) -> Superoperator:
    """Ψ = V°/ħ."""
    return anticommutator(V) * (1 / V.space.hbar)


def dissipator(c: Operator) -> Superoperator:
    """cρc† − ½(c†c)°ρ."""
    return Superoperator(c.space, [(1, c, c.dag())]) - anticommutator(c.dag() @ c) * 0.5
