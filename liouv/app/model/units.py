"""Physical units. The solvers work in the model's own units of length, energy and time."""

import math
from dataclasses import dataclass, field

from scipy import constants

from liouv.app.model.section import Section

_WAVE_NUMBER = 100 * constants.h * constants.c
_ENERGIES = {
    "cm^-1": _WAVE_NUMBER,
    "eV": constants.e,
    "meV": constants.e / 1000,
    "kJ/mol": 1000 / constants.N_A,
    "kcal/mol": 1000 * constants.calorie / constants.N_A,
    "hartree": constants.value("Hartree energy"),
}
_TIMES = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "s": 1.0}
# In SI, the default first. With an angle as the coordinate, the mass is a moment of inertia in mass·Å².
_SI = {
    "length": {
        "angstrom": 1e-10,
        "nm": 1e-9,
        "pm": 1e-12,
        "bohr": constants.value("Bohr radius"),
        "rad": 1e-10,
    },
    "mass": {"amu": constants.atomic_mass, "me": constants.m_e},
    "energy": _ENERGIES,
    "time": _TIMES,
    "rate": {f"{name}^-1": 1 / _TIMES[name] for name in ("ps", "fs", "ns", "s")},
    "frequency": {name: energy / constants.hbar for name, energy in _ENERGIES.items()}
    | {"THz": 2e12 * math.pi, "rad/ps": 1e12, "rad/fs": 1e15},
}
_SPELLINGS = {"Å": "angstrom", "\u212b": "angstrom", "Angstrom": "angstrom", "u": "amu", "Da": "amu"} | {
    spelling: f"{name}^-1" for name in ("cm", *_TIMES) for spelling in (f"{name}-1", f"{name}⁻¹", f"1/{name}")
}
KEYS = tuple(_SI)


@dataclass(frozen=True)
class Units:
    """A number in the model file, times its factor here, is in the solvers' units."""

    hbar: float | None = None
    boltzmann: float = 1.0
    mass: float = 1.0
    rate: float = 1.0
    frequency: float = 1.0
    names: dict[str, str] = field(default_factory=dict)


def read_units(section: Section) -> Units:
    spelled = {key: _SPELLINGS.get(str(value), value) for key, value in section.data.items()}
    section = Section(section.name, spelled, KEYS, {})
    names = {key: section.choice(key, options, next(iter(options))) for key, options in _SI.items()}
    length, mass, energy, time, rate, frequency = (_SI[key][names[key]] for key in KEYS)
    return Units(
        hbar=constants.hbar / (energy * time),
        boltzmann=constants.k / energy,
        mass=mass * length**2 / (energy * time**2),
        rate=rate * time,
        frequency=frequency * time,
        names=names,
    )
