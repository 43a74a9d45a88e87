"""The ways to give a spectral density: a function, a table, or a QuTiP environment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from liouv.bath.density.peaks import Peaks
from liouv.bath.density.power_spectrum import power_spectrum_of
from liouv.bath.numerics.table import Table
from liouv.support import checks
from liouv.support.errors import InputError, warn
from liouv.support.messages import shown
from liouv.support.optional import Environment

Density = Callable[[np.ndarray], np.ndarray]
# Any system of units puts the bath within this many decades of 1.
_DECADES = 30
# The peak is first looked for within this many, where a formula is less likely to overflow.
_NEAR_DECADES = 6
# Each of those decades adds this many points to the scan, which places a smooth peak to about a percent.
_POINTS_A_DECADE = 400
# A table that ends above this share of its peak has a sharp edge there, which its author may not have meant.
_END_OF_A_TABLE = 0.05
# A table of C(t) must have fallen to this share of its peak, or its spectrum would ring.
_END_OF_A_CORRELATION = 0.02
# A C(t) without an end is followed until it has fallen to this share, which no fit can tell from zero.
_DIED_AWAY = 1e-7
# It is followed this many times longer, since the scan for that time is coarse.
_A_LITTLE_PAST = 1.2
# This many samples follow a C(t) through a thousand periods.
_SAMPLES = 2**14
# They are padded to this length, so that the spectrum interpolates well.
_PADDED = 2**18
# The default band reaches past where J has fallen to this share, so that a fit sees the cut-off.
_FAINT = 0.02
# It starts this many times below a broad peak, where J is a plain power of ω.
_BAND_BELOW = 50
# It ends no more than this many times above the peak, so that a slow tail does not take all the terms.
_BAND_ABOVE = 100


@dataclass(frozen=True)
class _Formula:
    function: Callable[..., ArrayLike]

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        return checks.real_array("the spectral density", checks.sample(self.function, frequencies), frequencies.shape)


def as_density(density: object) -> Density:
    if callable(density):
        return _Formula(density)
    table = checks.real_array("spectral_density", density)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 3:
        checks.reject("spectral_density", "a function, a pair (frequencies, values) or an environment", density)
    frequencies, values = checks.increasing("the table's frequencies", table[0]), table[1]
    checks.non_negative("the table's first frequency", frequencies[0])
    checks.non_negative("every value of the spectral density", values.min())
    if values[-1] > _END_OF_A_TABLE * values.max():
        warn(
            f"the table of J(ω) ends at ω = {shown(frequencies[-1], 'frequency')} with {values[-1] / values.max():.0%} "
            "of its peak, and the bath is cut off there; extend the table if the bath goes on"
        )
    return Table(np.r_[0, frequencies], np.r_[0, values]) if frequencies[0] > 0 else Table(frequencies, values)


def environment_spectrum(environment: Environment) -> Density:
    """S(ω), which ends where the environment's table does. QuTiP itself continues its spline without limit."""
    if hasattr(environment, "tMax"):
        return _transformed_correlation(environment, environment.tMax)
    return _Spectrum(environment, getattr(environment, "wMax", None) or np.inf)


def has_own_density(environment: object) -> bool:
    """Whether J(ω) is what it was made from, and not a difference of two values of S(ω)."""
    return hasattr(environment, "spectral_density") and not type(environment).__name__.endswith(("fromPS", "fromCF"))


@dataclass(frozen=True)
class _Spectrum:
    environment: Environment
    end: float

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        inside = np.abs(frequencies) <= self.end
        try:
            return np.maximum(self._unbounded(np.where(inside, frequencies, self.end)), 0) * inside
        except ValueError as error:
            raise InputError(f"the QuTiP environment has no power spectrum: {error}") from None

    def _unbounded(self, frequencies: np.ndarray) -> np.ndarray:
        environment, temperature = self.environment, getattr(self.environment, "T", None)
        if temperature is None or not has_own_density(environment):
            with np.errstate(all="ignore"):
                return np.real(environment.power_spectrum(frequencies))
        density = environment.spectral_density  # type: ignore[attr-defined]
        # QuTiP's own Bose factor has no digits left far below kT.
        return power_spectrum_of(density, frequencies, 1 / temperature if temperature else np.inf, 1.0)


def _transformed_correlation(environment: Environment, end: float | None) -> Table:
    """QuTiP's own transform takes memory in proportion to the highest frequency that it is asked for."""
    if end is None:
        scan = np.logspace(-_DECADES, _DECADES, 40 * _DECADES)
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(environment.correlation_function(scan)))
        end = _A_LITTLE_PAST * scan[sizes >= _DIED_AWAY * sizes.max()][-1]
    times = np.linspace(0, end, _SAMPLES)
    values = np.array(environment.correlation_function(times), dtype=complex)
    if not abs(values[-1]) < _END_OF_A_CORRELATION * np.abs(values).max():
        raise InputError(f"the environment's C(t) must die away, but has not by t = {end:g}; extend its times or tMax")
    values[[0, -1]] /= 2
    spectrum = 2 * times[1] * scipy.fft.ifft(values, _PADDED, norm="forward").real
    return Table(2 * np.pi * scipy.fft.fftshift(scipy.fft.fftfreq(_PADDED, times[1])), scipy.fft.fftshift(spectrum))


def default_band(first: np.ndarray, peaks: Peaks) -> np.ndarray:
    """The band around the highest peak, widened to hold the `peaks` that its scan passed over."""
    (low, high), places = first, peaks.frequencies
    below = np.where(peaks.is_sharp, places / 2, places / _BAND_BELOW)[places < low]
    above = 2 * (places + peaks.widths)[places > high]
    return np.array([below.min(initial=low), above.max(initial=high)])


def band_around_the_peak(density: Density) -> np.ndarray:
    """Generously around the highest peak, which is looked for near 1 first and then in any units."""
    for decades in (_NEAR_DECADES, _DECADES):
        scan = np.logspace(-decades, decades, _POINTS_A_DECADE * decades + 1)
        with np.errstate(all="ignore"):
            values = density(scan)
        peak = int(values.argmax())
        highest_end = (_FAINT if decades == _NEAR_DECADES else 1) * values[peak]
        if 0 < peak < len(scan) - 1 and max(values[0], values[-1]) < highest_end:
            faint = scan[values > _FAINT * values[peak]][-1]
            return np.array([scan[peak] / _BAND_BELOW, min(2 * faint, _BAND_ABOVE * scan[peak])])
    raise InputError("the spectral density has no peak; give it a cutoff or a band")
