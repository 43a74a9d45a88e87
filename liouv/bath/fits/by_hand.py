"""Exponentials for a power spectrum: a first guess by AAA or ESPRIT, then least squares.

This is the fit for a number of terms that is given by hand. Checkpoints hold its results to 1e-11, so its least squares
must keep their arithmetic.
"""

import numpy as np
import scipy

from liouv.bath.exponential import ExponentialBath
from liouv.bath.numerics.aaa import aaa_poles
from liouv.bath.numerics.esprit import Esprit

# ESPRIT's cost grows as the cube of its samples, so it gets no more than this many.
_MOST_SAMPLES = 600
# They come from a transform on this many even frequencies, which repeats itself only long after the last sample.
_TRANSFORM_POINTS = 2001
# A rate that decays by less than this share of its size is a pole on the real axis, which no bath has.
_UNDAMPED = 1e-9
# A rate that turns by less than this share of its decay is taken to be real.
_NEARLY_REAL = 0.01
# Directions of the least squares that are this much weaker would only add large terms that cancel.
_WEAKEST = 1e-9
# The size of a term costs this much beside the misfit, which is enough to part two fits that are equally good.
_COST_OF_SIZE = 1e-3
# A rate may move by this many e-folds, so that none runs off to zero or infinity.
_FURTHEST_MOVE = 6
# After this many steps the fit gains little.
_MOST_STEPS = 60
# AAA stops at this error relative to the peak, past which its poles begin to fit round-off.
_WHOLE = 1e-8
# A whole fit stops at this many poles, half of which are used, since a table never meets the tolerance.
_MOST_POLES = 70


def guessed_rates(frequencies: np.ndarray, spectrum: np.ndarray, terms: int, method: str) -> np.ndarray:
    """At most `terms` complex rates, for a spectrum on ascending frequencies of both signs."""
    if not spectrum.any():
        return np.zeros(0, dtype=complex)
    if method == "aaa":
        # AAA finds an odd number of poles: with this limit, `terms` pairs and one on the real axis.
        rates = _rates_by_aaa(frequencies, spectrum, 2 * terms + 2)
    else:
        # The ends of the band make C(t) ring, which misleads ESPRIT; least squares on the spectrum mends that.
        rates = _rates_by_esprit(frequencies, spectrum, terms)
        rates = refined(rates, frequencies, spectrum, np.full(len(spectrum), np.abs(spectrum).max())).rates
    return real_if_nearly(rates[rates.real > _UNDAMPED * np.abs(rates)])


def _rates_by_aaa(frequencies: np.ndarray, spectrum: np.ndarray, most_points: int) -> np.ndarray:
    """Of all the poles, so that half of them grow."""
    unit, height = frequencies[-1], np.abs(spectrum).max() or 1.0
    return 1j * unit * aaa_poles(frequencies / unit, spectrum / height, _WHOLE, most_points)


def _rates_by_esprit(frequencies: np.ndarray, spectrum: np.ndarray, terms: int) -> np.ndarray:
    """Of the C(t) that the band alone gives, up to the time that its lowest frequency stands for."""
    unit = frequencies[-1]
    count = int(max(min(unit / frequencies[frequencies > 0][0], _MOST_SAMPLES), 4 * terms))
    fine = np.union1d(np.linspace(-1, 1, _TRANSFORM_POINTS), frequencies / unit)
    values = scipy.interpolate.CubicSpline(frequencies / unit, spectrum / np.abs(spectrum).max())(fine)
    correlation = np.exp(-1j * np.outer(np.arange(count), fine)) @ (values * np.gradient(fine))
    rates = Esprit(correlation[None], 1 / unit).rates(terms)
    return np.maximum(np.abs(rates.real), _UNDAMPED * unit) + 1j * rates.imag


def real_if_nearly(rates: np.ndarray) -> np.ndarray:
    """A real rate costs one mode of the hierarchy, and a complex one two."""
    return np.where(np.abs(rates.imag) < _NEARLY_REAL * rates.real, rates.real, rates)


def with_coefficients(
    rates: np.ndarray, frequencies: np.ndarray, spectrum: np.ndarray, scales: np.ndarray
) -> ExponentialBath:
    """The least squares of error/scale. The fitters' own go with a constant that a hierarchy cannot hold."""
    shapes = 2 * np.abs(rates) / (rates - 1j * frequencies[:, None]) / scales[:, None]
    both = np.linalg.lstsq(np.hstack([shapes.real, -shapes.imag]), spectrum / scales, rcond=_WEAKEST)[0]
    real, imaginary = both.reshape(2, -1)
    return ExponentialBath((real + 1j * imaginary) * np.abs(rates), rates)


def refined(rates: np.ndarray, frequencies: np.ndarray, spectrum: np.ndarray, scales: np.ndarray) -> ExponentialBath:
    """As `with_coefficients`, but the rates move too."""

    def moved(steps: np.ndarray) -> np.ndarray:
        return rates.real * np.exp(steps[: len(rates)]) + 1j * (rates.imag + np.abs(rates) * steps[len(rates) :])

    def misfit(steps: np.ndarray) -> np.ndarray:
        fit = with_coefficients(moved(steps), frequencies, spectrum, scales)
        # Large terms that cancel would need a deep hierarchy, so they cost a little.
        sizes = _COST_OF_SIZE * np.abs(fit.coefficients / fit.rates.real) / np.abs(spectrum).max()
        return np.append((fit.exact_spectrum(frequencies, 1.0) - spectrum) / scales, sizes)

    best = scipy.optimize.least_squares(
        misfit, np.zeros(2 * len(rates)), bounds=(-_FURTHEST_MOVE, _FURTHEST_MOVE), max_nfev=_MOST_STEPS
    ).x
    return with_coefficients(moved(best), frequencies, spectrum, scales)


def all_rates(frequencies: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """Of a rational function that passes through the spectrum, however many that takes."""
    rates = _rates_by_aaa(frequencies, spectrum, _MOST_POLES)
    # A pole that is narrower than the gap in which it lies was never seen.
    gaps = np.interp(rates.imag, (frequencies[1:] + frequencies[:-1]) / 2, np.diff(frequencies))
    return real_if_nearly(rates[rates.real > gaps / 2])
