"""What the kernels on a mesh and on levels share: buffers, drives and threads."""

import functools
from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.kernel import simd
from liouv.kernel.layout import Layout
from liouv.support.launcher import kernel_threads

# This step of the recurrence applies L and adds nothing.
PLAIN_PRODUCT = np.array([[1.0, 0.0, 0.0, 0.0, 0.0]])
# With fewer unknowns than this, waking a thread costs what it gains.
_UNKNOWNS_PER_THREAD = 50_000
# With fewer unknowns than this in a stage, one more exchange costs what its overlap gains.
_UNKNOWNS_PER_STAGE = 200_000
# This many stages leave only a small part of the exchange unhidden, and each further one adds messages.
_MOST_STAGES = 8
Buffers = tuple[np.ndarray, np.ndarray, np.ndarray]


def round_up(count: int) -> int:
    return -(-count // simd.LANES) * simd.LANES


def aligned_zeros(count: int, aligned_at: int, margin: int = 0) -> np.ndarray:
    """Zeros whose element `aligned_at` starts a cache line. The `margin` around them may be read, and a little more."""
    raw = np.zeros(count + 2 * margin + 8 + simd.TILE)
    skip = margin + -(raw.ctypes.data // 8 + margin + aligned_at) % 8
    return raw[skip : skip + count]


class Region(NamedTuple):
    """These of this rank's chords in these of its blocks. For `parities`, see `MeshKernel.halved`."""

    blocks: np.ndarray
    chords: np.ndarray
    parities: np.ndarray = np.zeros(0)


class Links(NamedTuple):
    """Sorted by their target, and then by their kind, which is their place in the list that they came from."""

    targets: np.ndarray
    sources: np.ndarray
    kinds: np.ndarray
    weights: np.ndarray


def sorted_links(matrices: list[sparse.csr_array]) -> Links:
    side_by_side = sparse.hstack(matrices, "csr") if matrices else sparse.csr_array((0, 1))
    kinds, sources = np.divmod(side_by_side.indices.astype(np.int64), matrices[0].shape[1] if matrices else 1)
    targets = np.repeat(np.arange(side_by_side.shape[0]), np.diff(side_by_side.indptr))
    return Links(targets, sources, kinds, side_by_side.data.astype(float))


def bounds_of(sorted_keys: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.cumsum(np.bincount(sorted_keys, minlength=count)))


class Kernel(ABC):
    """The term list applied without a matrix. A buffer is flat: this rank's rows, then the `halo` rows that they read.

    Each row is continued cyclically on both sides by `ghosts` numbers, so that a shifted row is a plain slice.
    """

    halo: np.ndarray
    # For each row of the halo, the stage by which it must have arrived.
    halo_stages: np.ndarray

    def __init__(self, layout: Layout, ghosts: int) -> None:
        self.layout, self.rows, self.ghosts = layout, len(layout.rows), ghosts
        self._set_width(layout.width)
        self.everything = self.region(0, layout.hierarchy.size)
        self._threads = kernel_threads()

    def _set_width(self, width: int) -> None:
        self.width, self.stride = width, round_up(round_up(width) + 2 * self.ghosts)
        self.geometry = (width, self.ghosts, self.stride, len(self.layout.own[1]))

    def _keep_driven_weights(self, weights: np.ndarray, channels: np.ndarray) -> None:
        self._weights, self._driven = weights, np.flatnonzero(channels)
        self._driven_weights, self._channels = weights[self._driven], channels[self._driven]

    def set_factors(self, factors: np.ndarray) -> None:
        """Give each channel its factor. Nothing else depends on time."""
        self._weights[self._driven] = self._driven_weights * factors[self._channels]

    @abstractmethod
    def largest_row_sum(self, factors: np.ndarray) -> float:
        """A bound on the norm of this rank's rows, with these factors for the channels."""

    @abstractmethod
    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray: ...

    def region(self, first_auxiliary: int, last_auxiliary: int) -> Region:
        auxiliaries, chords = self.layout.own
        first, last = np.searchsorted(auxiliaries, [first_auxiliary, last_auxiliary])
        return Region(self.layout.blocks_of(np.arange(first, last if len(chords) else first)), np.arange(len(chords)))

    def _plan_stages(
        self,
        readers: np.ndarray,
        groups: np.ndarray,
        sizes: np.ndarray,
        outer_blocks: np.ndarray,
        outer_chords: np.ndarray,
    ) -> None:
        """The halo is made of groups of these `sizes`, and block readers[i] reads groups[i].

        Stage 0 reads no halo. The `outer` blocks read other ranks' auxiliaries, and the outer chords other slabs.
        """
        layout = self.layout
        unknowns = layout.hierarchy.size * layout.rows_each * self.width // layout.ranks
        self.stages = 1 + (1 if layout.owners is None else min(1 + unknowns // _UNKNOWNS_PER_STAGE, _MOST_STAGES))
        ahead = np.cumsum(outer_blocks) - outer_blocks
        self._block_stages = 1 + outer_blocks * ahead * (self.stages - 1) // max(outer_blocks.sum(), 1)
        self._outer = outer_blocks, outer_chords
        first_needs = np.full(len(sizes), self.stages - 1)
        np.minimum.at(first_needs, groups, self._block_stages[readers])
        self.halo_stages = np.repeat(first_needs, sizes)

    def staged(self, region: Region) -> list[list[Region]]:
        """For each stage, what can be done once its part of the halo has arrived."""
        is_outer, outer_chords = self._outer[0][region.blocks], self._outer[1][region.chords]
        inner, outer = region.blocks[~is_outer], region.blocks[is_outer]
        stages = [[Region(inner, region.chords[~outer_chords])]]
        stages += [[Region(outer[self._block_stages[outer] == n], region.chords)] for n in range(1, self.stages)]
        stages[1].append(Region(inner, region.chords[outer_chords]))
        return [
            [part._replace(parities=region.parities) for part in stage if len(part.blocks) and len(part.chords)]
            for stage in stages
        ]

    def buffer(self) -> np.ndarray:
        return aligned_zeros((self.rows + len(self.halo)) * self.stride, self.ghosts, self.stride)

    def within(self, larger: np.ndarray) -> np.ndarray:
        """A buffer on the memory of one with longer rows."""
        return larger[: (self.rows + len(self.halo)) * self.stride]

    def padded(self, buffer: np.ndarray) -> np.ndarray:
        """A view of this rank's rows."""
        return buffer.reshape(-1, self.stride)[: self.rows]

    def interior(self, buffer: np.ndarray) -> np.ndarray:
        """The same without the padding."""
        return self.padded(buffer)[:, self.ghosts : self.ghosts + self.width]

    def wrap(self, buffer: np.ndarray, rows: slice = slice(None)) -> None:
        """Refresh the padding after the interior was written."""
        if self.layout.storage.mesh:
            simd.wrap_rows(buffer, self.geometry, *rows.indices(self.rows)[:2])

    def run(
        self, source: np.ndarray, target: np.ndarray, total: np.ndarray, steps: np.ndarray, region: Region | None = None
    ) -> np.ndarray:
        """For each step (α, β, γ, old, new): target = α·L·source + β·source + γ·target, then swap the two.

        Unless `new` is zero, a step also adds old·source + new·target to `total`, and reports ‖target‖².
        """
        region = region or self.everything
        unknowns = len(region.blocks) * len(region.chords) * self.layout.width
        threads = min(self._threads, unknowns // _UNKNOWNS_PER_THREAD)
        if threads < 2:
            return self._sweep((source, target, total), steps, region)
        axis = "blocks" if len(region.blocks) >= 8 * threads or len(region.chords) < threads else "chords"
        own, *others = (region._replace(**{axis: share}) for share in np.array_split(getattr(region, axis), threads))
        squares = np.zeros(len(steps))
        for step in range(len(steps)):
            arguments = (source, target, total), steps[step : step + 1]
            pending = [self._pool.submit(self._sweep, *arguments, share) for share in others]
            squares[step] = self._sweep(*arguments, own)[0] + sum(job.result()[0] for job in pending)
            source, target = target, source
        return squares

    @functools.cached_property
    def _pool(self) -> ThreadPoolExecutor:
        """Its threads end with the kernel, so a process can still fork between solves."""
        return ThreadPoolExecutor(self._threads - 1)


def local_numbers(own: np.ndarray, read: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of `count` things, those that are `read` but not `own`; and each one's place among the own, then those."""
    places, needed = np.full(count, -1), np.zeros(count, dtype=bool)
    places[own], needed[read] = np.arange(len(own)), True
    foreign = np.flatnonzero(needed & (places < 0))
    places[foreign] = len(own) + np.arange(len(foreign))
    return foreign, places
