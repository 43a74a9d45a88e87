"""Each [grid] with its [particle]: one coordinate, and its kinetic energy."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from liouv.app.model.section import Section
from liouv.drives.driven import Parts
from liouv.drives.force import RingForce, ring_force
from liouv.operators import hamiltonians
from liouv.space.grid import Grid
from liouv.support import checks
from liouv.support.errors import InputError

Settings = Mapping[str, int]
_GRIDS = {"ring": ("N", "name", "length", "hbar"), "box": ("N", "name", "x0", "range", "hbar")}
PARTICLE_KEYS = ("mass", "order", "omega", "potential", "force", "impulse", "walls")


def read_hbar(section: Section) -> float:
    with section.blaming("hbar"):
        if section.constants.units.hbar and "hbar" in section:
            raise InputError("it must be left out, because [units] fixes it")
    return section.constants.units.hbar or section.positive("hbar", default=1.0)


class Axis:
    """`settings` replace the file's N and order. With `is_exact`, an order that nobody gave is "exact"."""

    def __init__(self, grid: Section, particle: Section, settings: Settings, is_exact: bool) -> None:
        self.section, self.particle = grid, particle
        self.grid, self.name = self._read_grid(settings.get("N")), grid.typed("name", str, "x")
        with grid.blaming("name"):
            if not self.name.isidentifier() or self.name in ("p", "t", "w", "H", "v", *grid.constants):
                raise InputError("it must be a word that nothing else has for its name")
        self.momentum, self.velocity = ("p", "v") if self.name == "x" else (f"p_{self.name}", f"v_{self.name}")
        self.mass = particle.positive("mass", "mass", grid.constants.units.factor("mass"))
        self.has_force = "force" in particle or "impulse" in particle
        exact = particle.raw("order", "exact" if is_exact and not self.has_force else 2) == "exact"
        self.order: int | str = settings.get("order", "exact" if exact else particle.integer("order", 2))

    def _read_grid(self, N: int | None) -> Grid:
        section = self.section
        kind, hbar = section.of_kind(_GRIDS), read_hbar(section)
        if N is None and "N" not in section:
            raise InputError(
                f"{section.path('N')} is missing; give it, or accuracy under [equation] for liouv to choose it"
            )
        N = section.integer("N", 0, least=1) if N is None else N
        if kind == "ring":
            return Grid.ring(N, section.positive("length", "length", 2 * math.pi), hbar)
        if "range" not in section:
            return Grid.box(N, section.positive("x0", "length", 1.0), hbar)
        section.one_of("range", "x0")
        with section.blaming("range"):
            if len(ends := section.numbers("range", "length")) != 2 or ends[0] >= ends[1]:
                raise InputError("it must be the two ends, the lower first, such as [-1, 1]")
        if "N" not in section and self.particle.typed("walls", bool, False):
            # A wall stands one step beyond the last point, and must not move while N is raised.
            ends += np.array([1, -1]) * np.ptp(ends) / (2 * N + 2)
        return Grid.interval(N, ends[0], ends[1], hbar)

    @functools.cached_property
    def force(self) -> RingForce | None:
        particle = self.particle
        if not self.has_force:
            return None
        with particle.blaming():
            particle.one_of("force", "impulse")
            impulse = particle.drive("impulse", "momentum") if "impulse" in particle else None
            return ring_force(
                self.grid, particle.number("force", "force", None), impulse=impulse, mass=self.mass, order=self.order
            )

    @functools.cached_property
    def kinetic(self) -> Parts:
        walls = self.particle.typed("walls", bool, False)
        with self.particle.blaming():
            if self.force and walls:
                raise InputError("a force on a ring does not go with walls; tilt the potential instead")
            return (
                self.force.kinetic
                if self.force
                else [hamiltonians.kinetic(self.grid, self.mass, self.order, walls=walls)]
            )

    @property
    def speed(self) -> Parts:
        with self.particle.blaming():
            return self.force.velocity if self.force else [hamiltonians.velocity(self.grid, self.mass, self.order)]

    @property
    def spring(self) -> Parts:
        omega = self.particle.number("omega", "frequency", None, checks.non_negative)
        return [] if omega is None else [hamiltonians.harmonic(self.grid, omega, self.mass, self.order)]
