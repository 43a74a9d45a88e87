"""A spectral density from a classical time series of an energy gap.

A periodogram scatters by as much as its own value, however long the series is. So it is not transformed, but modelled:
as relaxations and damped oscillations over a floor of white noise, by the likelihood of P. Whittle, "Estimation and
information in stationary time series" (1953). A term is added only while it passes the criterion of G. Schwarz,
"Estimating the dimension of a model" (1978), which noise does not.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize, signal

from liouv.support.errors import warn

# The periodogram is averaged in about this many even bins, which resolve a peak of a quality of some hundreds.
_EVEN_BINS = 1500
# As many again are even in the logarithm, for the slow motions.
_LOGARITHMIC_BINS = 200
# This share of the series is tapered, so that a strong peak does not leak over the weak parts.
_TAPERED = 0.1
# No hierarchy can hold more peaks than this.
_MOST_TERMS = 20
# A new term is tried at this many rates, and at as many widths.
_GUESSES = 5
# A motion must have decayed this many times within the series, or its size is uncertain by over a third.
_FEWEST_DECAYS = 20
# What decays by more than this many e-folds in a step cannot be told from white noise.
_FASTEST = 2.0
# A fit of one guess stops at this relative gain, far below what decides for a term.
_SETTLED = 1e-5

# The variance and the rate of a relaxation; or the variance, the damping and the frequency of an oscillation.
Term = tuple[float, ...]


def _in_continuous_time(term: Term, omega: np.ndarray) -> np.ndarray:
    """∫₀^∞ C(t) cos(ωt) dt."""
    variance, rate, *own = term
    if not own:
        return variance * rate / (rate**2 + omega**2)
    return variance * rate * own[0] ** 2 / ((own[0] ** 2 - omega**2) ** 2 + (rate * omega) ** 2)


def _as_sampled(term: Term, cosines: np.ndarray) -> np.ndarray:
    """Σ C(n) cos(ωn) over all whole n, with the step as the unit of time."""

    def of_an_exponential(rate: complex) -> np.ndarray:
        return np.sinh(rate) / (np.cosh(rate) - cosines)

    variance, rate, *own = term
    if not own:
        return variance * of_an_exponential(rate).real
    split = np.sqrt(rate**2 / 4 - own[0] ** 2 + 0j) or 1e-8 * rate
    slow, fast = rate / 2 - split, rate / 2 + split
    return variance * ((fast * of_an_exponential(slow) - slow * of_an_exponential(fast)) / (2 * split)).real


@dataclass(frozen=True)
class HarmonicDensity:
    """J(ω) = βω ∫₀^∞ C(t) cos(ωt) dt, as for a harmonic bath with this classical C(t)."""

    terms: list[Term]
    beta: float

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return self.beta * omega * sum(_in_continuous_time(term, np.asarray(omega)) for term in self.terms)


class _Fit(NamedTuple):
    """`cost` is Schwarz's criterion."""

    floor: float
    terms: list[Term]
    cost: float = math.inf


class _Periodogram:
    """Of a series with the variance 1 and the step 1."""

    def __init__(self, series: np.ndarray) -> None:
        self.length, taper = len(series), signal.windows.tukey(len(series), _TAPERED)
        powers = (np.abs(fft.rfft(taper * series)) ** 2 / (taper @ taper))[1:]
        edges = np.r_[np.linspace(0, len(powers), _EVEN_BINS), np.geomspace(1, len(powers), _LOGARITHMIC_BINS)]
        edges = np.unique(edges.round().astype(int))
        self._counts, self._omega = np.diff(edges), np.pi * (edges[1:] + edges[:-1] + 1) / self.length
        self._powers = np.maximum(np.add.reduceat(powers, edges[:-1]) / self._counts, 1e-20 * powers.max())
        self._cosines = np.cos(self._omega)

    def _model(self, fit: _Fit) -> np.ndarray:
        return sum(
            (np.abs(_as_sampled(term, self._cosines)) for term in fit.terms), np.full(len(self._omega), fit.floor)
        )

    def _deviances(self, fit: _Fit) -> np.ndarray:
        """Half the sum of their squares is Whittle's negative logarithm of the likelihood."""
        ratios = self._powers / self._model(fit)
        return np.sign(ratios - 1) * np.sqrt(2 * self._counts * np.maximum(ratios - 1 - np.log(ratios), 0))

    def refined(self, fit: _Fit) -> _Fit:
        ends = np.cumsum([1, *map(len, fit.terms)])

        def unpacked(logarithms: np.ndarray) -> _Fit:
            (floor,), *terms = np.split(np.exp(logarithms), ends[:-1])
            return _Fit(floor, list(map(tuple, terms)))

        ranges = [(1e-20, 10.0), (1 / self.length, _FASTEST), (1 / self.length, np.pi)]
        low, high = np.log([ranges[0], *(each for term in fit.terms for each in ranges[: len(term)])]).T
        first = np.clip(np.log([fit.floor, *(number for term in fit.terms for number in term)]), low, high)
        found = optimize.least_squares(lambda x: self._deviances(unpacked(x)), first, bounds=(low, high), ftol=_SETTLED)
        return unpacked(found.x)._replace(cost=2 * found.cost + len(first) * math.log(self.length))

    def with_one_more(self, fit: _Fit) -> Iterator[_Fit]:
        """The likeliest relaxation and the likeliest oscillation, each refined with all the others."""
        model, spacing = self._model(fit), np.pi / min(_EVEN_BINS, len(self._omega))
        relaxations: list[Term] = [(0.3, rate) for rate in np.geomspace(_FEWEST_DECAYS / self.length, 1, _GUESSES)]
        oscillations = list[Term]()
        for width in np.geomspace(1, len(model) / 20, _GUESSES):
            peak = ndimage.gaussian_filter1d(self._powers / model, width).argmax()
            height, damping = ndimage.gaussian_filter1d(self._powers, width)[peak], 2 * width * spacing
            oscillations.append((height * damping / 2, damping, self._omega[peak]))
        for guesses in (relaxations, oscillations):
            scaled = [(share * size, *rest) for size, *rest in guesses for share in (1, 0.3, 0.03)]
            tried = [_Fit(fit.floor, [*fit.terms, term]) for term in scaled]
            yield self.refined(min(tried, key=lambda each: np.linalg.norm(self._deviances(each))))

    @property
    def lowest(self) -> float:
        return float(self._powers.min())


def terms_of(gaps: np.ndarray, step: float) -> list[Term]:
    """In the user's units. There are none if the series is white noise."""
    periodogram = _Periodogram((gaps - gaps.mean()) / gaps.std())
    best, tried = periodogram.refined(_Fit(1.0, [])), _Fit(periodogram.lowest, [])
    for _ in range(_MOST_TERMS):
        tried = min(periodogram.with_one_more(tried), key=lambda each: each.cost)
        if tried.cost >= best.cost:
            break
        best = tried
    # A later term may have made an earlier one needless.
    for number in reversed(range(len(best.terms))):
        fewer = periodogram.refined(best._replace(terms=best.terms[:number] + best.terms[number + 1 :]))
        best = min(best, fewer, key=lambda each: each.cost)
    decays = [min([rate, *(frequency**2 / rate for frequency in own)]) for _, rate, *own in best.terms]
    if min(decays, default=math.inf) * len(gaps) < _FEWEST_DECAYS:
        warn("the trajectory is too short for its slowest motion, whose strength is uncertain; take a longer one")
    return [(variance * gaps.var(), *np.divide(rates, step)) for variance, *rates in best.terms]
