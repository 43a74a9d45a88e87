"""The term list read as the table that the kernel runs: for each row, the shifted rows that it sums."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.checks import EPS
from liouv.generator.terms import Term
from liouv.kernel.layout import Layout
from liouv.space.stencil import chord_arms, count_arms
from liouv.space.superoperator import Superoperator


@dataclass(frozen=True)
class Table:
    """Entry e adds weights[e] · profiles[profile[e]] · (row sources[e], shifted by shifts[e]).

    Row r has the entries bounds[2r]…bounds[2r+1] with the constant profile 0, then the others.
    """

    bounds: np.ndarray
    sources: np.ndarray
    shifts: np.ndarray
    weights: np.ndarray
    channels: np.ndarray
    profile: np.ndarray
    profiles: list[np.ndarray]


def estimate_table_bytes(terms: list[Term], size: int) -> int:
    """The peak while the whole table is built."""
    arms = [count_arms(term.action.chord, size) for term in terms]
    entries = sum(term.ladder.nnz * count * size for term, (count, _) in zip(terms, arms, strict=True))
    return 100 * entries + 16 * size**2 * sum(varying for _, varying in arms)


def _factor_rows(weights: np.ndarray, profiles: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row as a multiple of a profile.

    Mirror chords always share one and a single cosine needs just one, which halves or removes the
    memory traffic of the weights.
    """
    scales, numbers = np.zeros(len(weights)), np.zeros(len(weights), dtype=np.int64)
    heights = np.abs(weights).max(axis=1)
    pending, noise = np.flatnonzero(heights), 8 * EPS * heights.max()
    # The tallest row is tried on all rows, every later one only on the row that follows it.
    leader, reach = int(heights.argmax()), len(pending)
    while len(pending):
        tried, profile = pending[:reach], weights[leader] / heights[leader]
        peak = np.abs(profile).argmax()
        multiples = weights[tried, peak] / profile[peak]
        fits = np.abs(weights[tried] - multiples[:, None] * profile).max(axis=1) <= noise
        scales[tried[fits]], numbers[tried[fits]] = multiples[fits], len(profiles)
        profiles.append(profile)
        pending = np.concatenate([tried[~fits], pending[reach:]])
        leader, reach = (pending[0] if len(pending) else 0), 2
    return scales, numbers


def _block_entries(
    action: Superoperator, rows: np.ndarray, profiles: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The columns (row, source, shift, profile) of one auxiliary's entries, and their weights."""
    labels, values = [np.zeros((4, 0), dtype=np.int64)], [np.zeros(0)]
    for arm in chord_arms(action, rows):
        if arm.weights.shape[1] == 1:
            scales, numbers = arm.weights[:, 0], np.zeros_like(arm.rows)
        else:
            scales, numbers = _factor_rows(arm.weights, profiles)
        labels.append(np.array([arm.rows - rows[0], arm.sources, np.full(len(scales), arm.shift), numbers]))
        values.append(scales)
    weights = np.concatenate(values)
    return np.hstack(labels)[:, weights != 0], weights[weights != 0]


def build_table(terms: list[Term], layout: Layout) -> Table:
    auxiliaries, rows = layout.share(layout.rank)
    size, channel_count = layout.width, 1 + max((term.channel for term in terms), default=0)
    all_rows = layout.hierarchy.size * size
    local_number = np.full(layout.hierarchy.size, -1)
    local_number[auxiliaries] = np.arange(len(auxiliaries))
    profiles = [np.ones(size)]
    blocks: dict[Superoperator, tuple[np.ndarray, np.ndarray]] = {}
    targets, keys, values = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for term in terms:
        if term.action not in blocks:
            blocks[term.action] = _block_entries(term.action, rows, profiles)
        (row, source, shift, profile), weights = blocks[term.action]
        receiver = local_number[term.ladder.row]
        own = receiver >= 0
        key = ((profile * channel_count + term.channel) * size + shift % size) * all_rows + source
        targets.append((2 * len(rows) * receiver[own, None] + 2 * row + (profile > 0)).ravel())
        keys.append((term.ladder.col[own, None].astype(np.int64) * size + key).ravel())
        values.append(np.outer(term.ladder.data[own], weights).ravel())
    # SciPy sorts the entries into rows, and adds those that read the same place.
    shape = 2 * len(layout.rows), len(profiles) * channel_count * size * all_rows
    merged = sparse.csr_array((np.concatenate(values), (np.concatenate(targets), np.concatenate(keys))), shape)
    del targets, keys, values
    rest, sources = np.divmod(merged.indices.astype(np.int64), all_rows)
    rest, shifts = np.divmod(rest, size)
    profile, channels = np.divmod(rest, channel_count)
    shifts[shifts > size // 2] -= size
    return Table(merged.indptr.astype(np.int64), sources, shifts, merged.data, channels, profile, profiles)
