"""Exponentials for a power spectrum: a first guess by QuTiP's fitters, then least squares."""

import warnings

import numpy as np
import scipy

from liouv.bath.exponential import ExponentialBath, exponentials_of
from liouv.support.optional import require_qutip

# ESPRIT's cost grows as the cube of its samples, which come from a transform on that many frequencies.
_MOST_SAMPLES, _TRANSFORM_POINTS = 1000.0, 8001
# A rate that turns by less than this share of its decay is taken to be real.
_NEARLY_REAL = 0.01
# Directions of the least squares that are this much weaker would only add large terms that cancel.
_WEAKEST = 1e-9
# What the size of a term costs beside the misfit: enough to part two fits that are equally good.
_COST_OF_SIZE = 1e-3
# A rate may move by this many e-folds; and after this many steps the fit gains little.
_FURTHEST_MOVE, _MOST_STEPS = 6, 60
# A whole fit has this error, relative to the peak, or else so many poles, half of which are used.
_WHOLE, _MOST_POLES = 1e-8, 70


def guessed_rates(frequencies: np.ndarray, spectrum: np.ndarray, terms: int, method: str) -> np.ndarray:
    """The fitters have absolute thresholds, so they get numbers of order 1."""
    environments, unit = require_qutip("FittedBath").BosonicEnvironment, frequencies[-1]
    frequencies, spectrum = frequencies / unit, spectrum / (np.abs(spectrum).max() or 1.0)
    if method == "aaa":
        # AAA finds an odd number of poles: with this limit, `terms` pairs and one on the real axis.
        sampled = environments.from_power_spectrum(spectrum, frequencies)
        fit, _ = sampled.approximate("aaa", wlist=frequencies, Nmax=terms + 1, tol=1e-8, combine=False)
    else:
        times, fine = (
            np.arange(min(1 / frequencies[frequencies > 0][0], _MOST_SAMPLES)),
            np.linspace(-1, 1, _TRANSFORM_POINTS),
        )
        values = scipy.interpolate.CubicSpline(frequencies, spectrum)(fine)
        sampled = environments.from_correlation_function([values @ np.exp(-1j * fine * t) for t in times], times)
        fit, _ = sampled.approximate("esprit", tlist=times, Nr=terms, combine=False)
    rates = exponentials_of(fit)[1]
    # The real part of C(t) lists the rates, then their conjugates; the imaginary part does so again.
    rates = unit * rates[: len(rates) // 4]
    return _real_if_nearly(rates[rates.real > 1e-9 * np.abs(rates)])


def _real_if_nearly(rates: np.ndarray) -> np.ndarray:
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
    unit = frequencies[-1]
    with warnings.catch_warnings():
        # A table has corners, so it never meets the tolerance. The fit is judged by its users.
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = scipy.interpolate.AAA(
            frequencies / unit, spectrum / (np.abs(spectrum).max() or 1.0), rtol=_WHOLE, max_terms=_MOST_POLES
        )
        rates = 1j * unit * fit.poles()
    # A pole that is narrower than the gap in which it lies was never seen.
    gaps = np.interp(rates.imag, (frequencies[1:] + frequencies[:-1]) / 2, np.diff(frequencies))
    return _real_if_nearly(rates[rates.real > gaps / 2])
