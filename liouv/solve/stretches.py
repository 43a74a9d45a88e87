"""One stretch of a pathway that is read out at its end, and what a search is shown of any stretch."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.methods.inverse.frequency_sweep import Precision, off_zero
from liouv.methods.inverse.rational_krylov import mixing_phases
from liouv.operators.operator import Operator
from liouv.solve.backward import ROUGHER, sample_times
from liouv.solve.pathways import Sector, Starts

# The left vector is solved for at this many frequencies, where the signal is strong. They show every ladder.
_LEFT_FREQUENCIES = 6
# A line's values are far more exact than its residual, so that may be this many times a trial's tolerance.
_LOOSER_IN_A_SPECTRUM = 3
# A sector whose signal is below this share of the strongest has no say in the ranking.
_FAINT = 0.1


class Stretch(NamedTuple):
    sector: Sector
    source: np.ndarray
    reading: np.ndarray

    def size(self) -> float:
        """Of its signal at the start, if nothing in that cancelled."""
        norm = self.sector.system.backend.norm
        return norm(self.source[self.sector.root]) * norm(self.reading) / self.sector.system.L.frame.size


def seen_by(measured: Operator, starts: Starts) -> list[Stretch]:
    stretches = [Stretch(sector, source, sector.reading(measured)) for sector, source in starts]
    return [each for each in stretches if each.sector.system.backend.norm(each.reading)]


def precision_of(trial: Trial, tol: float) -> Precision:
    return Precision(min(tol, trial.tol(tol)), _LOOSER_IN_A_SPECTRUM * trial.tolerance)


def real_part(values: np.ndarray, noise: float) -> Part:
    """Of a transform with this relative error. Off resonance it is a small difference within the complex one."""
    size = float(np.abs(values).max())
    return Part(values.real.copy(), noise * size, size=size)


def mixed(rows: np.ndarray) -> np.ndarray:
    """One row in which all of these show."""
    return mixing_phases(len(rows)).sum(axis=0) @ rows


def _run(
    sector: Sector, trial: Trial, vector: np.ndarray, reading: np.ndarray, times: np.ndarray, tol: float, backward: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The readings at these times, and the ranking's squares integrated up to the last."""
    samples, weights = sample_times(times.max(), sector.system.scale) if trial.ranking else np.zeros((2, 0))
    values, total = np.zeros(len(times), dtype=complex), []
    for index, rows in sector.evolved(vector[None], np.append(times, samples), tol, backward):
        if index < len(times):
            values[index] = sector.system.product(rows[0], reading)
        elif trial.ranking:
            total.append(weights[index - len(times)] * sector.squares(trial.ranking, rows, backward))
    return values, np.sum(total, axis=0)


def _strong(signals: list[np.ndarray]) -> list[int]:
    """The sectors that are worth a left vector. One far off resonance is not."""
    peaks = np.array([np.abs(signal).max() for signal in signals])
    return np.flatnonzero(peaks > _FAINT * peaks.max(initial=0)).tolist()


def read_in_time(stretches: Sequence[Stretch], trial: Trial, times: np.ndarray, tol: float) -> np.ndarray:
    """The sum of reading·exp(Lt)·source."""
    runs = [_run(sector, trial, source, reading, times, tol, backward=False) for sector, source, reading in stretches]
    signals, end = [values for values, _ in runs], times.max(keepdims=True)
    if trial.ranking and end.any():
        # A signal that has not yet risen, or that cancels, must not claim all auxiliaries.
        scale = max(
            [np.abs(signal).max() for signal in signals] + [_FAINT * each.size() for each in stretches], default=0
        )
        for (sector, source, reading), (_, right) in zip(stretches, runs, strict=True):
            left = _run(sector, trial, reading, source, end, trial.tol(tol, ROUGHER), backward=True)[1]
            trial.ranking.add(right, left, scale, end[0])
    return sum(signals, np.zeros(len(times), dtype=complex))


def read_in_frequency(
    stretches: Sequence[Stretch], trial: Trial, frequencies: np.ndarray, precision: Precision
) -> np.ndarray:
    """The sum of ∫₀^∞ exp(iωt)·reading·exp(Lt)·source dt."""
    responses = [
        sector.response(source, functools.partial(sector.system.product, -reading), frequencies, precision)
        for sector, source, reading in stretches
    ]
    signals, order = [response.readings for response in responses], np.argsort(frequencies)
    for number in _strong(signals) if trial.ranking else ():
        assert trial.ranking
        (sector, source, reading), (signal, rights, cycles) = stretches[number], responses[number]
        shares = np.cumsum(np.abs(signal[order])) / np.abs(signal).sum()
        picked = order[np.unique(np.searchsorted(shares, (np.arange(_LEFT_FREQUENCIES) + 0.5) / _LEFT_FREQUENCIES))]
        omegas, rough = off_zero(sector.system, frequencies[picked]), Precision(0.0, trial.tol(0.0, ROUGHER), cycles)
        lefts = sector.response(
            reading, functools.partial(sector.system.product, source), omegas, rough, backward=True
        ).mixtures
        squares = sector.squares(trial.ranking, rights), sector.squares(trial.ranking, lefts, backward=True)
        trial.ranking.add(*squares, float(np.abs(signals).max()))
    return sum(signals, np.zeros(len(frequencies), dtype=complex))


class Stretches:
    """Gathers what enters each stretch of many pathways, and ranks the auxiliaries by one mixture for each.

    Only the last stretch ends in a measurement. An earlier one is read by the root of what has entered it.
    """

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._entered: dict[tuple[int, Sector], np.ndarray] = {}

    def enter(self, stage: int, sector: Sector, rows: np.ndarray) -> None:
        if self._trial.ranking:
            self._entered[stage, sector] = 1j * self._entered.get((stage, sector), 0) + mixed(rows)

    def _at(self, stage: int, measured: Operator | None) -> list[Stretch]:
        starts = [(sector, source) for (number, sector), source in self._entered.items() if number == stage]
        if measured:
            return seen_by(measured, starts)
        stretches = [Stretch(sector, source, np.zeros_like(source)) for sector, source in starts]
        for sector, source, reading in stretches:
            reading[sector.root] = source[sector.root].conj()
        return stretches

    def rank_in_time(self, stage: int, waits: np.ndarray, measured: Operator | None = None) -> None:
        read_in_time(self._at(stage, measured), self._trial, waits, self._trial.tol(0.0, ROUGHER))

    def rank_in_frequency(self, stage: int, frequencies: np.ndarray, measured: Operator) -> None:
        if stretches := self._at(stage, measured):
            precision = Precision(0.0, self._trial.tol(0.0, ROUGHER))
            read_in_frequency(stretches, self._trial, off_zero(stretches[0].sector.system, frequencies), precision)
