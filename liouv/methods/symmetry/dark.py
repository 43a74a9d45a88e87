"""Subspaces that a state never leaves: traps of the jumps, and orbitals that no lead or absorber reaches."""

import numpy as np
from scipy.sparse import csgraph

from liouv.generator.generator import Generator
from liouv.operators.operator import Operator

# The search for traps is dense, and on more levels than this would cost more than the solve.
_MOST_FOR_TRAPS = 150
# The search for dark orbitals is dense too, and past this size would cost more than the solve.
_MOST_FOR_ORBITALS = 1000
# In an operator of norm 1, a weaker link than this is round-off.
_NO_LINK = 1e-11
# Eigenvectors with a larger condition number magnify round-off so much that they show no missing link.
_ILL_CONDITIONED = 1e6


def _unit(matrix: np.ndarray) -> np.ndarray:
    traceless = matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))
    size = np.linalg.norm(traceless, 1)
    return traceless / size if size > _NO_LINK * np.linalg.norm(matrix, 1) else 0 * matrix


def _movers(L: Generator, couplings: list[Operator]) -> list[np.ndarray]:
    """All that acts on a wave function between two jumps, and the jumps."""
    jumps = [c.matrix() for c in L.model.all_jumps]
    damping = sum((c.conj().T @ c for c in jumps), np.zeros((L.frame.size,) * 2))
    first, *driven = (part.matrix() for part in L.hamiltonian.parts)
    operators = [first - 0.5j * L.frame.hbar * damping, *driven, *(V.matrix() for V in couplings), *jumps]
    return list(map(_unit, operators))


def has_several_traps(L: Generator, couplings: list[Operator]) -> bool:
    """In the eigenbasis of a random sum of the movers, a trap is a set that links only lead into."""
    if not L.model.all_jumps or L.frame.size > _MOST_FOR_TRAPS:
        return False
    movers, random = _movers(L, couplings), np.random.default_rng(0)
    vectors = np.linalg.eig(np.tensordot(np.exp(2j * np.pi * random.random(len(movers))), movers, 1))[1]
    if not (condition := np.linalg.cond(vectors)) < _ILL_CONDITIONED:
        return False
    links = sum(np.abs(np.linalg.solve(vectors, mover @ vectors)) for mover in movers) > _NO_LINK * condition
    count, labels = csgraph.connected_components(links, connection="strong")
    targets, sources = np.nonzero(links)
    return bool(count - len(np.unique(labels[sources][labels[sources] != labels[targets]])) > 1)


def has_dark_orbitals(L: Generator, couplings: list[Operator]) -> bool:
    """Followed backward from the sinks, the movers do not reach the whole space."""
    size = L.frame.size
    if size > _MOST_FOR_ORBITALS:
        return False
    movers = [mover.conj().T for mover in _movers(L, couplings)]
    reached, fresh = (
        np.zeros((size, 0)),
        np.hstack([sink.matrix() / sink.bound for sink in L.model.sinks if sink.bound] or [np.zeros((size, 1))]),
    )
    while reached.shape[1] < size:
        for _ in range(2):
            fresh = fresh - reached @ (reached.conj().T @ fresh)
        directions, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        if not (fresh := directions[:, lengths > _NO_LINK]).size:
            return True
        reached, fresh = np.hstack([reached, fresh]), np.hstack([mover @ fresh for mover in movers])
    return False
