"""The hierarchy's preconditioner: one symmetric block Gauss-Seidel sweep over the tiers."""

import itertools

import numpy as np
from numba import njit

from liouv.backend.base import LinearMap
from liouv.generator.kernel import PLAIN_PRODUCT
from liouv.generator.superoperator import Superoperator
from liouv.solve.system import System
from liouv.space.chords import storage_indices
from liouv.space.preparations import eigensystem


@njit(cache=True)
def _rotate(square: np.ndarray, basis: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Q†ρQ on the stored form Re ρ − Im ρ, for Q = basis[0] + i·basis[1]; a real Q has no basis[1]."""
    np.dot(square, basis[0], work)
    np.dot(basis[0].T, work, out)
    if len(basis) > 1:
        turned = square @ basis[1]
        out += basis[1].T @ turned + (basis[0].T @ turned - basis[1].T @ work).T


@njit(cache=True)
def _invert_blocks(
    blocks: np.ndarray,
    places: np.ndarray,
    bases: np.ndarray,
    weights: np.ndarray,
    diagonals: np.ndarray,
    shift: complex,
) -> None:
    """Divide each block, in place, by Σ weight·diagonal − shift in the eigenbasis of H."""
    size = bases.shape[-1]
    square = np.empty((size, size), blocks.dtype)
    work, rotated = np.empty_like(square), np.empty_like(square)
    flat, diagonal = square.reshape(size * size), np.empty(2 * size * size)
    for number in range(len(blocks)):
        block = blocks[number]
        for i in range(size * size):
            flat[places[i]] = block[i]
        _rotate(square, bases[0], work, rotated)
        np.dot(weights[number], diagonals, diagonal)
        for m in range(size):
            for n in range(size):
                decay, frequency = diagonal[2 * (m * size + n)] - shift, diagonal[2 * (m * size + n) + 1]
                mixed = decay * rotated[m, n] + frequency * rotated[n, m]
                square[m, n] = mixed / (decay * decay + frequency * frequency)
        _rotate(square, bases[1], work, rotated)
        result = rotated.reshape(size * size)
        for i in range(size * size):
            block[i] = result[places[i]]


class TierSweep:
    """An approximate (L − shift)⁻¹: from the deepest tier up to the root, and down again.

    An auxiliary's own block is inverted in the eigenbasis of H, where it is diagonal or nearly so.
    The root's block is the memoryless limit of the equation, which `solve_root` inverts on rank 0.
    """

    def __init__(self, system: System, shift: complex, solve_root: LinearMap) -> None:
        self._system, self._shift, self._solve_root = system, shift, solve_root
        L, layout = system.L, system.layout
        _, vectors = eigensystem(L.hamiltonian.parts[0])
        bases = [[Q.real, Q.imag] if np.iscomplexobj(Q) else [Q] for Q in (vectors, vectors.conj().T)]
        self._bases = np.array(bases, dtype=type(shift), order="C")
        first, second = storage_indices(system.width)
        self._places = (first * system.width + second).ravel().astype(np.uint32)
        on_diagonal: dict[Superoperator, np.ndarray] = {}
        for term in L.terms:
            if (diagonal := term.ladder.diagonal()).any():
                on_diagonal[term.action] = on_diagonal.get(term.action, 0) + diagonal
        self._weights = np.array(list(on_diagonal.values())).T[layout.share(layout.rank)[0]]
        self._diagonals = np.array([action.diagonal_in(vectors).ravel() for action in on_diagonal]).view(float)
        self._tiers = [layout.local_range(*tier) for tier in itertools.pairwise(L.hierarchy.tier_starts)]
        self._parts = [system.scratch[0], *([system.kernel.buffer()] if isinstance(shift, complex) else [])]

    def _rows(self, tier: slice) -> np.ndarray:
        return _joined([self._system.kernel.interior(part)[tier] for part in self._parts])

    def _product(self, tier: slice) -> np.ndarray:
        system, target, products = self._system, self._system.scratch[1], []
        for part in self._parts:
            system.run(part, target, target, PLAIN_PRODUCT, tier)
            product = system.kernel.interior(target)[tier]
            products.append(product if part is self._parts[-1] else product.copy())
        return _joined(products)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system, width, deepest = self._system, self._system.width, len(self._tiers) - 1
        for part in self._parts:
            part[:] = 0
        for visit, depth in enumerate([*range(deepest, 0, -1), *range(deepest + 1)]):
            tier = self._tiers[depth]
            rhs = system.rows(vector)[tier]
            change = rhs - self._product(tier) if visit else rhs.copy()
            if visit > deepest and abs(self._shift) > 1e-9 * system.scale:
                change += self._shift * self._rows(tier)
            if depth:
                blocks, weights = (
                    change.reshape(-1, width**2),
                    self._weights[tier.start // width : tier.stop // width],
                )
                _invert_blocks(blocks, self._places, self._bases, weights, self._diagonals, self._shift)
            elif change.size:
                change = system.rows(self._solve_root(change.ravel()))
            for part, component in zip(self._parts, (np.real, np.imag), strict=False):
                system.kernel.interior(part)[tier] += component(change)
                system.kernel.wrap(part, tier)
        return self._rows(slice(None)).flatten()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
