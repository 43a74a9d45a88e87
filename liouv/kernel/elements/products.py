"""The compiled loops over the links: those between kept elements give a matrix, and the others what flows out."""

import math

import numpy as np

from liouv.kernel.elements.links import BOTH, MIRRORED, NONE, WAYS, Links
from liouv.kernel.elements.rules import Rules
from liouv.support.compiling import compiled


@compiled
def _arriving(value: complex, way: int) -> complex:
    return value.conjugate() if way == MIRRORED else 2 * value.real + 0j if way == BOTH else value


@compiled
def real_columns(
    rules: Rules, places: np.ndarray, links: Links, first: int, last: int, idle: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The CSC arrays of the matrix on (Re, Im) of each kept element, with only the sources from `first` to `last`.

    Where an element is real, its other unknown is linked to nothing, and decays at the `idle` rate.
    """
    is_real = links.is_real
    rows, factors, most = links.rows, rules.factors, 4 * (links.starts[last] - links.starts[first] + last - first)
    values, indices, starts = np.empty(most), np.empty(most, np.int32), np.zeros(2 * len(is_real) + 1, np.int32)
    longest = 1 + np.diff(links.starts[: last + 1]).max() if last else 1
    targets, ways, inside, end = np.empty(longest, np.int32), np.empty(longest, np.int32), np.empty(longest, "c16"), 0
    for source in range(first, last):
        targets[0], ways[0], inside[0], count = source, 0, links.diagonal[source], 1
        for link in range(links.starts[source], links.starts[source + 1]):
            place = places[rows[link, 0] // WAYS]
            if place == NONE:
                inside[0] += rules.closures[rows[link, 1]]
            else:
                targets[count], ways[count] = place, rows[link, 0] % WAYS
                inside[count] = factors[rows[link, 1]] * math.sqrt(rows[link, 2])
                count += 1
        for part, unit in enumerate((1 + 0j, 1j)):
            if part and is_real[source]:
                values[end], indices[end], end, count = -idle, 2 * source + 1, end + 1, 0
            for link in range(count):
                image = _arriving(unit * inside[link], ways[link])
                values[end], indices[end] = image.real, 2 * targets[link]
                end += image.real != 0
                values[end], indices[end] = image.imag, 2 * targets[link] + 1
                end += image.imag != 0 and not is_real[targets[link]]
            starts[2 * source + part + 1] = end
    starts[2 * last + 1 :] = end
    return values[:end], indices[:end], starts


@compiled
def add_flows(
    rules: Rules, places: np.ndarray, links: Links, first: int, vectors: np.ndarray, lefts: int, flows: np.ndarray
) -> np.ndarray:
    """From the kept elements from `first` on, which hold the `vectors`. Gives the candidates that they lead to.

    The last `lefts` columns go by the adjoint of the generator.
    """
    rows, is_fed, rights = links.rows, np.zeros(len(places), dtype=np.bool_), vectors.shape[1] - lefts
    for source in range(len(vectors)):
        for link in range(links.starts[first + source], links.starts[first + source + 1]):
            target = rows[link, 0] // WAYS
            if places[target] == NONE:
                is_fed[target], root = True, math.sqrt(rows[link, 2])
                for column in range(vectors.shape[1]):
                    factor = rules.factors[rows[link, 1]] if column < rights else rules.adjoints[rows[link, 1]]
                    flows[target, column] += _arriving(factor * (root * vectors[source, column]), rows[link, 0] % WAYS)
    return np.flatnonzero(is_fed)


@compiled
def effects_of(
    decays: np.ndarray,
    levels: np.ndarray,
    numbers: np.ndarray,
    flows: np.ndarray,
    lefts: int,
    pace: float,
    order: int,
    populations: np.ndarray,
    finest: float,
) -> np.ndarray:
    """Of these candidates: right times left value, times the rate at which they are renewed; see growth.py."""
    effects = np.empty(len(numbers))
    for i, number in enumerate(numbers):
        product, decay, fast = 0.0, decays[number, 0], decays[number, 1]
        for column in range(flows.shape[1] - lefts):
            right, left = flows[number, column], flows[number, column - lefts if column < lefts else column]
            product += math.sqrt((right.real**2 + right.imag**2) * (left.real**2 + left.imag**2))
        product /= (order * pace + decay) ** 2
        if product and len(populations):
            # A coherence y moves y² over the larger of its populations into the smaller. Of that a share like itself
            # reaches a small observable if it flows there, and all if it only upsets a cancellation: this is the mean.
            first, second = populations[levels[number, 0]], populations[levels[number, 1]]
            product /= max(first, second, math.sqrt(product)) * math.sqrt(max(min(first, second), finest) * finest)
        # Of a fast mode's effect, the closure leaves only what is due to the system's motion within its memory.
        effects[i] = product * (pace + decay) * pace / (pace + abs(fast))
    return effects
