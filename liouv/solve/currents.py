"""Currents of heat and of particles."""

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.backend.selection import open_backend
from liouv.generator.generator import Generator
from liouv.generator.transitions import Transitions
from liouv.kernel.system import System
from liouv.solve.chosen import as_in_trial, reached_array
from liouv.solve.disturbed import correlated_state, declare
from liouv.solve.steady import steady_state
from liouv.space.kept import restricted_state
from liouv.space.state import StateLike, trace_product
from liouv.support import checks
from liouv.support.errors import InputError

# A net current of 0 has no relative accuracy, so this share of what flows to and fro stands in.
_SHARE_OF_THE_FLOW = 1e-3


def heat_currents(
    L: Generator, state: StateLike | None = None, *, t: float | None = None, backend: str = "auto"
) -> np.ndarray:
    """The energy that each bath loses per unit time: d⟨H + H_coupling⟩/dt through that bath's terms.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        t: the time of the state, which a driven equation needs.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the baths were given.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.

    Example:
        >>> baths = [(lv.DrudeBath(0.01, 2.0, beta), [[0, 1], [1, 0]]) for beta in (0.5, 1.0)]
        >>> np.sign(lv.heat_currents(lv.heom(np.diag([0.0, 1.0]), baths, depth=2))).tolist()
        [1.0, -1.0]
    """
    factors = checks.instance("L", L, Generator).factors(t)
    start = declare(L, state, Needs())
    if L.goal:
        return reached_array(L, lambda trial: heat_currents(trial, start, t=t, backend=backend), least_heat)
    given = correlated_state(L, start, backend)
    energy = [(0, factor * part) for factor, part in zip(factors, L.hamiltonian.parts, strict=True)]
    first_tier = L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)
    energy += [(n, mode.weight * mode.operator) for n, mode in zip(first_tier, L.modes, strict=True) if n > 0]
    currents = np.zeros(len(L.couplings))
    with open_backend(backend) as engine:
        for bath in range(len(currents)):
            system = System(L, engine, terms=[term for term in L.terms if term.bath == bath])
            system.kernel.set_factors(factors)
            change = system.rows(system.apply(system.vector(given)))
            for auxiliary, operator in energy:
                currents[bath] += trace_product(operator, system.member(change, auxiliary)).real
    return currents


def lead_currents(L: Generator, state: StateLike | None = None, *, backend: str = "auto") -> np.ndarray:
    """tr Γ(f − ρ): the particles that leave each lead per unit time.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the leads were given.

    Raises:
        InputError: if the equation has no leads.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> H = np.array([[0.0, 0.5], [0.5, 0.0]])
        >>> leads = [lv.Lead(np.diag([1, 0]), 0 * H, np.inf, mu=1), lv.Lead(np.diag([0, 1]), 0 * H, np.inf, mu=-1)]
        >>> lv.lead_currents(lv.lindblad(H, leads=leads)).round(6).tolist()
        [0.25, -0.25]
    """
    if not checks.instance("L", L, Generator).model.leads:
        raise InputError("lead_currents needs an equation with leads")
    start = declare(L, state, Needs())
    if L.goal:
        return reached_array(L, lambda trial: lead_currents(trial, start, backend=backend), least_current)
    given = steady_state(L, backend) if start is None else as_in_trial(L, start)
    root = restricted_state("the state", given, L.frame)
    return np.array(
        [np.trace(inflow.source).real - trace_product(inflow.rate, root).real for inflow in L.model.inflows]
    )


def least_heat(L: Generator) -> float:
    """From the golden rule's flow of energy into the baths and back."""
    flows = [0.0]
    for coupling, expansion in zip(L.couplings, L.expansions, strict=False):
        view = Transitions(L.model, coupling)  # type: ignore[arg-type]
        flows.append(view.occupations @ np.abs(view.golden_rule(expansion.spectrum) * view.frequencies).sum(axis=1))
    return _SHARE_OF_THE_FLOW * L.frame.hbar * max(flows)


def least_current(L: Generator) -> float:
    return _SHARE_OF_THE_FLOW * max(np.trace(inflow.source).real for inflow in L.model.inflows)
