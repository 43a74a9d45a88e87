"""The steady state."""

import functools
from collections.abc import Callable

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.accuracy.outcome import Part
from liouv.accuracy.reach import reach
from liouv.accuracy.survey import SHARE_OF_A_SOLVER, Survey, ask, loosened, survey_of
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator, require_constant
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach, Resolvent, prefers_direct, with_fallback
from liouv.methods.inverse.window import on_window, thermal_height
from liouv.methods.symmetry.conserved import conservation_law, require_unique_steady_state
from liouv.operators.hamiltonians import momentum, position
from liouv.solve.chosen import Origin, settled_state
from liouv.soundness.state import check_state
from liouv.space.grid import meshes
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State, StateLike, as_state
from liouv.states.tensor import embedded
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
# Of the accuracy: the residual that a trial needs, which only guards the measure of its error.
_RESIDUAL_IN_A_TRIAL = 1e-4
# Of the slowest decay of an auxiliary: a shift that keeps the left vector finite, and hardly changes its shape.
_LEFT_SHIFT = 0.01
# A preconditioned residual by which the iteration has met every mode that round-off leaves it.
_SEEN_AT_FIRST = 1e-10
# A move with this share of itself in the trace is round-off that has grown among the steady states.
_SHARE_IN_THE_TRACE = 1e-4
# A small current is the difference of far larger flows in and out.
_FINER_FOR_LEADS = 1e-4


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
    is_guess = start is None or start.diagnostics is not None
    ask(L, Needs([] if start is None or is_guess else [start]))
    if L.goal:
        return _reached_state(
            L, functools.partial(steady_state, backend=backend, initial=start, method=method, tol=tol)
        )
    tol = loosened(L, tol, _RESIDUAL_IN_A_TRIAL)
    if start is None or (L.model.loss and not L.model.leads):
        require_unique_steady_state(L, _CHOOSE_ONE)
    with progress.task("steady state"), open_backend(backend) as engine:
        by_tiers = not prefers_direct(L, method)
        if start is None or not conservation_law(L):

            def attempt(system: System) -> tuple[tuple[np.ndarray, str], list[np.ndarray], float]:
                def solve(approach: Approach) -> tuple[np.ndarray, str]:
                    resolvent = Resolvent(system, SINGULAR_SHIFT * system.scale, approach, symmetric=True)
                    if survey := survey_of(L):
                        return _in_trial(survey, resolvent, tol, start), resolvent.name
                    return unique_solution(resolvent, tol, start), resolvent.name

                vector, name = with_fallback(system, method, solve)
                return (vector, name), [vector], tol * system.scale

            try:
                system, (vector, name), lost = on_window(L, engine, by_tiers, thermal_height(L, tol), attempt)
                _survey(system, vector)
                return finished_state(system, vector, residual_of(system, vector) + lost, name, "the steady state")
            except DegenerateError:
                if start is None:
                    raise
        system = System(L, engine, by_tiers)
        vector, name = with_fallback(system, method, functools.partial(_time_average, start, system, tol))
        if survey := survey_of(L):
            survey.note(system, vector)
        return finished_state(system, vector, residual_of(system, vector), name, "the long-time state")


def _reached_state(L: Generator, solve: Callable[[Generator], State]) -> State:
    """A small trace distance can hide a tail that carries a variance, so those of x and p must hold still too."""
    assert L.goal
    floor = SHARE_OF_A_SOLVER * L.goal.accuracy
    conjugates = [
        embedded(make(grid), L.space, n) for n, grid in meshes(L.space).items() for make in (position, momentum)
    ]
    moments = [(A, A @ A) for A in conjugates]

    def question(trial: Generator) -> tuple[State, list[Part]]:
        state = solve(trial)
        trace = state.trace() or 1.0
        variances = [state.expect(square).real - state.expect(A).real ** 2 / trace for A, square in moments]
        return state, [Part([state], max(trace, 1), floor)] + [Part(np.array(v), abs(v)) for v in variances]

    found = reach(L, question)
    return settled_state(found.result, found, found.errors[0], Origin(L, solve))


def _in_trial(survey: Survey, resolvent: Resolvent, tol: float, nearby: State | None) -> np.ndarray:
    """A loose solve can overlook a slow mode. So the first is tight enough to find its gain, which the next inherit."""
    precision, resolvent.gain = SHARE_OF_A_SOLVER * survey.accuracy, survey.gain or 1.0
    precision *= _FINER_FOR_LEADS if resolvent.system.L.model.contacts else 1
    vector = unique_solution(resolvent, tol, nearby, precision, np.inf if survey.gain else _SEEN_AT_FIRST)
    survey.gain = survey.gain if resolvent.direct else resolvent.gain
    return vector


def _survey(system: System, vector: np.ndarray) -> None:
    """Auxiliaries count by what they do to the energy, to each coupling and to its square."""
    L = system.L
    if not (survey := survey_of(L)) or L.auxiliaries == 1:
        return
    root, mixture = system.member(system.rows(vector)), 0 * L.model.resting
    couplings = [V for coupling in L.couplings for V in coupling.operators]
    couplings += [d.dag() @ d for d in dict.fromkeys(contact.operator for contact in L.model.contacts)]
    # Unequal weights, so that the projectors of several sites do not add up to 1.
    for number, A in enumerate([L.model.resting, *couplings, *(V @ V for V in couplings)]):
        mean = root.expect(A).real / (root.trace() or 1.0)
        mixture += (A - mean) * (np.sin(1.0 + number**2) / (A.bound or 1.0))
    survey.keep("steady", system, vector)
    survey.note(system, vector, survey.left(system, mixture, _LEFT_SHIFT * np.abs(L.decay_rates[1:]).min()), 1.0)


def residual_of(system: System, vector: np.ndarray) -> float:
    change = system.apply(vector) + (system.inflow if system.L.model.leads else 0)
    return system.backend.norm(change) / (system.backend.norm(vector) or 1.0)


def finished_state(
    system: System, vector: np.ndarray, residual: float, method: str, what: str, period: float = 0.0
) -> State:
    """The state as the solver left it, with its diagnostics and its warnings."""
    L, root = system.L, system.member(system.rows(vector))
    state, trace_error = system.state(system.rows(vector), root), abs(root.trace() - 1) if L.keeps_trace else 0.0
    state.diagnostics = Diagnostics(residual, trace_error, method, system.products, np.inf, [root])
    check_state(system, what, system.rows(vector), root, period=period)
    return state


def _time_average(initial: State, system: System, tol: float, approach: Approach) -> tuple[np.ndarray, str]:
    """Every correction lies in the range of L, so each conserved quantity keeps its initial value."""
    resolvent = Resolvent(system, _PROJECTING_SHIFT * system.scale, approach)
    # An error in the factors would count as a change of the conserved quantities, so it is refined away.
    inverse = functools.partial(resolvent.solve, tol=4 * EPS) if resolvent.direct else None
    rhs = -system.inflow if system.L.model.leads else 0.0
    vector = system.vector(initial, "initial")
    # The tolerance is relative to the vector, which with leads may start empty.
    vector = (
        vector if system.backend.norm(vector) or not system.L.model.leads else resolvent.solve(-system.inflow, 4 * EPS)
    )
    vector = resolvent.refine(vector, rhs, 0.0, tol, inverse)
    # A mode too slow to show in the residual moves on when that is tightened.
    try:
        closer = resolvent.refine(vector, rhs, 0.0, max(_TIGHTER * tol, 4 * EPS), inverse)
    except ConvergenceError:
        return vector, resolvent.name
    if (moved := system.backend.norm(closer - vector) / system.backend.norm(closer)) > max(
        _UNCERTAIN, _MOVE_PER_RESIDUAL * tol
    ):
        if system.L.keeps_trace and abs(system.trace(closer - vector)) > _SHARE_IN_THE_TRACE * moved:
            return vector, resolvent.name
        warn(f"the slowest rate is so small that the long-time state is uncertain by {moved:.1g}; lower tol")
    return closer, resolvent.name


def unique_solution(
    resolvent: Resolvent, tol: float, nearby: State | None = None, precision: float | None = None, seen: float = np.inf
) -> np.ndarray:
    """To the residual `tol`, and to the relative error `precision`. The resolvent has the singular shift.

    In a trial, the residual after the sweep must fall to `seen`.
    """
    system, backend, L = resolvent.system, resolvent.system.backend, resolvent.system.L
    rhs = -system.inflow if L.model.leads else 0.0
    survey = survey_of(L)
    if survey and not resolvent.direct and (guess := survey.recall("steady", system)) is not None:
        guess /= system.trace(guess) if L.keeps_trace else 1.0
    elif isinstance(rhs, np.ndarray):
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
        np.inf if resolvent.direct else seen if survey else _SEEN_PER_RESIDUAL * tol,
    )
    vector = resolvent.refine(vector, rhs, 0.0, tol, resolvent.traceless_inverse)
    uncertain = loosened(L, _UNCERTAIN, 10 * SHARE_OF_A_SOLVER)
    if error > uncertain:
        vector, error = resolvent.settle(vector, rhs, uncertain / 10)
    if error > uncertain and survey and not resolvent.direct:
        raise ConvergenceError(f"the iteration stalled at the error {error:.1g}")
    if error > uncertain:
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
