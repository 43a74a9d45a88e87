"""The physics of a model file: mesh, Hamiltonian, baths, starting state and observables."""

import ast
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from liouv import checks
from liouv.app.model import formula
from liouv.app.model.baths import read_bath, read_beta
from liouv.app.model.section import Section
from liouv.app.model.source import Source
from liouv.errors import InputError
from liouv.generator.equations import heom, qfpe, qhfpe
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import Hierarchy
from liouv.space import hamiltonians as terms
from liouv.space import preparations
from liouv.space.driven import as_driven, ring_force
from liouv.space.grid import Grid
from liouv.space.operator import Operator, identity
from liouv.space.state import State

_STARTS = {
    "momentum": ("index",),
    "gaussian": ("x", "p", "width"),
    "eigenstate": ("n",),
    "thermal": ("beta", "temperature"),
}
_HIGHEST_POWER = 16


class Problem:
    """`parameters` and `settings` (N, order, depth, terms) replace the file's. Nothing large is built yet."""

    def __init__(
        self,
        source: Source,
        parameters: Mapping[str, float] | None = None,
        settings: Mapping[str, int] | None = None,
    ) -> None:
        self.source, self.top, settings = source, source.top(parameters), settings or {}
        self._particle = self.top.table("particle", ("mass", "order", "omega", "potential", "force", "impulse"), {})
        self.grid = self._read_grid(settings.get("N"))
        self.mass = self._particle.positive("mass", 1.0) * source.units.mass
        self.top.constants = self._particle.constants = {
            "hbar": self.grid.hbar,
            "m": self.mass,
            **self.top.constants,
        }
        exact = self._particle.raw("order", 2) == "exact"
        self.order = settings.get("order", "exact" if exact else self._particle.integer("order", 2))
        equation = self.top.table("equation", None)
        self.equation = equation.of_kind({"qfpe": (), "qhfpe": ("depth",), "heom": ("depth",)})
        self.depth = 0 if self.equation == "qfpe" else settings.get("depth", equation.integer("depth", most=10**6))
        self._bath_sections = self.top.tables("bath", None)
        self.baths = [read_bath(bath, source, self.mass, settings.get("terms")) for bath in self._bath_sections]

    def _read_grid(self, N: int | None) -> Grid:
        grid = self.top.table("grid", None)
        kind = grid.of_kind({"ring": ("N", "length", "hbar"), "box": ("N", "x0", "hbar")})
        with grid.blaming("hbar"):
            if self.source.units.hbar and "hbar" in grid:
                raise InputError("it must be left out, because [units] fixes it")
        N = grid.integer("N", least=1) if N is None else N
        hbar = self.source.units.hbar or grid.positive("hbar", 1.0)
        if kind == "ring":
            return Grid.ring(N, grid.positive("length", 2 * math.pi), hbar)
        return Grid.box(N, grid.positive("x0", 1.0), hbar)

    @property
    def settings(self) -> dict[str, Any]:
        """Those that a convergence study can raise."""
        counts = [bath.terms for bath in self.baths if hasattr(bath, "terms")]
        return (
            {"N": self.grid.N}
            | ({"order": self.order} if self.order != "exact" else {})
            | ({"depth": self.depth} if self.equation != "qfpe" else {})
            | ({"terms": max(counts)} if counts and self.equation == "heom" else {})
        )

    @property
    def hierarchy(self) -> Hierarchy:
        def modes(bath: Any) -> int:
            return len(bath.expand(self.grid.hbar)) if self.equation == "heom" and hasattr(bath, "expand") else 1

        copies = [1 if "coupling" in section else 2 for section in self._bath_sections]
        return Hierarchy(sum(n * modes(bath) for n, bath in zip(copies, self.baths, strict=True)), self.depth)

    @functools.cached_property
    def _motion(self) -> tuple[list[Any], list[Any]]:
        """The kinetic energy and the velocity, which a force on a ring makes depend on time."""
        particle, grid = self._particle, self.grid
        with particle.blaming():
            if "force" in particle or "impulse" in particle:
                particle.one_of("force", "impulse")
                impulse = particle.function("impulse", "t") if "impulse" in particle else None
                force = particle.number("force", None)
                drive = ring_force(grid, force, impulse=impulse, mass=self.mass, order=self.order)
                return drive.kinetic, drive.velocity
            return [terms.kinetic(grid, self.mass, self.order)], [terms.velocity(grid, self.mass, self.order)]

    @property
    def force_period(self) -> float | None:
        force = self._particle.number("force", 0.0)
        return ring_force(self.grid, force).period

    @functools.cached_property
    def hamiltonian(self) -> list[Any]:
        particle, grid, parts = self._particle, self.grid, list(self._motion[0])
        if "omega" in particle:
            omega = particle.number("omega", check=checks.non_negative) * self.source.units.frequency
            parts.append(terms.harmonic(grid, omega, self.mass, self.order))
        if "potential" in particle:
            with particle.blaming("potential"):
                parts.append(terms.potential(grid, self._function_of_x(particle, "potential")))
        for drive in self.top.tables("drive", ("operator", "function"), []):
            parts.append((self.operator(drive, "operator", named=False), drive.function("function", "t")))
        return parts

    def _function_of_x(self, section: Section, key: str) -> Any:
        if not isinstance(section.raw(key), dict):
            return section.function(key, "x")
        (points, values), x = self.source.columns(section, key), self.grid.x
        slack, length = 1e-9 * self.grid.dx, self.grid.size * self.grid.dx
        if self.grid.kind == "ring":
            x = np.where((x < points[0]) | (x > points[-1]), (x - points[0] + slack) % length + points[0] - slack, x)
        if x.min() < points[0] - slack or x.max() > points[-1] + slack:
            raise InputError(
                f"the table covers x from {points[0]:g} to {points[-1]:g}, but the mesh runs from "
                f"{self.grid.x[0]:g} to {self.grid.x[-1]:g}; extend the table or shrink the mesh"
            )
        return CubicSpline(points, values)(x)

    def operator(self, section: Section, key: str, named: bool = True, driven: bool = False) -> Any:
        """A formula in x and p, and if `named` also H and v. If `driven`, those two may depend on time."""
        with section.blaming(key):
            if isinstance(section.raw(key), dict):
                return terms.potential(self.grid, self._function_of_x(section, key))
            lists = {"H": self.hamiltonian, "v": self._motion[1]} if named else {}
            tree = formula.parse(str(section.raw(key)), [*section.constants, "x", "p", *lists])
            if driven and isinstance(tree, ast.Name) and tree.id in lists:
                return lists[tree.id]
            return identity(self.grid) * self._operator_of(tree, section.constants, lists)

    def _operator_of(self, node: ast.AST, constants: Mapping[str, float], lists: dict[str, list[Any]]) -> Any:
        used, grid = formula.names_in(node) - set(constants), self.grid
        if not used:
            return formula.evaluate(node, constants).item()
        if used == {"x"}:
            return terms.function_of_position(grid, formula.evaluate(node, {**constants, "x": grid.x}))
        if used == {"p"}:
            return terms.function_of_momentum(grid, formula.evaluate(node, {**constants, "p": grid.p}))
        if isinstance(node, ast.Name):
            whole = as_driven(node.id, lists[node.id])
            if whole.drives:
                raise InputError(f"{node.id} depends on time, so it can only be an observable on its own")
            return whole.parts[0]
        if not isinstance(node, ast.BinOp | ast.UnaryOp):
            raise InputError("a function can take x alone or p alone")
        values = [self._operator_of(operand, constants, lists) for operand in formula.operands(node)]
        if isinstance(node.op, ast.Div) and (isinstance(values[1], Operator) or not values[1]):
            raise InputError("a mixed operator can only be divided by a number other than 0")
        if isinstance(node.op, ast.Pow):
            if isinstance(values[1], Operator) or values[1] not in range(_HIGHEST_POWER + 1):
                raise InputError(f"the power of a mixed operator must be a whole number up to {_HIGHEST_POWER}")
            values[1] = int(values[1].real)
        return formula.ARITHMETIC[type(node.op)](*values)

    @functools.cached_property
    def generator(self) -> Generator:
        baths = [
            (bath, self.operator(section, "coupling", named=False)) if "coupling" in section else bath
            for bath, section in zip(self.baths, self._bath_sections, strict=True)
        ]
        with self.top.table("equation", None).blaming():
            if self.equation == "qfpe":
                return qfpe(self.hamiltonian, baths)
            return (heom if self.equation == "heom" else qhfpe)(self.hamiltonian, baths, self.depth)

    @functools.cached_property
    def start(self) -> State:
        start = self.top.table("start", None, {})
        kind = start.of_kind(_STARTS, "momentum")
        with start.blaming():
            if kind == "momentum":
                return preparations.momentum_eigenstate(self.grid, start.integer("index", 0, None))
            if kind == "gaussian":
                width = start.positive("width", None)
                return preparations.gaussian(self.grid, start.number("x", 0.0), start.number("p", 0.0), width)
            driven = as_driven("H", self.hamiltonian)
            H: Any = sum(f * part for f, part in zip(driven.resting_factors(), driven.parts, strict=True))
            if kind == "eigenstate":
                return preparations.eigenstate(H, start.integer("n", 0))
            return preparations.thermal(H, read_beta(start, self.source))

    @functools.cached_property
    def observables(self) -> dict[str, Any]:
        section = self.top.table("observables", None, {})
        return {name: self.operator(section, name, driven=True) for name in section.data}
