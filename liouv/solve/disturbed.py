"""A state with its auxiliaries, and what an operator makes of it: where correlations and spectra start."""

import numpy as np

from liouv.generator.generator import Generator, require_constant
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.solve.steady import steady_state
from liouv.space.kept import restricted, restricted_state
from liouv.space.operator import Operator, OperatorLike, as_operator
from liouv.space.state import State, StateLike, as_state
from liouv.superoperators.superoperator import Superoperator
from liouv.support.errors import InputError, warn

# Of an operator's fluctuation, the share that may lie above the kept levels.
_LIFTED = 1e-3
# A state with a larger relative residual is not the steady one, however loosely that was solved.
_UNSTEADY = 1e-7


def correlated_state(L: Generator, state: StateLike | None, backend: str) -> State:
    if state is None:
        return steady_state(L, backend)
    state = as_state("state", state, L.space, not L.keeps_trace)
    if L.auxiliaries > 1 and state.auxiliaries is None:
        warn("the state has no auxiliaries, so it counts as uncorrelated with the bath; use steady_state(L)")
    return state


def require_one_particle(L: Generator, purpose: str) -> None:
    if require_constant(L, purpose).model.leads:
        raise InputError(f"{purpose} needs a state of one particle, but with leads ρ is the density of many")


def acting_operator(L: Generator, name: str, value: OperatorLike, state: State) -> Operator:
    """On the solvers' frame, with a warning if it lifts the state out of that."""
    operator = as_operator(name, value, L.space)
    seen = restricted(operator, L.frame)
    if L.levels:
        whole = state.expect(operator.dag() @ operator).real
        kept = restricted_state("the state", state, L.frame).expect(seen.dag() @ seen).real
        if whole - kept > _LIFTED * (whole - abs(state.expect(operator)) ** 2) + 1e-9 * whole:
            warn(f"{name} lifts {1 - kept / whole:.2g} of the state above the {L.levels} levels kept; raise levels")
    return seen


def sandwiched(system: System, vector: np.ndarray, left: Operator | None, right: Operator | None) -> np.ndarray:
    """left·ρ·right on every auxiliary, as Hermitian part + i·(Hermitian part)."""
    L, adjoint = system.L, (right and right.dag(), left and left.dag())

    def part(weight: complex) -> np.ndarray:
        action = Superoperator(L.frame, [(weight, left, right), (weight.conjugate(), *adjoint)])
        return system.with_terms([Term(L.hierarchy.identity(), action)]).apply(vector)

    return part(0.5) + 1j * part(-0.5j)


def require_steady(system: System, vector: np.ndarray, when: str = "") -> None:
    if system.backend.norm(system.apply(vector)) > _UNSTEADY * system.scale * system.backend.norm(vector):
        raise InputError(f"{when}state must be the steady state of L, auxiliaries included; pass None to compute it")
