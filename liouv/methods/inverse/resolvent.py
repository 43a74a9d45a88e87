"""Solving (L − shift)·x = b: by LU, or by Krylov iteration with the hierarchy's preconditioner."""

import enum
import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from liouv.backend.base import LinearMap
from liouv.backend.krylov import orthogonalized
from liouv.backend.lgmres import Iterate
from liouv.generator.advice import remedy
from liouv.generator.generator import Generator
from liouv.kernel.system import Effort, System
from liouv.methods.inverse import direct
from liouv.methods.inverse.preconditioner import has_dense_blocks, starts_dense, tier_sweep
from liouv.methods.symmetry.sectors import symmetric_fold
from liouv.support import checks, progress
from liouv.support.errors import ConvergenceError
from liouv.support.memory import format_bytes

T = TypeVar("T")
# A shift by this share of ‖L‖ only keeps the factors from being exactly singular.
SINGULAR_SHIFT = 16 * checks.EPS
METHODS = ("auto", "direct", "iterative")
# Factors with fewer entries than this cost less than the iteration.
_CHEAP_FILL = 3e5
# On levels, factors with more entries than this take many minutes, so a stalled iteration does not fall back on them.
_ENDLESS_FILL = 1e8
# The iteration's own residual drifts from the true one, so that is computed after this many steps.
_PRODUCTS_PER_CYCLE = 300
# With fewer unknowns than this, folding by a symmetry saves nothing.
_LEAST_FOLDED = 1000
# With balanced modes a shorter cycle nearly stalls, so this one may take a quarter of the memory.
_COLD_RESTART = 50
# The Krylov space may hold this many numbers, which is about half a gigabyte.
_KRYLOV_NUMBERS = 6 * 10**7
# A shorter restart than this tends to stall, so even the largest problem gets this many vectors.
_SHORTEST_RESTART = 20
# A longer restart than this costs more in orthogonalising than it saves in products.
_LONGEST_RESTART = 150
# The sweep's buffers, the solution and the residuals take this many vectors.
_OTHER_VECTORS = 12
# A cycle that does not lower the residual by this factor has stalled.
_LEAST_PROGRESS = 3
# A cycle aims at this share of the error that is allowed, so that one is nearly always enough.
_AIM = 0.3
# One cycle is not asked to lower a residual below this share, which is near round-off.
_BEST_RESIDUAL = 1e-14
# One cycle is not asked to lower an error below this share, since the preconditioner magnifies round-off.
_BEST_ERROR = 1e-11
# A solve that misses its precision this many times over has either stalled or met round-off.
_MISSED = 10
# An LU that is already this close needs only plain steps of refinement.
_PLAIN_STEPS_SUFFICE = 1e-3
# Round-off grows with the gain, but a cycle may always aim at this share of its residual, or it would hardly advance.
_LEAST_GAIN_OF_A_CYCLE = 1e-6
# A factorisation cannot be interrupted, so a search with its limit on time starts only those of a few seconds.
_BRIEF_FILL = 1e7
# Factors with fewer entries than this take a fraction of a second, so a search does not wait for a slow iteration.
_QUICK_FILL = 2e6
# A cycle then gets only this many products.
_PRODUCTS_BESIDE_AN_LU = 60
# It must lower the residual by this factor in them.
_PROGRESS_BESIDE_AN_LU = 100
# From this many tiers on, if they are thin, an LU was measured to be faster than the iteration.
_MANY_TIERS = 20
# Tiers of at most this many unknowns are thin, and leave the factors a narrow band.
_THIN_TIER = 300


class Approach(enum.Enum):
    SWEEP = enum.auto()
    DENSE_SWEEP = enum.auto()
    LU = enum.auto()


def prefers_direct(L: Generator, method: str, solves: int = 1) -> bool:
    """`solves` is about how many right-hand sides would share one factorisation."""
    if checks.choice("method", method, METHODS) == "direct" or L.auxiliaries == 1:
        return True
    return method == "auto" and (_is_a_thin_ladder(L) or direct.fill(L.fewest_terms) < solves * _CHEAP_FILL)


def counted_solves(effort: Effort, solves: int) -> int:
    """A search needs few digits, which the iteration finds so much sooner that all its solves count as one."""
    return 1 if effort.is_rough else solves


def _is_a_thin_ladder(L: Generator) -> bool:
    """As a slow bath gives. Its factors are a narrow band, while each sweep would stop at every tier."""
    tiers = np.diff(L.hierarchy.tier_starts)
    return len(tiers) >= _MANY_TIERS and tiers.max() * L.shape[0] / L.auxiliaries <= _THIN_TIER


def sweeps(system: System) -> tuple[Approach, ...]:
    """Those worth trying, the most promising first."""
    return (Approach.SWEEP, Approach.DENSE_SWEEP)[starts_dense(system) : 1 + has_dense_blocks(system)]


def _restart_length(unknowns: int) -> int:
    """Long restarts converge better, but a large problem cannot afford the vectors."""
    return min(max(_KRYLOV_NUMBERS // unknowns, _SHORTEST_RESTART), _LONGEST_RESTART)


def iteration_bytes(unknowns: int) -> int:
    return 8 * (_OTHER_VECTORS + 4 * _restart_length(unknowns) // 3) * unknowns


def direct_bytes(system: System) -> float:
    return direct.BYTES_PER_ENTRY * direct.fill(system.L.fewest_terms, system.height)


class Resolvent:
    """`approximate` is a cheap (L − shift)⁻¹: exact but for round-off if `direct`, else one sweep.

    With `symmetric`, it will only be given vectors that all symmetries keep.
    """

    def __init__(self, system: System, shift: complex, approach: Approach, symmetric: bool = False) -> None:
        self.system, self.shift, self.direct = system, shift, approach is Approach.LU
        # How much `approximate` has been seen to understate an error: it may take a slow mode for a far faster one.
        self.gain = 1.0
        parts = 2 if isinstance(shift, complex) else 1
        self._restart = _SHORTEST_RESTART if self.direct else _restart_length(parts * system.unknowns)
        if system.L.mixes_modes and not self.direct:
            self._restart = max(self._restart, int(min(_COLD_RESTART, system.memory / (32 * parts * system.unknowns))))
        is_worth_it = symmetric and self.direct and system.backend.name == "scipy" and system.size > _LEAST_FOLDED
        fold = symmetric_fold(system.L, system.layout) if is_worth_it else None
        share = len(fold.kept) / system.size if fold else 1
        needed = share * parts**2 * direct_bytes(system) if self.direct else iteration_bytes(parts * system.unknowns)
        system.require_memory(needed, "the LU factorisation" if self.direct else "the iteration")
        with progress.task(f"LU factorisation, about {format_bytes(needed)}" if self.direct else "preconditioning"):
            if self.direct:
                self.approximate = direct.factorize(system.backend, system.L.fewest_terms, system.layout, shift, fold)
            else:
                self.approximate = tier_sweep(system, shift, approach is Approach.DENSE_SWEEP)

    @property
    def name(self) -> str:
        return f"{'LU' if self.direct else 'preconditioned Krylov'} on {self.system.backend.name}"

    @functools.cached_property
    def _has_a_quick_lu(self) -> bool:
        return direct_bytes(self.system) < min(direct.BYTES_PER_ENTRY * _QUICK_FILL, self.system.memory / 4)

    @functools.cached_property
    def most_amplified(self) -> np.ndarray:
        """With trace 1. For a shift near 0 this is a guess at the steady state."""
        vector = self.approximate(self.system.maximally_mixed().astype(type(self.shift)))
        return vector / self.system.trace(vector)

    def traceless_inverse(self, vector: np.ndarray) -> np.ndarray:
        """`approximate`, for a vector without trace if L keeps the trace.

        A shift near 0 blows round-off in the trace up to a multiple of `most_amplified`. Taking away any
        other vector, even the true steady state, would leave noise that stalls the iteration.
        """
        return self.traceless(self.approximate(vector))

    def traceless(self, vector: np.ndarray) -> np.ndarray:
        """In place, if L keeps the trace."""
        if self.system.L.keeps_trace:
            vector -= self.system.trace(vector) * self.most_amplified
        return vector

    def orthogonalized(self, vector: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float]:
        """In place, and traceless too. Gives its overlaps with the basis, and the norm of what is left."""
        total = np.zeros(len(basis))
        # The trace is taken out before each of two single passes, or its round-off would grow from step to step.
        for _ in range(2):
            overlaps, rest = orthogonalized(self.traceless(vector), basis, self.system.backend.sum, shrunk=0.0)
            total += overlaps
        return total, rest

    def refine(
        self,
        x: np.ndarray,
        rhs: np.ndarray | float,
        shift: complex,
        tol: float,
        inverse: LinearMap | None = None,
        least: float = 0.0,
    ) -> np.ndarray:
        """Improve x until ‖(L − shift)·x − rhs‖ ≤ tol·‖L‖·max(‖x‖, least), adding only what `inverse` returns."""
        system, backend, precondition = self.system, self.system.backend, inverse or self.approximate

        def shifted(vector: np.ndarray) -> np.ndarray:
            return system.apply(vector) - shift * vector if shift else system.apply(vector)

        def preconditioned(real: np.ndarray) -> np.ndarray:
            return shifted(precondition(real.view(x.dtype))).view(float)

        before, is_impatient = np.inf, not self.direct and system.effort.is_rough and self._has_a_quick_lu
        while True:
            residual = rhs - shifted(x)
            size, target = backend.norm(residual), tol * system.scale * max(backend.norm(x), least)
            if size <= target:
                return x
            if not size < before / (_PROGRESS_BESIDE_AN_LU if is_impatient else _LEAST_PROGRESS):
                raise ConvergenceError(
                    f"the {self.name} solve stalled at the relative residual {size / target * tol:.2g}, "
                    f"short of {tol:.2g}"
                )
            before, budget = size, 2 * self._restart if self.direct else _PRODUCTS_PER_CYCLE
            unit, budget = (residual / size).view(float), _PRODUCTS_BESIDE_AN_LU if is_impatient else budget
            step = self._iterate(
                preconditioned, unit, max(0.5 * target / size, _BEST_RESIDUAL), budget, size / target * tol
            )[0]
            x = x + size * precondition(step.view(x.dtype))

    def _iterate(self, apply: LinearMap, unit: np.ndarray, target: float, budget: int, start: float) -> Iterate:
        with progress.task("iteration") as show:

            def report(step: int, residual: float) -> None:
                show(f"{step}, residual {start * residual:.1e}")

            return self.system.backend.iterate(apply, unit, target, self._restart, budget, report)

    @property
    def true_shift(self) -> float:
        """The singular shift is only there for the factors, and no part of the equation."""
        return self.shift.real if self.shift.real > SINGULAR_SHIFT * self.system.scale else 0.0

    def apply(self, vector: np.ndarray) -> np.ndarray:
        image = self.system.apply(vector)
        return image - self.true_shift * vector if self.true_shift else image

    def settle(
        self, x: np.ndarray, rhs: np.ndarray | float, tol: float, residual: float = np.inf
    ) -> tuple[np.ndarray, float]:
        """Improve the real x toward `apply(x)` = rhs, to the relative error `tol` or to round-off. Gives the error too.

        A slow mode hides a large error behind a small residual. So the residual is measured after the inverse, where
        it must also fall to `residual`, and is multiplied by the gain.
        """
        system, inverse, before, moved = self.system, self.traceless_inverse, np.inf, np.inf
        budget = 2 * self._restart if self.direct else _PRODUCTS_PER_CYCLE

        def preconditioned(vector: np.ndarray) -> np.ndarray:
            # The trace is passed on, or the steady state would count as a mode of infinite gain.
            image = self.approximate(self.apply(vector))
            if system.L.keeps_trace:
                image -= (system.trace(image) - system.trace(vector)) * self.most_amplified
            return image

        while True:
            correction = inverse(rhs - self.apply(x))
            whole, root = system.relative_sizes(correction, x)
            seen, error = max(whole, root), max(self.gain * whole, root)
            excess = max(error / tol, seen / residual)
            if excess <= 1 or not seen < before / _LEAST_PROGRESS:
                # At round-off, the last step shows what the gain makes of it.
                return (x + correction if self.direct and seen < before else x), min(error, max(moved, seen))
            before, size = seen, system.backend.norm(correction)
            if not (self.direct and error < _PLAIN_STEPS_SUFFICE):
                # One iteration cannot pass the round-off of its own step, which is as large as the gain.
                noise = min(checks.NOISE * self.gain, _LEAST_GAIN_OF_A_CYCLE)
                target = max(_AIM / excess, _BEST_ERROR, noise)
                step, gain = self._iterate(preconditioned, correction / size, target, budget, seen)
                # A cycle that aimed by far too small a gain has stopped early, and has not stalled.
                before = np.inf if gain > _LEAST_PROGRESS * self.gain else before
                correction, self.gain = size * step, max(self.gain, gain)
            x, moved = x + correction, max(system.relative_sizes(correction, x))

    def settled(
        self, rhs: np.ndarray, tol: float, round_off: float, guess: np.ndarray | None = None
    ) -> tuple[np.ndarray, float]:
        """`settle` from the start, for a source without trace. A miss is borne only at the residual `round_off`."""
        x, norm = self.traceless_inverse(rhs), self.system.backend.norm
        if guess is not None and not self.direct:
            # From a good guess the iteration would never find out how much the sweep understates the slow mode.
            guess = self.traceless(guess.copy())
            self.gain, x = max(self.gain, norm(guess) / (norm(x) or 1.0)), guess
        x, error = self.settle(x, rhs, tol)
        if error > _MISSED * tol:
            self._require_small_residual(x, rhs, round_off)
        return x, error

    def _require_small_residual(self, x: np.ndarray, rhs: np.ndarray | float, tol: float) -> None:
        """Tells an iteration that has stalled from one that has met round-off."""
        system = self.system
        residual = system.backend.norm(rhs - self.apply(x)) / (system.scale * system.backend.norm(x) or 1.0)
        if not residual <= tol:
            raise ConvergenceError(f"the {self.name} solve stalled at the relative residual {residual:.2g}")

    def solve(self, rhs: np.ndarray, tol: float) -> np.ndarray:
        rhs = rhs.astype(type(self.shift))
        x = self.approximate(rhs)
        if self.direct:
            # One plain step nearly always reaches round-off, for less than a Krylov step costs.
            x += self.approximate(rhs - self.system.apply(x) + self.shift * x)
        return self.refine(x, rhs, self.shift, tol)


def with_fallback(system: System, method: str, attempt: Callable[[Approach], T], solves: int = 1) -> T:
    """Iterates where that is faster. If it stalls, dense blocks are tried, and then a factorisation."""
    if prefers_direct(system.L, method, counted_solves(system.effort, solves)):
        return attempt(Approach.LU)
    for approach in sweeps(system):
        try:
            with system.backend.scope():
                return attempt(approach)
        except ConvergenceError as error:
            failure = str(error)
    needed = direct_bytes(system)
    most = system.memory if system.layout.storage.mesh else min(system.memory, direct.BYTES_PER_ENTRY * _ENDLESS_FILL)
    if system.effort.is_rough:
        most = min(most, direct.BYTES_PER_ENTRY * _BRIEF_FILL)
    if method == "auto" and needed < most:
        if not system.effort.is_rough:
            progress.note(f"the iteration stalled; falling back on LU, which takes about {format_bytes(needed)}")
        return attempt(Approach.LU)
    why = "method is 'iterative'" if method != "auto" else f"it would need about {format_bytes(needed)}"
    raise ConvergenceError(
        f"{failure}. A direct solve was not tried, as {why}. The hierarchy may have a growing mode, which "
        f"relaxation_spectrum would show: {remedy(system.L)}"
    )
