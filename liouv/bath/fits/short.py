"""The expansion with a given number of modes that is closest to a bath in what one question sees of it.

Two guesses at the rates compete. Balanced truncation of the bath's whole expansion suits a smooth bath over many
decades. ESPRIT on C(t) up to the horizon suits a bath with many peaks, which it merges where the time is too short to
tell them apart. The better guess is refined by least squares against the spectral density itself.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from liouv.bath.balance import apart_from_oscillations, balanced, shortened
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion, joined
from liouv.bath.fits.focus import Focus, Target
from liouv.bath.fits.projection import Fit
from liouv.bath.fits.sampling import Sampling
from liouv.bath.numerics.esprit import Esprit

# A mode that decays by less than this within the horizon is as good as static, and would only deepen the hierarchy.
_LEAST_DECAY = 0.3
# C(t) is damped by this many e-folds over the horizon before it is truncated, so that no mode goes to later times.
_DAMPING = 5
# An oscillation may have this share of the width of the bath's sharpest line; a narrower one stands for nothing.
_NARROWEST = 0.5
# Refining may make the fastest rate this many times faster, and no more, since that rate sets the time step.
_FASTER = 1.5
# A guess whose error is this many times that of the best seldom overtakes it by refining.
_HOPELESS = 1.5
# A fit whose S(ω) is negative by this share of its peak counts as twice as poor, since that destabilises a hierarchy.
_NEGATIVE = 0.1
# S(ω) is probed for that at this many frequencies of each sign, about one in each octave.
_PROBES = 40
# Balancing modes whose rates span many decades loses digits, and may raise the misfit by no more than this factor.
_LOST_IN_BALANCING = 1.05
# An error below this is as good as none, so a fit that has it is only judged by how tame it is.
_NEGLIGIBLE = 1e-7


class ShortFits:
    """Call it with the most modes that the expansion may have. `target` measures the result."""

    def __init__(self, bath: Bath, hbar: float, focus: Focus) -> None:
        self.target = Target(bath, hbar, focus)
        self._slowest = min(1 / focus.horizon, focus.lines.frequencies.min(initial=np.inf))
        self._found: dict[int, Expansion] = {}
        self._is_silent = not bath.exact_line_shape(focus.times[-1:], hbar).any()
        if self._is_silent:
            return
        self._whole = bath.whole(hbar, self._slowest)
        sampling = Sampling(bath, hbar, focus, self._whole)
        self._samples = sampling.samples
        self._esprit = Esprit(np.array([sampling.averages.real, sampling.averages.imag]), sampling.step)
        poles = np.linalg.eigvals(self._whole.rates)
        self._narrowest = (_NARROWEST * poles.real[poles.imag > self._slowest]).min(initial=self._slowest)
        self._frequencies = bath.panels.frequencies(_LEAST_DECAY * self._slowest, np.inf, _PROBES)

    def __call__(self, modes: int) -> Expansion:
        if modes not in self._found:
            self._found[modes] = joined([]) if self._is_silent else self._best(modes)
        return self._found[modes]

    def _best(self, modes: int) -> Expansion:
        starts = [Fit(self._samples, self._decaying(rates)).restrained() for rates in self._guesses(modes)]
        least = min(start.norm for start in starts) + _NEGLIGIBLE
        hopeful = [start for start in starts if start.norm <= _HOPELESS * least]
        best = min([*hopeful, *map(self._refined, hopeful)], key=lambda fit: self._cost(fit, fit.norm))
        plain = min(best.levelled(), key=lambda fit: self._cost(fit, self.target.misfit(fit.expansion()))).expansion()
        compact = apart_from_oscillations(plain, balanced)
        is_kept = self.target.misfit(compact) <= _LOST_IN_BALANCING * self.target.misfit(plain) + _NEGLIGIBLE
        return compact if is_kept else plain

    def _guesses(self, modes: int) -> Iterator[np.ndarray]:
        if modes and len(self._whole):
            damping = _DAMPING * self._slowest
            damped = replace(self._whole, rates=self._whole.rates + damping * np.eye(len(self._whole)))
            yield np.linalg.eigvals(shortened(damped, modes, self._slowest).rates) - damping + 0j
        rates = self._esprit.rates(modes)
        yield rates
        # ESPRIT is drawn to the peaks, and may give the background under them no real rate at all.
        if modes and (rates.imag != 0).all():
            fewer = self._esprit.rates(modes - 1)
            yield np.append(fewer, np.median(np.abs(rates)) if len(rates) else self._slowest)

    def _decaying(self, rates: np.ndarray) -> np.ndarray:
        """One rate of each conjugate pair, and the real ones, with none too slow."""
        rates = rates[rates.imag >= 0]
        return np.maximum(np.abs(rates.real), self._least_decays(rates)) + 1j * rates.imag

    def _least_decays(self, rates: np.ndarray) -> np.ndarray:
        return np.where(rates.imag > self._slowest, self._narrowest, _LEAST_DECAY * self._slowest)

    def _refined(self, start: Fit) -> Fit:
        if not len(start.rates) or start.norm < _NEGLIGIBLE:
            return start
        return start.refined(self._least_decays(start.rates), _FASTER * np.abs(start.rates).max())

    def _cost(self, fit: Fit, error: float) -> float:
        """The error, raised if slow terms cancel or if S(ω) is negative, as it is most a width away from a pole."""
        rates = fit.rates
        half = np.r_[self._frequencies, rates.imag, rates.imag - rates.real, rates.imag + rates.real]
        spectrum = fit.spectrum(np.append(-half, half))
        negative = max(-spectrum.min(), 0) / (np.abs(spectrum).max() or 1.0)
        return float((error + _NEGLIGIBLE) * (1 + (negative / _NEGATIVE) ** 2) * max(fit.static_size, 1))
