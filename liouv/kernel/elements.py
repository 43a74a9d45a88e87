"""The rows and columns of an aggregate's generator that a state has reached: single elements of the auxiliaries.

An element is a label, which lists the few baths that are excited, with a pair of levels m ≤ n. It has two real
unknowns, Re ρ − Im ρ at (m, n) and at (n, m). Those to which the kept ones lead are candidates, and the flow into each
shows whether it is worth keeping. A basis that follows an exciton is the idea of L. Varvelo, J. K. Lynd and
D. I. G. Bennett, "Formally exact simulations of mesoscale exciton dynamics in molecular materials" (2021).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.bath.expansion import Expansion
from liouv.generator.generator import Generator
from liouv.generator.local import MOST_OF_ONE_BATH, Sites
from liouv.space.chords import complex_elements
from liouv.support.memory import require_memory

# A label has room for this many baths. Each further one costs it a factor of ten or so in size.
_SLOTS = 10
# The Taylor series of one stretch is followed to at most this order beyond the kept elements.
_MOST_LINKS_AHEAD = 12
# While it is being listed, a link takes about this many bytes.
_BYTES_A_LINK = 200
_NONE = -1


class _Links(NamedTuple):
    """From one unknown to another, each numbered as twice its element, plus 1 if it lies below the diagonal."""

    targets: np.ndarray
    sources: np.ndarray
    values: np.ndarray

    def joined(self, other: "_Links") -> "_Links":
        return _Links(*map(np.concatenate, zip(self, other, strict=True)))

    def only(self, chosen: np.ndarray) -> "_Links":
        return _Links(*(part[chosen] for part in self))


class _Moves(NamedTuple):
    """Of the unknowns `which`, to a row and a column. In the `slot` of the label, the code changes to `after`."""

    which: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    slots: np.ndarray
    after: np.ndarray


def _entries(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All numbers in these ranges, after the range that each belongs to."""
    owners = np.repeat(np.arange(len(starts)), counts := ends - starts)
    require_memory(_BYTES_A_LINK * len(owners), "the elements of the auxiliaries", "ask for less accuracy")
    return owners, np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners]


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """By the finaliser of SplitMix64, so that sums of these are as good as unique. −1 gives 0."""
    mixed = (numbers.astype(np.int64) + 1).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))


class Rules:
    """What the generator makes of any unknown. A label's code is bath·MOST_OF_ONE_BATH + that bath's own auxiliary."""

    def __init__(self, L: Generator) -> None:
        assert L.elements
        self._sites, self.cut, self.size = Sites(L.model), L.elements, L.frame.size
        expansions = [each for each in L.baths.every if isinstance(each, Expansion)]
        own, deepest = zip(
            *(self._sites.own_hierarchy(n, each, self.cut) for n, each in enumerate(expansions)), strict=True
        )
        self._deepest = np.array(deepest)[self._sites.kind_of]
        self._baths = sparse.block_diag(own, "csc")
        self._firsts = np.cumsum([0, *(each.shape[0] for each in own)])[self._sites.kind_of]
        self._decays, (single, both) = -self._baths.diagonal(), self._sites.without_baths
        hops = abs(single - sparse.diags_array(single.diagonal()))
        pairs = zip(expansions, self._sites.kinds, strict=True)
        noise = max(abs(own.weights @ own.amplitudes) ** 0.5 * abs(kind.strength) for own, kind in pairs) / L.frame.hbar
        # In this time the state passes about one link, from site to site or from tier to tier.
        self.stretch = 1 / max(hops.sum(axis=0).max(), noise, 1 / self.cut.horizon)
        # A hop that moves less than this by the golden rule is left out, or each element would lead to all sites.
        is_felt = np.abs(single.data) ** 2 * self.stretch * self.cut.horizon * self.cut.resolution > 1
        self._single = sparse.csc_array((single.data * is_felt, single.indices, single.indptr), single.shape, copy=True)
        self._single.eliminate_zeros()
        order = np.argsort(both.col)
        self._jumps = both.col[order], both.row[order], both.data[order]

    def decay_of(self, labels: np.ndarray) -> np.ndarray:
        baths, own = np.divmod(labels, MOST_OF_ONE_BATH)
        return np.where(labels == _NONE, 0, self._decays[(self._firsts[baths] + 4 * own) * (labels != _NONE)]).sum(
            axis=1
        )

    def are_deepest(self, labels: np.ndarray) -> np.ndarray:
        baths, own = np.divmod(labels, MOST_OF_ONE_BATH)
        return ((labels != _NONE) & (own >= self._deepest[baths])).any(axis=1)

    def moves(self, labels: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> _Moves:
        parts = [self._of_the_baths(labels, rows, columns)]
        for which, first, second, factors in self._of_the_system(rows, columns):
            # A factor c leads from Y(m, n) by Re c to the same Y, and by Im c to its mirror image.
            for across, down, values in ((first, second, factors.real), (second, first, factors.imag)):
                own = np.flatnonzero(values)
                parts.append(_Moves(which[own], across[own], down[own], values[own], 0 * own, labels[which[own], 0]))
        return _Moves(*map(np.concatenate, zip(*parts, strict=True)))

    def _of_the_system(self, rows: np.ndarray, columns: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        G, (sources, targets, factors), flat = self._single, self._jumps, rows.astype(np.int64) * self.size + columns
        (left, down), (right, across) = (_entries(G.indptr[each], G.indptr[each + 1]) for each in (rows, columns))
        jumping, jump = _entries(np.searchsorted(sources, flat), np.searchsorted(sources, flat, "right"))
        return [
            (left, G.indices[down], columns[left], G.data[down]),
            (right, rows[right], G.indices[across], G.data[across].conj()),
            (jumping, *np.divmod(targets[jump], self.size), factors[jump]),
        ]

    def _of_the_baths(self, labels: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> _Moves:
        """Those that are excited, and those on the row or the column, each once."""
        acting, on_row, on_column = (
            labels // MOST_OF_ONE_BATH,
            self._sites.baths_of[rows],
            self._sites.baths_of[columns],
        )
        for more in (on_row, on_column):
            acting = np.hstack([acting, np.where((more[..., None] == acting[:, None]).any(axis=2), _NONE, more)])
        which, slots = np.nonzero(acting != _NONE)
        baths, is_excited = acting[which, slots], slots < _SLOTS
        slots = np.where(is_excited, slots, labels.argmin(axis=1)[which])
        before = labels[which, slots]
        place = 2 * (on_row[which] == baths[:, None]).any(axis=1) + (on_column[which] == baths[:, None]).any(axis=1)
        source = self._firsts[baths] + 4 * (before % MOST_OF_ONE_BATH) * is_excited + place
        each, entries = _entries(self._baths.indptr[source], self._baths.indptr[source + 1])
        own, new_place = np.divmod(self._baths.indices[entries] - self._firsts[baths[each]], 4)
        after = np.where(own > 0, baths[each] * MOST_OF_ONE_BATH + own, np.where(is_excited, _NONE, before)[each])
        has_room, is_mirrored, which = (
            (is_excited | (before == _NONE))[each] | (own == 0),
            new_place != place[each],
            which[each],
        )
        ends = np.where(is_mirrored, [columns[which], rows[which]], [rows[which], columns[which]])
        return _Moves(*(part[has_room] for part in (which, *ends, self._baths.data[entries], slots[each], after)))


class Elements:
    """All that are known, of which some are `kept`. A vector has the two unknowns of each of those, in their order.

    No array is changed in place, so a shallow copy can go on alone.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, whole = rules, np.zeros(0, dtype=np.int32)
        self._labels, self._levels = np.zeros((0, _SLOTS), dtype=np.int32), np.zeros((0, 2), dtype=np.int32)
        self._sorted_keys, self._sorted_numbers, self._decays = np.zeros(0, dtype=np.uint64), whole, np.zeros(0)
        self.kept, self._places = whole, whole
        self._inside = self._outside = _Links(whole, whole, np.zeros(0))

    def started(self, rho: np.ndarray) -> np.ndarray:
        """The vector of this density matrix, beside baths at rest."""
        rows, columns = np.nonzero(np.triu(rho))
        none, labels = np.full(len(rows), _NONE), np.full((len(rows), _SLOTS), _NONE, dtype=np.int32)
        staying = _Moves(np.arange(len(rows)), rows, columns, none, 0 * none, none)
        self._outside = self._keep(self._found(labels, staying) // 2)
        stored = rho.real - rho.imag
        return np.column_stack([stored[rows, columns], stored[columns, rows] * (rows != columns)]).ravel()

    def _found(self, labels: np.ndarray, moves: _Moves) -> np.ndarray:
        """The unknowns to which the moves lead from these labels. Those that are new become candidates."""
        low, high = np.minimum(moves.rows, moves.columns), np.maximum(moves.rows, moves.columns)
        keys = _scrambled(labels).sum(axis=1)[moves.which] - _scrambled(labels[moves.which, moves.slots])
        keys += _scrambled(moves.after) + _scrambled(-2 - (low.astype(np.int64) * self.rules.size + high))
        keys, first, again = np.unique(keys, return_index=True, return_inverse=True)
        spots = np.searchsorted(self._sorted_keys, keys)
        is_new = np.append(self._sorted_keys, np.uint64(0))[spots] != keys
        numbers, new = np.append(self._sorted_numbers, np.int32(0))[spots], first[is_new]
        numbers[is_new] = len(self._labels) + np.arange(len(new))
        self._sorted_keys = np.insert(self._sorted_keys, spots[is_new], keys[is_new])
        self._sorted_numbers = np.insert(self._sorted_numbers, spots[is_new], numbers[is_new])
        reached = labels[moves.which[new]]
        reached[np.arange(len(new)), moves.slots[new]] = moves.after[new]
        self._labels, self._decays = (
            np.vstack([self._labels, reached]),
            np.append(self._decays, self.rules.decay_of(reached)),
        )
        self._levels = np.vstack([self._levels, np.column_stack([low[new], high[new]]).astype(np.int32)])
        self._places = np.append(self._places, np.full(len(new), _NONE, dtype=np.int32))
        return 2 * numbers[again] + (moves.rows > moves.columns)

    def _keep(self, numbers: np.ndarray) -> _Links:
        """Gives the links out of these elements, with their sources numbered as in a vector."""
        self._places, first = self._places.copy(), len(self.kept)
        self._places[numbers], self.kept = first + np.arange(len(numbers)), np.append(self.kept, numbers)
        levels = self._levels[numbers]
        unknowns = np.flatnonzero(np.column_stack([np.ones(len(levels), dtype=bool), levels[:, 0] != levels[:, 1]]))
        labels = self._labels[numbers][unknowns // 2]
        moves = self.rules.moves(labels, levels.ravel()[unknowns], levels[:, ::-1].ravel()[unknowns])
        return _Links(self._found(labels, moves), (2 * first + unknowns[moves.which]).astype(np.int32), moves.values)

    def grown(self, vector: np.ndarray) -> np.ndarray:
        """The same vector, with room for every element that would move a population by the cut's share."""
        populations, ahead, flows = self.root(vector).diagonal().real, vector, np.zeros(0)
        links, cut, stretch = self._outside, self.rules.cut, self.rules.stretch
        for order in range(1, _MOST_LINKS_AHEAD + 1):
            more = np.bincount(links.targets, links.values * ahead[links.sources], 2 * len(self._places)) + 0.0
            flows = more + np.pad(flows, (0, len(more) - len(flows)))
            fed = np.flatnonzero((self._places == _NONE) & ((more[::2] != 0) | (more[1::2] != 0)))
            levels, decays = self._levels[fed], self._decays[fed]
            reached = flows.reshape(-1, 2)[fed] / (order / stretch + decays)[:, None]
            sizes = np.linalg.norm(reached, axis=1)
            # In second order, an element y beside the population p moves that by y²/p each time that it is renewed.
            nearby = np.maximum(np.abs(populations)[levels].max(axis=1), sizes) + np.finfo(float).tiny
            is_worth = sizes**2 / nearby * cut.horizon * (1 / stretch + decays) * cut.resolution > 1
            if not is_worth.any():
                break
            links, ahead = self._keep(fed[is_worth].astype(np.int32)), np.append(ahead, reached[is_worth])
            self._outside = self._outside.joined(links)
        return np.pad(vector, (0, len(ahead) - len(vector)))

    def matrix(self) -> sparse.csr_array:
        """The generator on the kept elements."""
        is_inside = self._places[self._outside.targets // 2] != _NONE
        (targets, sources, values), self._outside = self._outside.only(is_inside), self._outside.only(~is_inside)
        self._inside = self._inside.joined(_Links(2 * self._places[targets // 2] + targets % 2, sources, values))
        targets, sources, values = self._inside
        return sparse.csr_array((values, (targets, sources)), (2 * len(self.kept),) * 2)

    @property
    def is_cut_short(self) -> bool:
        """Whether an element that matters lies in the deepest tier of its bath, whose children are no candidates."""
        return bool(self.rules.are_deepest(self._labels[self.kept]).any())

    def root(self, vector: np.ndarray) -> sparse.csr_array:
        """The reduced density matrix."""
        own = np.flatnonzero(self._decays[self.kept] == 0)
        own = own[(self._labels[self.kept[own]] == _NONE).all(axis=1)]
        (rows, columns), (upper, lower) = self._levels[self.kept[own]].T, vector.reshape(-1, 2)[own].T
        values = np.where(rows == columns, upper / 2, complex_elements(upper, lower))
        half = sparse.csr_array((values, (rows, columns)), (self.rules.size,) * 2)
        return half + half.conj().T
