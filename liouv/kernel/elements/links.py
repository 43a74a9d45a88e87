"""The compiled loops that list the links out of an element, and find the elements to which they lead.

A label lists its excited modes in falling order, each once for each quantum, and is filled up with 0. A bath's terms
are linear in its ladder operators, so a link is that of a single quantum times the root of the occupations.

In a Hermitian state, an element is the conjugate of its mirror image, which has the row and the column exchanged, and
each mode turning the other way. Only one of the two is stored: that above the diagonal, or else with the lower key.
"""

from typing import NamedTuple

import numpy as np

from liouv.kernel.elements.rules import STRIDE, Rules
from liouv.support.compiling import compiled

NONE = -1
# A link leads to the stored element itself, to its mirror image, or to one that is both.
DIRECT, MIRRORED, BOTH = 0, 1, 2
WAYS = 4


class Known(NamedTuple):
    """The kept elements and the candidates, with room for more. `slots` is a hash table of their numbers."""

    keys: np.ndarray
    # The row and the column.
    levels: np.ndarray
    # Of a candidate: the place of a kept element, the modes that are taken from its label and added, and the way.
    origins: np.ndarray
    # The sums of `Rules.decays` over the label.
    decays: np.ndarray
    # Among the kept ones, or NONE.
    places: np.ndarray
    slots: np.ndarray


class Links(NamedTuple):
    """Out of the kept elements. A row has WAYS·target + the way, the entry of the rules, and the occupations."""

    starts: np.ndarray
    rows: np.ndarray
    diagonal: np.ndarray
    # Whether it is its own mirror image in a Hermitian state.
    is_real: np.ndarray


@compiled
def _scrambled(number: int) -> np.uint64:
    """By the finaliser of SplitMix64, so that sums of these are as good as unique. 0 stays 0."""
    mixed = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@compiled
def _slot_of(key: np.uint64, slots: np.ndarray, keys: np.ndarray) -> int:
    """Where it is, or else the free one where it belongs."""
    slot = int(np.int64(key % np.uint64(len(slots))))
    while slots[slot] != NONE and keys[slots[slot]] != key:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@compiled
def fill_slots(known: Known, count: int) -> None:
    for number in range(count):
        known.slots[_slot_of(known.keys[number], known.slots, known.keys)] = number


@compiled
def _summed_over(label: np.ndarray, rules: Rules) -> tuple[np.uint64, np.uint64, float, float]:
    """Its share of the key and of its mirror image's, and its two decays."""
    key, mirrored, decay, fast = np.uint64(0), np.uint64(0), 0.0, 0.0
    for mode in label:
        kind, own = rules.kind_of[mode // STRIDE], mode % STRIDE
        key, mirrored = key + _scrambled(mode), mirrored + _scrambled(mode - own + rules.partners[kind, own])
        decay, fast = decay + rules.decays[kind, own, 0], fast + rules.decays[kind, own, 1]
    return key, mirrored, decay, fast


@compiled
def look_up(rules: Rules, known: Known, count: int, labels: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, int]:
    """The numbers of these elements, and how many are known with them."""
    numbers = np.empty(len(labels), dtype=np.int32)
    for i in range(len(labels)):
        key, _, decay, fast = _summed_over(labels[i], rules)
        key += _scrambled(-1 - (levels[i, 0] * rules.size + levels[i, 1]))
        slot = _slot_of(key, known.slots, known.keys)
        if known.slots[slot] == NONE:
            known.slots[slot], known.keys[count], known.places[count] = count, key, NONE
            known.levels[count, 0], known.levels[count, 1] = levels[i, 0], levels[i, 1]
            known.decays[count, 0], known.decays[count, 1] = decay, fast
            count += 1
        numbers[i] = known.slots[slot]
    return numbers, count


@compiled
def _count_of(number: int, numbers: np.ndarray) -> int:
    found = 0
    for each in numbers:
        found += each == number
    return found


@compiled
def _add(moves: np.ndarray, count: int, move: tuple[int, int, int, int, int, int]) -> int:
    """A move is (row, column, the mode that is taken, the mode that is added, the entry, the occupations)."""
    for part in range(6):
        moves[count, part] = move[part]
    return count + 1


@compiled
def _moves_of_the_system(rules: Rules, row: int, column: int, moves: np.ndarray) -> int:
    """Gives their count."""
    hops, flat, count = len(rules.hop_levels), row * rules.size + column, 0
    for hop in range(rules.hop_starts[row], rules.hop_starts[row + 1]):
        count = _add(moves, count, (rules.hop_levels[hop], column, 0, 0, hop, 1))
    for hop in range(rules.hop_starts[column], rules.hop_starts[column + 1]):
        count = _add(moves, count, (row, rules.hop_levels[hop], 0, 0, hops + hop, 1))
    for jump in range(np.searchsorted(rules.jump_sources, flat), np.searchsorted(rules.jump_sources, flat + 1)):
        to_row, to_column = divmod(rules.jump_targets[jump], rules.size)
        count = _add(moves, count, (to_row, to_column, 0, 0, 2 * hops + jump, 1))
    return count


@compiled
def _moves_of(rules: Rules, label: np.ndarray, row: int, column: int, moves: np.ndarray) -> tuple[int, complex]:
    """Gives their count, and the entry on the diagonal."""
    width, factors, on_row, on_column = rules.width, rules.factors, rules.baths_of[row], rules.baths_of[column]
    count = _moves_of_the_system(rules, row, column, moves)
    diagonal = rules.energies[row] + np.conj(rules.energies[column])
    for slot in range(2 * len(on_row)):
        bath = on_column[slot // 2] if slot % 2 else on_row[slot // 2]
        if bath == NONE or (slot % 2 and _count_of(bath, on_row)):
            continue
        place = 2 * _count_of(bath, on_row) + _count_of(bath, on_column)
        first = rules.first_of_the_baths + (4 * rules.kind_of[bath] + place) * width**2
        diagonal += factors[first]
        for own in range(1, width):
            mode, entry = bath * STRIDE + own, first + own * width
            if factors[entry] != 0:
                count = _add(moves, count, (row, column, 0, mode, entry, _count_of(mode, label) + 1))
    for slot in range(len(label)):
        mode = label[slot] + 0
        if mode == 0 or (slot and mode == label[slot - 1]):
            continue
        bath, own, quanta = mode // STRIDE, mode % STRIDE, _count_of(mode, label)
        place = 2 * _count_of(bath, on_row) + _count_of(bath, on_column)
        first = rules.first_of_the_baths + (4 * rules.kind_of[bath] + place) * width**2
        diagonal += quanta * (factors[first + own * width + own] - factors[first])
        # The mode 0 of a bath stands for no quantum at all.
        for other in range(width):
            added, entry = bath * STRIDE + other if other else 0, first + other * width + own
            # A population's auxiliary does not act on its parent, but is listed as if it did; see `keep_parents`.
            if other != own and (factors[entry] != 0 or (other == 0 and place == 3)):
                occupations = quanta * (_count_of(added, label) + 1) if other else quanta
                count = _add(moves, count, (row, column, mode, added, entry, occupations))
    return count, diagonal


@compiled
def add_links(
    rules: Rules,
    known: Known,
    count: int,
    links: Links,
    first: int,
    labels: np.ndarray,
    levels: np.ndarray,
    is_hermitian: bool,
) -> tuple[int, int]:
    """Of the kept elements from `first` on, until the room ends. Gives the next of those, and how many are known."""
    keys, slots, rows, width = known.keys, known.slots, links.rows, rules.width
    moves = np.empty((rules.most_links + width * labels.shape[1] + 1, 6), dtype=np.int64)
    for source in range(first, len(labels)):
        if count + len(moves) > len(keys) or links.starts[source] + len(moves) > len(rows):
            return source, count
        row, column, end = int(np.int64(levels[source, 0])), int(np.int64(levels[source, 1])), links.starts[source]
        found, links.diagonal[source] = _moves_of(rules, labels[source], row, column, moves)
        own_key, own_mirrored, decay, fast = _summed_over(labels[source], rules)
        links.is_real[source] = is_hermitian and row == column and own_key == own_mirrored
        for move in range(found):
            to_row, to_column, taken, added = moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3]
            lost = rules.kind_of[taken // STRIDE], taken % STRIDE
            gained = rules.kind_of[added // STRIDE], added % STRIDE
            key, way = own_key - _scrambled(taken) + _scrambled(added), DIRECT
            if is_hermitian and to_row >= to_column:
                mirrored = own_mirrored - _scrambled(taken - lost[1] + rules.partners[lost])
                mirrored += _scrambled(added - gained[1] + rules.partners[gained])
                if to_row > to_column or key > mirrored:
                    if links.is_real[source]:
                        continue
                    to_row, to_column, key, way = to_column, to_row, mirrored, MIRRORED
                elif key == mirrored and not links.is_real[source]:
                    way = BOTH
            key += _scrambled(-1 - (to_row * rules.size + to_column))
            slot = _slot_of(key, slots, keys)
            if slots[slot] == NONE:
                slots[slot], keys[count], known.places[count] = count, key, NONE
                known.levels[count, 0], known.levels[count, 1] = to_row, to_column
                for part, number in enumerate((source, taken, added, way)):
                    known.origins[count, part] = number
                for part, total in enumerate((decay, fast)):
                    change = rules.decays[gained[0], gained[1], part] - rules.decays[lost[0], lost[1], part]
                    known.decays[count, part] = total + change
                count += 1
            rows[end, 0], rows[end, 1], rows[end, 2] = WAYS * slots[slot] + way, moves[move, 4], moves[move, 5]
            end += 1
        links.starts[source + 1] = end
    return len(labels), count
