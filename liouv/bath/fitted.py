"""Any spectral density, at any temperature, through QuTiP's fitters."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from liouv import checks
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.exponential import ExponentialBath, exponentials_of
from liouv.bath.quadrature import power_spectrum_of
from liouv.errors import ConvergenceError, InputError, warn
from liouv.optional import require_qutip

_POOR_FIT = 0.02


class FittedBath(Bath):
    """`terms` exponentials fitted to J(ω), by "aaa" (to the power spectrum) or "esprit" (to C(t)).

    `spectral_density` is a function of ω > 0, a table (frequencies, values) that is zero beyond its end,
    or a QuTiP environment, which brings its own temperature. `beta` may be infinite. `band` = (low, high)
    is the range of frequencies that matter; the default spans the peak of J generously.
    """

    def __init__(
        self,
        spectral_density: Any,
        beta: float | None = None,
        terms: int = 4,
        method: str = "aaa",
        band: tuple[float, float] | None = None,
    ) -> None:
        self.terms = checks.integer("terms", terms, 1, 100)
        self.method = checks.choice("method", method, ("aaa", "esprit"))
        self._environment = spectral_density if hasattr(spectral_density, "power_spectrum") else None
        if self._environment is None:
            self.spectral_density = _as_function(spectral_density)
            self.beta = math.inf if beta == math.inf else checks.positive("beta", beta)
        elif beta is not None:
            raise InputError("beta must be left out for a QuTiP environment, which has its own temperature")
        self.band = self._default_band() if band is None else checks.increasing("band", band)
        if len(self.band) != 2 or self.band[0] <= 0:
            checks.reject("band", "two positive frequencies (low, high)", band)
        self._fits: dict[float, ExponentialBath] = {}

    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        if self._environment is None:
            return power_spectrum_of(self.spectral_density, frequencies, self.beta, hbar)
        try:
            return np.real(self._environment.power_spectrum(frequencies))
        except ValueError as error:
            raise InputError(f"the QuTiP environment has no power spectrum: {error}") from None

    def _default_band(self) -> np.ndarray:
        scan = np.geomspace(1e-6, 1e6, 2401)
        with np.errstate(all="ignore"):
            if self._environment is None:
                density = self.spectral_density(scan)
            else:
                density = self.exact_spectrum(scan, 1.0) - self.exact_spectrum(-scan, 1.0)
        if not 0 < density.argmax() < len(scan) - 1:
            raise InputError("the spectral density has no peak between 1e-6 and 1e6; give it a cutoff or a band")
        peak, reach = scan[density.argmax()], scan[density > 0.02 * density.max()][-1]
        return np.array([peak / 50, min(2 * reach, 100 * peak)])

    def expand(self, hbar: float) -> Expansion:
        return self.exponentials(hbar).expand(hbar)

    def exponentials(self, hbar: float) -> ExponentialBath:
        if hbar not in self._fits:
            self._fits[hbar] = self._fit(hbar)
        return self._fits[hbar]

    def _fit(self, hbar: float) -> ExponentialBath:
        low, high = self.band
        half = np.union1d(np.geomspace(low, high, 400), np.linspace(low, high, 400)[1:-1])
        frequencies = np.r_[-half[::-1], half]
        exact = self.exact_spectrum(frequencies, hbar)
        height = np.abs(exact).max() or 1.0
        rates = high * self._fitted_rates(frequencies / high, exact / height)
        rates = rates[rates.real > 1e-9 * np.abs(rates)]
        # A real rate costs one mode of the hierarchy, and a complex one two.
        rates = np.where(np.abs(rates.imag) < 1e-2 * rates.real, rates.real, rates)
        # The fitters' own coefficients go with a constant and with poles that a hierarchy cannot hold.
        lines = 2 * np.abs(rates) / (rates - 1j * frequencies[:, None])
        real, imaginary = np.linalg.lstsq(np.hstack([lines.real, -lines.imag]), exact, rcond=1e-9)[0].reshape(2, -1)
        fitted = ExponentialBath((real + 1j * imaginary) * np.abs(rates), rates)
        error = np.abs(fitted.exact_spectrum(frequencies, hbar) - exact).max() / height
        advice = f"with terms = {self.terms}; raise terms, try the other method, or narrow the band"
        if not error < 0.5:
            raise ConvergenceError(f"the {self.method} fit misses the power spectrum by {error:.0%} {advice}")
        if error > _POOR_FIT:
            warn(f"the {self.method} fit misses the power spectrum by {error:.1%} of its peak {advice}")
        return fitted

    def _fitted_rates(self, frequencies: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        """In units of the band's end."""
        environments = require_qutip("FittedBath").BosonicEnvironment
        if self.method == "aaa":
            # AAA finds an odd number of poles: with this limit, `terms` pairs and one on the real axis.
            sampled = environments.from_power_spectrum(spectrum, frequencies)
            fit, _ = sampled.approximate("aaa", wlist=frequencies, Nmax=self.terms + 1, tol=1e-8, combine=False)
        else:
            times, fine = np.arange(min(1 / frequencies[frequencies > 0][0], 1000.0)), np.linspace(-1, 1, 8001)
            values = scipy.interpolate.CubicSpline(frequencies, spectrum)(fine)
            sampled = environments.from_correlation_function([values @ np.exp(-1j * fine * t) for t in times], times)
            fit, _ = sampled.approximate("esprit", tlist=times, Nr=self.terms, combine=False)
        rates = exponentials_of(fit)[1]
        # The real part of C(t) lists the rates, then their conjugates; the imaginary part does so again.
        return rates[: len(rates) // 4]

    def __repr__(self) -> str:
        low, high = self.band
        return f"<FittedBath: {self.terms} terms by {self.method}, band {low:.3g} to {high:.3g}>"


def _as_function(density: Any) -> Callable[[np.ndarray], np.ndarray]:
    if callable(density):
        return lambda omega: checks.real_array("the spectral density", checks.sample(density, omega), omega.shape)
    table = checks.real_array("spectral_density", density)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 3:
        checks.reject("spectral_density", "a function, a pair (frequencies, values) or an environment", density)
    frequencies, values = checks.increasing("the table's frequencies", table[0]), table[1]
    checks.non_negative("the table's first frequency", frequencies[0])
    checks.non_negative("every value of the spectral density", values.min())
    if values[-1] > 0.05 * values.max():
        raise InputError(
            f"the table of J(ω) must cover the bath, but ends at ω = {frequencies[-1]:g} with "
            f"{values[-1] / values.max():.0%} of its peak; extend it until it has fallen below 5%"
        )
    if frequencies[0] > 0:
        frequencies, values = np.r_[0, frequencies], np.r_[0, values]
    spline = scipy.interpolate.PchipInterpolator(frequencies, values, extrapolate=False)
    return lambda omega: np.nan_to_num(spline(omega))


def as_bath(value: Any) -> Any:
    """A liouv bath from a QuTiP environment; anything else is returned as it is."""
    if hasattr(value, "exponents"):
        return ExponentialBath(*exponentials_of(value))
    return FittedBath(value) if hasattr(value, "power_spectrum") else value
