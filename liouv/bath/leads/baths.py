"""Leads: baths of fermions, which couple by Σ g c†d + h.c. Their level width is Γ(E) = 2π Σ|g|² δ(E − ε)."""

from __future__ import annotations

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from liouv.bath.base import LeftOut
from liouv.bath.leads.band import panels_around, resolved_band
from liouv.bath.leads.by_hand import fitted_expansion
from liouv.bath.leads.expansion import FermionExpansion, merged_exponentials
from liouv.bath.leads.grid import EnergyGrid
from liouv.bath.leads.sampling import sampled_energies
from liouv.bath.numerics.table import Table
from liouv.bath.thermal import pade_poles
from liouv.support import checks
from liouv.support.errors import InputError, warn
from liouv.support.optional import Exponent

# So many Padé poles hold Fermi's function to about 25 kT from μ, which covers most transitions of a warm system.
_FOUR_POLES = LeftOut(4)
# So many fitted terms hold a smooth band and its step to about a per cent.
_EIGHT_TERMS = LeftOut(8)
# At zero temperature a Lorentzian is fitted, with so many more exponentials for its own pole and the sharp step.
_EXTRA_TERMS = 4
# A band's pole that meets one of Fermi's is moved this far, relatively. The two large terms then cancel to ten digits.
_APART = 1e-5
# A table that ends above this share of its peak has a sharp edge there, which its author may not have meant.
_END_OF_A_TABLE = 0.05
# A table that stands for a function has so many points on each of its panels, which keeps about six digits.
_POINTS_A_PANEL = 64


class Reservoir(ABC):
    """`beta` and `mu` are None if they are not known."""

    beta: float | None = None
    mu: float | None = None
    terms: int | None = None

    @abstractmethod
    def expand(self, hbar: float) -> FermionExpansion: ...

    @abstractmethod
    def exact_widths(self, energies: np.ndarray, hbar: float) -> np.ndarray:
        """Γ·f and Γ·(1 − f), which the expansion stands for."""

    @abstractmethod
    def band_panels(self, hbar: float) -> EnergyGrid:
        """Panels that resolve Γ(E)."""

    def by_formula(self, exponentials: int, hbar: float) -> FermionExpansion | None:
        """None if it has to be fitted."""
        return None

    def with_terms(self, terms: int) -> Reservoir:
        other = copy.copy(self)
        other.terms = terms
        return other

    def __add__(self, other: Reservoir | LeadSum | int) -> Reservoir | LeadSum:
        return self if other == 0 else LeadSum((self,)) + other  # type: ignore[operator]

    __radd__ = __add__


@dataclass(frozen=True)
class LeadSum:
    """Leads on one orbital, whose level widths and currents add up."""

    parts: tuple[Reservoir, ...]

    def __add__(self, other: Reservoir | LeadSum) -> LeadSum:
        if not isinstance(other, Reservoir | LeadSum):
            checks.reject("what is added to a lead", "another of liouv's leads", other)
        return LeadSum((*self.parts, *getattr(other, "parts", [other])))


class ThermalReservoir(Reservoir):
    beta: float
    mu: float

    def __init__(self, beta: float, mu: float, terms: int, fewest: int) -> None:
        self.beta, self.mu = checks.inverse_temperature("beta", beta), checks.real("mu", mu)
        self.terms = terms if isinstance(terms, LeftOut) else checks.integer("terms", terms, fewest, 100)

    @abstractmethod
    def level_width(self, energies: ArrayLike) -> np.ndarray:
        """Γ(E)."""

    def fillings(self, energies: np.ndarray) -> np.ndarray:
        """f and 1 − f."""
        below = self.mu - energies
        filled = np.heaviside(below, 0.5) if self.beta == math.inf else special.expit(self.beta * below)
        return np.array([filled, 1 - filled])

    def _widths(self, energies: np.ndarray) -> np.ndarray:
        return self.level_width(energies) * self.fillings(energies)

    def exact_widths(self, energies: np.ndarray, hbar: float) -> np.ndarray:
        return self._widths(energies)


class FermionBath(ThermalReservoir):
    """A lead with any level width Γ(E), as `terms` fitted exponentials.

    `level_width` is a function of the energy, or a table (energies, values) that is zero beyond its ends. A function
    must fall off on both sides. `beta` may be infinite, and `mu` is the chemical potential. Γ/ħ is the rate of
    tunnelling.

    >>> lead = lv.FermionBath(lambda E: 0.1 * np.exp(-(E**2) / 50), beta=2, mu=0.5)
    >>> (d,) = lv.annihilators(1)
    >>> round(lv.steady_state(lv.heom(0.5 * d.dag() @ d, (lead, d), depth=2)).expect(d.dag() @ d), 2)
    0.5
    """

    def __init__(
        self, level_width: Callable[..., ArrayLike] | ArrayLike, beta: float, mu: float = 0.0, terms: int = _EIGHT_TERMS
    ) -> None:
        super().__init__(beta, mu, terms, 1)
        table = None if callable(level_width) else _checked_table(level_width)
        self._source = level_width if callable(level_width) else Table(*np.asarray(table))
        self._knots = np.zeros(1) if table is None else table[0]
        self._energies = sampled_energies(self.level_width, self.beta, self.mu, float(np.median(self._knots)))
        self._fits: dict[int, FermionExpansion] = {}

    def level_width(self, energies: ArrayLike) -> np.ndarray:
        points = np.atleast_1d(np.asarray(energies, dtype=float))
        values = checks.real_array("the level width", checks.sample(self._source, points.ravel()), (points.size,))
        if values.min() < -checks.NOISE * values.max():
            checks.reject("the level width", "nowhere negative", values.min())
        return values.reshape(np.shape(energies))

    def expand(self, hbar: float) -> FermionExpansion:
        assert self.terms is not None
        if self.terms not in self._fits:
            self._fits[self.terms] = fitted_expansion(self._energies, self._widths(self._energies), self.mu, self.terms)
        return self._fits[self.terms].in_time(hbar)

    @functools.cached_property
    def _band(self) -> EnergyGrid:
        return resolved_band(self.level_width, np.union1d(self._energies, self._knots))

    def band_panels(self, hbar: float) -> EnergyGrid:
        return self._band

    def __getstate__(self) -> dict[str, object]:
        """A lambda cannot be sent to another process, so a table goes in its place."""
        if isinstance(self._source, Table):
            return vars(self)
        added = self._band.subdivided(_POINTS_A_PANEL)
        # A table scales its energies, which would merge two that differ only by round-off.
        gaps = np.abs(added[:, None] - self._energies).min(axis=1)
        energies = np.union1d(self._energies, added[gaps > 2 * np.spacing(np.abs(added))])
        with np.errstate(all="ignore"):
            return vars(self) | {"_source": Table(energies, self.level_width(energies))}

    def __copy__(self) -> FermionBath:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __repr__(self) -> str:
        return f"<FermionBath: {self.terms} terms, beta {self.beta:g}, mu {self.mu:g}>"


def _checked_table(value: object) -> np.ndarray:
    table = checks.real_array("level_width", value)
    if table.ndim != 2 or len(table) != 2 or table.shape[1] < 2:
        checks.reject("level_width", "a function of the energy, or a pair (energies, values)", value)
    checks.increasing("the table's energies", table[0])
    if (end := max(table[1, 0], table[1, -1])) > _END_OF_A_TABLE * table[1].max() > 0:
        warn(
            f"the table of the level width ends at {end / table[1].max():.0%} of its peak, and the band is cut off "
            "there; extend the table if the band goes on"
        )
    return table


class LorentzianBath(ThermalReservoir):
    """A lead with the level width Γ(E) = width·band²/((E − centre)² + band²), with `terms` Padé poles.

    All but `beta` are energies, and `centre` is `mu` unless it is given. With beta = ∞ there are no poles, and
    terms + 4 exponentials are fitted.

    >>> float(lv.LorentzianBath(width=1, band=10, beta=2, mu=1).level_width(11))
    0.5
    """

    def __init__(
        self,
        width: float,
        band: float,
        beta: float,
        mu: float = 0.0,
        terms: int = _FOUR_POLES,
        centre: float | None = None,
    ) -> None:
        super().__init__(beta, mu, terms, 0)
        self.width, self.band = checks.non_negative("width", width), checks.positive("band", band)
        self.centre = self.mu if centre is None else checks.real("centre", centre)

    def level_width(self, energies: ArrayLike) -> np.ndarray:
        return self.width / (1 + ((np.asarray(energies) - self.centre) / self.band) ** 2)

    def band_panels(self, hbar: float) -> EnergyGrid:
        return panels_around(np.array([complex(self.centre, self.band)]))

    def by_formula(self, exponentials: int, hbar: float) -> FermionExpansion | None:
        return self.with_terms(exponentials - 1).expand(hbar) if self.beta < math.inf else None

    @functools.cached_property
    def fitted(self) -> FermionBath:
        """The same lead, for where Padé poles would be too many."""
        return FermionBath(self.level_width, self.beta, self.mu)

    def expand(self, hbar: float) -> FermionExpansion:
        assert self.terms is not None
        if not self.width:
            return merged_exponentials(*np.zeros((3, 0)))
        if self.beta == math.inf:
            return self.fitted.with_terms(self.terms + _EXTRA_TERMS).expand(hbar)
        poles, weights = (numbers / self.beta for numbers in pade_poles(self.terms, first=1))
        own = self.centre - self.mu - 1j * self.band
        band = self.band * (1 + 2 * _APART * (np.abs(own + 1j * poles) < _APART * self.band).any())
        own = self.centre - self.mu - 1j * band
        # By the residues in the lower half plane, of Γ·(1 − f) and of Γ·f.
        tilt = np.sum(2 * weights * own / (own**2 + poles**2))
        thermal = -1j * weights * self.width / (1 + ((self.mu - self.centre - 1j * poles) / band) ** 2)
        emptied, filled = (np.append(self.width * band / 2 * (0.5 + sign * tilt), sign * thermal) for sign in (1, -1))
        return FermionExpansion(
            np.append(band + 1j * self.centre, poles + 1j * self.mu), filled.conj(), emptied
        ).in_time(hbar)

    def __repr__(self) -> str:
        numbers = ", ".join(
            f"{name}={getattr(self, name):g}" for name in ("width", "band", "beta", "mu", "terms", "centre")
        )
        return f"LorentzianBath({numbers})"


@dataclass(frozen=True, repr=False)
class _GivenExponentials(Reservoir):
    """QuTiP's, whose rates are taken as they stand."""

    expansion: FermionExpansion

    def expand(self, hbar: float) -> FermionExpansion:
        return self.expansion

    def by_formula(self, exponentials: int, hbar: float) -> FermionExpansion:
        return self.expansion

    def exact_widths(self, energies: np.ndarray, hbar: float) -> np.ndarray:
        return self.expansion.widths(energies, hbar)

    def band_panels(self, hbar: float) -> EnergyGrid:
        return panels_around(-1j * hbar * self.expansion.rates if len(self.expansion) else np.array([1j]))

    def __repr__(self) -> str:
        return f"<a lead of {len(self.expansion.rates)} exponentials>"


def _from_exponents(exponents: Sequence[Exponent]) -> Reservoir:
    if not all(exponent.fermionic for exponent in exponents):
        raise InputError("a QuTiP Bath mixes bosonic and fermionic exponents; pass a list, with one bath for each")
    fills = np.array([exponent.type.name == "+" for exponent in exponents])  # type: ignore[attr-defined]
    sizes, rates = np.array([(exponent.coefficient, exponent.vk) for exponent in exponents], dtype=complex).T
    if (rates.real <= 0).any():
        checks.reject("the rates of a QuTiP bath", "numbers with positive real parts", rates)
    return _GivenExponentials(merged_exponentials(np.where(fills, rates.conj(), rates), sizes * fills, sizes * ~fills))


def as_reservoir(value: object, hbar: float = 1.0) -> Reservoir | None:
    """From one of liouv's, or a fermionic bath or environment of QuTiP's. None for anything else.

    QuTiP's C(t) is taken as it stands, so its energies are frequencies, and its level width is ħΓ.
    """
    if isinstance(value, Reservoir):
        return value
    if any(exponent.fermionic for exponent in getattr(value, "exponents", ())):
        return _from_exponents(value.exponents)  # type: ignore[attr-defined]
    if not hasattr(value, "power_spectrum_plus"):
        return None
    facts = vars(value)
    if facts.get("T") is None or facts.get("mu") is None:
        raise InputError("a fermionic QuTiP environment needs its temperature and its chemical potential")
    beta, mu = 1 / (hbar * facts["T"]) if facts["T"] else math.inf, hbar * facts["mu"]
    if type(value).__name__ == "LorentzianEnvironment":
        return LorentzianBath(facts["gamma"] / hbar, hbar * facts["W"], beta, mu, centre=hbar * facts["omega0"])
    return FermionBath(lambda E: value.spectral_density(E / hbar) / hbar, beta, mu)  # type: ignore[attr-defined]
