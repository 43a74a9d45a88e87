"""Solving (L − shift)·x = b: by LU, or by Krylov iteration with the hierarchy's preconditioner."""

import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from liouv import checks
from liouv.backend.base import Backend, LinearMap
from liouv.backend.dissection import estimate_fill, nested_dissection
from liouv.backend.serial import ScipyBackend
from liouv.errors import ConvergenceError
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.terms import Term
from liouv.kernel.layout import Layout
from liouv.kernel.matrix import chord_matrix
from liouv.memory import format_bytes
from liouv.methods.health import remedy
from liouv.methods.system import System
from liouv.methods.tiers import TierSweep
from liouv.space.stencil import chord_reach

T = TypeVar("T")
# Relative to ‖L‖. It only keeps the factors from being exactly singular.
SINGULAR_SHIFT = 16 * checks.EPS
_BYTES_PER_FACTOR_ENTRY = 16
# Factors with fewer entries than this cost less than the iteration.
_CHEAP_FILL = 3e5
_PRODUCTS_PER_CYCLE = 300


def _fill(terms: list[Term], size: int, blocks: int) -> float:
    return estimate_fill(size, max(chord_reach(term.action) for term in terms), blocks)


def prefers_direct(L: Generator, method: str, solves: int = 1) -> bool:
    """`solves` is about how many right-hand sides would share one factorisation."""
    if checks.choice("method", method, ("auto", "direct", "iterative")) == "auto":
        return L.auxiliaries == 1 or _fill(L.terms, L.grid.size, L.auxiliaries) < solves * _CHEAP_FILL
    return method == "direct" or L.auxiliaries == 1


def _factorize(backend: Backend, terms: list[Term], layout: Layout, shift: complex) -> LinearMap:
    reach = max(chord_reach(term.action) for term in terms)
    ordering = functools.partial(nested_dissection, layout.width, reach, layout.hierarchy.size)
    return backend.factorize(chord_matrix(terms, np.ones(1), layout), shift, ordering)


def _restart_length(unknowns: int) -> int:
    """Long restarts converge better, but a large problem cannot afford the vectors."""
    return min(max(6 * 10**7 // unknowns, 20), 150)


def iteration_bytes(size: int, auxiliaries: int, reach: int = 1) -> int:
    """The factors of the root block, and the Krylov vectors if there is more than the root."""
    unknowns = auxiliaries * size**2
    vectors = 12 + (4 * _restart_length(unknowns) // 3 if auxiliaries > 1 else 0)
    return int(_BYTES_PER_FACTOR_ENTRY * estimate_fill(size, reach, 1)) + 8 * vectors * unknowns


class Resolvent:
    """`approximate` is a cheap (L − shift)⁻¹: exact but for round-off if `direct`, else one sweep."""

    def __init__(self, system: System, shift: complex, direct: bool) -> None:
        self.system, self.shift, self.direct = system, shift, direct
        L, parts = system.L, 2 if isinstance(shift, complex) else 1
        self._restart = 20 if direct else _restart_length(parts * L.shape[0])
        if direct:
            system.require_memory(parts**2 * direct_bytes(L), "the LU factorisation")
            self.approximate = _factorize(system.backend, L.terms, system.layout, shift)
            return
        root = Layout(Hierarchy(0, 0), system.width)
        limit = [Term(root.hierarchy.identity(), L.markov_limit())]
        needed = iteration_bytes(system.width, parts * L.auxiliaries, chord_reach(limit[0].action))
        system.require_memory(needed, "the iteration")
        solve_root = _factorize(ScipyBackend(), limit, root, shift) if system.backend.rank == 0 else np.copy
        self.approximate = TierSweep(system, shift, solve_root)

    @property
    def name(self) -> str:
        return f"{'LU' if self.direct else 'preconditioned Krylov'} on {self.system.backend.name}"

    @functools.cached_property
    def most_amplified(self) -> np.ndarray:
        """With trace 1. For a shift near 0 this is a guess at the steady state."""
        vector = self.approximate(self.system.maximally_mixed().astype(type(self.shift)))
        return vector / self.system.trace(vector)

    def traceless_inverse(self, vector: np.ndarray) -> np.ndarray:
        """`approximate`, for a vector without trace.

        A shift near 0 blows round-off in the trace up to a multiple of `most_amplified`. Taking away any
        other vector, even the true steady state, would leave noise that stalls the iteration.
        """
        result = self.approximate(vector)
        result -= self.system.trace(result) * self.most_amplified
        return result

    def refine(
        self,
        x: np.ndarray,
        rhs: np.ndarray | float,
        shift: complex,
        tol: float,
        inverse: LinearMap | None = None,
    ) -> np.ndarray:
        """Improve x until ‖(L − shift)·x − rhs‖ ≤ tol·‖L‖·‖x‖, adding only vectors that `inverse` returns."""
        system, backend, precondition = self.system, self.system.backend, inverse or self.approximate

        def shifted(vector: np.ndarray) -> np.ndarray:
            return system.apply(vector) - shift * vector if shift else system.apply(vector)

        def preconditioned(real: np.ndarray) -> np.ndarray:
            return shifted(precondition(real.view(x.dtype))).view(float)

        before = np.inf
        while True:
            residual = rhs - shifted(x)
            size, target = backend.norm(residual), tol * system.scale * backend.norm(x)
            if size <= target:
                return x
            if not size < before / 3:
                raise ConvergenceError(
                    f"the {self.name} solve stalled at the relative residual {size / target * tol:.2g}, "
                    f"short of {tol:.2g}"
                )
            before, budget = size, 2 * self._restart if self.direct else _PRODUCTS_PER_CYCLE
            unit = (residual / size).view(float)
            step = backend.iterate(preconditioned, unit, max(0.5 * target / size, 1e-14), self._restart, budget)
            x = x + size * precondition(step.view(x.dtype))

    def solve(self, rhs: np.ndarray, tol: float) -> np.ndarray:
        rhs = rhs.astype(type(self.shift))
        x = self.approximate(rhs)
        if self.direct:
            # One plain step nearly always reaches round-off, for less than a Krylov step costs.
            x += self.approximate(rhs - self.system.apply(x) + self.shift * x)
        return self.refine(x, rhs, self.shift, tol)


def direct_bytes(L: Generator) -> float:
    return _BYTES_PER_FACTOR_ENTRY * _fill(L.terms, L.grid.size, L.auxiliaries)


def with_fallback(system: System, method: str, attempt: Callable[[bool], T], solves: int = 1) -> T:
    """attempt(direct), iterating where that is faster, and factorising if the iteration stalls."""
    if prefers_direct(system.L, method, solves):
        return attempt(True)
    try:
        with system.backend.scope():
            return attempt(False)
    except ConvergenceError as error:
        needed = direct_bytes(system.L)
        if method == "auto" and needed < system.memory:
            return attempt(True)
        why = "method is 'iterative'" if method != "auto" else f"it would need about {format_bytes(needed)}"
        raise ConvergenceError(
            f"{error}. A direct solve was not tried, as {why}. The hierarchy may have a growing mode, which "
            f"relaxation_spectrum would show: {remedy(system.L)}"
        ) from None
