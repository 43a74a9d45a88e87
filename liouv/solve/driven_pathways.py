"""Correlations under a drive, where each wait begins at a time of its own.

One pass through time carries all that has entered it so far. Those vectors are nearly dependent, so only a basis of a
few is stepped, as in the incremental singular value decomposition of M. Brand, "Incremental singular value
decomposition of uncertain data with missing values" (2002). The last wait is taken backward, with what is measured.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.kernel.system import System
from liouv.methods.stepping.bundle import Bundle, backward
from liouv.methods.stepping.stepping import Stepping
from liouv.operators.operator import Operator
from liouv.solve.backward import TimeIntegral, backward_integral
from liouv.solve.disturbed import sandwiching
from liouv.solve.stationary import state_probe, unequal_weights
from liouv.soundness import positivity
from liouv.superoperators.superoperator import Superoperator
from liouv.support import progress
from liouv.support.checks import EPS
from liouv.support.messages import shown

# Sums of waits that differ by less than this share of the largest time are one moment.
_SAME_MOMENT = 64 * EPS
# No stable equation lets the root of a vector of norm 1 grow this large.
_UNBOUNDED = 100
# A vector is compressed at many moments, so each may cost it only this share of the tolerance.
_SHARE_OF_A_COMPRESSION = 0.1
# The mixture of all kinds counts by this share beside what the kicks make of B.
_FAINT = 0.1
# The vectors that are kept from one wait for the next are held with this many copies.
_COPIES = 2


class Vectors(NamedTuple):
    """The complex vectors with these `numbers`, as weights[vector, k]·basis[k]. The basis is real."""

    numbers: np.ndarray
    weights: np.ndarray
    basis: np.ndarray

    @staticmethod
    def of(numbers: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> "Vectors":
        """From complex rows."""
        return Vectors(numbers, np.hstack([weights, 1j * weights]), np.vstack([rows.real, rows.imag]))

    def only(self, numbers: np.ndarray) -> "Vectors":
        order = np.argsort(self.numbers)
        return Vectors(numbers, self.weights[order[np.searchsorted(self.numbers, numbers, sorter=order)]], self.basis)

    def joined(self, other: "Vectors") -> "Vectors":
        weights = np.zeros(np.add(self.weights.shape, other.weights.shape), dtype=complex)
        weights[: len(self.numbers), : len(self.basis)] = self.weights
        weights[len(self.numbers) :, len(self.basis) :] = other.weights
        return Vectors(np.append(self.numbers, other.numbers), weights, np.vstack([self.basis, other.basis]))

    def compressed(self, system: System, error: float) -> "Vectors":
        """On an orthonormal basis, which loses no more than about this absolute error of any of them."""
        if not self.weights.size:
            return Vectors(self.numbers, self.weights[:, :0], self.basis[:0])
        # Triangular factors keep the small directions that a Gram matrix would lose to round-off.
        triangle = system.backend.gather(np.asarray(np.linalg.qr(self.basis.T, "r"))).reshape(-1, len(self.basis))
        spanned = np.linalg.qr(np.vstack([self.weights.real, self.weights.imag]), "r")
        left, sizes, right = np.linalg.svd(spanned @ triangle.T, full_matrices=False)
        kept = sizes > max(error, _SAME_MOMENT * sizes[0])
        basis = (left[:, kept] / sizes[kept]).T @ spanned @ self.basis
        return Vectors(self.numbers, self.weights @ triangle.T @ right[kept].T, basis)


def _by_moment(moments: np.ndarray) -> dict[float, np.ndarray]:
    """The flat places that have each."""
    order = np.argsort(moments, axis=None, kind="stable")
    distinct, firsts = np.unique(moments.ravel()[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True))


def _snapped(moments: np.ndarray, resolution: float) -> np.ndarray:
    distinct, places = np.unique(moments, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > resolution)
    return distinct[is_new][np.cumsum(is_new) - 1][places].reshape(moments.shape)


def _carried(
    system: System,
    stepping: Stepping,
    entries: Mapping[float, Vectors],
    exits: Mapping[float, np.ndarray],
    integral: TimeIntegral | None = None,
) -> Iterator[tuple[float, Vectors]]:
    """At each moment of the `exits`, the vectors with those numbers. None leaves before it has entered."""
    bundle, norm, root = Bundle(system, stepping), system.backend.norm, system.layout.root.stop * system.width
    needed_until = np.zeros(1 + max(each.numbers.max() for each in entries.values()))
    for moment in sorted(exits):
        needed_until[exits[moment]] = moment
    samples = {time: number for number, time in enumerate(integral.times.tolist())} if integral else {}
    live, now = Vectors(np.zeros(0, dtype=int), np.zeros((0, 0)), np.zeros((0, system.size))), min(entries)
    largest = max(
        norm((unequal_weights(len(each.numbers)) @ each.weights @ each.basis)[:root]) / math.sqrt(len(each.numbers))
        for each in entries.values()
    )
    with progress.task("correlation") as show:
        for moment in sorted({*entries, *exits, *samples}):
            live, now = live._replace(basis=bundle.advanced(live.basis, now, moment)), moment
            show(f"at {shown(abs(now), 'time')}")
            if not norm(live.basis[:, :root].ravel()) <= _UNBOUNDED * math.sqrt(len(live.basis)):
                raise positivity.unstable(system.L, abs(now), "the response grows without bound")
            if moment in entries:
                live = live.only(live.numbers[needed_until[live.numbers] >= moment]).joined(entries[moment])
                live = live.compressed(system, _SHARE_OF_A_COMPRESSION * stepping.tol * largest)
            if integral and moment in samples:
                mixture = np.sign(unequal_weights(len(live.numbers))) / math.sqrt(len(live.numbers) or 1)
                integral.add(samples[moment], mixture @ live.weights @ live.basis)
            if moment in exits:
                yield moment, live.only(exits[moment])


def _at_any_time(probe: np.ndarray, time: float) -> np.ndarray:
    return probe.real + probe.imag


class DrivenResponse:
    """tr(B·U S_(n−1) … U S₁ U S₀ ρ), where the first kick comes at the start of the `stepping`."""

    def __init__(
        self,
        system: System,
        trial: Trial,
        stepping: Stepping,
        kicks: Sequence[Superoperator],
        B: Operator,
        waits: Sequence[np.ndarray],
    ) -> None:
        self._system, self._trial, self._stepping, self._kicks, self._B = system, trial, stepping, kicks, B
        self._waits, self._resolution = waits, _SAME_MOMENT * (abs(stepping.start) + stepping.span)
        self._integrals = list[tuple[TimeIntegral, Stepping]]()

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system, moments = self._system, np.array([self._stepping.start])
        entries = {self._stepping.start: Vectors(np.zeros(1, dtype=int), np.ones((1, 1)), vector[None])}
        for kick, waits in zip(self._kicks, self._waits, strict=True):
            act = sandwiching(system, kick)
            entries = {
                moment: Vectors.of(numbers, weights, np.reshape([act(row) for row in basis], basis.shape))
                for moment, (numbers, weights, basis) in entries.items()
            }
            ends = np.maximum(_snapped(np.add.outer(moments, waits), self._resolution), moments[:, None])
            if len(self._integrals) + 1 == len(self._kicks):
                values = self._last_wait(entries, moments, ends)
                break
            entries, moments = self._waited(entries, ends), ends.ravel()
        self._rank(np.abs(values).max())
        return values.reshape([len(waits) for waits in self._waits])

    def _window(self, entries: Mapping[float, Vectors], ends: np.ndarray) -> Stepping:
        return dataclasses.replace(self._stepping, start=min(entries), span=ends.max() - min(entries))

    def _forward(
        self, entries: Mapping[float, Vectors], ends: np.ndarray, exits: Mapping[float, np.ndarray]
    ) -> Iterator[tuple[float, Vectors]]:
        window = self._window(entries, ends)
        self._integrals.append((TimeIntegral(self._system, self._trial, window), window))
        return _carried(self._system, window, entries, exits, self._integrals[-1][0])

    def _waited(self, entries: Mapping[float, Vectors], ends: np.ndarray) -> dict[float, Vectors]:
        """The new numbers are the flat places among the `ends`, which are [number, wait]."""
        places, later, kept = _by_moment(ends), {}, 0
        exits = {moment: own // ends.shape[1] for moment, own in places.items()}
        for moment, vectors in self._forward(entries, ends, exits):
            later[moment] = vectors._replace(numbers=places[moment]).compressed(self._system, 0.0)
            kept += len(later[moment].basis)
            self._system.require_vectors(2 * _COPIES * kept, "the vectors of one wait", "ask for fewer times at once")
        return later

    def _last_wait(self, entries: Mapping[float, Vectors], starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """In the direction in which fewer vectors enter."""
        system, places, values = self._system, _by_moment(ends), np.zeros(ends.shape, dtype=complex)
        probe = system.probe(self._B)
        if len(places) > len(starts) or self._trial.ranking:
            exits = {moment: own // ends.shape[1] for moment, own in places.items()}
            for moment, vectors in self._forward(entries, ends, exits):
                values.flat[places[moment]] = vectors.weights @ [system.product(row, probe) for row in vectors.basis]
            return values
        moments, numbers = np.unique(ends, return_inverse=True)
        numbers = numbers.reshape(ends.shape)
        readings = {-end: Vectors.of(np.array([n]), np.ones((1, 1)), probe[None]) for n, end in enumerate(moments)}
        exits = {-moment: np.unique(numbers[each.numbers]) for moment, each in entries.items()}
        for moment, read in _carried(*backward(system, self._window(entries, ends)), readings, exits):
            kicked = entries[-moment]
            overlaps = system.backend.sum(kicked.basis @ read.basis.T)
            table = kicked.weights @ overlaps @ read.weights.T
            values[kicked.numbers] = np.take_along_axis(
                table, np.searchsorted(read.numbers, numbers[kicked.numbers]), 1
            )
        return values

    def _rank(self, scale: float) -> None:
        """Each wait is read by B, as the later kicks alone would carry it back, or else by a mixture of all kinds."""
        system, measured = self._system, self._B
        for kick, (integral, window) in reversed(list(zip(self._kicks, self._integrals, strict=False))):
            if self._trial.ranking and window.span:
                probe = system.probe(measured)
                left = backward_integral(system, self._trial, window, functools.partial(_at_any_time, probe), True)
                self._trial.ranking.add(integral.total, left, max(scale, self._trial.least_scale), window.span)
            one = 0 * measured + 1
            pulled = sum((c * (right or one) @ measured @ (left or one) for c, left, right in kick.sandwiches), 0 * one)
            measured = pulled + measured.bound * _FAINT * state_probe(system.L)
