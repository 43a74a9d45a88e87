"""Fermions on a few orbitals, and the parity of their number."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from liouv.operators.operator import MatrixOperator, Operator
from liouv.space.levels import ImpliedLevels, Levels
from liouv.support import checks

# With more orbitals than this, not even one density matrix fits in memory.
_MOST_ORBITALS = 16
# An element below this share of an operator's largest is round-off.
_NO_LINK = 1e-9


def annihilators(count: int, hbar: float | None = None) -> list[Operator]:
    """The operators d_k = σz ⊗ … ⊗ σz ⊗ |0⟩⟨1| ⊗ 1 ⊗ … of Jordan and Wigner, with {d_j, d_k†} = δ_jk.

    Args:
        count: the number of orbitals, each spin counted apart. The first varies slowest, as in QuTiP's fdestroy.
        hbar: that of their space. By default it is 1, or that of whatever `tensor` joins them with.

    Returns:
        A list of operators on 2^count levels, of which the first is the empty one.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> up, down = lv.annihilators(2)
        >>> (up.dag() @ up + down.dag() @ down).matrix().diagonal().real.tolist()
        [0.0, 1.0, 1.0, 2.0]
    """
    size = 2 ** checks.integer("count", count, 1, _MOST_ORBITALS)
    space = ImpliedLevels(size) if hbar is None else Levels(size, hbar)
    string, lowering = sparse.diags_array([1.0, -1.0]), sparse.csr_array([[0, 1 + 0j], [0, 0]])
    factors = ([string] * k + [lowering, sparse.eye_array(size // 2 ** (k + 1))] for k in range(count))
    return [
        MatrixOperator(space, sparse.csr_array(functools.reduce(lambda a, b: sparse.kron(a, b, "csr"), each)))
        for each in factors
    ]


def _signs(odd: Sequence[sparse.csr_array], even: Sequence[sparse.csr_array]) -> np.ndarray | None:
    """±1 for each basis state, which only the `odd` change. Each state is doubled, as itself with either sign."""
    size = odd[0].shape[0]
    flips, stays = (
        sum((abs(A) > _NO_LINK * abs(A).max() for A in group), sparse.csr_array((size, size))) for group in (odd, even)
    )
    labels = csgraph.connected_components(sparse.block_array([[stays, flips], [flips, stays]]), directed=False)[1]
    signs = np.sign(labels[size:] - labels[:size])
    return signs if signs.all() else None


def parity_operator(odd: Sequence[Operator], even: Sequence[Operator]) -> Operator | None:
    """A P with P² = 1 that anticommutes with the `odd` and commutes with the `even`, if there is one."""
    space = odd[0].space
    if (signs := _signs([A.elements for A in odd], [A.elements for A in even])) is not None:
        return MatrixOperator(space, sparse.diags_array(signs + 0j, format="csr"))
    # In another basis it is still diagonal along with any even operator that has no ties.
    random, units = np.random.default_rng(0), [A.matrix() / A.bound for A in odd if A.bound]
    first, second = (
        np.tensordot(random.standard_normal((2 * len(units), 2)) @ [1, 1j], units + [A.conj().T for A in units], 1)
        for _ in range(2)
    )
    mixture = first @ second + sum(random.standard_normal() * A.matrix() / A.bound for A in even if A.bound)
    basis = np.linalg.eigh(mixture + mixture.conj().T)[1]
    signs = _signs(*([sparse.csr_array(basis.conj().T @ (A.elements @ basis)) for A in group] for group in (odd, even)))
    return None if signs is None else MatrixOperator(space, sparse.csr_array((basis * signs) @ basis.conj().T + 0j))
