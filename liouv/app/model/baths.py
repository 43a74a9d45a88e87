"""The [bath] tables."""

import math
from typing import Any

from liouv import checks
from liouv.app.model.section import Section
from liouv.app.model.source import Source
from liouv.bath.analytic import BrownianBath, DrudeBath, OhmicBath
from liouv.bath.exponential import ExponentialBath
from liouv.bath.fitted import FittedBath

_THERMAL = ("coupling", "beta", "temperature")
_RATIONAL = (*_THERMAL, "eta", "damping", "terms", "expansion", "terminator")
_KEYS = {
    "ohmic": (*_THERMAL, "eta", "damping"),
    "drude": (*_RATIONAL, "gamma"),
    "brownian": (*_RATIONAL, "omega0", "zeta"),
    "exponential": ("coupling", "coefficients", "rates", "white_noise"),
    "fitted": (*_THERMAL, "spectral_density", "terms", "method", "band"),
}


def read_beta(section: Section, source: Source) -> float:
    if section.one_of("beta", "temperature") == "beta":
        return math.inf if section.raw("beta") == math.inf else section.positive("beta")
    temperature = section.number("temperature", check=checks.non_negative)
    return 1 / (source.units.boltzmann * temperature) if temperature else math.inf


def read_bath(section: Section, source: Source, mass: float, terms: int | None) -> Any:
    """`terms` replaces the file's own number."""
    kind, units = section.of_kind(_KEYS), source.units
    with section.blaming():
        if kind == "exponential":
            coefficients, rates = section.complex_numbers("coefficients"), section.complex_numbers("rates")
            return ExponentialBath(coefficients, rates * units.rate, section.number("white_noise", 0.0))
        beta = read_beta(section, source)
        options = {key: section.raw(key) for key in ("expansion", "terminator", "method") if key in section}
        if kind != "ohmic" and (terms is not None or "terms" in section):
            options["terms"] = section.integer("terms") if terms is None else terms
        if kind == "fitted":
            band = section.numbers("band") * units.frequency if "band" in section else None
            return FittedBath(_spectral_density(section, source), beta, band=band, **options)
        given = section.one_of("eta", "damping")
        eta = section.number(given, check=checks.non_negative) * units.rate * (units.mass if given == "eta" else mass)
        if kind == "ohmic":
            return OhmicBath(eta, beta)
        if kind == "drude":
            return DrudeBath(eta, section.positive("gamma") * units.frequency, beta, **options)
        omega0, zeta = (section.positive(key) * units.frequency for key in ("omega0", "zeta"))
        return BrownianBath(eta, omega0, zeta, beta, **options)


def _spectral_density(section: Section, source: Source) -> Any:
    unit = source.units.frequency
    if isinstance(section.raw("spectral_density"), dict):
        frequencies, values = source.columns(section, "spectral_density")
        return frequencies * unit, values
    density = section.function("spectral_density", "w")
    return lambda frequency: density(frequency / unit)
