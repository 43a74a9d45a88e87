"""The term list applied without a matrix, to one rank's rows."""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from liouv.generator.terms import Term
from liouv.kernel import simd
from liouv.kernel.layout import Layout
from liouv.kernel.table import build_table
from liouv.launcher import kernel_threads

PLAIN_PRODUCT = np.array([[1.0, 0.0, 0.0, 0.0, 0.0]])
# With fewer, waking a thread costs what it gains.
_UNKNOWNS_PER_THREAD = 50_000


def _round_up(count: int) -> int:
    return -(-count // simd.LANES) * simd.LANES


def _aligned_zeros(count: int, aligned_at: int) -> np.ndarray:
    """Zeros whose element `aligned_at` starts a cache line."""
    raw = np.zeros(count + 8)
    skip = -(raw.ctypes.data // 8 + aligned_at) % 8
    return raw[skip : skip + count]


class Kernel:
    """Works on flat buffers: this rank's rows, then the `halo` rows of other ranks that they read.

    Each row is continued cyclically on both sides, so that a shifted row is a plain slice.
    """

    def __init__(self, terms: list[Term], layout: Layout) -> None:
        table = build_table(terms, layout)
        self.width, self.rows = layout.width, len(layout.rows)
        self._threads = kernel_threads()
        self.ghosts = int(np.abs(table.shifts).max(initial=0))
        self.stride = _round_up(_round_up(self.width) + 2 * self.ghosts)
        self._geometry = (self.width, self.ghosts, self.stride)

        slots = np.full(layout.hierarchy.size * self.width, -1)
        slots[layout.rows] = np.arange(self.rows)
        self.halo = np.unique(table.sources[slots[table.sources] < 0])
        slots[self.halo] = self.rows + np.arange(len(self.halo))
        offsets = slots[table.sources] * self.stride + self.ghosts + table.shifts

        span = _round_up(self.width)
        profiles, columns = _aligned_zeros(len(table.profiles) * span, 0), np.arange(span) % self.width
        for padded, profile in zip(profiles.reshape(-1, span), table.profiles, strict=True):
            padded[:] = profile[columns]
        self._weights = table.weights
        self._table = (table.bounds, offsets, self._weights, table.profile * span, profiles)
        self._driven = np.flatnonzero(table.channels)
        self._driven_weights, self._channels = table.weights[self._driven], table.channels[self._driven]

    def set_factors(self, factors: np.ndarray) -> None:
        """Give each channel its factor. Nothing else depends on time."""
        self._weights[self._driven] = self._driven_weights * factors[self._channels]

    def largest_row_sum(self) -> float:
        """A bound on the norm of this rank's rows."""
        sums = np.append(0, np.cumsum(np.abs(self._weights)))
        return float(np.diff(sums[self._table[0][::2]]).max(initial=0))

    def buffer(self) -> np.ndarray:
        return _aligned_zeros((self.rows + len(self.halo)) * self.stride, self.ghosts)

    def interior(self, buffer: np.ndarray) -> np.ndarray:
        """A view of this rank's rows, without the padding."""
        return buffer.reshape(-1, self.stride)[: self.rows, self.ghosts : self.ghosts + self.width]

    def wrap(self, buffer: np.ndarray, rows: slice = slice(None)) -> None:
        """Refresh the padding after the interior was written."""
        simd.wrap_rows(buffer, self._geometry, *rows.indices(self.rows)[:2])

    def run(
        self,
        source: np.ndarray,
        target: np.ndarray,
        total: np.ndarray,
        steps: np.ndarray,
        rows: slice = slice(None),
    ) -> np.ndarray:
        """For each step (α, β, γ, old, new): target = α·L·source + β·source + γ·target, then swap the two.

        Unless `new` is zero, a step also adds old·source + new·target to `total`, and reports ‖target‖².
        """
        first, last, _ = rows.indices(self.rows)
        sweep = functools.partial(simd.run_steps, self._table, self._geometry)
        threads = min(self._threads, (last - first) * self.width // _UNKNOWNS_PER_THREAD)
        if threads < 2:
            return sweep(source, target, total, steps, first, last)
        own, *others = itertools.pairwise(np.linspace(first, last, threads + 1).astype(int).tolist())
        squares = np.zeros(len(steps))
        for step in range(len(steps)):
            arguments = source, target, total, steps[step : step + 1]
            pending = [self._pool.submit(sweep, *arguments, *share) for share in others]
            squares[step] = sweep(*arguments, *own)[0] + sum(job.result()[0] for job in pending)
            source, target = target, source
        return squares

    @functools.cached_property
    def _pool(self) -> ThreadPoolExecutor:
        """Its threads end with the kernel, so a process can still fork between solves."""
        return ThreadPoolExecutor(self._threads - 1)
