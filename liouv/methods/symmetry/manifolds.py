"""The blocks of ρ that evolve on their own, as an optical coherence does where H and the couplings conserve the number
of excitations. Each is a small complex equation, whose fast turning can be split off."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.operators.operator import Operator
from liouv.superoperators.superoperator import Superoperator

# Round-off alone mixes kept levels of different manifolds by about this share of an operator's norm.
_NO_LINK = 1e-11
# A block with less than this share of the largest element holds only what a solver's tolerance has left there.
_EMPTY = 1e-9
# An entry is a complex value and an index, both in the matrix and in the sum that it is added to.
_BYTES_AN_ENTRY = 48
# A block's matrix may take this share of the memory, which leaves the rest for the vectors.
_SHARE_OF_MEMORY = 0.2
# Up to this many levels, indexing sparse matrices costs far more than working on dense ones.
_FEW_LEVELS = 64
# That holds while the map between two blocks has no more entries than this.
_FEW_ENTRIES = 2**16


def _pattern(operator: Operator) -> sparse.csr_array:
    return sparse.csr_array(abs(operator.elements) > _NO_LINK * operator.bound)


def manifolds(L: Generator) -> np.ndarray:
    """For each basis state, the number of the set that nothing but a jump leads out of."""
    operators = [*L.hamiltonian.parts, *L.model.bath_operators, *L.model.sinks, *(c.dag() @ c for c in L.model.jumps)]
    return csgraph.connected_components(sum(map(_pattern, operators)), directed=False)[1]


@dataclass(frozen=True, eq=False)
class Block:
    """The elements ρ[first, second] of every auxiliary, which obey dx/dt = (matrix − i·frequency)·x."""

    system: System
    first: np.ndarray
    second: np.ndarray

    @functools.cached_property
    def frequency(self) -> float:
        L = self.system.L
        energies = L.hamiltonian.parts[0].elements.diagonal().real / L.frame.hbar
        differences = energies[self.first] - energies[self.second]
        return float(differences.min() + differences.max()) / 2

    @functools.cached_property
    def matrix(self) -> sparse.csr_array:
        matrix = 1j * self.frequency * sparse.eye_array(self.size, format="csr")
        for term in self.system.L.fewest_terms:
            matrix += sparse.kron(term.ladder, self.mapped_to(self, term.action), "csr")
        matrix.eliminate_zeros()
        return matrix

    @property
    def size(self) -> int:
        return self.system.L.auxiliaries * len(self.first)

    def _product_form(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows and the columns of ρ that it touches, and the places of its elements among all of those."""
        rows, columns = np.unique(self.first), np.unique(self.second)
        return rows, columns, np.searchsorted(rows, self.first) * len(columns) + np.searchsorted(columns, self.second)

    def mapped_to(self, other: "Block", action: Superoperator) -> sparse.csr_array:
        """The action from these elements of one auxiliary to the other's."""
        if action.space.size <= _FEW_LEVELS and len(self.first) * len(other.first) <= _FEW_ENTRIES:
            return sparse.csr_array(self._mapped_densely(other, action))
        (rows, columns, kept), (to_rows, to_columns, to_kept) = self._product_form(), other._product_form()
        one = sparse.eye_array(action.space.size, format="csr")
        total = sparse.csr_array((len(to_rows) * len(to_columns), len(rows) * len(columns)), dtype=complex)
        for c, *sides in action.gathered():
            left, right = (side.elements if side else one for side in sides)
            total += c * sparse.kron(left[to_rows][:, rows], right[columns][:, to_columns].T, "csr")
        return total[to_kept][:, kept]

    def _mapped_densely(self, other: "Block", action: Superoperator) -> np.ndarray:
        one, total = np.eye(action.space.size), np.zeros((len(other.first), len(self.first)), dtype=complex)
        for c, *sides in action.sandwiches:
            left, right = (side.elements.toarray() if side else one for side in sides)
            total += c * left[np.ix_(other.first, self.first)] * right.T[np.ix_(other.second, self.second)]
        return total

    @property
    def has_populations(self) -> bool:
        return bool((self.first == self.second).any())

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        places = self.system.layout.storage.places
        return places(self.first, self.second), places(self.second, self.first)

    def taken_from(self, vector: np.ndarray) -> np.ndarray:
        """From a complex vector of the whole system."""
        stored, (own, mirrored) = vector.reshape(self.system.L.auxiliaries, -1), self._places()
        return ((1 - 1j) / 2 * stored[:, own] + (1 + 1j) / 2 * stored[:, mirrored]).ravel()

    def spread(self, elements: np.ndarray) -> np.ndarray:
        """As a complex vector of the whole system."""
        count, (own, mirrored) = self.system.L.auxiliaries, self._places()
        stored = np.zeros((count, self.system.size // count), dtype=complex)
        stored[:, own] += (1 + 1j) / 2 * elements.reshape(count, -1)
        stored[:, mirrored] += (1 - 1j) / 2 * elements.reshape(count, -1)
        return stored.ravel()

    def reading(self, operator: Operator) -> np.ndarray:
        """The row that gives tr(operator·ρ) of the root."""
        row = np.zeros(self.size, dtype=complex)
        row[: len(self.first)] = operator.elements[self.second, self.first]
        return row


class Blocks:
    """Those of one system, each made when it is first needed. Blocks that a jump links count as one."""

    def __init__(self, system: System) -> None:
        self._system, self._made = system, dict[int, Block]()
        numbers = manifolds(system.L)
        count = numbers.max() + 1
        members = sparse.csr_array((np.ones(len(numbers)), (np.arange(len(numbers)), numbers)))
        links = sparse.csr_array((count**2, count**2))
        for jump in system.L.model.jumps:
            leads_to = members.T @ _pattern(jump) @ members
            links += sparse.kron(leads_to, leads_to, "csr")
        self.labels = csgraph.connected_components(links, directed=False)[1].reshape(count, count)[
            np.ix_(numbers, numbers)
        ]

    @property
    def are_of_use(self) -> bool:
        """Their matrices must fit in memory."""
        system, L = self._system, self._system.L
        if system.height < system.layout.storage.height or not self.labels.any():
            return False
        largest = np.bincount(self.labels.ravel()).max()
        entries = sum(
            term.ladder.nnz
            * sum(side.elements.nnz if side else 0 for _, *pair in term.action.gathered() for side in pair)
            for term in L.fewest_terms
        )
        return bool(_BYTES_AN_ENTRY * largest * entries / L.frame.size < _SHARE_OF_MEMORY * system.memory)

    def numbered(self, label: int) -> Block:
        if label not in self._made:
            self._made[label] = Block(self._system, *np.nonzero(self.labels == label))
        return self._made[label]

    def reached(self, block: Block, action: Superoperator) -> list[Block]:
        """Those into which the action leads from this one."""
        size = len(self.labels)
        filled = sparse.csr_array((np.ones(len(block.first)), (block.first, block.second)), shape=(size, size))
        images = sparse.csr_array((size, size))
        for _, left, right in action.sandwiches:
            image = _pattern(left) @ filled if left else filled
            images += image @ _pattern(right) if right else image
        return [self.numbered(label) for label in np.unique(self.labels[images.nonzero()])]

    def filled_by(self, vector: np.ndarray) -> list[Block]:
        """Those in which a complex vector of the whole system is not zero."""
        storage = self._system.layout.storage
        stored = vector.reshape(self._system.L.auxiliaries, -1)
        first, second = np.indices(self.labels.shape)
        sizes = np.abs(stored[:, storage.places(first, second)] + 1j * stored[:, storage.places(second, first)]).max(
            axis=0
        )
        return [self.numbered(label) for label in np.unique(self.labels[sizes > _EMPTY * sizes.max()])]
