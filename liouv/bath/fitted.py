"""Any spectral density, at any temperature, as fitted exponentials."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from liouv.bath.base import Bath, LeftOut
from liouv.bath.density.grid import FrequencyGrid, resolving_panels
from liouv.bath.density.peaks import Peaks
from liouv.bath.density.power_spectrum import power_spectrum_of
from liouv.bath.density.sources import as_density, band_around_the_peak, default_band, environment_spectrum
from liouv.bath.density.trajectory import HarmonicDensity, terms_of
from liouv.bath.expansion import Expansion
from liouv.bath.exponential import ExponentialBath, exponentials_of
from liouv.bath.fits import by_hand, former
from liouv.bath.lines import Lines
from liouv.bath.numerics.table import Table
from liouv.support import checks
from liouv.support.errors import ConvergenceError, InputError, warn
from liouv.support.messages import shown
from liouv.support.optional import Environment, ExponentialEnvironment

SpectralDensity: TypeAlias = Callable[..., ArrayLike] | ArrayLike | Environment
# An error above this share of the peak of S(ω) shows in a rate.
_POOR_FIT = 0.02
# A fit that is off by this share of the highest peak is of no use, and at a lesser peak it has missed that one.
_MISSED = 0.5
# A fit whose errors add up to this share of the area of S(ω) is refined.
_POOR_AREA = 0.05
# Beside the system's lines the rest of the band counts this many times less, which is enough to keep it tame.
_BAND_DISCOUNT = 10
# The fit at the lines reaches no further below the highest than this; slower ones see only S(0).
_LOWEST_LINE = 0.01
# Lines are merged in bins of this relative width, within which a smooth S(ω) hardly changes.
_BIN = 0.05
# A bath may shift a line by this share of its frequency, so the fit must hold that far around it.
_SHIFT = 0.15
# This many points of each spacing, even and logarithmic, resolve a peak a hundredth as wide as the band.
_POINTS = 400
# A whole expansion is fitted at this many frequencies of each sign, a dozen for each of its poles.
_POINTS_OF_A_WHOLE = 400
# The tail of a fit is judged up to this many times the band's upper end, where it can still spoil C(t).
_TAIL = 4
# The table that stands for a formula has this many entries on each panel, which keeps about seven digits.
_ENTRIES_A_PANEL = 256
# Entries that are closer than this share of their frequency would give the table slopes of round-off.
_DISTINCT = 1e-9
# A whole expansion reaches this many times beyond what matters on both sides, since a fit is poorest at its ends.
_WHOLE_MARGIN = 10
# A shorter time series than this shows nothing of a spectrum.
_SHORTEST_TRAJECTORY = 100
# This many exponentials hold a smooth bath with one peak to about a percent.
_FOUR_TERMS = LeftOut(4)


class FittedBath(Bath):
    """`terms` exponentials fitted to J(ω), by "aaa" (to the power spectrum) or "esprit" (to C(t)).

    `spectral_density` is a function of ω > 0, a table (frequencies, values) that is zero beyond its end,
    or a QuTiP environment, which brings its own temperature. `beta` may be infinite. `band` = (low, high)
    is the range of frequencies that matter; the default spans the peaks of J generously. `heom` fits again
    if the fit is poor at the system's own transitions.

    >>> lv.FittedBath(lambda w: w * np.exp(-w), beta=1.0, terms=5).expansion_error() < 0.01
    True
    """

    def __init__(
        self,
        spectral_density: SpectralDensity,
        beta: float | None = None,
        terms: int = _FOUR_TERMS,
        method: str = "aaa",
        band: ArrayLike | None = None,
    ) -> None:
        self.terms = terms if isinstance(terms, LeftOut) else checks.integer("terms", terms, 1, 100)
        self.method = checks.choice("method", method, ("aaa", "esprit"))
        self._is_environment = isinstance(spectral_density, Environment)
        if not isinstance(spectral_density, Environment):
            self._source, self.beta = as_density(spectral_density), checks.inverse_temperature("beta", beta)
        elif beta is not None:
            raise InputError("beta must be left out for a QuTiP environment, which has its own temperature")
        else:
            self._source, self.beta = environment_spectrum(spectral_density), _beta_of(spectral_density)
            self._thermal_time = self.beta or 0.0
        first = band_around_the_peak(self.spectral_density) if band is None else checks.increasing("band", band)
        if len(first) != 2 or first[0] <= 0:
            checks.reject("band", "two positive frequencies (low, high)", band)
        self._first_band, self._is_former = first, False
        self._peaks = Peaks(self.panels, self.spectral_density)
        self.band = default_band(first, self._peaks) if band is None else first
        self._fits: dict[float, ExponentialBath] = {}

    @classmethod
    def from_trajectory(cls, gaps: ArrayLike, step: float, beta: float) -> FittedBath:
        """The bath on a site's occupation, from a classical time series of its energy at this β, without its noise."""
        series, step = checks.real_list("gaps", gaps), checks.positive("step", step)
        if len(series) < _SHORTEST_TRAJECTORY or not np.ptp(series):
            checks.reject("gaps", f"at least {_SHORTEST_TRAJECTORY} energies that vary", gaps)
        beta = checks.positive("beta, of a classical trajectory,", beta)
        if not (terms := terms_of(series, step)):
            raise InputError("the gaps cannot be told from white noise; save them at shorter steps")
        return cls(HarmonicDensity(terms, beta), beta)

    def spectral_density(self, frequencies: ArrayLike) -> np.ndarray:
        """J(ω) for ω > 0."""
        omega = np.asarray(frequencies, dtype=float)
        if not self._is_environment:
            return self._source(omega)
        # Far below kT, the difference of the two directions is only round-off.
        down = self._source(omega)
        return down * -np.expm1(-self._thermal_time * omega) / 2 if self.beta else (down - self._source(-omega)) / 2

    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        if self._is_environment:
            return self._source(frequencies)
        return power_spectrum_of(self._source, frequencies, self.beta or math.inf, hbar)

    def expand(self, hbar: float) -> Expansion:
        return self.exponentials(hbar).expand(hbar)

    @functools.cached_property
    def panels(self) -> FrequencyGrid:
        def profile(frequencies: np.ndarray) -> np.ndarray:
            if self._is_environment:
                return self._source(frequencies) + self._source(-frequencies)
            return self._source(frequencies) / frequencies

        entries = self._source.frequencies if isinstance(self._source, Table) else np.zeros(0)
        low, high = self._first_band
        # A formula that comes with a band may fail far outside it, or lack a cut-off.
        with contextlib.suppress(ValueError, ArithmeticError):
            panels = resolving_panels(profile, low, high, entries)
            heights = np.abs(panels.sample(self.spectral_density)).max(axis=1)
            if heights[-1] <= heights.max() / 2:
                return panels
        return resolving_panels(profile, low, high, entries, is_confined=True)

    def whole(self, hbar: float, slowest: float) -> Expansion:
        return self.remembered(("whole", hbar, slowest, *self.band), lambda: self._whole(hbar, slowest))

    def _whole(self, hbar: float, slowest: float) -> Expansion:
        low, high = self.band
        half = self.panels.frequencies(min(low, slowest / _WHOLE_MARGIN), _WHOLE_MARGIN * high, _POINTS_OF_A_WHOLE)
        frequencies = np.r_[-half[::-1], half]
        spectrum = self.exact_spectrum(frequencies, hbar)
        rates = by_hand.all_rates(frequencies, spectrum)
        return by_hand.with_coefficients(rates, frequencies, spectrum, np.hypot(frequencies, slowest)).expand(hbar)

    def formerly(self) -> FittedBath | None:
        if self._is_former or not former.is_available():
            return None
        other = self.with_terms(self.terms)
        other.band, other._is_former = self._first_band, True
        return other

    def exponentials(self, hbar: float) -> ExponentialBath:
        if hbar not in self._fits:
            fit = self._broad_fit(hbar)
            self._judge(fit, hbar)
            self._fits[hbar] = fit
        return self._fits[hbar]

    def _judge(self, fit: ExponentialBath, hbar: float) -> None:
        """Raises if the fit is poor all over the band, and warns if it is off anywhere or misses a peak."""

        def errors(frequencies: np.ndarray) -> np.ndarray:
            return np.abs(fit.exact_spectrum(frequencies, hbar) - self.exact_spectrum(frequencies, hbar))

        (low, high), resolved = self.band, self._resolving(*self.band)
        height = np.abs(self.exact_spectrum(resolved, hbar)).max() or 1.0
        overall, worst = errors(_frequencies(low, high)).max() / height, errors(resolved).max() / height
        peaks = self._peaks.frequencies[(low <= self._peaks.frequencies) & (self._peaks.frequencies <= high)]
        missed = peaks[errors(peaks) > _MISSED * self.exact_spectrum(peaks, hbar)] if len(peaks) else peaks
        fault = f"the {self.method} fit misses the power spectrum"
        advice = f"with {self.terms} exponentials; raise terms, try the other method, or narrow the band"
        if not overall < _MISSED:
            raise ConvergenceError(f"{fault} by {overall:.0%} {advice}")
        if worst > _POOR_FIT:
            warn(f"{fault} by {worst:.1%} of its peak {advice}")
        elif len(missed):
            warn(f"{fault} at its peak near ω = {shown(missed[0], 'frequency')} {advice}")

    def _resolving(self, low: float, high: float, stride: int = 1) -> np.ndarray:
        """Frequencies of both signs over that range, with more on the sharp lines."""
        plain, near = _frequencies(low, high)[::stride], self._peaks.on_sharp_lines(low, high)
        return plain if self._is_former else np.union1d(plain, np.append(-near, near))

    def _guessed_rates(self, frequencies: np.ndarray, hbar: float, method: str) -> np.ndarray:
        guess = former.guessed_rates if self._is_former else by_hand.guessed_rates
        return guess(frequencies, self.exact_spectrum(frequencies, hbar), self.terms, method)

    def _broad_fit(self, hbar: float) -> ExponentialBath:
        frequencies = self._resolving(*self.band)
        exact = self.exact_spectrum(frequencies, hbar)
        rates, peak = self._guessed_rates(frequencies, hbar, self.method), np.abs(exact).max() or 1.0
        fit = by_hand.with_coefficients(rates, frequencies, exact, np.full(len(exact), peak))
        # A tail that is low beside the peak can still be so wide that it spoils C(t).
        wide = self._resolving(self.band[0], _TAIL * self.band[1], stride=3)
        exact, widths = self.exact_spectrum(wide, hbar), np.gradient(wide)

        def area(fit: ExponentialBath) -> float:
            return float(np.abs(fit.exact_spectrum(wide, hbar) - exact) @ widths)

        if len(rates) and area(fit) > _POOR_AREA * np.abs(exact) @ widths:
            return min(
                fit, by_hand.refined(rates, wide, exact, peak * np.sqrt(widths.max() / widths).clip(1, 3)), key=area
            )
        return fit

    def fitted_at(self, lines: Lines, hbar: float) -> FittedBath:
        exact = functools.partial(self.exact_spectrum, hbar=hbar)

        def error(fit: ExponentialBath) -> float:
            return float(lines.errors(functools.partial(fit.exact_spectrum, hbar=hbar), exact).max(initial=0))

        broad = self.exponentials(hbar)
        if error(broad) <= _POOR_FIT:
            return self
        # The bath shifts and broadens the transitions, so their neighbourhoods count too.
        near = _around(lines)
        wide = self._resolving(self.band[0], self.band[1], stride=4)
        frequencies = np.append(near.both_ways, wide)
        scales = np.append(
            near.scales(exact) * math.sqrt(len(near.frequencies)),
            np.full(len(wide), _BAND_DISCOUNT * np.abs(exact(wide)).max()),
        )
        closer = self._resolving(
            max(lines.frequencies.min(), _LOWEST_LINE * lines.frequencies.max()) / 2,
            math.sqrt(self.band[1] * lines.frequencies.max()),
        )
        guesses = broad.rates, self._guessed_rates(closer, hbar, "aaa")
        fits = [by_hand.refined(rates, frequencies, exact(frequencies), scales) for rates in guesses if len(rates)]
        better = copy.copy(self)
        better._fits = {hbar: min([broad, *fits], key=error)}
        return better

    def with_terms(self, terms: int) -> FittedBath:
        other = copy.copy(self)
        other.terms, other._fits = terms, {}
        return other

    def memory_scale(self, hbar: float) -> float:
        return 1 / math.sqrt(self.band[0] * self.band[1])

    def __copy__(self) -> FittedBath:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, object]:
        """A lambda cannot be sent to another process, so a fine table goes in its place. The fits stay as they are."""
        if isinstance(self._source, Table):
            return vars(self)
        fitted = np.append(self._resolving(*self.band), self._resolving(self.band[0], _TAIL * self.band[1]))
        half = np.union1d(self.panels.subdivided(_ENTRIES_A_PANEL), fitted[fitted > 0])
        half = half[np.append(True, np.diff(half) > _DISTINCT * half[1:])]
        frequencies = np.r_[-half[::-1], half] if self._is_environment else half
        with np.errstate(all="ignore"):
            return vars(self) | {"_source": Table(frequencies, self._source(frequencies))}

    def __repr__(self) -> str:
        low, high = self.band
        return f"<FittedBath: {self.terms} terms by {self.method}, band {low:.3g} to {high:.3g}>"


def _frequencies(low: float, high: float) -> np.ndarray:
    half = np.union1d(np.geomspace(low, high, _POINTS), np.linspace(low, high, _POINTS)[1:-1])
    return np.r_[-half[::-1], half]


def _around(lines: Lines) -> Lines:
    """The strongest line in each bin, and one on either side of it."""
    order = np.argsort(lines.floors, kind="stable")
    bins = np.round(np.log(lines.frequencies / lines.frequencies.max()) / _BIN)
    kept = order[np.unique(bins[order], return_index=True)[1]]
    return Lines(
        np.outer(lines.frequencies[kept], [1 - _SHIFT, 1, 1 + _SHIFT]).ravel(), np.repeat(lines.floors[kept], 3)
    )


def _beta_of(environment: object) -> float | None:
    temperature = getattr(environment, "T", None)
    return None if temperature is None else 1 / temperature if temperature else math.inf


def as_bath(value: object, hbar: float = 1.0) -> object:
    """A liouv bath from a QuTiP environment, whose temperature is the frequency kT/ħ. Anything else stays as it is."""
    if isinstance(value, ExponentialEnvironment):
        bath, thermal_time = ExponentialBath(*exponentials_of(value)), _beta_of(value)
        bath.beta = thermal_time and thermal_time / hbar
        return bath
    fitted = FittedBath(value) if isinstance(value, Environment) else value
    if isinstance(fitted, FittedBath) and fitted._is_environment and fitted.beta and hbar != 1:
        fitted = copy.copy(fitted)
        fitted.beta = fitted._thermal_time / hbar
    return fitted
