"""The values of a bath to which a short expansion is fitted: those of a focus, and enough others to keep it tame."""

import functools
import math

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.fits.focus import Focus
from liouv.bath.fits.projection import Samples
from liouv.bath.lines import Lines

# This many even steps hold some sixty rates, and their Hankel matrix is still decomposed in milliseconds.
_MOST_STEPS = 300
# Fewer steps than this would not tell a handful of rates apart.
_FEWEST_STEPS = 60
# The even steps follow the frequencies that make up this share of λ; the rest is a tail without features.
_BODY = 0.97
# They take this many steps in a period of the highest of those, which leaves room for what lies above it.
_STEPS_A_PERIOD = 4
# They end where the weights have fallen for good to this share of the largest.
_DIED_AWAY = 1e-4
# Differences of this order take out the smooth tail of g(t), and leave what oscillates.
_ORDER = 4
# A weighted difference below this is finer than any fit needs to be.
_ROUGH = 1e-7
# A term exp(−γt) changes over about a decade of time, so this many times in each decade see all of it.
_TIMES_A_DECADE = 8
# These times begin at this share of the first even step, so that no fast mode goes unseen.
_EARLIEST = 0.1
# If the system has transitions it feels g(t) after its coherences have gone, so relative errors of g count this much.
_BACKGROUND = 0.05
# In pure dephasing the focus tells everything, and this small weight only keeps the fit from going wild elsewhere.
_BACKGROUND_OF_DEPHASING = 1e-3
# The slope of g is held at its limit if g follows that line to this share in the second half of the horizon.
_SETTLED = 1e-3
# The bath moves a transition by about this share of its frequency.
_MOVED = 0.15
# Beside a line itself, the frequencies to which it may move count this much.
_NEIGHBOURS = 0.1
# The Lamb shift of a line only turns a phase, and counts this much beside its rate.
_LAMB_SHIFT = 0.1
# Of more lines than this only the strongest in each of as many bins is fitted, since S(ω) is smooth between them.
_MOST_LINES = 40


class Sampling:
    """`samples` are for the least squares, and `averages` are those of C(t) around even `step`s, for ESPRIT."""

    def __init__(self, bath: Bath, hbar: float, focus: Focus, whole: Expansion) -> None:
        self._focus, self._exact = focus, bath.quadrature(hbar)
        self._spectrum = functools.partial(bath.exact_spectrum, hbar=hbar)
        self.step, even = self._even_times()
        first = min(_EARLIEST * self.step, focus.horizon)
        spread = np.geomspace(first, focus.horizon, math.ceil(_TIMES_A_DECADE * math.log10(focus.horizon / first)) + 1)
        times = np.r_[even, spread, focus.times]
        line_shape = self._exact(times)
        # Second differences of g have the rates of C(t), and stay finite where C(0) does not.
        self.averages = np.diff(np.append(0, line_shape[: len(even)]), 2)
        kept = np.append(self._needed(even, line_shape[: len(even)]), np.arange(len(even), len(times)))
        times, first_places = np.unique(times[kept], return_index=True)
        line_shape = line_shape[kept][first_places]
        # The whole expansion lacks the highest frequencies, which only shift the levels.
        shift = (line_shape[-1] - whole.line_shape(times[-1:])[0]).imag / times[-1]
        weights = self._time_weights(times, line_shape)
        self.samples = Samples(times, line_shape, weights, *self._at_the_lines(whole, shift), *self._slope())

    def _even_times(self) -> tuple[float, np.ndarray]:
        focus = self._focus
        last_alive = np.flatnonzero(focus.weights >= _DIED_AWAY * focus.weights.max())[-1]
        end = focus.times[min(last_alive + 1, len(focus.times) - 1)]
        step = min(2 * np.pi / (_STEPS_A_PERIOD * self._exact.quantile(_BODY)), end / _FEWEST_STEPS)
        return step, step * np.arange(1, min(round(end / step), _MOST_STEPS) + 1)

    def _needed(self, even: np.ndarray, line_shape: np.ndarray) -> np.ndarray:
        """The even steps up to the last at which g(t) is rough. The other times are enough for the rest."""
        roughness = np.abs(np.diff(line_shape, _ORDER)) * self._time_weights(even, line_shape)[_ORDER:]
        return np.arange(_ORDER + np.flatnonzero(roughness > _ROUGH).max(initial=0))

    def _time_weights(self, times: np.ndarray, line_shape: np.ndarray) -> np.ndarray:
        focus = self._focus
        # Before the bath's own time g is tiny, and white noise could never give it to a relative accuracy.
        least = self._exact(np.array([min(1 / self._exact.quantile(1 / 2), focus.horizon)]))[0].real
        relative = 1 / np.maximum(np.maximum.accumulate(line_shape.real), least)
        if focus.weights.any() and not len(focus.lines.frequencies):
            background = _BACKGROUND_OF_DEPHASING * np.minimum(relative, focus.weights.max())
        else:
            background = _BACKGROUND * relative
        return np.maximum(np.interp(times, focus.times, np.maximum(focus.weights, focus.friction_weights)), background)

    def _at_the_lines(self, whole: Expansion, shift: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frequencies, F(ω) at them, and the weights. The Lamb shift is that of the whole expansion."""
        lines = self._focus.lines
        if not len(lines.frequencies):
            return np.zeros(0), np.zeros(0, dtype=complex), np.zeros(0, dtype=complex)
        lines = lines.strongest(_MOST_LINES)
        near = Lines(
            np.outer([1 - _MOVED, 1 + _MOVED], lines.frequencies).ravel(), np.tile(lines.floors, 2), lines.least
        )
        # S is twice the real part of F, and a weight of −i picks the imaginary part.
        own, beside = 2 / lines.scales(self._spectrum), 2 / near.scales(self._spectrum)
        downward = np.tile(own[len(lines.frequencies) :], 2)
        frequencies = np.r_[lines.both_ways, near.both_ways, lines.both_ways]
        transform = self._spectrum(frequencies) / 2 + 1j * (whole.transform(frequencies).imag + shift)
        return frequencies, transform, np.r_[own, _NEIGHBOURS * beside, -1j * _LAMB_SHIFT * downward]

    def _slope(self) -> tuple[complex, np.ndarray]:
        """The parts of S(0)/2 − iħλ that g(t) has reached within the horizon, and the directions of the others."""
        horizon = self._focus.horizon
        middle, end = self._exact(np.array([horizon / 2, horizon]))
        held, free = 0j, []
        for direction, limit in ((1, self._exact.dephasing), (1j, -self._exact.reorganisation)):
            drift = ((end - middle) / direction).real - limit * horizon / 2
            is_needed = direction == 1j and self._focus.has_counter_term and math.isfinite(limit)
            if is_needed or abs(drift) <= _SETTLED * abs((end / direction).real):
                held += direction * limit
            else:
                free.append(direction)
        return held, np.array(free, dtype=complex)
