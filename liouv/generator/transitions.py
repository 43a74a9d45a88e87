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
# From this relative error of S(ω) on, results are visibly off.
_POOR = 0.25
# The whole spread enters with this power beside that within a well, which chose the best auxiliaries for double wells.
_POWER_OF_THE_WHOLE = 0.65
# An upward rate of levels need only be right to this share of the downward one, below which it fills nothing.
_FLOOR_OF_LEVELS = 5e-2
# A barrier is crossed by rare climbs, so a coordinate needs its upward rates down to this share.
_FLOOR_OF_A_COORDINATE = 4e-3
# A transition below this share of the highest frequency is one between equal levels, and sees S(0).
_STATIC = 1e-7
# A coherence is compared from this share of the run on, since it may fade long before the end.
_EARLIEST = 1e-5
# It is compared at this many times, which are some eight a decade.
_TIMES = 40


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

    @functools.cached_property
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
    def offset(self) -> float:
        """The mean of V over its spread."""
        return abs(self.occupations @ np.diag(self._elements[0]).real) / (self._hbar * self.spread or math.inf)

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
        factors = np.where(frequencies > 0, 1, np.exp(-self._bath.beta * self._hbar * np.abs(frequencies)))
        return np.maximum(given(np.abs(frequencies)), 0) * factors

    def error(self, expansion: Expansion) -> float:
        return float(self.lines(expansion).errors(expansion.spectrum, self.exact).max(initial=0))

    def warn_if_poor(self, expansion: Expansion, terms: int | None = None) -> None:
        """`terms` are those of the expansion, if they are not the bath's own."""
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
        bath = self._bath if terms is None else self._bath.with_terms(terms)
        warn(
            f"the expansion of {bath} is poor at a transition of the system: its S(ω) at ω = "
            f"{shown(frequency[0], 'frequency')} is {fault}, and {effect}; raise terms",
            "terms",
        )

    def _static_values(self, times: np.ndarray) -> np.ndarray:
        """[time, operator, level]: the eigenvalues of the part of V/ħ that stands still for so long."""
        occupied = np.ix_(*[self.occupations >= _WEAKEST_LINE * self.occupations.max()] * 2)
        is_slow = np.abs(self.frequencies[occupied]) * times[:, None, None] < 1
        _, first, again = np.unique(is_slow.sum(axis=(1, 2)), return_index=True, return_inverse=True)
        parts = is_slow[first, None] * np.array([V[occupied] for V in self._elements])
        return np.linalg.eigvalsh(parts)[again] / self._hbar

    def static_range(self, horizon: float) -> float:
        """Of the part that only dephases within the horizon."""
        return float(np.linalg.norm(np.ptp(self._static_values(np.array([horizon]))[0], axis=1)))

    def static_differences(self, times: np.ndarray) -> np.ndarray:
        """[time, pair]: between any two of those eigenvalues."""
        values = self._static_values(times)
        return np.linalg.norm(values[..., None] - values[..., None, :], axis=1).reshape(len(times), -1)

    def turning_shares(self, times: np.ndarray) -> np.ndarray:
        """The share of V's strength that H has turned by each time."""
        weights = self.occupations[:, None] * self.strengths
        return (np.abs(self.frequencies).ravel() * times[:, None] >= 1) @ weights.ravel() / (weights.sum() or 1.0)

    @functools.cached_property
    def strongest_line(self) -> float:
        """|V/ħ|² of the strongest transition that counts, which times S(ω) is its rate."""
        return float(self.strengths[self._shares > _WEAKEST_LINE].max(initial=0)) / self._hbar**2

    @functools.cached_property
    def fastest_rate(self) -> float:
        counted = self._shares > _WEAKEST_LINE
        if not counted.any():
            return 0.0
        return float((self.strengths[counted] * self.exact(self.frequencies[counted])).max()) / self._hbar**2

    def dephasing_error(self, expansion: Expansion, horizon: float, difference: float) -> float:
        """The most that the expansion moves a coherence exp(−difference²·Re g(t)) up to that time, with g = ∫∫C."""
        if not len(expansion) or not difference or not horizon:
            return 0.0
        times = np.geomspace(_EARLIEST * horizon, horizon, _TIMES)
        exact, expanded = (
            np.exp(-np.maximum(difference**2 * g.real, -1))
            for g in (self._bath.exact_line_shape(times, self._hbar), expansion.line_shape(times))
        )
        return float(np.abs(exact - expanded).max())

    def golden_rule(self, spectrum: Spectrum) -> np.ndarray:
        """[m, n] is the rate from level m to level n, if the coupling is weak."""
        slow = _STATIC * np.abs(self.frequencies).max()
        frequencies = np.where(np.abs(self.frequencies) > slow, self.frequencies, slow)
        rates = self.strengths * spectrum(frequencies.ravel()).reshape(frequencies.shape) / self._hbar**2
        return rates - np.diag(np.diag(rates))
