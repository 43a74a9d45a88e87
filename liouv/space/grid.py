"""The periodic mesh of phase space."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from liouv.space.base import Space
from liouv.support import checks
from liouv.support.memory import require_memory

# A function on the mesh passes through a dozen complex arrays.
_BYTES_A_POINT = 200


@dataclass(frozen=True)
class Grid(Space):
    """M = 2N+1 points in x and in p, with dx·dp = 2πħ/M. Make one with `ring`, `box` or `interval`."""

    N: int
    dx: float
    hbar: float
    kind: str
    centre: float = 0.0
    # Only so that messages speak of the mesh as it was made.
    from_ends: bool = field(default=False, compare=False)

    @classmethod
    def ring(cls, N: int, length: float = 2 * math.pi, hbar: float = 1.0) -> Grid:
        """A periodic coordinate: dx = length/M and dp = 2πħ/length."""
        N = checks.integer("N", N, 1)
        return cls(N, checks.positive("length", length) / (2 * N + 1), checks.positive("hbar", hbar), "ring")

    @classmethod
    def box(cls, N: int, x0: float = 1.0, hbar: float = 1.0) -> Grid:
        """A confined coordinate: dx = x0·√(2π/M) and dp = (ħ/x0)·√(2π/M)."""
        N = checks.integer("N", N, 1)
        dx = checks.positive("x0", x0) * math.sqrt(2 * math.pi / (2 * N + 1))
        return cls(N, dx, checks.positive("hbar", hbar), "box")

    @classmethod
    def interval(cls, N: int, a: float, b: float, hbar: float = 1.0) -> Grid:
        """A box whose first point is at a and whose last is at b: dx = (b − a)/2N.

        >>> lv.Grid.interval(2, 1.0, 3.0).x.tolist()
        [1.0, 1.5, 2.0, 2.5, 3.0]
        """
        N, a, b = checks.integer("N", N, 1), checks.real("a", a), checks.real("b", b)
        if not a < b:
            checks.reject("the end b", f"above the start a = {a:g}", b)
        return cls(N, (b - a) / (2 * N), checks.positive("hbar", hbar), "box", (a + b) / 2, True)

    @property
    def size(self) -> int:
        return 2 * self.N + 1

    @property
    def dp(self) -> float:
        return 2 * math.pi * self.hbar / (self.size * self.dx)

    @property
    def x(self) -> np.ndarray:
        points = self.centre + mesh_indices(self) * self.dx
        # Round-off must not put the point at 0 on one side of it.
        return np.where(np.abs(points) < 1e-12 * self.dx, 0.0, points)

    @property
    def p(self) -> np.ndarray:
        return mesh_indices(self) * self.dp

    def matches(self, other: Space) -> bool:
        return (
            isinstance(other, Grid)
            and super().matches(other)
            and math.isclose(self.dx, other.dx, rel_tol=1e-12)
            and abs(self.centre - other.centre) <= 1e-9 * self.dx
        )

    def __repr__(self) -> str:
        if self.centre or self.from_ends:
            first, last = (self.centre + side * self.N * self.dx for side in (-1, 1))
            return f"Grid.interval({self.N}, {first:.12g}, {last:.12g}, hbar={self.hbar:.12g})"
        if self.kind == "ring":
            return f"Grid.ring({self.N}, length={self.dx * self.size:.12g}, hbar={self.hbar:.12g})"
        x0 = self.dx * math.sqrt(self.size / (2 * math.pi))
        return f"Grid.box({self.N}, x0={x0:.12g}, hbar={self.hbar:.12g})"


def mesh_indices(grid: Grid) -> np.ndarray:
    require_memory(_BYTES_A_POINT * grid.size, f"a function on a mesh with N = {grid.N}", "lower N")
    return np.arange(-grid.N, grid.N + 1)


def meshes(space: Space) -> dict[int, Grid]:
    """The factors that are meshes, by their place."""
    return {place: factor for place, factor in enumerate(space.factors) if isinstance(factor, Grid)}
