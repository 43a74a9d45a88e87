"""The system as a bath sees it: its thermal spread, and the transitions at which the expansion must be right."""

import functools
import math

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.exponential import ExponentialBath
from liouv.bath.lines import Lines, Spectrum
from liouv.generator.couplings import Coupling
from liouv.generator.model import Model
from liouv.states.preparations import boltzmann_weights
from liouv.support.errors import warn
from liouv.support.messages import shown

# A transition counts if it has this share of the strength of the strongest, weighted by the occupation.
_WEAKEST_LINE = 0.01
# A relative error of S(ω) from which results are visibly off.
_POOR = 0.25
# The power of the whole spread, beside that within a well, which chose the best auxiliaries for double wells.
_POWER_OF_THE_WHOLE = 0.65
# Of the downward rate. A barrier is crossed by rare climbs, so a coordinate needs its upward rates further down.
_FLOOR_OF_A_COORDINATE, _FLOOR_OF_LEVELS = 4e-3, 5e-2
# Of the highest frequency. A slower transition is one between equal levels, and sees S(0).
_STATIC = 1e-7
# g(t) is summed this far beyond the slowest and the fastest frequency, finely enough for a line 0.5% wide.
_BEYOND, _FREQUENCIES, _TIMES = 300, 4000, 40


@functools.lru_cache(maxsize=4)
def _double_integral(fastest: float, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the weights[time, frequency] of S(ω) + S(−ω) in Re g(t). Baths that are alike share them."""
    slowest = min(1 / horizon, fastest) / _BEYOND
    frequencies = np.geomspace(slowest, _BEYOND * max(fastest, 1 / horizon), _FREQUENCIES)
    times = np.geomspace(min(1 / fastest, horizon) / _BEYOND, horizon, _TIMES)[:, None]
    # Where the cosine turns faster than the frequencies follow it, its mean is 0.
    phases = frequencies * times
    turning = np.cos(phases) * np.exp(-((phases * np.log(frequencies[1] / frequencies[0])) ** 4))
    kernel = (1 - turning) / frequencies**2 * np.gradient(frequencies) / (2 * np.pi)
    return frequencies, kernel


class Transitions:
    def __init__(self, model: Model[Bath], coupling: Coupling[Bath]) -> None:
        self._bath, self._hbar, (energies, vectors) = coupling.bath, model.frame.hbar, model.low_levels
        self._elements = [vectors.conj().T @ (V.elements @ vectors) for V in coupling.operators]
        self.strengths = (np.abs(self._elements) ** 2).sum(axis=0)
        # [m, n] is that of the way from m down to n.
        self.frequencies = (energies[:, None] - energies) / self._hbar
        self.occupations = boltzmann_weights(energies, coupling.bath.beta or math.inf)
        self.has_coordinate = bool(model.coordinates)
        self.goes_round = coupling.periodic and any(axis.grid.kind == "ring" for axis in model.coordinates.values())
        if not self.has_coordinate:
            # Levels alone are started in any of them.
            self.occupations = np.full(len(energies), 1 / len(energies))

    @property
    def spread(self) -> float:
        """The typical size of V^×/ħ. Of several wells it lies between that of one and that of all, as measured best."""
        means = np.array([self.occupations @ np.diag(V).real for V in self._elements])
        weights = self.occupations[:, None] * self.strengths
        whole = max(weights.sum() - means @ means, 0)
        # Weighting by frequency leaves out the slow motion between wells.
        speeds = np.abs(self.frequencies) / (self.frequencies.max() or 1.0)
        within = np.sum(weights * speeds) ** 2 / (np.sum(weights * speeds**2) or np.inf) if self.has_coordinate else 0
        variance = whole**_POWER_OF_THE_WHOLE * (within or whole) ** (1 - _POWER_OF_THE_WHOLE)
        # The cosine and the sine of a periodic coupling make up one coordinate.
        return math.sqrt(2 * variance / math.ceil(len(means) / 2)) / self._hbar

    @property
    def motion(self) -> float:
        """The typical frequency at which H changes V: ‖[H, V]‖/ħ over the spread of V."""
        speeds = np.sum(self.occupations[:, None] * self.strengths * self.frequencies**2)
        return math.sqrt(2 * speeds) / (self._hbar * self.spread or math.inf)

    @functools.cached_property
    def _shares(self) -> np.ndarray:
        weights = self.strengths * self.occupations * (self.frequencies > 1e-9 * self.frequencies.max())
        # Tunnelling doublets are strong and slow, and would hide the climbs if strength alone were counted.
        return np.maximum(*(part / (part.max() or 1.0) for part in (weights, weights * self.frequencies)))

    def lines(self, expansion: Expansion | None = None) -> Lines:
        """Given the expansion, without those that it smears so much that many quanta drive them, and not S(ω)."""
        counted = self._shares > _WEAKEST_LINE
        for V in self._elements if expansion else ():
            counted &= np.abs(np.subtract.outer(np.diag(V), np.diag(V))) * expansion.sizes.max() < 2 * self._hbar  # type: ignore[union-attr]
        floor = _FLOOR_OF_A_COORDINATE if self.has_coordinate else _FLOOR_OF_LEVELS
        return Lines(self.frequencies[counted], floor / self._shares[counted])

    def exact(self, frequencies: np.ndarray) -> np.ndarray:
        if not isinstance(self._bath, ExponentialBath):
            return self._bath.exact_spectrum(frequencies, self._hbar)
        # Exponentials are their own truth, except that S cannot be negative and that a temperature fixes S(−ω).
        given = self._bath.expand(self._hbar).spectrum
        if self._bath.beta is None:
            return np.maximum(given(frequencies), 0)
        factors = np.where(frequencies > 0, 1, np.exp(-self._bath.beta * np.abs(frequencies)))
        return np.maximum(given(np.abs(frequencies)), 0) * factors

    def error(self, expansion: Expansion) -> float:
        return float(self.lines(expansion).errors(expansion.spectrum, self.exact).max(initial=0))

    def warn_if_poor(self, expansion: Expansion) -> None:
        if not len(expansion) or self.error(expansion) <= _POOR:
            return
        lines = self.lines(expansion)
        frequency = lines.both_ways[[lines.errors(expansion.spectrum, self.exact).argmax()]]
        found, exact = expansion.spectrum(frequency)[0], self.exact(frequency)[0]
        fault = (
            "negative"
            if found < 0
            else f"{found / exact:.3g} times the true one"
            if exact > 1e-6 * found
            else "far too large"
        )
        effect = (
            "detailed balance fails, so the bath has the wrong temperature" if frequency < 0 else "its rate is wrong"
        )
        warn(
            f"the expansion of {self._bath} is poor at a transition of the system: its S(ω) at ω = "
            f"{shown(frequency[0], 'frequency')} is {fault}, and {effect}; raise terms",
            "terms",
        )

    def _static_values(self, horizon: float) -> np.ndarray:
        """[operator, level]: the eigenvalues of the part of V/ħ that stands still for so long, and only dephases."""
        occupied = self.occupations >= _WEAKEST_LINE * self.occupations.max()
        is_slow = np.abs(self.frequencies) * horizon < 1
        return np.linalg.eigvalsh([(V * is_slow)[np.ix_(occupied, occupied)] for V in self._elements]) / self._hbar

    def static_range(self, horizon: float) -> float:
        return float(np.linalg.norm(np.ptp(self._static_values(horizon), axis=1)))

    def static_differences(self, horizon: float) -> np.ndarray:
        """Between any two of those eigenvalues."""
        values = self._static_values(horizon)
        return np.linalg.norm(values[:, :, None] - values[:, None], axis=0).ravel()

    def turning_share(self, time: float) -> float:
        """The share of V's strength that H has turned by this time."""
        weights = self.occupations[:, None] * self.strengths
        return float(weights[np.abs(self.frequencies) * time >= 1].sum() / (weights.sum() or 1.0))

    def dephasing_error(self, expansion: Expansion, horizon: float, difference: float) -> float:
        """The most that the expansion moves a coherence exp(−difference²·Re g(t)) up to that time, with g = ∫∫C."""
        if not len(expansion) or not difference or not horizon:
            return 0.0
        fastest = np.abs(np.linalg.eigvals(expansion.rates)).max()
        frequencies, kernel = _double_integral(float(fastest), horizon)
        exact, expanded = (
            np.exp(-np.maximum(difference**2 * kernel @ (spectrum(frequencies) + spectrum(-frequencies)), -1))
            for spectrum in (self.exact, expansion.spectrum)
        )
        return float(np.abs(exact - expanded).max())

    def golden_rule(self, spectrum: Spectrum) -> np.ndarray:
        """[m, n] is the rate from level m to level n, if the coupling is weak."""
        slow = _STATIC * np.abs(self.frequencies).max()
        frequencies = np.where(np.abs(self.frequencies) > slow, self.frequencies, slow)
        rates = self.strengths * spectrum(frequencies.ravel()).reshape(frequencies.shape) / self._hbar**2
        return rates - np.diag(np.diag(rates))
