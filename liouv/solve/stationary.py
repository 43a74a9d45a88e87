"""Solving Lρ = 0 for the one steady state."""

from typing import NamedTuple

import numpy as np

from liouv.accuracy.trial import Trial
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Resolvent
from liouv.operators.operator import Operator, as_operator, identity
from liouv.soundness.state import check_state
from liouv.states.diagnostics import Diagnostics
from liouv.states.state import State
from liouv.support.errors import ConvergenceError, DegenerateError, RoundOffError, holding_warnings, warn
from liouv.support.messages import shown

CHOOSE_ONE = "pass initial=state for the long-time average from that state"
# The error may be this many times the residual, as in a well-conditioned solve.
_ERROR_PER_RESIDUAL = 1e5
# The preconditioned residual may likewise be this many times the plain one.
_SEEN_PER_RESIDUAL = 100
# By this preconditioned residual, the iteration has met every mode that round-off leaves it.
_SEEN_AT_FIRST = 1e-10
# A state that is less certain than this is worked on further, and then told of.
UNCERTAIN = 1e-6
# In a search a state is uncertain only if it has missed the tolerance this many times over.
_MISSED = 10
# This share of the slowest decay of an auxiliary keeps the left vector finite, and hardly changes its shape.
_LEFT_SHIFT = 0.01
# Inverse iteration next to the shift converges in a step or two.
_INVERSE_ITERATION = {"count": 1, "widest": 3, "budget": 50}


class Solution(NamedTuple):
    """`error` is relative."""

    vector: np.ndarray
    error: float
    method: str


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


def unique_solution(
    resolvent: Resolvent,
    trial: Trial,
    tol: float,
    nearby: State | None = None,
    precision: float | None = None,
    seen: float = np.inf,
) -> Solution:
    """To the residual `tol`, and to the relative error `precision`. The resolvent has the singular shift.

    In a search, the residual after the sweep must fall to `seen`.
    """
    system, backend, L = resolvent.system, resolvent.system.backend, resolvent.system.L
    rhs = -system.inflow if L.model.leads else 0.0
    if not resolvent.direct and (guess := trial.guess("steady", system)) is not None:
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
        guess = backend.dominant(resolvent.approximate, guess, tolerance=UNCERTAIN, **_INVERSE_ITERATION).vectors[0]
        guess /= system.trace(guess)
    if L.keeps_trace and (resolvent.direct or L.model.jumps):
        _require_resolved_gap(resolvent)
    vector, error = resolvent.settle(
        guess,
        rhs,
        precision or min(_ERROR_PER_RESIDUAL * tol, UNCERTAIN),
        np.inf if resolvent.direct else seen if trial.is_in_a_search else _SEEN_PER_RESIDUAL * tol,
    )
    vector = resolvent.refine(vector, rhs, 0.0, tol, resolvent.traceless_inverse)
    uncertain = max(UNCERTAIN, _MISSED * trial.tolerance, precision or 0.0)
    if error > uncertain:
        vector, error = resolvent.settle(vector, rhs, uncertain / 10)
    if error > uncertain and trial.is_in_a_search and not resolvent.direct:
        raise ConvergenceError(f"the iteration stalled at the error {error:.1g}")
    if error > uncertain:
        warn(f"the slowest rate is so small that round-off leaves the steady state uncertain by {error:.1g}")
    return Solution(vector, error, resolvent.name)


def searched_solution(
    resolvent: Resolvent, trial: Trial, tol: float, nearby: State | None, precision: float | None
) -> Solution:
    """The same, within a search too, where a loose solve could overlook a slow mode.

    So the first is tight enough to find its gain, which the next inherit.
    """
    if not trial.is_in_a_search:
        return unique_solution(resolvent, trial, tol, nearby, precision)
    known, resolvent.gain = trial.earlier.gain, trial.earlier.gain or 1.0
    found = unique_solution(resolvent, trial, tol, nearby, precision, np.inf if known else _SEEN_AT_FIRST)
    trial.later.gain = known if resolvent.direct else resolvent.gain
    return found


def _require_resolved_gap(resolvent: Resolvent) -> None:
    system, shift = resolvent.system, resolvent.shift.real
    probe = system.random()
    probe = resolvent.traceless_inverse(probe - system.trace(probe) * system.maximally_mixed())
    if system.backend.norm(resolvent.traceless_inverse(probe)) * 4 * shift <= system.backend.norm(probe):
        return
    if system.L.model.jumps:
        raise DegenerateError(
            f"there is more than one steady state, such as two dark states of the jumps; {CHOOSE_ONE}"
        )
    raise RoundOffError(
        f"the slowest rate is below {shown(4 * shift, 'rate', 1)}, where round-off hides it, so the populations that "
        "it links are undetermined; lower the barrier or beta, or evolve a state within one well"
    )


def stationary_left(system: System, trial: Trial, vector: np.ndarray, probe: np.ndarray) -> np.ndarray:
    """The left vector of probe·vector, where the vector is a steady state."""
    one = system.probe(identity(system.L.frame)).real
    centred = probe - system.product(probe, vector).real / (system.trace(vector) or 1.0) * one
    return trial.left_vector(system, centred, _LEFT_SHIFT * np.abs(system.L.decay_rates[1:]).min(initial=system.scale))


def rank_stationary(system: System, trial: Trial, vector: np.ndarray, probe: np.ndarray, scale: float) -> None:
    """Show a search what the missing auxiliaries would do to probe·vector, of which `scale` is all."""
    if trial.ranking:
        trial.ranking.add_pair(system, vector, stationary_left(system, trial, vector, probe), scale)


def state_probe(L: Generator) -> Operator:
    """What stands for a whole state: a mixture of the energy, each coupling, its square, and where each jump ends."""
    couplings = [V for coupling in L.couplings for V in coupling.operators]
    couplings += [d.dag() @ d for d in dict.fromkeys(contact.operator for contact in L.model.contacts)]
    operators = [L.model.resting, *couplings, *(V @ V for V in couplings), *(c @ c.dag() for c in L.model.jumps)]
    if L.model.contacts:
        # Without interaction all those are exact at the second tier, while the state of several orbitals is not.
        operators.append(as_operator("a probe", np.diag(unequal_weights(L.frame.size)), L.frame))
    weights = unequal_weights(len(operators))
    return sum((A * (w / (A.bound or 1.0)) for w, A in zip(weights, operators, strict=True)), 0 * operators[0])


def unequal_weights(count: int) -> np.ndarray:
    """For a mixture in which nothing cancels, as the projectors of several sites would by adding up to 1."""
    return np.sin(1.0 + np.arange(count) ** 2)
