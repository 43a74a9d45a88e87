"""The physics of a model file: its space, Hamiltonian, baths, open ends, starting state and observables."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from liouv.app.model import aggregates, formula
from liouv.app.model.axes import PARTICLE_KEYS, Axis, Settings, read_hbar
from liouv.app.model.baths import read_bath, read_beta
from liouv.app.model.dimensions import AMPLITUDE
from liouv.app.model.operators import Named, Operators
from liouv.app.model.orbitals import named_operators, read_orbitals
from liouv.app.model.section import REQUIRED, Section
from liouv.app.model.source import Source
from liouv.app.model.starts import read_start
from liouv.bath.base import Bath
from liouv.bath.leads.baths import Reservoir
from liouv.drives.coefficients import Drive, Samples
from liouv.drives.driven import Parts, as_driven
from liouv.generator import equations
from liouv.generator.couplings import BathEntry
from liouv.generator.fermion_terms import whole_size
from liouv.generator.generator import Generator
from liouv.generator.leads import Lead
from liouv.operators.operator import Operator
from liouv.space.levels import Levels
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError

_ANY = ("levels", "accuracy", "atol", "max_unknowns", "max_seconds")
_EQUATIONS = {"qfpe": _ANY, "qhfpe": ("depth", *_ANY), "heom": ("depth", "auxiliaries", *_ANY), "lindblad": _ANY}


class _Common(TypedDict):
    """What every equation takes."""

    loss: Operator | None
    leads: list[Lead]
    levels: int | None
    accuracy: float | None
    atol: float
    max_seconds: float | None


class Problem:
    """`parameters` and `settings` (N, order, levels, terms, depth, auxiliaries) replace the file's.

    Nothing large is built yet.
    """

    def __init__(
        self, source: Source, parameters: Mapping[str, float] | None = None, settings: Settings | None = None
    ) -> None:
        self.source, self.top, chosen = source, source.top(parameters), settings or {}
        self._replaced = dict(parameters or {}), chosen
        self.section = equation = self.top.table(
            "equation", None, {"kind": "lindblad"} if "bath" not in self.top and "levels" in self.top else REQUIRED
        )
        self.equation = equation.of_kind(_EQUATIONS)
        self.accuracy = equation.number("accuracy", default=None, check=checks.tolerance)
        for key in ("max_seconds", "max_unknowns") if self.accuracy is None else ():
            if key in equation:
                raise InputError(f"{equation.path(key)} limits the search for an accuracy, so it needs accuracy")
        self.max_seconds = equation.positive("max_seconds", default=None)
        self.max_unknowns = equation.positive("max_unknowns", default=None)
        self.depth = chosen.get("depth", equation.integer("depth", None, most=10**6))
        self.levels = chosen.get("levels", equation.integer("levels", None, 2))
        self.auxiliaries = chosen.get("auxiliaries", equation.integer("auxiliaries", None, 1))
        self._system = self.top.table("system", ("H", "hbar", "orbitals"), {})
        if "aggregate" in self.top and ("system" in self.top or "grid" in self.top):
            raise InputError("[aggregate] takes the place of [system] and [grid]; remove those")
        sites = self.top.table("aggregate", aggregates.KEYS) if "aggregate" in self.top else None
        self.axes = [] if sites else self._read_axes(chosen)
        hbar = self.axes[0].grid.hbar if self.axes else read_hbar(sites or self._system)
        mass = self.axes[0].mass if self.axes else source.units.factor("mass")
        self.top.constants.setdefault("hbar", hbar)
        self.top.constants.setdefault("m", mass)
        self.aggregate = None if sites is None else aggregates.read_aggregate(sites, source, hbar)
        self.operators = self._read_operators(hbar)
        self.space = self.operators.space
        self.bath_sections = self.top.tables("bath", None, [] if self.equation == "lindblad" else REQUIRED)
        self.baths = [read_bath(bath, source, mass, chosen.get("terms")) for bath in self.bath_sections]

    def parameter(self, name: str) -> float:
        """In its own unit, or without one in the file's."""
        return self.top.constants.own_value(formula.identifier(name))

    def with_parameter(self, name: str, value: float) -> "Problem":
        parameters, settings = self._replaced
        return Problem(self.source, parameters | {name: value}, settings)

    def _read_operators(self, hbar: float) -> Operators:
        system, constants = self._system, self.top.constants
        self._orbitals = read_orbitals(system, hbar)
        levels = Levels(self.aggregate.H.space.size, hbar) if self.aggregate else None
        if "system" in self.top:
            with system.blaming("H"):
                levels = Levels(2 ** len(self._orbitals) if self._orbitals else len(system.typed("H", list)), hbar)
        with system.blaming("orbitals"):
            of_axes = [name for axis in self.axes for name in (axis.name, axis.momentum, axis.velocity)]
            named = named_operators(self._orbitals, [*constants, *of_axes, "H"])
        constants.declare_pure(named)
        with self.top.blaming("grid"):
            return Operators(self.source, levels, self.axes, named)

    def _read_axes(self, settings: Settings) -> list[Axis]:
        grids = self.top.tables("grid", None, [] if "system" in self.top else REQUIRED)
        particles = self.top.tables("particle", PARTICLE_KEYS, [{}] * len(grids))
        if len(particles) != len(grids):
            raise InputError(
                f"there must be one [particle] for each [grid], but there are {len(particles)} and {len(grids)}"
            )
        if "particle" not in self.top:
            particles = [self.top.table("particle", None, {})] * len(grids)
        # On kept levels the exact kinetic energy costs nothing.
        is_exact = self.levels is not None or (self.accuracy is not None and "order" not in settings)
        axes = [Axis(grid, particle, settings, is_exact) for grid, particle in zip(grids, particles, strict=True)]
        if len({axis.name for axis in axes}) < len(axes):
            raise InputError('each [[grid]] needs a name of its own, such as name = "y"')
        return axes

    @property
    def settings(self) -> dict[str, int]:
        """Those that a convergence study can raise."""
        counts = [
            getattr(bath, "terms", 0) for bath in self.baths if hasattr(bath, "terms") and self.equation == "heom"
        ]
        found = {
            "N": max((axis.grid.N for axis in self.axes), default=None),
            "order": max((axis.order for axis in self.axes if isinstance(axis.order, int)), default=None),
            "levels": self.levels,
            "depth": self.depth,
            "terms": max(counts, default=None),
            "auxiliaries": self.auxiliaries,
        }
        return {name: value for name, value in found.items() if value is not None}

    @property
    def hierarchy_size(self) -> tuple[int, int]:
        """The auxiliaries and the modes, without building them."""
        fermions = sum(
            len(entries) * len(bath.expand(self.space.hbar))
            for bath, entries in zip(self.baths, self._entries, strict=True)
            if isinstance(bath, Reservoir)
        )
        modes = sum(
            (len(entries) if "coupling" in section else 2 * len(self.axes))
            * (len(bath.expand(self.space.hbar)) if self.equation == "heom" and isinstance(bath, Bath) else 1)
            for bath, section, entries in zip(self.baths, self.bath_sections, self._entries, strict=True)
            if not isinstance(bath, Reservoir)
        )
        whole = self.auxiliaries if self.depth is None else whole_size(modes, fermions, self.depth)
        return min(whole or 1, self.auxiliaries or whole or 1), modes + fermions

    @functools.cached_property
    def _entries(self) -> list[Sequence[BathEntry]]:
        """What each [bath] gives the equation. A lead has a pair for each of its orbitals."""
        found: list[Sequence[BathEntry]] = []
        for bath, section in zip(self.baths, self.bath_sections, strict=True):
            if isinstance(bath, Reservoir):
                orbitals = self.operators.read_each(section, "coupling")
                if any(not (first - second).bound for first, second in itertools.combinations(orbitals, 2)):
                    raise InputError(f"{section.path('coupling')} has one orbital twice, which would double its width")
                found.append([(bath, self._switched(section, d)) for d in orbitals])
            elif self.aggregate and section.raw("coupling", None) == "sites":
                found.append([(bath, self._switched(section, V)) for V in self.aggregate.sites])
            elif "coupling" in section:
                found.append([(bath, self._switched(section, self.operators.read(section, "coupling")))])
            elif "switch" in section:
                raise InputError(f'{section.path("switch")} multiplies the coupling; name that, as in coupling = "x"')
            else:
                found.append([bath])
        return found

    def _switched(self, section: Section, coupling: Operator) -> Operator | Parts:
        return [(coupling, self._drive(section, "switch", None))] if "switch" in section else coupling

    @property
    def reservoirs(self) -> list[Reservoir]:
        return [bath for bath in self.baths if isinstance(bath, Reservoir)]

    @property
    def most_entries(self) -> int:
        """That any one [bath] gives the equation."""
        return max(map(len, self._entries), default=1)

    def entries_of_lead(self, number: int) -> list[int]:
        """Their numbers among those of all leads."""
        counts = [
            len(each) for bath, each in zip(self.baths, self._entries, strict=True) if isinstance(bath, Reservoir)
        ]
        return list(range(sum(counts[:number]), sum(counts[: number + 1])))

    def by_bath(self, values: np.ndarray, kind: type = object) -> np.ndarray:
        """From a column for each entry of the equation, the sum for each [bath] of this kind."""
        counts = [len(each) for bath, each in zip(self.baths, self._entries, strict=True) if isinstance(bath, kind)]
        return np.add.reduceat(values, np.cumsum([0, *counts[:-1]]), axis=-1) if counts else values

    @functools.cached_property
    def hamiltonian(self) -> Parts:
        operators, parts = self.operators, list[Operator | tuple[Operator, Drive]]()
        for axis in self.axes:
            parts += operators.parts_on_axis(axis, axis.kinetic + axis.spring)
            if "potential" in axis.particle:
                parts.append(operators.read(axis.particle, "potential", "energy", axis=axis))
        if self.aggregate:
            parts.append(self.aggregate.H)
        if operators.levels and ("H" in self._system or not parts):
            parts.append(operators.read(self._system, "H", "energy"))
        for drive in self.top.tables("drive", ("operator", "function"), []):
            parts.append((operators.read(drive, "operator", AMPLITUDE), self._drive(drive, "function", AMPLITUDE)))
        return parts

    def _drive(self, section: Section, key: str, kind: str | None) -> Drive:
        if isinstance(section.raw(key), dict):
            return Samples(*self.source.columns(section, key, ("time", None)))
        return section.drive(key, kind)

    @functools.cached_property
    def resting(self) -> Operator:
        return as_driven("H", self.hamiltonian).at_rest()

    @property
    def _named(self) -> Named:
        speeds = {
            a.velocity: functools.partial(lambda axis: self.operators.parts_on_axis(axis, axis.speed), a)
            for a in self.axes
        }
        return {"H": lambda: self.hamiltonian, **speeds}

    def operator(self, section: Section, key: str) -> Operator:
        """To be measured, so that it may name H and v."""
        return self.operators.read(section, key, None, self._named)

    def each_operator(self, section: Section, key: str) -> list[Operator]:
        return self.operators.read_each(section, key, None, self._named)

    @functools.cached_property
    def observables(self) -> dict[str, Parts]:
        section, named = self.top.table("observables", None, {}), self._named
        found = dict[str, Parts]()
        for name, value in section.data.items():
            if (text := str(value).strip()) == "sites" and self.aggregate:
                found |= {f"{name}_{number}": [V] for number, V in enumerate(self.aggregate.sites, 1)}
            else:
                found[name] = named[text]() if text in named else [self.operator(section, name)]
        return found

    def _lead(self, section: Section) -> Lead:
        kinetic = as_driven(
            "H",
            [part for axis in self.axes for part in self.operators.parts_on_axis(axis, axis.kinetic)]
            or [0 * self.resting],
        ).at_rest()
        bias = self.operators.read(section, "bias", "energy") if "bias" in section else 0
        with section.blaming():
            return Lead(
                self.operators.read(section, "rate", "rate"),
                kinetic + bias,
                read_beta(section),
                section.number("mu", "energy"),
            )

    @functools.cached_property
    def jumps(self) -> list[Operator]:
        return [
            self.operators.read(jump, "operator")
            * math.sqrt(jump.number("rate", "rate", REQUIRED, checks.non_negative))
            for jump in self.top.tables("jump", ("operator", "rate"), [])
        ]

    @functools.cached_property
    def generator(self) -> Generator:
        read = self.operators.read
        baths = [entry for entries in self._entries for entry in entries]
        jumps = self.jumps
        loss = read(self.top.table("loss", ("rate",)), "rate", "rate") if "loss" in self.top else None
        leads = [
            self._lead(lead) for lead in self.top.tables("lead", ("rate", "bias", "mu", "beta", "temperature"), [])
        ]
        counter_terms = [
            section.typed("counter_term", bool, self.equation != "heom")
            for section, entries in zip(self.bath_sections, self._entries, strict=True)
            for _ in entries
        ]
        H = self.hamiltonian
        common: _Common = {
            "loss": loss,
            "leads": leads,
            "levels": self.levels,
            "accuracy": self.accuracy,
            "atol": self.section.number("atol", default=0.0, check=checks.non_negative),
            "max_seconds": self.max_seconds,
        }
        with self.section.blaming():
            if self.equation == "lindblad":
                if baths:
                    raise InputError('kind = "lindblad" takes no [bath]; use "heom"')
                return equations.lindblad(H, jumps, **common)
            if self.equation != "heom" and not all(counter_terms):
                raise InputError(f"{self.equation} has the counter term built in; only heom can do without it")
            if self.equation == "qfpe":
                return equations.qfpe(H, baths, jumps=jumps, **common)
            if self.depth is None and self.auxiliaries is None and self.accuracy is None:
                raise InputError(
                    "equation.depth is missing; give it"
                    + ", or auxiliaries," * (self.equation == "heom")
                    + " or accuracy for liouv to choose"
                )
            if self.equation == "qhfpe":
                return equations.qhfpe(H, baths, self.depth, jumps=jumps, **common)
            return equations.heom(
                H, baths, self.depth, auxiliaries=self.auxiliaries, counter_term=counter_terms, jumps=jumps, **common
            )

    @functools.cached_property
    def start(self) -> State:
        section, levels = self.top.table("start", None, {}), self.operators.levels
        return read_start(section, self.resting, levels, self.axes, list(self._orbitals), "lead" in self.top)
