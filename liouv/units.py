"""Physical units. The solvers work in one unit each of length, energy and time."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import constants

from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.messages import Scales

if TYPE_CHECKING:
    import pint

_WAVE_NUMBER = 100 * constants.h * constants.c
_ENERGIES = {
    "cm^-1": _WAVE_NUMBER,
    "eV": constants.e,
    "meV": constants.e / 1000,
    "μeV": constants.e / 10**6,
    "kJ/mol": 1000 / constants.N_A,
    "kcal/mol": 1000 * constants.calorie / constants.N_A,
    "hartree": constants.value("Hartree energy"),
    "THz": 1e12 * constants.h,
    "GHz": 1e9 * constants.h,
    "MHz": 1e6 * constants.h,
    "K": constants.k,
}
_TIMES = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "μs": 1e-6, "ms": 1e-3, "s": 1.0}
# In SI, the default first. With an angle as the coordinate, the mass is a moment of inertia in mass·Å².
CHOICES = {
    "length": {"angstrom": 1e-10, "nm": 1e-9, "pm": 1e-12, "bohr": constants.value("Bohr radius"), "rad": 1e-10},
    "mass": {"amu": constants.atomic_mass, "me": constants.m_e},
    "energy": _ENERGIES,
    "time": _TIMES,
    "rate": {f"{name}^-1": 1 / _TIMES[name] for name in ("ps", *_TIMES)},
    "frequency": {name: energy / constants.hbar for name, energy in _ENERGIES.items()}
    | {"rad/ps": 1e12, "rad/fs": 1e15, "rad/ns": 1e9},
}
SPELLINGS = {"Å": "angstrom", "\u212b": "angstrom", "Angstrom": "angstrom", "u": "amu", "Da": "amu"} | {
    spelling: f"{name}^-1" for name in ("cm", *_TIMES) for spelling in (f"{name}-1", f"{name}⁻¹", f"1/{name}")
}
# A u, or the micro sign, stands for the Greek letter.
SPELLINGS |= {
    spelling.replace("μ", micro): name
    for spelling, name in (SPELLINGS | {name: name for name in ("μeV", "μs", "μs^-1")}).items()
    for micro in "u\u00b5" * ("μ" in name)
}
# The powers of length, energy and time.
POWERS = {
    "number": (0, 0, 0),
    "length": (1, 0, 0),
    "energy": (0, 1, 0),
    "time": (0, 0, 1),
    "mass": (-2, 1, 2),
    "rate": (0, 0, -1),
    "frequency": (0, 0, -1),
    "beta": (0, -1, 0),
    "momentum": (-1, 1, 1),
    "force": (-1, 1, 0),
    "friction": (-2, 1, 1),
    "stiffness": (-2, 1, 0),
}
_ALIASES = {"A": "angstrom", "Angstrom": "angstrom", "Ang": "angstrom", "me": "electron_mass", "Eh": "hartree"}
_ALIASES |= {"Ha": "hartree", "Hartree": "hartree", "Bohr": "bohr", "°": "degree", "°C": "degC", "Kelvin": "K"}
_ALIASES |= {"a0": "bohr", "a_0": "bohr", "Ry": "rydberg"}
# Pint also knows years, knots and the astronomical unit, under names by which a chemist means something else.
_WITH_PREFIXES = {"meter", "gram", "dalton", "second", "hertz", "kelvin", "mole", "radian", "liter", "pascal", "bar"}
_WITH_PREFIXES |= {"joule", "calorie", "electron_volt", "hartree", "rydberg", "erg", "newton", "dyne", "watt"}
_WITHOUT_PREFIXES = {"angstrom", "bohr", "micron", "fermi", "minute", "hour", "day", "degree", "turn", "percent"}
_WITHOUT_PREFIXES |= {
    "unified_atomic_mass_unit",
    "atomic_mass_constant",
    "electron_mass",
    "proton_mass",
    "neutron_mass",
}
_WITHOUT_PREFIXES |= {"degree_Celsius", "degree_Fahrenheit", "standard_atmosphere", "torr", "international_calorie"}
_WITHOUT_PREFIXES |= {"atomic_unit_of_time", "atomic_unit_of_force", "atomic_unit_of_temperature"}
_WITHOUT_PREFIXES |= {"dirac_constant", "planck_constant", "boltzmann_constant"}
_KAYSER = ("kayser", "reciprocal_centimeter", "wavenumber", "wavenumbers")
_AMBIGUOUS = dict.fromkeys(("au", "AU", "a"), "bohr, hartree, me or atomic_unit_of_time") | {
    "h": "hour or planck_constant"
}
_FACTOR = re.compile(r"\s*([*·/]?)\s*(a_?0|°?[^\W\d]+|°|1(?=\s*/))(?:(?:\^|\*\*)?\(?(-?[1-9])\)?)?(?![\d.])")
NUMBER_FIRST = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)\s*(.*)", re.DOTALL)


@functools.cache
def _registry() -> pint.UnitRegistry:
    import pint

    return pint.UnitRegistry()


@dataclass(frozen=True)
class Unit:
    """value·size + offset is in SI. A wave number stands for its energy, and what is per mole is per particle."""

    text: str
    size: float = 1.0
    offset: float = 0.0
    powers: tuple[int, ...] = (0, 0, 0)
    kelvins: int = 0
    radians: int = 0
    is_hertz: bool = False
    is_wave_number: bool = False


def _base(name: str) -> tuple[float, float, dict[str, int]]:
    registry = _registry()
    if name in _AMBIGUOUS:
        raise InputError(f"{name!r} could be several units; write {_AMBIGUOUS[name]}")
    meant = [
        prefix + unit
        for prefix, unit, _ in registry.parse_unit_name(_ALIASES.get(name, name))
        if _is_meant(prefix, unit)
    ]
    if not meant and re.fullmatch("[mμuk]?V|volts?", name):
        energy = name.replace("volts", "V").replace("volt", "V").replace("V", "eV")
        raise InputError(f"{name!r} is a voltage; write {energy}, the energy that an electron gains across it")
    if not meant:
        raise InputError(f"{name!r} is not a known unit of length, mass, time, energy, temperature or angle")
    zero, one = (registry.Quantity(value, meant[0]).to_base_units() for value in (0.0, 1.0))
    return one.magnitude - zero.magnitude, zero.magnitude, {key: int(power) for key, power in one.unit_items()}


def _is_meant(prefix: str, unit: str) -> bool:
    return unit in _WITH_PREFIXES or (not prefix and unit in _WITHOUT_PREFIXES)


def _factors(text: str) -> list[tuple[str, int]]:
    plain, end = unicodedata.normalize("NFKC", text[:100]).replace("−", "-").replace("a.u.", "au").strip(), 0
    factors = []
    while end < len(plain):
        if not (factor := _FACTOR.match(plain, end)):
            raise InputError(f"{text!r} is not a unit, such as kJ/mol or cm^-1")
        name, power, end = factor[2], int(factor[3] or 1) * (-1 if factor[1] == "/" else 1), factor.end()
        if name != "1":
            factors.append(("cm", -power) if name in _KAYSER else ("cm" if name == "centimeter" else name, power))
    return factors


def parse_unit(text: str) -> Unit:
    """Products and quotients of names with small powers. Pint gets only the names, so nothing is evaluated."""
    factors = _factors(text)
    # Beside a force or an energy, as in N/cm, the centimetre is only a length.
    has_energy = any(_base(name)[2].get("kilogram") and power > 0 for name, power in factors)
    size, offset = 1.0, 0.0
    total = dict.fromkeys(("meter", "kilogram", "second", "kelvin", "mole", "radian"), 0)
    for name, power in factors:
        if (name, power) == ("cm", -1) and not has_energy:
            power, found = 1, (_WAVE_NUMBER, 0.0, {"kilogram": 1, "meter": 2, "second": -2})
        else:
            found = _base(name)
        size, offset = size * found[0] ** power, found[1]
        total |= {key: total[key] + power * value for key, value in found[2].items()}
    mass = total["kilogram"]
    powers = total["meter"] - 2 * mass, mass, total["second"] + 2 * mass
    # One over a number of cycles is a period, and no 2π belongs in that.
    is_hertz = sum(power for name, power in factors if name.endswith(("Hz", "hertz"))) > 0
    size *= constants.N_A ** total["mole"]
    offset *= len(factors) == 1
    return Unit(text, size, offset, powers, total["kelvin"], total["radian"], is_hertz, factors == [("cm", -1)])


class Units:
    """The units of length, energy and time in which a model is written and solved, as in a model file's [units].

    Calling it converts to them. `hbar` goes to the mesh, and `kB` is per kelvin. `mass`, `rate` and `frequency`
    name the units of bare numbers in a model file. The last two are ps^-1 and cm^-1 by default; but with an energy in
    hertz, they are one over the time and that same unit.

    >>> units = lv.Units(energy="cm^-1", time="fs")
    >>> round(units("1 kJ/mol"), 2), round(1 / units("300 K", "beta"), 1), round(units("200 cm^-1", "frequency"), 4)
    (83.59, 208.5, 0.0377)
    >>> round(units.express(1e-6, "s^-1"))
    1000000000
    """

    def __init__(
        self,
        length: str = "angstrom",
        energy: str = "cm^-1",
        time: str = "fs",
        *,
        mass: str = "amu",
        rate: str | None = None,
        frequency: str | None = None,
    ) -> None:
        is_in_hertz = str(energy).endswith("Hz")
        rate = (f"{time}^-1" if is_in_hertz else "ps^-1") if rate is None else rate
        frequency = (energy if is_in_hertz else "cm^-1") if frequency is None else frequency
        given = {"length": length, "mass": mass, "energy": energy, "time": time, "rate": rate, "frequency": frequency}
        self.names = {
            key: checks.choice(key, SPELLINGS.get(str(name), name), CHOICES[key]) for key, name in given.items()
        }
        sizes = {key: CHOICES[key][name] for key, name in self.names.items()}
        self._base = sizes["length"], sizes["energy"], sizes["time"]
        self.hbar: float = constants.hbar / (sizes["energy"] * sizes["time"])
        self.kB: float = constants.k / sizes["energy"]
        # A bare number of a model file, times this, is in the solvers' units.
        self.factors = {kind: sizes[kind] / self._size(POWERS[kind]) for kind in ("mass", "rate", "frequency")}
        self.factors["friction"] = self.factors["mass"] * self.factors["rate"]

    def _size(self, powers: tuple[int, ...]) -> float:
        return math.prod(base**power for base, power in zip(self._base, powers, strict=True))

    def kind_of(self, unit: Unit) -> str | None:
        """What a value is taken for where nothing says what it must be."""
        if unit.kelvins:
            return "temperature"
        if unit.is_hertz or (unit.radians and unit.powers == POWERS["rate"]):
            return "frequency"
        if self.names["length"] == "rad" and unit.powers == (0, 1, 2):
            return "mass"
        return next((kind for kind in ("mass", "rate", "friction") if unit.powers == POWERS[kind]), None)

    def convert(self, value: np.ndarray | float, unit: Unit, kind: str | None) -> np.ndarray | float:
        """To the solvers' units, or to kelvin."""
        in_si, powers, kind = value * unit.size + unit.offset, unit.powers, kind or self.kind_of(unit)
        if (unit.kelvins, powers) == (1, (0, 0, 0)) and kind in ("temperature", "beta"):
            with np.errstate(divide="ignore"):
                return in_si if kind == "temperature" else np.divide(1, self.kB * in_si)
        if (unit.kelvins, powers, unit.offset) == (1, (0, 0, 0), 0) and kind in ("energy", "frequency"):
            return self.convert(constants.k * in_si, Unit(unit.text, powers=POWERS["energy"]), kind)
        if kind in ("frequency", "rate") and powers == POWERS["energy"]:
            in_si, powers = in_si / constants.hbar, POWERS["rate"]
        in_si = in_si * (2 * math.pi if unit.is_hertz else 1)
        if kind == "energy" and self.kind_of(unit) == "frequency" and powers == POWERS["rate"]:
            in_si, powers = in_si * constants.hbar, POWERS["energy"]
        wanted, is_angular = POWERS.get(kind or "", powers), self.names["length"] == "rad"
        if (
            is_angular
            and powers[1:] == wanted[1:]
            and kind not in (None, "number", "energy", "time", "rate", "frequency", "beta")
        ):
            # An angle is no length, so what is per length is per radian, and a mass is a moment of inertia.
            wanted = (0, *wanted[1:])
        if unit.is_hertz and kind == "rate":
            raise InputError(f"a rate in {unit.text} could count cycles or radians; give it per time, as in ns^-1")
        fits = powers == wanted and not unit.kelvins and kind != "temperature"
        if not fits or (kind == "length" and is_angular and not unit.radians):
            needed = (
                {"length": "an angle", "mass": "a moment of inertia, such as amu*angstrom^2"}.get(kind or "")
                if is_angular
                else None
            )
            needed = needed or {"beta": "one over an energy", "number": "a pure number", "energy": "an energy"}.get(
                kind or "", f"a {kind}"
            )
            raise InputError(f"it must be {needed}, but {unit.text} has another dimension")
        return in_si / self._size(powers)

    def _read_one_way(self, text: str, kind: str | None) -> Unit:
        if (unit := parse_unit(text)).is_hertz and kind is None and self.names["energy"].endswith("Hz"):
            raise InputError(f'{text} could be an energy or an angular frequency; pass the kind, such as "energy"')
        return unit

    def __call__(self, quantity: str | pint.Quantity, kind: str | None = None) -> np.ndarray | float:
        """From text such as "12.1 kJ/mol", or a Pint quantity. With a `kind`, any other dimension is an error.

        The kinds are "length", "energy" (from Hz or K too), "time", "mass", "momentum", "force", "friction",
        "stiffness", "rate", "frequency" (angular; from any energy too), "temperature" (to kelvin) and "beta" (from a
        temperature too).
        """
        kind = None if kind is None else checks.choice("kind", kind, [*POWERS, "temperature"])
        if hasattr(quantity, "magnitude"):
            value, factors = quantity.magnitude, list(quantity.unit_items())  # type: ignore[union-attr]
            text = "*".join(f"{name}^{power:g}" for name, power in factors)
        elif isinstance(quantity, str) and (parts := NUMBER_FIRST.fullmatch(quantity)):
            value, text = float(parts[1].lower().replace("d", "e")), parts[2]
        else:
            checks.reject("the quantity", 'a number with its unit, such as "300 K"', quantity)
        try:
            return self.convert(value, self._read_one_way(text, kind), kind)
        except InputError as error:
            raise InputError(f"cannot convert {quantity!r}: {error}") from None

    def express(self, value: np.ndarray | float, unit: str, kind: str | None = None) -> np.ndarray | float:
        """From the solvers' units to `unit`. An angular frequency in cm^-1 needs kind="frequency"."""
        parsed = self._read_one_way(unit, kind)
        if kind == "beta" and parsed.kelvins:
            with np.errstate(divide="ignore"):
                value, kind = np.divide(1, self.kB * value), "temperature"
        zero, one = (self.convert(number, parsed, kind) for number in (0.0, 1.0))
        return (value - zero) / (one - zero)

    @property
    def scales(self) -> Scales:
        return {kind: (self.factors.get(kind, 1.0), name) for kind, name in self.names.items()}

    def __repr__(self) -> str:
        return "Units(" + ", ".join(f"{key}={name!r}" for key, name in self.names.items()) + ")"
