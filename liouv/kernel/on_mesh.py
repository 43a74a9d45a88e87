"""The kernel of a mesh, alone or in a product."""

import copy

import numpy as np

from liouv.kernel import simd
from liouv.kernel.kernel import (
    Buffers,
    Kernel,
    Links,
    Region,
    bounds_of,
    local_numbers,
    round_up,
    sorted_links,
)
from liouv.kernel.layout import Layout
from liouv.kernel.table import Linked, Part, Table

# A table of up to this many entries stays in the cache, and then one list of arms for each row runs faster than links.
_MOST_FLAT_ENTRIES = 150_000
# A vector of more numbers than this does not stay in the cache, so its rows are prefetched.
_MOST_CACHED = 500_000
_NO_PART = Part(*np.zeros((4, 0), dtype=np.int64), np.zeros(0))  # type: ignore[call-arg]


class MeshKernel(Kernel):
    def __init__(self, table: Table, layout: Layout) -> None:
        found, profiles = table
        super().__init__(layout, max((int(np.abs(entry.part.shifts).max()) for entry in found), default=0))
        own_blocks, own_chords = layout.blocks_of(layout.own[0]), layout.own[1]
        height = len(own_chords)
        found, self._diagonal = _without_diagonal(found, own_blocks, own_chords)
        read = np.concatenate([_NO_PART.sources, *(entry.part.sources for entry in found)])
        far_chords, chord_places = local_numbers(own_chords, read, layout.height)
        # The chords of other ranks lie apart from this rank's, so the arms that read them make parts of their own.
        found, is_far = _split_near_from_far(found, chord_places >= height)
        links = sorted_links([entry.links for entry in found])
        arms = Part(*map(np.concatenate, zip(_NO_PART, *(entry.part for entry in found), strict=True)))
        outer_chords = np.bincount(arms.rows, chord_places[arms.sources] >= height, height) > 0
        first_rows = self._place_halo(links, is_far[links.kinds], far_chords, outer_chords)
        kinds = np.repeat(np.arange(len(found)), [len(entry.part.rows) for entry in found])
        keys = 2 * (kinds * height + arms.rows) + (arms.profiles > 0)
        order, span = np.argsort(keys, kind="stable"), round_up(self.width)
        self._table = simd.MeshTable(
            bounds_of(links.targets, len(own_blocks)),
            first_rows * self.stride + self.ghosts,
            2 * height * links.kinds,
            links.weights,
            bounds_of(keys, 2 * height * len(found)),
            (chord_places[arms.sources] * self.stride + arms.shifts)[order],
            arms.weights[order],
            arms.profiles[order] * span,
            profiles,
            self._diagonal.ravel(),
        )
        self._channels_of_kinds = np.array([entry.channel for entry in found], dtype=int)
        if len(own_blocks) > 1 and np.bincount(kinds, minlength=len(found))[links.kinds].sum() <= _MOST_FLAT_ENTRIES:
            self._table, origins = _flattened(self._table, links.targets, height)
            self._keep_driven_weights(self._table.arm_weights, self._channels_of_kinds[links.kinds[origins]])
        else:
            self._keep_driven_weights(links.weights, self._channels_of_kinds[links.kinds])
        self._link_sums = np.bincount(
            links.targets * len(found) + links.kinds, np.abs(links.weights), len(own_blocks) * len(found)
        ).reshape(len(own_blocks), len(found))
        self._arm_sums = np.bincount(keys // 2, np.abs(arms.weights), height * len(found)).reshape(len(found), height)
        # The neighbours of an auxiliary lie in so many places that the processor does not fetch them in time by itself.
        self._lead = 2 * (len(own_blocks) > 1 and self.rows * self.stride > _MOST_CACHED)

    def _place_halo(
        self, links: Links, is_far: np.ndarray, far_chords: np.ndarray, outer_chords: np.ndarray
    ) -> np.ndarray:
        """This rank's chords of other blocks, then the `far_chords` of any.

        Gives the row that each link counts from.
        """
        layout = self.layout
        own_blocks, own_chords = layout.blocks_of(layout.own[0]), layout.own[1]
        count, height = layout.hierarchy.size * layout.storage.blocks, len(own_chords)
        foreign, places = local_numbers(own_blocks, links.sources[~is_far], count)
        wide, wide_places = local_numbers(own_blocks[:0], links.sources[is_far], count)
        parts = (foreign[:, None] * layout.height + own_chords), (wide[:, None] * layout.height + far_chords)
        self.halo = np.append(*parts)
        near, far = places[links.sources], wide_places[links.sources]
        is_own = (near >= 0) & (near < len(own_blocks))
        groups, reads_halo = np.where(is_far, len(foreign) + far, near - len(own_blocks)), is_far | ~is_own
        sizes = np.repeat([height, len(far_chords)], [len(foreign), len(wide)])
        outer_blocks = np.bincount(links.targets[~is_own], minlength=len(own_blocks)) > 0
        self._plan_stages(links.targets[reads_halo], groups[reads_halo], sizes, outer_blocks, outer_chords)
        return np.where(is_far, self.rows + parts[0].size + far * len(far_chords) - height, near * height)

    def halved(self) -> "MeshKernel":
        """For vectors of one parity, on the centres c ≥ 0 alone: the rest of chord d is chord −d backward.

        Its regions list only the chords d ≥ 0, and have the sign of that mirror image for each block.
        """
        half = copy.copy(self)
        half._set_width(self.width // 2 + 1)

        def moved(offsets: np.ndarray) -> np.ndarray:
            return offsets - (offsets + self.ghosts) // self.stride * (self.stride - half.stride)

        table = self._table
        half._table = table._replace(link_offsets=moved(table.link_offsets), arm_offsets=moved(table.arm_offsets))
        return half

    def largest_row_sum(self, factors: np.ndarray) -> float:
        sums = self._link_sums * factors[self._channels_of_kinds] @ self._arm_sums
        return float((sums + factors[0] * np.abs(self._diagonal)).max(initial=0))

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        return simd.run_on_mesh(
            self._table, self.geometry, buffers, steps, region.blocks, region.chords, self._lead, region.parities
        )


def _without_diagonal(found: list[Linked], blocks: np.ndarray, chords: np.ndarray) -> tuple[list[Linked], np.ndarray]:
    """What only scales a row is summed apart, since the recurrence reads that row anyway."""
    rest, diagonal = [], np.zeros((len(blocks), len(chords)))
    for links, part, channel in found:
        if (
            not channel
            and links.nnz == np.count_nonzero(counts := np.diff(links.indptr))
            and (links.indices == blocks[counts > 0]).all()
        ):
            scales = (part.sources == chords[part.rows]) & (part.shifts == 0) & (part.profiles == 0)
            diagonal[counts > 0] += np.outer(
                links.data, np.bincount(part.rows[scales], part.weights[scales], len(chords))
            )
            part = part.where(~scales)
        rest += [Linked(links, part, channel)] if len(part.rows) else []
    return rest, diagonal


def _split_near_from_far(found: list[Linked], is_foreign: np.ndarray) -> tuple[list[Linked], np.ndarray]:
    if not is_foreign.any():
        return found, np.zeros(len(found), dtype=bool)
    halves = [
        (entry._replace(part=entry.part.where(is_foreign[entry.part.sources] == far)), far)
        for entry in found
        for far in (False, True)
    ]
    kept = [(entry, far) for entry, far in halves if len(entry.part.rows)]
    return [entry for entry, _ in kept], np.array([far for _, far in kept], dtype=bool)


def _flattened(table: simd.MeshTable, targets: np.ndarray, height: int) -> tuple[simd.MeshTable, np.ndarray]:
    """With one link for each block, to a part of its own. Also gives the link that each arm came from."""
    blocks = len(table.link_bounds) - 1
    slots = np.repeat(np.arange(len(table.arm_bounds) - 1), np.diff(table.arm_bounds))
    first = table.arm_bounds[table.link_parts]
    counts = table.arm_bounds[table.link_parts + 2 * height] - first
    links = np.repeat(np.arange(len(first)), counts)
    arms = np.arange(len(links)) + (first - np.cumsum(counts) + counts)[links]
    keys = 2 * height * targets[links] + slots[arms] % (2 * height)
    order = np.argsort(keys, kind="stable")
    links, arms, own = links[order], arms[order], np.arange(blocks + 1)
    whole = (own, 0 * own, 2 * height * own, np.ones(blocks), bounds_of(keys, 2 * height * blocks))
    offsets = table.link_offsets[links] + table.arm_offsets[arms]
    weights = table.link_weights[links] * table.arm_weights[arms]
    return simd.MeshTable(*whole, offsets, weights, table.profile_offsets[arms], table.profiles, table.diagonal), links
