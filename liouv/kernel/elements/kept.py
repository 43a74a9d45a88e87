"""The elements that are kept, and the candidates to which those lead.

An element is a label with a row and a column of that auxiliary. A basis that follows an exciton is the idea of
L. Varvelo, J. K. Lynd and D. I. G. Bennett, "Formally exact simulations of mesoscale exciton dynamics in molecular
materials" (2021).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend
from liouv.generator.hierarchy import keys_of
from liouv.kernel.elements import links, products
from liouv.kernel.elements.links import MIRRORED, NONE, WAYS, Known, Links
from liouv.kernel.elements.rules import STRIDE, Rules
from liouv.support.memory import require_memory

# A known element takes this much in its tables, in the hash table and in what flows into it.
_BYTES_AN_ELEMENT = 110
# A link takes this much in its list, and on average in two copies of the matrix.
_BYTES_A_LINK = 40
# At least this share of the hash table is free, so that a search for a key ends within a slot or two.
_FREE_SLOTS = 0.5
_ADVICE = "ask for less accuracy"


class Selection(NamedTuple):
    """Elements apart from any equation: `labels` [element, quantum], and `levels` [element, (row, column)]."""

    labels: np.ndarray
    levels: np.ndarray

    @staticmethod
    def of_the_root(rows: np.ndarray, columns: np.ndarray) -> "Selection":
        return Selection(np.zeros((len(rows), 1), dtype=np.int32), np.column_stack([rows, columns]).astype(np.int32))

    def only(self, chosen: np.ndarray) -> "Selection":
        return Selection(self.labels[chosen], self.levels[chosen])

    @property
    def roots(self) -> np.ndarray:
        return np.flatnonzero(self.labels[:, 0] == 0)


def lengthened(array: np.ndarray, length: int) -> np.ndarray:
    """With zeros, which take no memory until they are written to."""
    if length <= len(array):
        return array
    longer = np.zeros((length, *array.shape[1:]), dtype=array.dtype)
    longer[: len(array)] = array
    return longer


def _widened(labels: np.ndarray, width: int) -> np.ndarray:
    return (
        labels
        if width <= labels.shape[1]
        else np.hstack([labels, np.zeros((len(labels), width - labels.shape[1]), "i4")])
    )


def mirrored_labels(rules: Rules, labels: np.ndarray) -> np.ndarray:
    baths, own = np.divmod(labels, STRIDE)
    return np.sort(labels - own + rules.partners[rules.kind_of[baths], own], axis=1)[:, ::-1].astype(np.int32)


def distinct_labels(parts: Sequence[np.ndarray]) -> np.ndarray:
    width = max((part.shape[1] for part in parts), default=1)
    labels = np.vstack([np.zeros((1, width), dtype=np.int32), *(_widened(part, width) for part in parts)])
    return labels[np.unique(keys_of(labels), return_index=True)[1]]


class Elements:
    """A vector has a complex number for each of the `kept` ones, in their order. `count` are known in all."""

    def __init__(self, rules: Rules, is_hermitian: bool) -> None:
        self.rules, self.is_hermitian, self.count = rules, is_hermitian, 0
        levels, origins, numbers = (np.zeros(shape, dtype=np.int32) for shape in ((0, 2), (0, 4), 0))
        self.known = Known(np.zeros(0, dtype=np.uint64), levels, origins, np.zeros((0, 2)), numbers, numbers)
        self._links = Links(
            np.zeros(1, dtype=np.int64), np.zeros((0, 3), "i4"), np.zeros(0, complex), np.zeros(0, bool)
        )
        self.kept, self.numbers = Selection.of_the_root(numbers, numbers), numbers

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def are_real(self) -> np.ndarray:
        return self._links.is_real

    def _make_room(self, elements: int, more_links: int) -> None:
        if self.count + elements > len(self.known.keys):
            room = 2 * self.count + elements
            require_memory(_BYTES_AN_ELEMENT * room, "the elements of the auxiliaries", _ADVICE)
            slots = np.full(int(room / _FREE_SLOTS), NONE, dtype=np.int32)
            self.known = Known(*(lengthened(each, room) for each in self.known[:-1]), slots)  # type: ignore[call-arg]
            links.fill_slots(self.known, self.count)
        if (used := self._links.starts.max()) + more_links > len(self._links.rows):
            require_memory(_BYTES_A_LINK * (room := 2 * used + more_links), "the links between the elements", _ADVICE)
            self._links = self._links._replace(rows=lengthened(self._links.rows[:used], room))

    def _keep(self, numbers: np.ndarray, labels: np.ndarray) -> None:
        done, width = len(self), max(self.kept.labels.shape[1], labels.shape[1])
        self.known.places[numbers], self.numbers = done + np.arange(len(numbers)), np.append(self.numbers, numbers)
        labels = np.vstack([_widened(self.kept.labels, width), _widened(labels, width)])
        self.kept = Selection(labels, np.vstack([self.kept.levels, self.known.levels[numbers]]))
        starts, rows, *of_each = self._links
        self._links = Links(lengthened(starts, len(self) + 1), rows, *(lengthened(each, len(self)) for each in of_each))
        of_one = self.rules.most_links + self.rules.width * width + 1
        while done < len(self):
            self._make_room(of_one + len(self) - done, of_one * (1 + (len(self) - done) // 2))
            done, self.count = links.add_links(
                self.rules, self.known, self.count, self._links, done, *self.kept, self.is_hermitian
            )

    def include(self, selection: Selection) -> np.ndarray:
        """Keeps these too, of which some may be repeated, and gives their places."""
        self._make_room(len(selection.labels) + 1, 0)
        numbers, self.count = links.look_up(self.rules, self.known, self.count, *selection)
        new = np.unique(numbers, return_index=True)[1]
        new = np.sort(new[self.known.places[numbers[new]] == NONE])
        self._keep(numbers[new], selection.labels[new])
        return self.known.places[numbers]

    def promote(self, candidates: np.ndarray) -> None:
        sources, taken, added, ways = self.known.origins[candidates].T
        labels = np.column_stack([self.kept.labels[sources], added])
        lowered = np.flatnonzero(taken)
        labels[lowered, (labels[lowered] == taken[lowered, None]).argmax(axis=1)] = 0
        labels[ways == MIRRORED] = mirrored_labels(self.rules, labels[ways == MIRRORED])
        labels = np.sort(labels, axis=1)[:, ::-1]
        self._keep(candidates, labels if labels[:, -1].any() else labels[:, :-1])

    def keep_parents(self, first: int) -> None:
        """Those that feed the elements from this place on, and feel nothing of them.

        What two parents feed into a pair of quanta that turn opposite ways nearly cancels, so neither may be missing.
        """
        while first < len(self):
            rows, first = self._links.rows[self._links.starts[first] : self._links.starts[len(self)]], len(self)
            parents = np.unique(rows[(self.rules.factors == 0)[rows[:, 1]], 0] // WAYS)
            if len(parents := parents[self.known.places[parents] == NONE]):
                self.promote(parents)

    def placed(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The vectors [element, …] that hold the sums of these values."""
        vectors = np.zeros((len(self), *values.shape[1:]), dtype=complex)
        np.add.at(vectors, places, values)
        return vectors

    def add_flows(self, vectors: np.ndarray, lefts: int, flows: np.ndarray) -> np.ndarray:
        """Out of the elements that were kept last, which hold the `vectors`. Gives the candidates that are fed."""
        places = self.known.places[: self.count]
        return products.add_flows(self.rules, places, self._links, len(self) - len(vectors), vectors, lefts, flows)

    def matrix(self, idle: float, backend: Backend | None = None) -> sparse.csc_array:
        """The generator on (Re, Im) of each kept element; with a `backend`, only this rank's columns of it.

        An element that is its own mirror image has no imaginary part, and that unknown decays at the `idle` rate.
        """
        rank, ranks = (backend.rank, backend.ranks) if backend else (0, 1)
        first, last = (len(self) * each // ranks for each in (rank, rank + 1))
        arrays = products.real_columns(self.rules, self.known.places, self._links, first, last, idle)
        return sparse.csc_array(arrays, (2 * len(self),) * 2)

    def root(self, vector: np.ndarray) -> sparse.csr_array:
        """The reduced density matrix of a Hermitian state."""
        roots, size = self.kept.roots, self.rules.size
        (rows, columns), values = self.kept.levels[roots].T.astype(np.int64), vector[roots]
        places, first = np.unique(np.append(rows * size + columns, columns * size + rows), return_index=True)
        starts = np.searchsorted(places, size * np.arange(size + 1))
        return sparse.csr_array((np.append(values, values.conj())[first], places % size, starts), (size, size))

    def populations(self, vector: np.ndarray) -> np.ndarray:
        roots, found = self.kept.roots, np.zeros(self.rules.size)
        own = roots[self.kept.levels[roots, 0] == self.kept.levels[roots, 1]]
        found[self.kept.levels[own, 0]] = vector[own].real
        return found
