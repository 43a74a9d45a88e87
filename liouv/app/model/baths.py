"""The [bath] tables."""

import math

import numpy as np

from liouv.app.model.section import Section
from liouv.app.model.source import Source
from liouv.bath.analytic import BrownianBath, DrudeBath, OhmicBath
from liouv.bath.base import Bath, LeftOut
from liouv.bath.exponential import ExponentialBath
from liouv.bath.fitted import FittedBath, SpectralDensity
from liouv.bath.leads.baths import FermionBath, LorentzianBath, Reservoir
from liouv.support import checks
from liouv.support.errors import InputError

_COUPLED = ("coupling", "switch", "counter_term")
_THERMAL = (*_COUPLED, "beta", "temperature")
_RATIONAL = (*_THERMAL, "eta", "damping", "reorganization", "terms", "expansion", "terminator")
_LEAD = ("coupling", "switch", "beta", "temperature", "mu", "terms")
_KEYS = {
    "ohmic": (*_THERMAL, "eta", "damping"),
    "drude": (*_RATIONAL, "gamma"),
    "brownian": (*_RATIONAL, "omega0", "zeta"),
    "exponential": (*_COUPLED, "coefficients", "rates", "white_noise"),
    "fitted": (*_THERMAL, "spectral_density", "terms", "method", "band"),
    "lorentzian": (*_LEAD, "width", "band", "centre"),
    "fermion": (*_LEAD, "level_width"),
}


def read_beta(section: Section) -> float:
    if section.one_of("beta", "temperature") == "beta":
        return section.number("beta", "beta", math.inf, checks.inverse_temperature)
    temperature = section.number("temperature", "temperature", 0.0, checks.non_negative)
    return 1 / (section.constants.units.boltzmann * temperature) if temperature else math.inf


def _friction(section: Section, mass: float, kernel_height: float | None) -> float:
    """`kernel_height` is η(0)/η, and the reorganisation energy is η(0)/2."""
    if kernel_height and "reorganization" in section:
        section.one_of("eta", "damping", "reorganization")
        return 2 * section.number("reorganization", "energy", 0.0, checks.non_negative) / kernel_height
    if section.one_of("eta", "damping") == "eta":
        return section.number("eta", "friction", 0.0, checks.non_negative)
    return section.number("damping", "rate", 0.0, checks.non_negative) * mass


def read_bath(section: Section, source: Source, mass: float, terms: int | None) -> Bath | OhmicBath | Reservoir:
    """`terms` replaces the file's own number."""
    kind = section.of_kind(_KEYS)
    with section.blaming():
        if kind == "exponential":
            coefficients, rates = section.complex_numbers("coefficients"), section.complex_numbers("rates", "rate")
            return ExponentialBath(coefficients, rates, section.number("white_noise", default=0.0))
        beta = read_beta(section)
        if kind in ("lorentzian", "fermion"):
            return _read_lead(section, source, kind, beta, terms)
        if kind == "ohmic":
            return OhmicBath(_friction(section, mass, None), beta)
        count = section.integer("terms", LeftOut(4 if kind == "fitted" else 1)) if terms is None else terms
        if kind == "fitted":
            band = section.numbers("band", "frequency") if "band" in section else None
            return FittedBath(
                _spectral_density(section, source), beta, count, section.typed("method", str, "aaa"), band
            )
        expansion = section.typed("expansion", str, "pade" if kind == "drude" else "matsubara")
        terminator = section.typed("terminator", bool, True)
        if kind == "drude":
            gamma: float = section.positive("gamma", "frequency")
            return DrudeBath(_friction(section, mass, gamma), gamma, beta, count, expansion, terminator)
        omega0: float = section.positive("omega0", "frequency")
        zeta: float = section.positive("zeta", "frequency")
        return BrownianBath(
            _friction(section, mass, omega0**2 / zeta), omega0, zeta, beta, count, expansion, terminator
        )


def _spectral_density(section: Section, source: Source) -> SpectralDensity:
    if isinstance(section.raw("spectral_density"), dict):
        return source.columns(section, "spectral_density", ("frequency", None))
    density, unit = section.function("spectral_density", "w"), source.units.factor("frequency")
    return lambda frequency: density(np.asarray(frequency) / unit)


def _read_lead(section: Section, source: Source, kind: str, beta: float, terms: int | None) -> Reservoir:
    mu = section.number("mu", "energy", 0.0)
    count = section.integer("terms", LeftOut(4 if kind == "lorentzian" else 8)) if terms is None else terms
    section.raw("coupling")
    if kind == "lorentzian":
        width: float = section.number("width", "energy", check=checks.non_negative)
        centre = section.number("centre", "energy", None)
        return LorentzianBath(width, section.positive("band", "energy"), beta, mu, count, centre)
    if isinstance(section.raw("level_width"), dict):
        return FermionBath(source.columns(section, "level_width", ("energy", "energy")), beta, mu, count)
    if "E" in section.constants:
        raise InputError("E stands for the energy in level_width, so the parameter E needs another name")
    return FermionBath(section.function("level_width", "E", "energy"), beta, mu, count)
