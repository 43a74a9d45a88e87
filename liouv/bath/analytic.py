"""Baths whose spectral density is a formula."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from liouv.bath.base import Bath, LeftOut, at_any_times
from liouv.bath.density.grid import FrequencyGrid, octaves_around
from liouv.bath.density.matsubara import Residues, residues
from liouv.bath.density.power_spectrum import power_spectrum_of
from liouv.bath.expansion import Expansion, joined, single_rate
from liouv.bath.fitted import FittedBath
from liouv.bath.lines import Lines
from liouv.bath.thermal import consistent_expansion, is_repaired, thermal_expansion
from liouv.support import checks
from liouv.support.errors import warn

# The band starts this many times below the slowest pole of J, where J is Ohmic.
_BAND_BELOW = 50
# The band ends this many times above the fastest pole of J, where only its tail is left.
_BAND_ABOVE = 20
# A fit gets this many exponentials more than `terms`, for the poles of J itself and the long tail of C(t).
_EXTRA_TERMS = 4
# A whole expansion holds this many times above the fastest pole of J, which leaves out a hundredth of λ at most.
_WHOLE_BAND = 100
# It has at least this many thermal poles, so that a hot bath is also right at transitions far above its cut-off.
_FEWEST_POLES = 24
# With more poles than this, a fit is shorter.
_MOST_POLES = 120
# One thermal pole is enough for a warm bath, and keeps the hierarchy small.
_ONE_TERM = LeftOut(1)


@dataclass(frozen=True)
class OhmicBath:
    """J = ηω at high temperature: the memoryless bath of `qfpe`. The damping rate is η/m.

    >>> lv.OhmicBath(eta=0.1, beta=0.5).eta
    0.1
    """

    eta: float
    beta: float

    def __post_init__(self) -> None:
        checks.non_negative("eta", self.eta)
        checks.positive("beta", self.beta)

    def __add__(self, other: OhmicBath | int) -> OhmicBath:
        """The frictions add up, and so do the noises η/β."""
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, OhmicBath):
            checks.reject("what is added to an OhmicBath", "another OhmicBath", other)
        eta, noise = self.eta + other.eta, self.eta / self.beta + other.eta / other.beta
        return OhmicBath(eta, self.beta if self.beta == other.beta or not eta else eta / noise)

    __radd__ = __add__


class RationalBath(Bath):
    """A bath whose friction kernel is a finite sum of exponentials."""

    eta: float
    beta: float
    terms: int
    expansion: str
    terminator: bool

    def __post_init__(self) -> None:
        checks.non_negative("eta", self.eta)
        checks.inverse_temperature("beta", self.beta)
        checks.integer("terms", self.terms, 0, 1000)
        checks.choice("expansion", self.expansion, ("pade", "matsubara"))
        checks.flag("terminator", self.terminator)

    @abstractmethod
    def spectral_density(self, frequencies: ArrayLike) -> np.ndarray:
        """J(ω)."""

    @abstractmethod
    def _friction(self) -> Expansion:
        """η(t) = (2/π) ∫ J(ω) cos(ωt) dω/ω."""

    @functools.cached_property
    def _fit(self) -> FittedBath:
        """At zero temperature the thermal poles close up into a cut, so exponentials are fitted in their place."""
        return FittedBath(self.spectral_density, self.beta, self.terms + _EXTRA_TERMS, band=self._band)

    @functools.cached_property
    def _friction_rates(self) -> np.ndarray:
        """The poles of J are ±i times these."""
        return np.linalg.eigvals(self._friction().rates)

    @property
    def _band(self) -> tuple[float, float]:
        poles = np.abs(self._friction_rates)
        return poles.min() / _BAND_BELOW, _BAND_ABOVE * poles.max()

    @functools.cached_property
    def panels(self) -> FrequencyGrid:
        """J is rational, so nothing but its poles needs to be resolved. Those of Bose's function are imaginary."""
        return octaves_around(*self._band).graded(1j * self._friction_rates)

    def exact_line_shape(self, times: checks.Times, hbar: float = 1.0) -> np.ndarray:
        hbar = checks.positive("hbar", hbar)
        if hbar not in self._residues:
            self._residues[hbar] = residues(self._friction(), self.beta, hbar) if self.beta < math.inf else None
        found = self._residues[hbar]
        return at_any_times(found.line_shape if found else self.quadrature(hbar), times)

    @functools.cached_property
    def _residues(self) -> dict[float, Residues | None]:
        return {}

    def formerly(self) -> Bath | None:
        return self._fit.formerly() if self.beta == math.inf and self.eta else None

    def fitted_at(self, lines: Lines, hbar: float) -> Bath:
        return self._fit.fitted_at(lines, hbar) if self.beta == math.inf and self.eta else self

    def expand(self, hbar: float) -> Expansion:
        if self.beta == math.inf:
            return self._fit.expand(hbar) if self.eta else joined([])
        expansion = thermal_expansion(self._friction(), self.beta, hbar, self.expansion, self.terms)
        if abs(expansion.white_noise) > self.eta / self.beta:
            share = abs(expansion.white_noise) * self.beta / self.eta
            warn(f"the thermal poles that {self} leaves out weigh {share:.2g} times its whole noise; raise terms")
        return expansion if self.terminator else replace(expansion, white_noise=0.0)

    def with_poles(self, terms: int, hbar: float, is_consistent: bool = False) -> Expansion:
        """With so many thermal poles, at a finite temperature.

        One that `is_consistent` has Padé poles whatever the bath's `expansion` is. It is the better one as a rule,
        but not for a Brownian bath without any poles.
        """
        if is_consistent:
            return consistent_expansion(self._friction(), self.beta, hbar, terms, self.terminator)
        expansion = thermal_expansion(self._friction(), self.beta, hbar, self.expansion, terms)
        return expansion if self.terminator else replace(expansion, white_noise=0.0)

    def whole(self, hbar: float, slowest: float) -> Expansion:
        if not self.eta:
            return joined([])
        fastest = np.abs(self._friction_rates).max()
        # N Padé poles hold up to about βħω = N².
        terms = math.sqrt(_WHOLE_BAND * self.beta * hbar * fastest)
        if terms > _MOST_POLES:
            return self._fit.whole(hbar, slowest)
        return thermal_expansion(self._friction(), self.beta, hbar, "pade", max(math.ceil(terms), _FEWEST_POLES))

    def memory_scale(self, hbar: float) -> float:
        return float(1 / np.abs(self._friction_rates).min())

    def is_repaired(self, hbar: float) -> bool:
        return is_repaired(self._friction(), self.beta, hbar, self.expansion, self.terms)

    def exact_spectrum(self, frequencies: np.ndarray, hbar: float) -> np.ndarray:
        return power_spectrum_of(self.spectral_density, frequencies, self.beta, hbar)


@dataclass(frozen=True)
class DrudeBath(RationalBath):
    """J = ηγ²ω/(γ² + ω²), with `terms` thermal poles ("pade" or "matsubara") and a terminator for the rest.

    The reorganisation energy is λ = ηγ/2. With beta = ∞, terms + 4 exponentials are fitted instead.

    >>> lv.DrudeBath(eta=0.5, gamma=2.0, beta=1.0, terms=8).expansion_error() < 1e-3
    True
    """

    eta: float
    gamma: float
    beta: float
    terms: int = _ONE_TERM
    expansion: str = "pade"
    terminator: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("gamma", self.gamma)

    def spectral_density(self, frequencies: ArrayLike) -> np.ndarray:
        omega = np.asarray(frequencies)
        return self.eta * self.gamma**2 * omega / (self.gamma**2 + omega**2)

    def _friction(self) -> Expansion:
        return single_rate(self.eta * self.gamma, self.gamma)


@dataclass(frozen=True)
class BrownianBath(RationalBath):
    """J = ηω₀⁴ω/((ω₀² − ω²)² + ζ²ω²), for any damping ζ; the other arguments as for DrudeBath.

    >>> float(lv.BrownianBath(eta=1.0, omega0=1.0, zeta=0.5, beta=1.0).spectral_density(1.0))
    4.0
    """

    eta: float
    omega0: float
    zeta: float
    beta: float
    terms: int = _ONE_TERM
    expansion: str = "matsubara"
    terminator: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("omega0", self.omega0)
        checks.positive("zeta", self.zeta)

    @classmethod
    def from_mode(
        cls, omega0: float, huang_rhys: float, zeta: float, beta: float, *, hbar: float = 1.0
    ) -> BrownianBath:
        """A vibration on a site's occupation, with the reorganisation energy huang_rhys·ħ·omega0."""
        strength = 2 * checks.non_negative("huang_rhys", huang_rhys) * checks.positive("hbar", hbar)
        return cls(strength * checks.positive("zeta", zeta) / checks.positive("omega0", omega0), omega0, zeta, beta)

    def spectral_density(self, frequencies: ArrayLike) -> np.ndarray:
        omega = np.asarray(frequencies)
        return self.eta * self.omega0**4 * omega / ((self.omega0**2 - omega**2) ** 2 + (self.zeta * omega) ** 2)

    def _friction(self) -> Expansion:
        damping = self.zeta / 2
        square = self.omega0**2 - damping**2
        # A rotation when underdamped; the floor turns it into a Jordan block at critical damping.
        coupling = max(math.sqrt(abs(square)), damping / 2)
        rates = np.array([[damping, -coupling], [square / coupling, damping]])
        start = self.eta * self.omega0**2 / self.zeta
        return Expansion(np.array([1.0, 0.0]), rates, start * np.array([1, damping / coupling]))
