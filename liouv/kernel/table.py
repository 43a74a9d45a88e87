"""The term list on a mesh, read as a table: links between blocks, and for each kind of link its shifted rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term
from liouv.kernel.kernel import aligned_zeros, round_up
from liouv.kernel.layout import Layout
from liouv.superoperators.on_products import pieces
from liouv.superoperators.stencil import Arm, chord_arms, count_arms
from liouv.support.checks import EPS

# An entry takes this much for its columns, with the copies made while they are sorted.
_BYTES_AN_ENTRY = 100


class Part(NamedTuple):
    """Entry e adds weights[e] · profile number profiles[e] · (chord sources[e], shifted) to this rank's chord
    rows[e].
    """

    rows: np.ndarray
    sources: np.ndarray
    shifts: np.ndarray
    profiles: np.ndarray
    weights: np.ndarray

    def where(self, chosen: np.ndarray) -> "Part":
        return Part(*(column[chosen] for column in self))


class Linked(NamedTuple):
    """`links` leads from all blocks to this rank's."""

    links: sparse.csr_array
    part: Part
    channel: int


def estimate_table_bytes(terms: list[Term], layout: Layout) -> int:
    """The peak while the whole table is built."""
    total = 0
    for term in terms if layout.storage.mesh else ():
        for outer, inner in pieces(term.action):
            count, varying = count_arms(inner.chord, layout.width)
            total += (
                _BYTES_AN_ENTRY * (term.ladder.nnz * outer.nnz + count * layout.height)
                + 16 * layout.height * layout.width * varying
            )
    return total


def _factor_rows(weights: np.ndarray, profiles: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row as a multiple of a profile.

    Mirror chords always share one and a single cosine needs just one, which halves or removes the
    memory traffic of the weights.
    """
    scales, numbers = np.zeros(len(weights)), np.zeros(len(weights), dtype=np.int64)
    heights = np.abs(weights).max(axis=1)
    pending, noise = np.flatnonzero(heights), 8 * EPS * heights.max()
    # The tallest row is tried on all rows, every later one only on the row that follows it.
    leader, count = int(heights.argmax()), len(pending)
    while len(pending):
        tried, profile = pending[:count], weights[leader] / heights[leader]
        peak = np.abs(profile).argmax()
        multiples = weights[tried, peak] / profile[peak]
        fits = np.abs(weights[tried] - multiples[:, None] * profile).max(axis=1) <= noise
        scales[tried[fits]], numbers[tried[fits]] = multiples[fits], len(profiles)
        profiles.append(profile)
        pending = np.concatenate([tried[~fits], pending[count:]])
        leader, count = (pending[0] if len(pending) else 0), 2
    return scales, numbers


def _part(arms: list[Arm], first_chord: int, height: int, profiles: list[np.ndarray]) -> Part:
    labels, values = [np.zeros((4, 0), dtype=np.int64)], [np.zeros(0)]
    for arm in arms:
        if np.ptp(arm.weights, axis=1).max() <= 8 * EPS * np.abs(arm.weights).max():
            scales, numbers = arm.weights[:, 0], np.zeros_like(arm.rows)
        else:
            scales, numbers = _factor_rows(arm.weights, profiles)
        labels.append(np.array([arm.rows - first_chord, arm.sources, np.full(len(scales), arm.shift), numbers]))
        values.append(scales)
    part = Part(*np.hstack(labels), np.concatenate(values))  # type: ignore[call-arg]
    return part.where((part.weights != 0) & (part.sources < height))


class Table(NamedTuple):
    """The `profiles` lie end to end, padded to whole vectors, and all windows share them. The first is constant."""

    linked: list[Linked]
    profiles: np.ndarray

    def within(self, height: int) -> "Table":
        """On one rank, that of the first `height` chords. Cutting it out costs far less than reading the terms."""
        parts = [entry.part.where(np.maximum(entry.part.rows, entry.part.sources) < height) for entry in self.linked]
        cut = [entry._replace(part=part) for entry, part in zip(self.linked, parts, strict=True) if len(part.rows)]
        return Table(cut, self.profiles)


def read_table(terms: list[Term], layout: Layout) -> Table:
    (auxiliaries, chords), storage = layout.own, layout.storage
    found, profiles = [], [np.ones(layout.width)]
    for term in terms if len(chords) else ():
        ladder = term.ladder.tocsr()
        ladder = ladder if len(auxiliaries) == ladder.shape[0] else ladder[auxiliaries]
        for outer, inner in pieces(term.action):
            arms = list(chord_arms(inner, chords))
            if storage.outer == 1:
                kinds = [(ladder, arms)]
            else:
                blocks = {False: outer, True: outer[:, storage.transposed_blocks]}
                kinds = [(sparse.kron(ladder, blocks[m], "csr"), [a for a in arms if a.mirrored == m]) for m in blocks]
            for links, own in kinds:
                if len((part := _part(own, chords[0], layout.height, profiles)).rows):
                    links.eliminate_zeros()
                    found.append(Linked(links, part, term.channel))
    span = round_up(layout.width)
    padded = aligned_zeros(len(profiles) * span, 0)
    for row in padded.reshape(-1, span)[::-1]:
        row[:] = np.resize(profiles.pop(), span)
    return Table(found, padded)
