"""The periodic mesh of phase space."""

import math
from dataclasses import dataclass

import numpy as np

from liouv import checks
from liouv.errors import InputError
from liouv.memory import require_memory


@dataclass(frozen=True)
class Grid:
    """M = 2N+1 points in x and in p, with dx·dp = 2πħ/M. Make one with `ring` or `box`."""

    N: int
    dx: float
    hbar: float
    kind: str

    @classmethod
    def ring(cls, N: int, length: float = 2 * math.pi, hbar: float = 1.0) -> "Grid":
        """A periodic coordinate: dx = length/M and dp = 2πħ/length."""
        N = checks.integer("N", N, 1)
        return cls(N, checks.positive("length", length) / (2 * N + 1), checks.positive("hbar", hbar), "ring")

    @classmethod
    def box(cls, N: int, x0: float = 1.0, hbar: float = 1.0) -> "Grid":
        """A confined coordinate: dx = x0·√(2π/M) and dp = (ħ/x0)·√(2π/M)."""
        N = checks.integer("N", N, 1)
        dx = checks.positive("x0", x0) * math.sqrt(2 * math.pi / (2 * N + 1))
        return cls(N, dx, checks.positive("hbar", hbar), "box")

    @property
    def size(self) -> int:
        return 2 * self.N + 1

    @property
    def dp(self) -> float:
        return 2 * math.pi * self.hbar / (self.size * self.dx)

    @property
    def x(self) -> np.ndarray:
        return mesh_indices(self) * self.dx

    @property
    def p(self) -> np.ndarray:
        return mesh_indices(self) * self.dp

    def __repr__(self) -> str:
        if self.kind == "ring":
            return f"Grid.ring({self.N}, length={self.dx * self.size:.12g}, hbar={self.hbar:.12g})"
        x0 = self.dx * math.sqrt(self.size / (2 * math.pi))
        return f"Grid.box({self.N}, x0={x0:.12g}, hbar={self.hbar:.12g})"


def mesh_indices(grid: Grid) -> np.ndarray:
    require_memory(200 * grid.size, f"a function on a mesh with N = {grid.N}", "lower N")
    return np.arange(-grid.N, grid.N + 1)


def require_matrices(grid: Grid, count: int) -> None:
    """Check that `count` complex M×M arrays fit."""
    require_memory(16 * count * grid.size**2, f"a matrix on a mesh with N = {grid.N}", "lower N")


def require_same_grid(name: str, grid: Grid, expected: Grid) -> None:
    same_scales = math.isclose(grid.dx, expected.dx, rel_tol=1e-12) and math.isclose(
        grid.hbar, expected.hbar, rel_tol=1e-12
    )
    if grid.N != expected.N or not same_scales:
        raise InputError(f"{name} must be on the same mesh, {expected}, but is on {grid}")
