"""Exponentials fitted to values of g(t) = ∫∫C, and of F(ω) = ∫₀^∞ exp(iωt) C(t) dt, whose real part is S/2.

    g(t) = bt + Σ A·(exp(−γt) − 1),    F(ω) = b + Σ A·iωγ/(γ − iω).

The slope b is S(0)/2 − iħλ. What the modes do not give of it is white noise and a shift. For given rates γ, the sizes A
and b follow from linear least squares. The rates are moved by variable projection. Lawson's iteration then evens
out the errors: C. L. Lawson, "Contributions to the theory of linear least maximum approximation" (1961).
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
import scipy

from liouv.bath.expansion import Expansion, from_exponentials
from liouv.bath.numerics.projection import Projection

# A term as large as the whole fit costs this share of the error, which keeps out large terms that cancel.
_COST_OF_SIZE = 3e-3
# Terms always cost this much, so that two equal rates do not make the least squares singular.
_LEAST_COST = 1e-10
# After this many steps the rates gain less than one more mode would.
_MOST_STEPS = 7
# The rates are left alone once a step lowers the sum of squares by less than this share.
_SMALL_GAIN = 0.1
# So many rounds of Lawson's reweighting bring the largest error most of the way down to its least.
_REWEIGHTINGS = 2


@dataclass(frozen=True)
class Samples:
    """What is fitted. The errors are `time_weights`·δg, and the real part of `frequency_weights`·δF.

    The slope is `slope` plus any real multiples of `free_slopes`, which holds 1, i, both or neither.
    """

    times: np.ndarray
    line_shape: np.ndarray
    time_weights: np.ndarray
    frequencies: np.ndarray
    transform: np.ndarray
    frequency_weights: np.ndarray
    slope: complex
    free_slopes: np.ndarray

    def rows(self, in_time: np.ndarray, in_frequency: np.ndarray) -> np.ndarray:
        """The weighted real numbers that columns of g and of F amount to."""
        weighted = self.time_weights[:, None] * in_time
        return np.concatenate([weighted.real, weighted.imag, (self.frequency_weights[:, None] * in_frequency).real])

    @functools.cached_property
    def wanted(self) -> np.ndarray:
        rest = self.line_shape - self.slope * self.times, self.transform - self.slope
        return self.rows(rest[0][:, None], rest[1][:, None])[:, 0]

    @functools.cached_property
    def slope_columns(self) -> np.ndarray:
        ones = np.ones(len(self.frequencies))
        return self.rows(np.outer(self.times, self.free_slopes), np.outer(ones, self.free_slopes))


class Fit:
    """The least squares for given rates. Of a conjugate pair, `rates` holds only the one above the real axis."""

    def __init__(self, samples: Samples, rates: np.ndarray, cost: float = _LEAST_COST) -> None:
        self.samples, self.rates, self._cost, self._is_pair = samples, rates, cost, rates.imag > 0
        self._all_rates = np.append(rates, rates[self._is_pair].conj())
        self._turns = 1j * samples.frequencies[:, None]
        changes = np.expm1(-np.outer(samples.times, rates))
        self._changes = np.hstack([changes, changes[:, self._is_pair].conj()])
        terms = self._changes, self._turns * self._all_rates / (self._all_rates - self._turns)
        columns = np.hstack([samples.rows(*terms), samples.rows(1j * terms[0], 1j * terms[1]), samples.slope_columns])
        norms = np.linalg.norm(columns, axis=0)
        norms[norms == 0] = 1
        self._linear = Projection(columns / norms, samples.wanted, float(cost / np.linalg.norm(samples.wanted)))
        self.residuals, count = self._linear.residuals, len(self._all_rates)
        real, imaginary, slopes = np.split(self._linear.solution / norms, [count, 2 * count])
        self._sizes, self._slope = real + 1j * imaginary, samples.slope + slopes @ samples.free_slopes

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.residuals))

    @property
    def errors(self) -> np.ndarray:
        """At the times, and then at the frequencies."""
        count = len(self.samples.times)
        real, imaginary, others = np.split(self.residuals[: len(self.samples.wanted)], [count, 2 * count])
        return np.append(np.hypot(real, imaginary), np.abs(others))

    @property
    def static_size(self) -> float:
        """What the terms that outlast the times add to g(t) if none cancels another, over the largest Re g."""
        decays = np.abs(self._all_rates) * self.samples.times.max()
        return float(np.abs(self._sizes * decays**2 / 2)[decays < 1].sum() / self.samples.line_shape.real.max())

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        turns = 1j * frequencies[:, None]
        return 2 * (self._slope + turns * self._all_rates / (self._all_rates - turns) @ self._sizes).real

    def expansion(self) -> Expansion:
        rest = complex(self._slope - self._sizes @ self._all_rates)
        return replace(from_exponentials(self._sizes * self._all_rates**2, self._all_rates, rest.real), shift=rest.imag)

    def restrained(self) -> "Fit":
        """With a cost on the size of the terms that suits the error that is left."""
        return Fit(self.samples, self.rates, max(_COST_OF_SIZE * self.norm, _LEAST_COST))

    def refined(self, least_decays: np.ndarray, fastest: float) -> "Fit":
        """With better rates. A step is the logarithm of a factor on a decay, or a move of a frequency in its widths."""
        count, is_pair, decays = len(self.rates), self._is_pair, self.rates.real
        # Over a short time, a sharp line looks as wide as that time allows.
        widths = np.maximum(decays, 1 / self.samples.times.max())[is_pair]
        turns = self.rates.imag[is_pair]

        @functools.lru_cache(maxsize=2)
        def moved(steps: tuple[float, ...]) -> Fit:
            rates = decays * np.exp(steps[:count]) + 0j
            rates[is_pair] += 1j * (turns + widths * steps[count:])
            return Fit(self.samples, rates, self._cost)

        lower = np.append(np.log(least_decays / decays), -turns / widths / 2)
        upper = np.append(np.log(fastest / decays), (fastest - turns) / widths)
        # The search takes its first radius from the size of the starting point, so that point is not put at zero.
        origin = np.ones(len(lower))
        best = scipy.optimize.least_squares(
            lambda point: moved(tuple(point - origin)).residuals / self.norm,
            origin,
            lambda point: moved(tuple(point - origin)).jacobian(widths) / self.norm,
            bounds=(origin + np.minimum(lower, 0), origin + np.maximum(upper, 0)),
            ftol=_SMALL_GAIN,
            max_nfev=_MOST_STEPS,
        )
        return moved(tuple(best.x - origin))

    def jacobian(self, widths: np.ndarray) -> np.ndarray:
        """Of the residuals, by the steps that `refined` takes."""
        count, pairs = len(self.rates), np.flatnonzero(self._is_pair)

        def by_steps(by_rates: np.ndarray) -> np.ndarray:
            own, partners = by_rates[:, :count], by_rates[:, count:]
            by_turns = 1j * (own[:, pairs] - partners) * widths
            own[:, pairs] += partners
            return np.hstack([own * self.rates.real, by_turns])

        in_time = -self.samples.times[:, None] * (self._changes + 1) * self._sizes
        in_frequency = -((self._turns / (self._all_rates - self._turns)) ** 2) * self._sizes
        return self._linear.outside(self.samples.rows(by_steps(in_time), by_steps(in_frequency)))

    def levelled(self) -> list["Fit"]:
        """Fits that weigh the largest errors more and more, by Lawson's iteration."""
        fits, count = [self], len(self.samples.times)
        factors = np.ones(len(self.errors))
        for _ in range(_REWEIGHTINGS):
            errors = fits[-1].errors / factors
            factors = factors * np.sqrt(errors / (errors.mean() or 1.0) + 1 / 2)
            samples = replace(
                self.samples,
                time_weights=self.samples.time_weights * factors[:count],
                frequency_weights=self.samples.frequency_weights * factors[count:],
            )
            fits.append(Fit(samples, self.rates, self._cost))
        return fits
