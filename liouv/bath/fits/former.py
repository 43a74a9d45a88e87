"""The first guess at a fit's rates by QuTiP's fitters, which a checkpoint may have been written with.

A checkpoint resumes only with the very expansion that it holds, so nothing here may change its result.
"""

import importlib.util

import numpy as np
import scipy

from liouv.bath.exponential import exponentials_of
from liouv.bath.fits.by_hand import real_if_nearly
from liouv.support.optional import require_qutip

# Stored checkpoints were fitted to at most this many samples of C(t).
_MOST_SAMPLES = 1000.0
# Their samples came from a transform on this many frequencies.
_TRANSFORM_POINTS = 8001
# Their rational fit stopped at this error.
_TOLERANCE = 1e-8
# They dropped a rate that decayed by less than this share of its size.
_UNDAMPED = 1e-9


def is_available() -> bool:
    return importlib.util.find_spec("qutip") is not None


def guessed_rates(frequencies: np.ndarray, spectrum: np.ndarray, terms: int, method: str) -> np.ndarray:
    """The fitters have absolute thresholds, so they get numbers of order 1."""
    environments, unit = require_qutip("this checkpoint").BosonicEnvironment, frequencies[-1]
    frequencies, spectrum = frequencies / unit, spectrum / (np.abs(spectrum).max() or 1.0)
    if method == "aaa":
        sampled = environments.from_power_spectrum(spectrum, frequencies)
        fit, _ = sampled.approximate("aaa", wlist=frequencies, Nmax=terms + 1, tol=_TOLERANCE, combine=False)
    else:
        times = np.arange(min(1 / frequencies[frequencies > 0][0], _MOST_SAMPLES))
        fine = np.linspace(-1, 1, _TRANSFORM_POINTS)
        values = scipy.interpolate.CubicSpline(frequencies, spectrum)(fine)
        sampled = environments.from_correlation_function([values @ np.exp(-1j * fine * t) for t in times], times)
        fit, _ = sampled.approximate("esprit", tlist=times, Nr=terms, combine=False)
    rates = exponentials_of(fit)[1]
    # The real part of C(t) lists the rates, then their conjugates; the imaginary part does so again.
    rates = unit * rates[: len(rates) // 4]
    return real_if_nearly(rates[rates.real > _UNDAMPED * np.abs(rates)])
