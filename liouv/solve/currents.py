"""Currents of heat and of particles."""

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.backend.selection import open_backend
from liouv.generator.contacts import Additions
from liouv.generator.generator import Generator
from liouv.generator.transitions import Transitions
from liouv.kernel.system import System
from liouv.solve.chosen import as_in_trial, reached_array
from liouv.solve.disturbed import correlated_state, declare
from liouv.solve.steady import steady_state
from liouv.states.kept import restricted_state
from liouv.states.state import State, StateLike, trace_product
from liouv.support import checks
from liouv.support.errors import InputError

# A net current of 0 has no relative accuracy, so this share of what flows to and fro stands in.
_SHARE_OF_THE_FLOW = 1e-3
# Likewise, of the rate of tunnelling into a bath of fermions: in equilibrium; and with a bias, where even the trickle
# through a blockade is wanted.
_SHARE_OF_A_WIDTH, _SHARE_WITH_A_BIAS = 0.01, 1e-5


def heat_currents(
    L: Generator, state: StateLike | None = None, *, t: float | None = None, backend: str = "auto"
) -> np.ndarray:
    """The energy that each bath loses per unit time: d⟨H + H_coupling⟩/dt through that bath's terms.

    For a bath of fermions this includes the work μ·I. Take that away for the heat alone.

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
    currents = np.zeros(len(L.couplings) + len(L.model.contacts))
    with open_backend(backend) as engine:
        for bath in range(len(currents)):
            system = System(L, engine, terms=[term for term in L.terms if term.bath == bath])
            system.kernel.set_factors(factors)
            change = system.rows(system.apply(system.vector(given)))
            for auxiliary, operator in energy:
                currents[bath] += trace_product(operator, system.member(change, auxiliary)).real
    places = [contact.place for contact in L.model.contacts]
    return currents[np.argsort([n for n in range(len(currents)) if n not in places] + places)]


def lead_currents(L: Generator, state: StateLike | None = None, *, backend: str = "auto") -> np.ndarray:
    """The particles that leave each lead per unit time: each bath of fermions, or with `leads`, tr Γ(f − ρ).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries, such as the `final` one of an evolution. None stands for the steady state.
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
    if not (checks.instance("L", L, Generator).model.leads or L.model.contacts):
        raise InputError("lead_currents needs an equation with leads, or with baths of fermions")
    start = declare(L, state, Needs())
    if L.goal:
        return reached_array(L, lambda trial: lead_currents(trial, start, backend=backend), least_current)
    if L.model.contacts:
        return _contact_currents(L, correlated_state(L, start, backend), backend)
    given = steady_state(L, backend) if start is None else as_in_trial(L, start)
    root = restricted_state("the state", given, L.frame)
    return np.array(
        [np.trace(inflow.source).real - trace_product(inflow.rate, root).real for inflow in L.model.inflows]
    )


def _contact_currents(L: Generator, state: State, backend: str) -> np.ndarray:
    """What a lead's first tier feeds into d⟨N⟩/dt. With [N, d] = −d, that is Σ w·(tr V₁ρ₂ − tr V₂ρ₁)/ħ."""
    first_tier = L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)
    currents, first = np.zeros(len(L.model.contacts)), len(L.modes) - L.baths.fermions
    with open_backend(backend) as engine:
        system = System(L, engine)
        rows = system.rows(system.vector(state))
        for lead, expansion in enumerate(L.baths.every[len(L.couplings) :]):
            for k in (k for k in range(len(expansion)) if first_tier[first + k] > 0):
                sign, partner = (-1, 1)[k % 2], L.modes[first + (k ^ 1)]
                currents[lead] += (
                    sign
                    * partner.weight
                    * trace_product(partner.operator, system.member(rows, first_tier[first + k])).real
                )
            first += len(expansion)
    return currents / L.frame.hbar


def least_heat(L: Generator) -> float:
    """From the golden rule's flow of energy into the baths and back."""
    flows = [0.0]
    for coupling, expansion in zip(L.couplings, L.expansions, strict=False):
        view = Transitions(L.model, coupling)  # type: ignore[arg-type]
        flows.append(view.occupations @ np.abs(view.golden_rule(expansion.spectrum) * view.frequencies).sum(axis=1))
    for contact in L.model.contacts:
        additions = Additions(contact, *L.model.low_levels)
        flows.append(additions.width * (additions.width + np.abs(additions.energies).mean()) / L.frame.hbar**2)
    return _SHARE_OF_THE_FLOW * L.frame.hbar * max(flows)


def least_current(L: Generator) -> float:
    if L.model.contacts:
        is_biased = len({(contact.bath.beta, contact.bath.mu) for contact in L.model.contacts}) > 1
        return (
            (_SHARE_WITH_A_BIAS if is_biased else _SHARE_OF_A_WIDTH)
            * max(Additions(c, *L.model.low_levels).width for c in L.model.contacts)
            / L.frame.hbar
        )
    return _SHARE_OF_THE_FLOW * max(np.trace(inflow.source).real for inflow in L.model.inflows)
