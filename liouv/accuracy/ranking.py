"""What the auxiliaries just outside a hierarchy would do to an answer: a dual-weighted residual estimate.

A solution y leaves the residual r = Ly on each missing child, and the left vector z of the wanted number leaves
l = Lᵀz there. Leaving the child out changes that number by about ‖r‖‖l‖ over the child's decay. See R. Becker and
R. Rannacher, "An optimal control approach to a posteriori error estimation in finite element methods" (2001).

The children outnumber the members, so they are never formed. Their norms come from a few random projections, as in
N. Halko, P.-G. Martinsson and J. A. Tropp, "Finding structure with randomness" (2011).
"""

import copy
import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from liouv.backend.base import Backend
from liouv.choices.labels import Scores, with_children
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import BorderedHierarchy, ChosenHierarchy
from liouv.generator.model import Model
from liouv.generator.term_lists import build
from liouv.generator.terms import Term, by_action, merged
from liouv.kernel.system import System
from liouv.space.chords import complex_elements
from liouv.superoperators.remembering import remembered
from liouv.superoperators.superoperator import Superoperator
from liouv.support import deadline
from liouv.support.memory import require_memory

# With this many projections a norm is right to about a fifth, and on up to four levels it is exact.
_PROJECTIONS = 16
# A child takes this much in the ladders that lead to it and in its projections.
_BYTES_A_CHILD = 300
# Its label has an integer for each mode, of which several copies are held at once.
_BYTES_A_LABEL = 24


class _WaysOut(NamedTuple):
    """The terms that lead from the members to the children.

    `ladders` is [child, (member, term)]. `pulled_back` is [m, n, (term, projection)], which on an auxiliary gives the
    projections of what each term makes of it. Each term has one of the `channels`.
    """

    ladders: sparse.csr_array
    pulled_back: np.ndarray
    channels: np.ndarray


class Ranking:
    """`paces` are the rates at which the modes decay. A solver shows it right and left vectors in pairs."""

    def __init__(self, L: Generator, paces: np.ndarray) -> None:
        assert isinstance(L.hierarchy, ChosenHierarchy)
        self._truncation, self._paces, self._fermions = L.truncation, paces, L.baths.fermions
        self._hierarchy = L.hierarchy
        self._ways: dict[tuple[Model, bool, int], list[_WaysOut]] = {}
        self.scores: Scores | None = None

    @functools.cached_property
    def _bordered(self) -> BorderedHierarchy:
        """The members, and after them their children."""
        members, modes = self._hierarchy.size, self._hierarchy.modes
        needed = members * modes * (_BYTES_A_CHILD + _BYTES_A_LABEL * modes)
        require_memory(needed, f"ranking the children of {members:,} auxiliaries", "lower the accuracy")
        return with_children(self._hierarchy, self._fermions)

    def _ways_out(self, system: System, is_left: bool) -> _WaysOut:
        """To this rank's share of the children."""
        L, backend = system.L, system.backend
        if (key := (L.model, L.has_odd_root, backend.ranks)) not in self._ways:
            own = self._bordered.with_every(backend.ranks, backend.rank)
            members, children = self._hierarchy.size, own.size - self._hierarchy.size
            terms = build(L.model, replace(self._truncation, hierarchy=own), L.has_odd_root).terms
            # Which ladders are equal depends on the children, and all ranks must have the same terms.
            terms = merged(terms) if backend.ranks == 1 else by_action(terms)
            self._ways[key] = [
                _leading_out([replace(t, action=t.action.adjoint) for t in terms], members, children, backend),
                _leading_out([replace(t, ladder=t.ladder.T) for t in terms], members, children, backend),
            ]
        return self._ways[key][is_left]

    def squares(self, system: System, vectors: np.ndarray, is_left: bool = False, time: float = 0.0) -> np.ndarray:
        """The squared norm of each member and then of each child's residual, summed over real or complex vectors."""
        ladders, pulled_back, channels = self._ways_out(system, is_left)
        if channels.any():
            pulled_back = pulled_back * np.repeat(
                system.L.factors(time)[channels], pulled_back.shape[2] // len(channels)
            )
        layout, members = system.layout, self._hierarchy.size
        own, chords = layout.own
        rows = (layout.blocks_of(np.zeros(1, dtype=int))[:, None] * layout.storage.height + chords).ravel()
        first, second = layout.storage.indices(rows)
        projections, found = pulled_back[first.ravel(), second.ravel()], np.zeros(self._bordered.size)
        vectors = np.atleast_2d(vectors)
        backend, children = system.backend, np.zeros(len(found) - members)
        for vector in [*vectors.real, *vectors.imag] if np.iscomplexobj(vectors) else vectors:
            projected, by_member = np.zeros((members, projections.shape[1])), vector.reshape(len(own), len(projections))
            # An optical coherence fills only a small block of ρ.
            filled = np.flatnonzero(by_member.any(axis=0))
            is_sparse = 2 * len(filled) < len(projections)
            projected[own] = by_member[:, filled] @ projections[filled] if is_sparse else by_member @ projections
            if projected.size:
                residuals = ladders @ backend.sum(projected).reshape(ladders.shape[1], -1)
                children[backend.rank :: backend.ranks] += np.einsum("ij,ij->i", residuals, residuals)
            found[:members] += system.norms(np.ascontiguousarray(vector)) ** 2
        found[members:] = backend.sum(children)
        return found

    def join(self, backend: Backend) -> None:
        """After each rank has added pairs of its own."""
        children = self._bordered.occupations[self._hierarchy.size :]
        own = self.scores or Scores(children, np.zeros(len(children)), np.zeros(self._hierarchy.size))
        if backend.largest(self.scores is not None):
            largest = (
                backend.gather(each).reshape(backend.ranks, -1).max(axis=0) for each in (own.effects, own.weights)
            )
            self.scores = Scores(children, *largest)

    def add(self, right: np.ndarray, left: np.ndarray, scale: float, horizon: float = math.inf) -> None:
        """From their `squares`. A change of `scale` in left·L·right changes the answer by all of itself."""
        members = self._hierarchy.size
        children = self._bordered.occupations[members:]
        products = np.nan_to_num(np.sqrt(right * left) / (scale or 1.0), posinf=0)
        self.merge(Scores(children, products[members:] / (children @ self._paces + 1 / horizon), products[:members]))

    def merge(self, scores: Scores, factor: float = 1.0) -> None:
        own = self.scores or Scores(scores.children, np.zeros(1), np.zeros(1))
        effects, weights = (
            np.maximum(own.effects, factor * scores.effects),
            np.maximum(own.weights, factor * scores.weights),
        )
        self.scores = Scores(scores.children, effects, weights)

    def blank(self) -> "Ranking":
        """Of the same hierarchy, without any scores."""
        other = copy.copy(self)
        vars(other).update(_bordered=self._bordered, scores=None)
        return other

    def add_pair(self, system: System, right: np.ndarray, left: np.ndarray, scale: float) -> None:
        self.add(self.squares(system, right), self.squares(system, left, is_left=True), scale)


def _leading_out(terms: list[Term], members: int, children: int, backend: Backend) -> _WaysOut:
    """Each term has a ladder, with the transpose of the action that goes with it."""
    masks = [(term.ladder.row >= members) & (term.ladder.col < members) for term in terms]
    is_used = backend.sum(np.array([mask.any() for mask in masks], dtype=float)) > 0
    used = [(t.ladder, t.action, mask) for t, mask, counts in zip(terms, masks, is_used, strict=True) if counts]
    channels, size = np.array([term.channel for term in terms])[is_used], terms[0].action.space.size
    if not used:
        return _WaysOut(sparse.csr_array((children, 0)), np.zeros((size, size, 0)), channels)
    needed = 16 * _PROJECTIONS * len(used) * size**2
    require_memory(needed, "ranking the auxiliaries", "keep fewer levels")
    entries = [
        (ladder.data[mask], ladder.row[mask] - members, ladder.col[mask].astype(np.int64) * len(used) + number)
        for number, (ladder, _, mask) in enumerate(used)
    ]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    ladders = sparse.csr_array((values, (rows, columns)), (children, members * len(used)))
    pulled_back = []
    for _, action, _ in used:
        deadline.require_time(backend.largest)
        pulled_back.append(_on_the_projections(action))
    return _WaysOut(ladders, np.concatenate(pulled_back, axis=2), channels)


@remembered
def _on_the_projections(action: Superoperator) -> np.ndarray:
    """[m, n, projection], in the stored form Re − Im."""
    size = action.space.size
    matrices = _projections(size)
    total = np.zeros_like(matrices)
    for factor, left, right in action.sandwiches:
        image = (left.elements @ matrices.reshape(size, -1)).reshape(matrices.shape) if left else matrices
        if right:
            turned = right.elements.T @ image.swapaxes(0, 1).reshape(size, -1)
            image = turned.reshape(matrices.shape).swapaxes(0, 1)
        total += factor * image
    return total.real - total.imag


@functools.lru_cache(maxsize=4)
def _projections(size: int) -> np.ndarray:
    """Orthogonal Hermitian matrices [m, n, projection], scaled so that they keep a norm on average."""
    count = min(_PROJECTIONS, size**2)
    columns = np.linalg.qr(np.random.default_rng(0).standard_normal((size**2, count)))[0] * size / math.sqrt(count)
    stored = columns.reshape(size, size, count)
    return complex_elements(stored, stored.swapaxes(0, 1))
