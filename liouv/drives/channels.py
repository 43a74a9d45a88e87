"""Couplings that depend on time. Their factors join those of H, as further channels of one DrivenOperator."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liouv.drives.driven import DrivenOperator, as_hamiltonian
from liouv.operators.operator import Operator

# What is left of a coupling beside its strongest moments is round-off below this share.
_NOTHING_LEFT = 1e-6
# A coupling's spectrum is taken from this many samples, which resolve two thousand periods.
_SAMPLES = 4096
# The frequencies at these shares of its power stand for it: a single one for a wave, and a ladder for a jump.
_SHARES_OF_THE_POWER = (0.25, 0.5, 0.75, 0.9, 0.97)


class Timed(NamedTuple):
    """One part of a coupling, which the factor of this channel multiplies."""

    channel: int
    operator: Operator


def products_of(parts: Sequence[Timed]) -> list[tuple[int, Timed, Timed]]:
    """The channel of each ordered pair of one bosonic coupling's parts. Those of two drives follow the drives' own."""
    driven = [part.channel for part in parts if part.channel]
    pairs = [(driven[i], driven[j]) for i, j in zip(*np.triu_indices(len(driven)), strict=True)]
    channels = {pair: driven[-1] + 1 + number for number, pair in enumerate(pairs)}
    return [(channels.get((min(a[0], b[0]), max(a[0], b[0])), a[0] + b[0]), a, b) for a in parts for b in parts]


@dataclass(frozen=True)
class _WithProducts(DrivenOperator):
    """The real factors of a `hermitian` sum, and then the product of each two."""

    hermitian: DrivenOperator

    @functools.cached_property
    def _plain(self) -> tuple[DrivenOperator, np.ndarray]:
        pairs = 1 + np.array(np.triu_indices(len(self.hermitian.parts) - 1))
        return dataclasses.replace(self.hermitian, drives=self.drives), pairs

    def factors_at(self, times: Sequence[float]) -> np.ndarray:
        hermitian, (first, second) = self._plain
        values = hermitian.factors_at(times)
        return np.concatenate([values, values[:, first] * values[:, second]], axis=1)


class _RealAndImaginary(DrivenOperator):
    def factors_at(self, times: Sequence[float]) -> np.ndarray:
        values = super().factors_at(times)
        return np.concatenate([values.real, values.imag[:, 1:]], axis=1)


@dataclass(frozen=True)
class _Joined(DrivenOperator):
    """The channels of the `groups` one after another, of which the first is H. The others' parts are 0 here."""

    groups: tuple[DrivenOperator, ...]

    @functools.cached_property
    def _with_own_drives(self) -> list[DrivenOperator]:
        """The drives may have been replaced, as by their repetition."""
        ends = np.cumsum([len(group.drives) for group in self.groups])
        pairs = zip(self.groups, ends, strict=True)
        return [dataclasses.replace(group, drives=self.drives[end - len(group.drives) : end]) for group, end in pairs]

    def factors_at(self, times: Sequence[float]) -> np.ndarray:
        own, *others = (group.factors_at(times) for group in self._with_own_drives)
        return np.concatenate([own, *(values[:, 1:] for values in others)], axis=1)


class Channels:
    """Hands out channels to the couplings as they are read. `hamiltonian` then has them all."""

    def __init__(self, H: DrivenOperator) -> None:
        self._groups = [H]

    @property
    def hamiltonian(self) -> DrivenOperator:
        H, *others = self._groups
        parts = H.parts + [0 * H.parts[0]] * sum(len(group.parts) - 1 for group in others)
        return _Joined(parts, [f for group in self._groups for f in group.drives], (H, *others)) if others else H

    def of_bosons(self, name: str, V: DrivenOperator) -> tuple[Timed, ...]:
        """Hermitian parts."""
        hermitian = as_hamiltonian(V, name=name)
        products = [0 * V.parts[0]] * (len(hermitian.parts) * (len(hermitian.parts) - 1) // 2)
        return self._added(_WithProducts(hermitian.parts + products, V.drives, hermitian), len(hermitian.parts))

    def of_fermions(self, d: DrivenOperator) -> tuple[Timed, ...]:
        """Any complex factors."""
        group = _RealAndImaginary([*d.parts, *(1j * part for part in d.parts[1:])], d.drives)
        return self._added(group, len(group.parts))

    def _added(self, group: DrivenOperator, count: int) -> tuple[Timed, ...]:
        last = sum(len(each.parts) - 1 for each in self._groups)
        self._groups.append(group)
        fixed = [Timed(0, group.parts[0])] if group.parts[0].bound else []
        return (*fixed, *(Timed(last + number, group.parts[number]) for number in range(1, count)))


def _overlaps(parts: Sequence[Timed]) -> np.ndarray:
    return np.array([[a.elements.conj().multiply(b.elements).sum() for _, a in parts] for _, b in parts]).T


def strengths(parts: Sequence[Timed], factors: np.ndarray) -> np.ndarray:
    """The squared norm of the coupling for each row of factors."""
    own = factors[:, [part.channel for part in parts]]
    return np.einsum("ta,ab,tb->t", own, _overlaps(parts).real, own)


def frequencies_of(parts: Sequence[Timed], H: DrivenOperator, moments: Sequence[float]) -> np.ndarray:
    """At which a coupling is modulated between the first and the last of these moments."""
    if not (parts and moments and (span := max(moments) - min(moments))):
        return np.zeros(0)
    times = min(moments) + span * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    factors = H.factors_at(times.tolist())[:, [part.channel for part in parts]] * [V.bound for _, V in parts]
    waves = np.fft.rfft((factors - factors.mean(axis=0)) * np.hanning(_SAMPLES)[:, None], axis=0)[1:]
    powers = np.cumsum(np.sum(np.abs(waves) ** 2, axis=1))
    if powers[-1] <= (_NOTHING_LEFT * _SAMPLES * np.abs(factors).max()) ** 2:
        return np.zeros(0)
    return 2 * np.pi / span * (1 + np.unique(np.searchsorted(powers / powers[-1], _SHARES_OF_THE_POWER)))


def typical(parts: Sequence[Timed], factors: np.ndarray | None = None) -> Operator:
    """One operator that stands for a coupling: its strongest moment, and in turn the strongest of what that lacks.

    Without any `factors`, each drive is taken to reach 1 on its own.
    """
    is_fixed = np.array([not part.channel for part in parts])
    if factors is None:
        left = np.vstack([is_fixed, np.eye(len(parts))[~is_fixed] + is_fixed]) + 0j
    else:
        left = factors[:, [part.channel for part in parts]] + 0j
    overlaps, total, first = _overlaps(parts), np.zeros(len(parts), dtype=complex), 0.0
    for _ in parts:
        squares = np.einsum("ta,ab,tb->t", left.conj(), overlaps, left).real
        first, strongest = first or squares.max(), left[squares.argmax()]
        if squares.max() <= _NOTHING_LEFT**2 * first:
            break
        total, left = (
            total + strongest,
            left - np.outer(left @ (strongest.conj() @ overlaps), strongest) / squares.max(),
        )
    return sum((np.real_if_close(w)[()] * part.operator for w, part in zip(total, parts, strict=True)), 0 * parts[0][1])
