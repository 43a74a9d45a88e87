"""The steady state."""

import functools

import numpy as np

from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import conservation_law, require_unique_steady_state
from liouv.soundness.state import check_state
from liouv.space.diagnostics import Diagnostics
from liouv.space.state import State, StateLike, as_state
from liouv.support import checks, progress
from liouv.support.checks import EPS
from liouv.support.errors import ConvergenceError, DegenerateError, holding_warnings, warn
from liouv.support.messages import shown

# Relative to ‖L‖, and large enough that round-off does not move the state among its steady companions.
_PROJECTING_SHIFT = 1e-5
_CHOOSE_ONE = "pass initial=state for the long-time average from that state"
# The error may be this many times the residual, and the preconditioned residual that many, as in a well-kept solve.
_ERROR_PER_RESIDUAL, _SEEN_PER_RESIDUAL = 1e5, 100
# A state that is less certain than this is worked on further, and then told.
_UNCERTAIN = 1e-6
# The long-time state is solved again to this share of the residual, and may then move by that many residuals.
_TIGHTER, _MOVE_PER_RESIDUAL = 0.01, 1e4
# Inverse iteration next to the shift converges in a step or two.
_INVERSE_ITERATION = {"count": 1, "widest": 3, "budget": 50}


def steady_state(
    L: Generator, backend: str = "auto", *, initial: StateLike | None = None, method: str = "auto", tol: float = 1e-13
) -> State:
    """Solve Lρ = 0 with tr ρ = 1.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        initial: with more than one steady state, it picks the long-time average from this state. Otherwise the
            steady state of a nearby model serves as a first guess.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the solve ends at ‖Lρ‖ ≤ tol·‖L‖·‖ρ‖.

    Returns:
        A State, with its auxiliaries and `diagnostics`.

    Raises:
        InputError: if an argument is not valid, or the equation has a drive, or loss and no lead.
        DegenerateError: if there is more than one steady state, and no `initial`.
        ConvergenceError: if the solver misses its tolerance.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.heom(np.diag([0.0, 1.0]), (lv.DrudeBath(1e-4, 2.0, beta=1.0, terms=3), [[0, 1], [1, 0]]), depth=1)
        >>> lv.steady_state(L).populations().round(3).tolist()
        [0.731, 0.269]
    """
    require_constant(L, "a steady state")
    checks.tolerance("tol", tol)
    start = None if initial is None else as_state("initial", initial, L.space, bool(L.model.leads))
    if start is None or not L.keeps_trace:
        require_unique_steady_state(L, _CHOOSE_ONE)
    with progress.task("steady state"), open_backend(backend) as engine:
        by_tiers = not prefers_direct(L, method)
        if start is None or not conservation_law(L):

            def attempt(system: System) -> tuple[tuple[np.ndarray, str], list[np.ndarray], float]:
                def solve(approach: Approach) -> tuple[np.ndarray, str]:
                    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach, symmetric=True)
                    return unique_solution(resolvent, tol, start), resolvent.name

                vector, name = with_fallback(system, method, solve)
                return (vector, name), [vector], tol * system.scale

            try:
                system, (vector, name), lost = on_window(L, engine, by_tiers, thermal_height(L, tol), attempt)
                return finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
            except DegenerateError:
                if start is None:
                    raise
        system = System(L, engine, by_tiers)
        vector, name = with_fallback(system, method, functools.partial(_time_average, start, system, tol))
        return finished_state(system, vector, residual_of(system, vector), name, "the long-time state")


def residual_of(system: System, vector: np.ndarray) -> float:
    change = system.apply(vector) + (system.inflow if system.L.model.leads else 0)
    return system.backend.norm(change) / (system.backend.norm(vector) or 1.0)


def finished_state(system: System, vector: np.ndarray, residual: float, method: str, what: str) -> State:
    """The state as the solver left it, with its diagnostics and its warnings."""
    L, root = system.L, system.member(system.rows(vector))
    state, trace_error = system.state(system.rows(vector), root), abs(root.trace() - 1) if L.keeps_trace else 0.0
    state.diagnostics = Diagnostics(residual, trace_error, method, system.products, np.inf, [root])
    check_state(system, what, system.rows(vector), root)
    return state


def _time_average(initial: State, system: System, tol: float, approach: Approach) -> tuple[np.ndarray, str]:
    """Every correction lies in the range of L, so each conserved quantity keeps its initial value."""
    resolvent = Resolvent(system, _PROJECTING_SHIFT * system.scale, approach)
    # An error in the factors would count as a change of the conserved quantities, so it is refined away.
    inverse = functools.partial(resolvent.solve, tol=4 * EPS) if resolvent.direct else None
    vector = resolvent.refine(system.vector(initial, "initial"), 0.0, 0.0, tol, inverse)
    # A mode too slow to show in the residual moves on when that is tightened.
    try:
        closer = resolvent.refine(vector, 0.0, 0.0, max(_TIGHTER * tol, 4 * EPS), inverse)
    except ConvergenceError:
        return vector, resolvent.name
    if (moved := system.backend.norm(closer - vector) / system.backend.norm(closer)) > max(
        _UNCERTAIN, _MOVE_PER_RESIDUAL * tol
    ):
        warn(f"the slowest rate is so small that the long-time state is uncertain by {moved:.1g}; lower tol")
    return closer, resolvent.name


def unique_solution(
    resolvent: Resolvent, tol: float, nearby: State | None = None, precision: float | None = None
) -> np.ndarray:
    """To the residual `tol`, and to the relative error `precision`. The resolvent has the singular shift."""
    system, backend, L = resolvent.system, resolvent.system.backend, resolvent.system.L
    rhs = -system.inflow if L.model.leads else 0.0
    if isinstance(rhs, np.ndarray):
        guess = resolvent.approximate(rhs)
    elif nearby and not resolvent.direct and system.accepts(nearby):
        with holding_warnings():
            guess = system.vector(nearby)
        guess /= system.trace(guess)
    else:
        guess = resolvent.most_amplified
    if resolvent.direct and backend.name == "petsc" and L.keeps_trace:
        guess = backend.dominant(resolvent.approximate, guess, tolerance=_UNCERTAIN, **_INVERSE_ITERATION).vectors[0]
        guess /= system.trace(guess)
    if L.keeps_trace and (resolvent.direct or L.model.jumps):
        _require_resolved_gap(resolvent)
    vector, error = resolvent.settle(
        guess,
        rhs,
        precision or min(_ERROR_PER_RESIDUAL * tol, _UNCERTAIN),
        np.inf if resolvent.direct else _SEEN_PER_RESIDUAL * tol,
    )
    vector = resolvent.refine(vector, rhs, 0.0, tol, resolvent.traceless_inverse)
    if error > _UNCERTAIN:
        vector, error = resolvent.settle(vector, rhs, _UNCERTAIN / 10)
    if error > _UNCERTAIN:
        warn(f"the slowest rate is so small that round-off leaves the steady state uncertain by {error:.1g}")
    return vector


def _require_resolved_gap(resolvent: Resolvent) -> None:
    system, shift = resolvent.system, resolvent.shift.real
    probe = system.random()
    probe = resolvent.traceless_inverse(probe - system.trace(probe) * system.maximally_mixed())
    if system.backend.norm(resolvent.traceless_inverse(probe)) * 4 * shift <= system.backend.norm(probe):
        return
    if system.L.model.jumps:
        raise DegenerateError(
            f"there is more than one steady state, such as two dark states of the jumps; {_CHOOSE_ONE}"
        )
    raise ConvergenceError(
        f"the slowest rate is below {shown(4 * shift, 'rate', 1)}, where round-off hides it, so the populations that "
        "it links are undetermined; lower the barrier or beta, or evolve a state within one well"
    )
