"""What is read off the whole hierarchy at a time: observables, and the currents of heat and of particles."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from liouv.drives.driven import DrivenOperator
from liouv.generator.generator import Generator
from liouv.kernel.system import System


class Meter:
    """Output o is offsets[o] + Σ weights(times)[time, o, k]·probes[k]·vector."""

    def __init__(
        self,
        system: System,
        probes: Iterable[np.ndarray],
        weights: Callable[[Sequence[float]], np.ndarray],
        offsets: np.ndarray | float = 0.0,
    ) -> None:
        self._system, self.weights, self.offsets = system, weights, offsets
        # A probe ends with the first tiers, and only that much of it is kept.
        short = [probe[: np.flatnonzero(probe).max(initial=-1) + 1].copy() for probe in probes]
        length = max(map(len, short), default=0)
        self._probes = np.array([np.pad(probe, (0, length - len(probe))) for probe in short]).reshape(
            len(short), length
        )

    def shares(self, times: Sequence[float], vectors: np.ndarray) -> np.ndarray:
        """[time, output], of this rank and without the offsets, from a vector at each time."""
        products = vectors[:, : self._probes.shape[1]] @ self._probes.T
        return (self.weights(times) @ products[..., None])[..., 0]

    def total(self, shares: np.ndarray) -> np.ndarray:
        summed = self._system.backend.sum(np.ascontiguousarray(shares).view(float))
        return summed.view(shares.dtype) + self.offsets

    def read(self, time: float, vector: np.ndarray) -> np.ndarray:
        return self.total(self.shares([time], vector[None])[0])

    def probe(self, times: Sequence[float], mixture: np.ndarray) -> np.ndarray:
        """The real vector that reads this mixture of the outputs, in its mean over the times."""
        return self._whole((mixture @ self.weights(times).mean(axis=0) @ self._probes).real)

    def _whole(self, short: np.ndarray) -> np.ndarray:
        return np.pad(short, (0, self._system.size - len(short)))

    def gross(self, times: Sequence[float], vector: np.ndarray) -> np.ndarray:
        """How large each output could be at these times if nothing in it cancelled."""
        system, sizes = self._system, self._system.norms(vector)
        each = np.array([system.norms(np.abs(self._whole(probe))) @ sizes for probe in self._probes])
        return (np.abs(self.weights(times)) @ each).max(axis=0) + np.abs(self.offsets)


MeterOf = Callable[[System], Meter]


def observables_meter(system: System, observables: Sequence[DrivenOperator]) -> Meter:
    """They are on the solvers' frame."""
    ends = np.cumsum([0, *(len(A.parts) for A in observables)])

    def weights(times: Sequence[float]) -> np.ndarray:
        found = np.zeros((len(times), len(observables), ends[-1]), dtype=complex)
        for number, A in enumerate(observables):
            found[:, number, ends[number] : ends[number + 1]] = A.factors_at(times)
        return found

    return Meter(system, (system.probe(part) for A in observables for part in A.parts), weights)


class _Reading(NamedTuple):
    """A probe, which the factors of two channels multiply, as part of the current of one entry among the baths."""

    entry: int
    channels: tuple[int, int]
    probe: np.ndarray


def _meter_of(
    system: System, entries: np.ndarray, readings: list[_Reading], offsets: np.ndarray | float = 0.0
) -> Meter:
    """A sum of baths has one current."""
    H, belongs = system.L.hamiltonian, np.unique(entries)[:, None] == [each.entry for each in readings]
    first, second = np.reshape([each.channels for each in readings], (-1, 2)).T.astype(int)

    def weights(times: Sequence[float]) -> np.ndarray:
        factors = H.factors_at(times) if first.any() or second.any() else np.ones((len(times), 1))
        return (factors[:, first] * factors[:, second])[:, None] * belongs

    return Meter(system, (each.probe for each in readings), weights, offsets)


def _first_tier(L: Generator) -> np.ndarray:
    """The auxiliary of each mode, or −1."""
    return L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)


def heat_meter(system: System) -> Meter:
    """The energy with that of the couplings, carried backward through one bath's terms."""
    L, readings = system.L, []
    energies = {n: system.probe(part).real for n, part in enumerate(L.hamiltonian.parts) if part.bound or not n}
    for auxiliary, mode in zip(_first_tier(L), L.modes, strict=True):
        for channel, V in mode.parts if auxiliary > 0 else ():
            energies[channel] = energies.get(channel, 0) + mode.weight * system.probe(V, auxiliary).real
    count, places = len(L.couplings) + len(L.model.contacts), [contact.place for contact in L.model.contacts]
    for entry, bath in zip(
        L.model.entry_of_each_bath, np.argsort([n for n in range(count) if n not in places] + places), strict=True
    ):
        own = [term.transposed() for term in L.terms if term.bath == bath and term.ladder.nnz]
        for channel in sorted({term.channel for term in own}):
            backward = system.with_terms([dataclasses.replace(t, channel=0) for t in own if t.channel == channel])
            readings += [_Reading(entry, (channel, n), backward.apply(energy)) for n, energy in energies.items()]
    return _meter_of(system, L.model.entry_of_each_bath, readings)


def particle_meter(system: System) -> Meter:
    """What a lead's first tier feeds into d⟨N⟩/dt. With [N, d] = −d, that is Σ w·(tr V₁ρ₂ − tr V₂ρ₁)/ħ."""
    L, readings = system.L, []
    if inflows := L.model.inflows:
        readings = [_Reading(n, (0, 0), -system.probe(inflow.rate).real) for n, inflow in enumerate(inflows)]
        return _meter_of(
            system, np.arange(len(inflows)), readings, np.array([np.trace(i.source).real for i in inflows])
        )
    entries = L.model.entry_of_each_bath[[contact.place for contact in L.model.contacts]]
    first_tier, first = _first_tier(L), len(L.modes) - L.baths.fermions
    for entry, expansion in zip(entries, L.baths.every[len(L.couplings) :], strict=True):
        probes = dict[int, np.ndarray]()
        for k in (k for k in range(len(expansion)) if first_tier[first + k] > 0):
            sign, partner = (-1, 1)[k % 2], L.modes[first + (k ^ 1)]
            for channel, V in partner.parts:
                probe = sign * partner.weight / L.frame.hbar * system.probe(V, first_tier[first + k]).real
                probes[channel] = probes.get(channel, 0) + probe
        readings += [_Reading(entry, (channel, 0), probe) for channel, probe in probes.items()]
        first += len(expansion)
    return _meter_of(system, entries, readings)
