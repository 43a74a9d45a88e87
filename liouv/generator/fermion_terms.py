"""The terms of baths of fermions, whose ladders anticommute. An auxiliary is even or odd with its fermionic tier.

This is the fermionic HEOM, in a real form. See J. Jin, X. Zheng and Y. Yan, "Exact dynamics of dissipative electronic
systems and quantum transport: hierarchical equations of motion approach" (2008).
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.contacts import Actions, Additions, Contact
from liouv.generator.generator import Mode
from liouv.generator.hierarchy import ChosenHierarchy, Hierarchy
from liouv.generator.sizing import require_room
from liouv.generator.terms import Term
from liouv.operators.operator import Operator
from liouv.space.base import Space
from liouv.superoperators.superoperator import Superoperator, dissipator

# The preconditioner's leads both fill and empty at this share of their rate at least, or it could have dark states.
_LEAST_FILLING = 0.02


def whole_size(bosons: int, fermions: int, depth: int) -> int:
    return sum(math.comb(fermions, n) * math.comb(bosons + depth - n, bosons) for n in range(min(depth, fermions) + 1))


def whole_hierarchy(space: Space, bosons: int, fermions: int, depth: int) -> ChosenHierarchy:
    """All labels up to the depth, with the fermionic modes last."""
    depth = depth if bosons else min(depth, fermions)
    require_room(
        space,
        whole_size(bosons, fermions, depth),
        2 * depth + fermions // 50,
        f", {bosons + fermions} bath modes and depth {depth}",
    )
    parts = []
    for count in range(min(depth, fermions) + 1):
        picks = np.array(list(itertools.combinations(range(fermions), count)), dtype=int)
        occupied = np.zeros((len(picks), fermions), dtype=np.int32)
        occupied[np.arange(len(picks))[:, None], picks] = 1
        others = Hierarchy(bosons, depth - count if bosons else 0).occupations
        parts.append(np.hstack([np.repeat(others, len(occupied), axis=0), np.tile(occupied, (len(others), 1))]))
    return ChosenHierarchy.of(np.concatenate(parts), is_whole=True)


def odd_auxiliaries(hierarchy: Hierarchy, fermions: int) -> np.ndarray:
    return hierarchy.occupations[:, hierarchy.modes - fermions :].sum(axis=1, dtype=np.int32) % 2 == 1


class _Ladders:
    """The links n → n + e_k of one contact's modes, each with the sign of the occupied fermionic modes before k."""

    def __init__(self, hierarchy: Hierarchy, signs: np.ndarray, odd: np.ndarray, first: int, count: int) -> None:
        links = hierarchy.links
        own = np.flatnonzero((links.modes >= first) & (links.modes < first + count) & (links.parents >= 0))
        self._hierarchy, self._first, self._signs = hierarchy, first, signs[own]
        self._parents, self._modes, self._children = links.parents[own], links.modes[own] - first, links.children[own]
        self._from_odd = odd[self._parents]

    def _matrix(self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.coo_array:
        return sparse.coo_array((values, (rows, columns)), shape=(self._hierarchy.size,) * 2)

    def raising(self, on_even: np.ndarray, on_odd: np.ndarray) -> sparse.coo_array:
        """Σ weight_k c†_k, with one set of weights from the even parents and another from the odd ones."""
        weights = np.where(self._from_odd, on_odd[self._modes], on_even[self._modes])
        used = np.flatnonzero(weights)
        return self._matrix(self._signs[used] * weights[used], self._children[used], self._parents[used])

    def decay(self, paces: np.ndarray) -> sparse.coo_array:
        """−Σ pace_k c†_k c_k."""
        everyone = np.arange(self._hierarchy.size)
        return self._matrix(-np.bincount(self._children, paces[self._modes], len(everyone)), everyone, everyone)

    def turning(self, frequencies: np.ndarray) -> sparse.coo_array:
        """Σ frequency·(c†₁c₂ − c†₂c₁) over the pairs. The two are neighbours, so no sign lies between them."""
        hierarchy, used = self._hierarchy, (self._modes % 2 == 0) & (frequencies != 0)[self._modes // 2]
        modes = self._modes[used]
        two = hierarchy.children[self._parents[used], self._first + modes + 1]
        one, values, two = self._children[used][two >= 0], frequencies[modes[two >= 0] // 2], two[two >= 0]
        return self._matrix(np.append(values, -values), np.append(one, two), np.append(two, one))


def _link_signs(hierarchy: Hierarchy, fermions: int) -> np.ndarray:
    """For each link, −1 to the number of fermionic modes that its parent has before the link's own."""
    links, is_fermionic = hierarchy.links, np.arange(hierarchy.modes) >= hierarchy.modes - fermions
    occupied = hierarchy.occupations[: links.parents.max(initial=0) + 1] * is_fermionic
    return 1 - 2 * (np.cumsum(occupied, axis=1)[links.parents, links.modes] % 2)


def _ladders_of(expansions: Sequence[FermionExpansion], hierarchy: Hierarchy, odd_root: bool) -> list[_Ladders]:
    fermions = sum(map(len, expansions))
    signs, odd = _link_signs(hierarchy, fermions), odd_auxiliaries(hierarchy, fermions) != odd_root
    firsts = hierarchy.modes - fermions + np.cumsum([0, *map(len, expansions)])
    return [_Ladders(hierarchy, signs, odd, first, len(each)) for first, each in zip(firsts, expansions, strict=False)]


def _weights(expansion: FermionExpansion) -> np.ndarray:
    """Scaled so that raising and lowering an auxiliary are equally strong."""
    return np.repeat(expansion.strengths, 2)


def _links(
    ladders: _Ladders, expansion: FermionExpansion, actions: Actions, bath: int | None, channel: int = 0
) -> list[Term]:
    raising, w, terms = ladders.raising, _weights(expansion), []
    for b, (phi, psi) in enumerate(actions):
        amplitudes = expansion.amplitudes[:, :, b].ravel() / w
        s, a, reading = amplitudes.real, amplitudes.imag, w * (np.arange(len(w)) % 2 == b)
        terms += [
            Term(raising(s, a), phi, channel, bath),
            Term(raising(a, -s), psi, channel, bath),
            Term(raising(reading, 0 * w).T, phi, channel),
            Term(raising(0 * w, reading).T, psi, channel),
        ]
    return terms


def link_terms(
    actions: Mapping[int, Actions], expansions: Sequence[FermionExpansion], hierarchy: Hierarchy
) -> list[Term]:
    """Between the tiers, of the contacts with these numbers, and with other actions in place of their own."""
    ladders = _ladders_of(expansions, hierarchy, False)
    return [term for k, own in actions.items() for term in _links(ladders[k], expansions[k], own, None)]


def contact_terms(
    contacts: Sequence[Contact],
    expansions: Sequence[FermionExpansion],
    hierarchy: Hierarchy,
    one: Superoperator,
    first_bath: int,
    odd_root: bool,
) -> tuple[list[Term], list[Mode]]:
    """With an `odd_root`, as for ⟨d(t) d†⟩, even and odd change places."""
    terms, modes = list[Term](), list[Mode]()
    # Contacts on one orbital share their actions, which the kernel then applies once.
    shared = {contact.operator: contact for contact in contacts}
    each = zip(contacts, expansions, _ladders_of(expansions, hierarchy, odd_root), strict=True)
    for number, (contact, expansion, ladders) in enumerate(each, first_bath):
        own, orbital = (ladders.decay(expansion.paces), ladders.turning(expansion.rates.imag)), shared[contact.operator]
        terms += [Term(ladder, one, 0, number) for ladder in own]
        for channel, actions in orbital.actions.items():
            terms += _links(ladders, expansion, actions, number, channel)
        for k, weight in enumerate(_weights(expansion)):
            modes.append(Mode(orbital.quadratures[k % 2][0].operator, weight, 0.0, orbital.quadratures[k % 2]))
    return terms, modes


def markov_leads(contacts: Sequence[Contact], levels: tuple[np.ndarray, np.ndarray]) -> list[Superoperator]:
    """Jumps in and out at the mean rates of the golden rule, which only precondition."""
    found = []
    for contact in contacts:
        additions, d = Additions(contact, *levels), contact.operator
        rates = (
            contact.bath.exact_widths(additions.energies, d.space.hbar)
            @ additions.strengths
            / (additions.strengths.sum() or 1.0)
        )
        jumps: tuple[Operator, Operator] = d.dag(), d
        found += [
            dissipator(c) * (max(rate, _LEAST_FILLING * rates.sum()) / d.space.hbar)
            for c, rate in zip(jumps, rates, strict=True)
        ]
    return found
