"""The steady state."""

import functools
from typing import Any

import numpy as np

from liouv import checks
from liouv.backend.selection import open_backend
from liouv.checks import EPS
from liouv.errors import ConvergenceError, warn
from liouv.generator.generator import Generator, require_constant
from liouv.methods import health
from liouv.methods.resolvent import SINGULAR_SHIFT, Resolvent, prefers_direct, with_fallback
from liouv.methods.symmetry import conservation_law, require_unique_steady_state
from liouv.methods.system import System
from liouv.space.diagnostics import Diagnostics
from liouv.space.state import State, as_state

# Relative to ‖L‖, and large enough that round-off does not move the state among its steady companions.
_PROJECTING_SHIFT = 1e-5


def steady_state(
    L: Generator, backend: str = "auto", *, initial: Any = None, method: str = "auto", tol: float = 1e-13
) -> State:
    """Solve Lρ = 0, until ‖Lρ‖ ≤ tol·‖L‖·‖ρ‖. The state keeps its auxiliaries, and has `.diagnostics`.

    If there is more than one steady state, `initial` picks the long-time average from that state.
    `method` is "direct" (LU), "iterative" (for hierarchies) or "auto", which falls back on LU.
    """
    require_constant(L, "a steady state")
    checks.tolerance("tol", tol)
    if initial is None:
        require_unique_steady_state(L, "pass initial=state for the long-time average from that state")
        solve = _unique_solution
    else:
        initial = as_state("initial", initial, L.grid)
        solve = functools.partial(_time_average, initial) if conservation_law(L) else _unique_solution
    with open_backend(backend) as engine:
        system = System(L, engine, whole_auxiliaries=not prefers_direct(L, method))
        vector, name = with_fallback(system, method, lambda direct: solve(system, direct, tol))
        residual = engine.norm(system.apply(vector)) / engine.norm(vector)
        return finished_state(system, vector, residual, name, "the steady state")


def finished_state(system: System, vector: np.ndarray, residual: float, method: str, what: str) -> State:
    """The state as the solver left it, with its diagnostics and its warnings."""
    state = system.state(system.rows(vector))
    smallest, trace_error = state.smallest_eigenvalue(), abs(float(system.trace(vector)) - 1)
    state.diagnostics = Diagnostics(residual, trace_error, method, system.products, lambda: smallest)
    health.warn_if_negative(system.L, what, smallest)
    health.warn_if_at_edge(system.L, what, health.edge_weights(system.L, state))
    return state


def _time_average(initial: State, system: System, direct: bool, tol: float) -> tuple[np.ndarray, str]:
    """Every correction lies in the range of L, so each conserved quantity keeps its initial value."""
    resolvent = Resolvent(system, _PROJECTING_SHIFT * system.scale, direct)
    # An error in the factors would count as a change of the conserved quantities, so it is refined away.
    inverse = functools.partial(resolvent.solve, tol=4 * EPS) if direct else None
    return resolvent.refine(system.vector(initial), 0.0, 0.0, tol, inverse), resolvent.name


def _unique_solution(system: System, direct: bool, tol: float) -> tuple[np.ndarray, str]:
    backend, resolvent = system.backend, Resolvent(system, SINGULAR_SHIFT * system.scale, direct)
    guess, traceless_inverse = resolvent.most_amplified, resolvent.traceless_inverse
    if direct and backend.name == "petsc":
        guess = backend.dominant(resolvent.approximate, guess, 1, 3, 1e-6, 50)[0]
        guess /= system.trace(guess)
    if direct:
        _require_resolved_gap(resolvent)
    # A slow mode hides a large error behind a small residual. The size of the next correction shows it.
    vector, tighter = guess, tol
    for _ in range(4):
        if not direct:
            vector = resolvent.refine(vector, 0.0, 0.0, tighter, traceless_inverse)
        correction = traceless_inverse(system.apply(vector))
        error = backend.norm(correction) / backend.norm(vector)
        vector, tighter = vector - correction if direct else vector, max(tighter / 30, 4 * EPS)
        if error < (1e5 if direct else 1e3) * tol:
            break
    vector = resolvent.refine(vector, 0.0, 0.0, tol, traceless_inverse)
    if error > max(1e-6, 1e4 * tol):
        warn(f"the slowest rate is so small that round-off leaves the steady state uncertain by {error:.1g}")
    return vector, resolvent.name


def _require_resolved_gap(resolvent: Resolvent) -> None:
    system, shift = resolvent.system, resolvent.shift.real
    probe = system.random()
    probe = resolvent.traceless_inverse(probe - system.trace(probe) * system.maximally_mixed())
    if system.backend.norm(resolvent.traceless_inverse(probe)) * 4 * shift > system.backend.norm(probe):
        raise ConvergenceError(
            f"the slowest rate is below {4 * shift:.1g}, where round-off hides it, so the populations that it "
            "links are undetermined; lower the barrier or beta, or evolve a state within one well"
        )
