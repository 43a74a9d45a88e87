"""The physics: each equation as a list of terms. A^× is a commutator and A° an anticommutator.

The hierarchical equations of motion (HEOM) are from Y. Tanimura and R. Kubo, "Time evolution of a quantum system in
contact with a nearly Gaussian-Markoffian noise bath" (1989). Their real form, on basis functions that a matrix of rates
mixes, follows T. Ikeda and G. D. Scholes, "Generalization of the hierarchical equations of motion theory for efficient
calculations with arbitrary correlation functions" (2020).

The quantum Fokker-Planck equation (QFPE) is from A. O. Caldeira and A. J. Leggett, "Path integral approach to quantum
Brownian motion" (1983), and its hierarchy (QHFPE) from Y. Tanimura and P. G. Wolynes, "Quantum and classical
Fokker-Planck equations for a Gaussian-Markovian noise bath" (1991). Their periodic coupling on a mesh is from
Y. Iwamoto and Y. Tanimura, "Open quantum dynamics theory on the basis of periodical system-bath model for discrete
Wigner function" (2021). The jumps have the form of G. Lindblad, "On the generators of quantum dynamical semigroups"
(1976).
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.leads.expansion import FermionExpansion
from liouv.drives.channels import Timed, products_of
from liouv.drives.driven import DrivenOperator
from liouv.generator.counting import counting_terms
from liouv.generator.fermion_terms import contact_terms, markov_leads, odd_auxiliaries
from liouv.generator.generator import BathModes, Generator, Mode, fermionic_modes
from liouv.generator.goal import Goal
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.model import JumpTerm, Model
from liouv.generator.terms import Term
from liouv.generator.truncation import Truncation
from liouv.generator.validity import own_frequencies
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels
from liouv.superoperators.superoperator import (
    Superoperator,
    anticommutator,
    commutator,
    dissipator,
    phi_of,
    psi_of,
    total,
    unit,
)
from liouv.support import checks

AnyModel = Model[Bath | OhmicBath]
# The preconditioner's QFPE keeps at least this share of the friction, or it would relax far too slowly.
_LEAST_FRICTION = 0.1


def build(model: AnyModel, truncation: Truncation, odd_root: bool = False) -> Generator:
    """The model's equation. With an `odd_root` it carries an operator that changes the number of fermions by one."""
    if truncation.elements:
        return replace(
            unsettled(model, None), baths=BathModes(every=truncation.expansions), elements=truncation.elements
        )
    if isinstance(truncation.frame, KeptLevels) and model.frame is not truncation.frame:
        model = model.given.on(truncation.frame)
    if model.equation == "heom":
        L = _exact_hierarchy(model, truncation, odd_root)
    else:
        assemble = _hot_hierarchy if model.equation == "qhfpe" else _memoryless
        L = assemble(model, truncation.hierarchy)  # type: ignore[arg-type]
    if counted := model.counted:
        return replace(L, terms=L.terms + counting_terms(L, counted, lambda q: math.expm1(q * counted.field)))
    return L


def _kick(H: Operator, V: Operator, noise: float, friction: float, paper_form: bool = False) -> Superoperator:
    """−(i/ħ) (noise·V^× − (friction/2)·[H,V]°), or Iwamoto and Tanimura's form with H^× V° for [H,V]°."""
    drag = commutator(H) @ anticommutator(V) if paper_form else anticommutator(H @ V - V @ H)
    return phi_of(V) * noise + drag * (0.5j * friction / V.space.hbar)


def _fokker_planck(H: Operator, operators: Sequence[Operator], noise: float, friction: float) -> Superoperator:
    return total(H.space, [phi_of(V) @ _kick(H, V, noise, friction) for V in operators])


def _noise(bath: OhmicBath | DrudeBath, channel: int) -> float:
    """η/β. Unlike the friction it is not linear in H, so it stays out of the driven channels."""
    return 0.0 if channel else bath.eta / bath.beta


def jumps_and_sinks(model: AnyModel) -> list[Superoperator]:
    """cρc† − ½(c†c)°ρ and −½Γ°ρ, which act alike on every auxiliary."""
    return list(map(dissipator, model.jumps)) + [anticommutator(rate) * -0.5 for rate in model.sinks]


def _jump_between(term: JumpTerm) -> list[Superoperator]:
    """The jump itself, and the decay that makes up for it."""
    _, weight, A, B, _ = term
    across = Superoperator(A.space, [(weight, A, B.dag()), (np.conj(weight), B, A.dag())])
    return [across, anticommutator(weight * B.dag() @ A + np.conj(weight) * A.dag() @ B) * -0.5]


def _free_motion(model: AnyModel, hamiltonian: DrivenOperator, hierarchy: Hierarchy) -> list[Term]:
    terms = [Term(hierarchy.identity(), phi_of(H), channel) for channel, H in enumerate(hamiltonian.parts)]
    terms += [Term(hierarchy.identity(), action) for action in jumps_and_sinks(model)]
    return terms + [
        Term(hierarchy.identity(), total(model.frame, _jump_between(term)), term.channel) for term in model.jump_terms
    ]


def _signs_of_odd_jumps(model: AnyModel, is_odd: np.ndarray) -> list[Term]:
    """A jump that adds or removes a fermion passes those of an auxiliary, so on an odd one cρc† changes its sign.

    See F. Schwarz, M. Goldstein, A. Dorda, E. Arrigoni, A. Weichselbaum and J. von Delft, "Lindblad-driven discretized
    leads for nonequilibrium steady-state transport in quantum impurity models" (2016).
    """
    ladder = sparse.diags_array(-2.0 * is_odd, format="csr").tocoo()
    constant = [JumpTerm(0, 0.5, c, c, number) for number, c in enumerate(model.jumps)]
    return [
        Term(ladder, _jump_between(term)[0], term.channel)
        for term in (*constant, *model.jump_terms)
        if term.jump in model.odd_jumps
    ]


def _ohmic_limit(model: Model[OhmicBath | DrudeBath]) -> Superoperator:
    H = model.hamiltonian.parts[0]
    friction = [_fokker_planck(H, c.operators, _noise(c.bath, 0), c.bath.eta) for c in model.couplings]
    return total(H.space, [phi_of(H), *friction, *jumps_and_sinks(model)])


def _memoryless(model: Model[OhmicBath], hierarchy: Hierarchy) -> Generator:
    terms = _free_motion(model, model.hamiltonian, hierarchy) + [
        Term(hierarchy.identity(), _fokker_planck(H, c.operators, _noise(c.bath, channel), c.bath.eta), channel, number)
        for number, c in enumerate(model.couplings)
        for channel, H in enumerate(model.hamiltonian.parts)
    ]
    limit = functools.partial(_ohmic_limit, model)
    return Generator(
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=limit,
    )


def _hot_hierarchy(model: Model[DrudeBath], hierarchy: Hierarchy) -> Generator:
    copies = [(number, c, V) for number, c in enumerate(model.couplings) for V in c.operators]
    terms, modes, signature = _free_motion(model, model.hamiltonian, hierarchy), [], [1.0, hierarchy.depth]
    deepest = hierarchy.identity(hierarchy.tier_starts[-2])
    for mode, (number, coupling, V) in enumerate(copies):
        eta, gamma = coupling.bath.eta, coupling.bath.gamma
        scale = math.sqrt(eta * gamma / checks.positive("beta, for qhfpe,", coupling.bath.beta)) or 1.0
        terms.append(Term(hierarchy.exchange(mode, np.array([[-gamma]])), unit(model.frame), 0, number))
        terms.append(Term(hierarchy.from_deeper(mode, np.array([scale])), phi_of(V)))
        for channel, part in enumerate(model.hamiltonian.parts):
            kick = _kick(part, V, _noise(coupling.bath, channel), eta, coupling.periodic and not model.whole)
            terms.append(Term(hierarchy.from_shallower(mode, np.array([gamma / scale])), kick, channel, number))
            terms.append(Term(deepest, phi_of(V) @ kick, channel, number))
        modes.append(Mode(V, scale, _noise(coupling.bath, 0) * gamma, (Timed(0, V),)))
        signature += [gamma, scale]
    return Generator(
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=functools.partial(_ohmic_limit, model),
        baths=BathModes(modes, np.array(signature)),
    )


def _exact_hierarchy(model: AnyModel, truncation: Truncation, odd_root: bool) -> Generator:
    """The counter term of the periodic coupling is a constant on the mesh. On kept levels it is not, and is added."""
    every, hierarchy = truncation.expansions, truncation.hierarchy
    expansions = [expansion for expansion in every if isinstance(expansion, Expansion)]
    counter_terms = [
        bool(model.whole) if c.periodic else flag for flag, c in zip(model.counter_terms, model.couplings, strict=True)
    ]
    hamiltonian, one = model.hamiltonian, unit(model.frame)
    for coupling, expansion, counter in zip(model.couplings, expansions, counter_terms, strict=True):
        shift = -expansion.moment(1).imag if counter else expansion.shift
        for channel, (_, A), (_, B) in (pair for copy in coupling.copies if shift for pair in products_of(copy)):
            hamiltonian = hamiltonian.plus(A @ B * (shift / model.frame.hbar), channel)
    terms, modes = _free_motion(model, hamiltonian, hierarchy), list[Mode]()
    signature = [2.0, -1 if hierarchy.is_chosen else hierarchy.depth]
    vacuum = np.eye(1, hierarchy.size)[0]
    for number, (coupling, expansion) in enumerate(zip(model.couplings, expansions, strict=True)):
        w, s, a, m = expansion.weights, expansion.amplitudes.real, expansion.amplitudes.imag, expansion.widening
        phis = {V: phi_of(V) for V in coupling.acting}
        squares = [[(n, phis[A] @ phis[B]) for n, (_, A), (_, B) in products_of(copy)] for copy in coupling.copies]
        for channel in dict.fromkeys(n for n, _ in squares[0]) if expansion.white_noise else ():
            terminator = total(model.frame, [square for own in squares for n, square in own if n == channel])
            terms.append(Term(hierarchy.identity(), terminator * expansion.white_noise, channel, number))
        # Widening turns each b into b + m (m·b†), in the link to the children and in the decay.
        s = s if m is None else s + m * (m @ w)
        for V, copy, own in zip(coupling.operators, coupling.copies, squares, strict=True):
            raising = functools.partial(hierarchy.from_shallower, len(modes))
            terms.append(Term(hierarchy.exchange(len(modes), -expansion.rates), one, 0, number))
            for channel, part in copy:
                terms += [
                    Term(hierarchy.from_deeper(len(modes), w), phis[part], channel),
                    Term(raising(s), phis[part], channel, number),
                    Term(raising(a), psi_of(part), channel, number),
                ]
            signature += [*w, *expansion.rates.ravel()]
            if expansion.closure is not None:
                childless = hierarchy.without_child(len(modes), expansion.closure)
                terms += [Term(childless, square, channel, number) for channel, square in own]
            if m is not None:
                terms.append(Term((raising(-expansion.rates @ m) @ raising(m)).tocoo(), one))
                vacuum, signature = _widened(vacuum, raising(m).tocsr()), [*signature, *m]
            modes += [Mode(V, weight, noise, copy) for weight, noise in zip(w, w * s, strict=True)]
    if fermionic := [expansion for expansion in every if isinstance(expansion, FermionExpansion)]:
        more_terms, more_modes = contact_terms(model.contacts, fermionic, hierarchy, one, len(expansions), odd_root)
        more_terms += _signs_of_odd_jumps(model, odd_auxiliaries(hierarchy, fermionic_modes(every)) != odd_root)
        terms, modes = terms + more_terms, modes + more_modes
        signature += [number for e in fermionic for number in (*e.strengths, *e.rates.real, *e.rates.imag)]
    return Generator(
        has_odd_root=odd_root,
        model=model,
        hamiltonian=hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=functools.partial(_markov_limit, model, hamiltonian.parts[0], expansions),
        baths=BathModes(modes, np.array(signature), expansions, counter_terms, vacuum, every),
    )


def _widened(vector: np.ndarray, raising: sparse.csr_array) -> np.ndarray:
    """exp(−½ raising²)·vector. The series ends with the deepest tier."""
    term, order = vector, 0
    while term.any():
        order += 1
        term = -raising @ (raising @ term) / (2 * order)
        vector = vector + term
    return vector


def _markov_limit(model: AnyModel, H: Operator, expansions: list[Expansion]) -> Superoperator:
    """The first tier eliminated to first order in H: a QFPE, with the bath's shift of the potential."""
    parts, quantum = [phi_of(H), *jumps_and_sinks(model)], H.space.hbar * max(own_frequencies(model).values())
    for coupling, expansion in zip(model.couplings, expansions, strict=True):
        area, friction = expansion.moment(1), -2 * expansion.moment(2).imag / H.space.hbar
        noise = area.real + expansion.white_noise
        if friction * quantum > abs(noise):
            # A cold QFPE has growing modes, which stall the iteration. This one is no colder than ħΩ.
            friction = max(noise / quantum, _LEAST_FRICTION * friction)
            noise = friction * quantum
        parts.append(_fokker_planck(H, coupling.operators, noise, friction))
        parts += [phi_of(V) @ psi_of(V) * area.imag for V in coupling.operators if model.whole or not coupling.periodic]
    return total(H.space, parts + markov_leads(model.contacts, model.low_levels) if model.contacts else parts)


def unsettled(model: AnyModel, goal: Goal | None) -> Generator:
    """One that has no terms yet, since its settings or its elements depend on what is asked of it."""
    limit = functools.partial(unit, model.frame)
    return Generator(
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=Hierarchy(0, 0),
        terms=[],
        markov_limit=limit,
        goal=goal,
    )
