"""Kronecker products of operators and of states, and the adiabatic surfaces of such a product."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import sparse

from liouv.operators.operator import MatrixOperator, Operator, OperatorLike, as_operator, identity, require_hermitian
from liouv.space.base import Space, require_matrices
from liouv.space.grid import meshes
from liouv.space.levels import product_of
from liouv.states.state import Factored, State, StateLike, as_state, state_of
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.memory import require_memory

# An entry is a complex value with its indices, and a Kronecker product makes a copy of it.
_BYTES_AN_ENTRY = 64


def _is_state(value: object) -> bool:
    shape = (
        ()
        if isinstance(value, Operator | State)
        else getattr(value, "shape", None) or np.shape(np.array(value, object))
    )
    return isinstance(value, State) or len(shape) == 1 or shape[1:] == (1,)


def tensor(*factors: OperatorLike | StateLike) -> Operator | State:
    """A ⊗ B ⊗ …, of operators or of states. The first factor varies slowest, as in QuTiP.

    Args:
        factors: operators or states. A bare array or Qobj is a factor of levels, and takes the ħ of the others.
            Beside a state or a ket, a square one is a density matrix.

    Returns:
        An Operator or a State on the product of their spaces.

    Raises:
        InputError: if operators and states are mixed, or their ħ differ.

    Example:
        >>> grid = lv.Grid.box(5)
        >>> start = lv.tensor([1, 0], lv.gaussian(grid))
        >>> round(start.expect(lv.tensor(np.diag([1, -1]), lv.identity(grid))), 9)
        1.0
    """
    if (
        len(factors) == 1
        and isinstance(factors[0], list | tuple)
        and all(hasattr(item, "space") or hasattr(item, "shape") for item in factors[0])
    ):
        factors = tuple(factors[0])
    if not factors:
        raise InputError("tensor needs at least one factor")
    names = [f"factor {place} of the product" for place in range(len(factors))]
    if not any(map(_is_state, factors)):
        return kronecker(list(map(as_operator, names, factors)))
    if any(isinstance(factor, Operator) for factor in factors):
        raise InputError("the factors of a product must be all operators or all states, but are some of each")
    states = list(map(as_state, names, factors))
    space = product_of([state.space for state in states])
    factored = [s.data for s in states if isinstance(s.data, Factored)]
    if len(factored) == len(states):
        vectors, cores = [part.vectors for part in factored], [part.core for part in factored]
        rank = math.prod(map(len, cores))
        require_memory(_BYTES_AN_ENTRY * (space.size + rank) * rank, f"a state on {space}", "lower N")
        return State(space, Factored(functools.reduce(np.kron, vectors), functools.reduce(np.kron, cores)))
    require_matrices(space, 4)
    return state_of(space, functools.reduce(np.kron, [state.density_matrix() for state in states]))


def kronecker(operators: list[Operator]) -> Operator:
    if len(operators) == 1:
        return operators[0]
    entries = math.prod(max(part.elements.nnz, part.space.size) for part in operators)
    require_memory(
        _BYTES_AN_ENTRY * entries, f"an operator on {product_of([part.space for part in operators])}", "lower N"
    )
    elements = functools.reduce(lambda a, b: sparse.kron(a, b, "csr"), [part.elements for part in operators])
    elements.eliminate_zeros()
    return MatrixOperator(product_of([part.space for part in operators]), sparse.csr_array(elements))


def embedded(operator: Operator, space: Space, place: int) -> Operator:
    """An operator on one factor, with 1 on all the others."""
    return kronecker([operator if n == place else identity(factor) for n, factor in enumerate(space.factors)])


def adiabatic_projectors(H: Operator) -> list[Operator]:
    """P_s = Σ_x |s(x)⟩⟨s(x)| ⊗ |x⟩⟨x|: the projector on each adiabatic surface s.

    At every point x of the meshes, the part of H that is diagonal in the coordinates is diagonalised in the levels.
    Surfaces that touch at a point share it equally.

    Args:
        H: an Operator on a product of levels and meshes.

    Returns:
        A list of operators, lowest surface first. Their expectations are the adiabatic populations.

    Raises:
        InputError: if H has no levels, or is not Hermitian.

    Example:
        >>> grid = lv.Grid.box(5)
        >>> H = lv.tensor(np.diag([1, -1]), lv.identity(grid))
        >>> round(lv.tensor([0, 1], lv.gaussian(grid)).expect(lv.adiabatic_projectors(H)[0]), 9)
        1.0
    """
    space = require_hermitian("H", checks.instance("H", H, Operator)).space  # type: ignore[type-abstract]
    places = list(meshes(space))
    if len(places) == len(space.factors):
        raise InputError(f"adiabatic surfaces need levels, but H is on {space}")
    numbers = np.moveaxis(np.arange(space.size).reshape(space.dims), places, range(len(places)))
    table = numbers.reshape(math.prod(space.dims[place] for place in places), -1)
    first, second = (part.ravel() for part in np.broadcast_arrays(table[:, :, None], table[:, None, :]))
    energies, vectors = np.linalg.eigh(H.elements[first, second].reshape(*table.shape, -1))
    touching = np.abs(energies[:, :, None] - energies[:, None, :]) <= 1e-12 * np.abs(energies).max()
    shares = touching / touching.sum(axis=2, keepdims=True)
    projectors = np.einsum("pam,psm,pbm->spab", vectors, shares, vectors.conj())
    return [MatrixOperator(space, sparse.csr_array((p.ravel(), (first, second)), H.elements.shape)) for p in projectors]
