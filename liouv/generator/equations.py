"""The three equations. A^× is a commutator and A° an anticommutator."""

import functools
import math
from typing import Any

import numpy as np

from liouv import checks
from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.generator.couplings import Coupling, read_couplings, read_hamiltonian
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.terms import Term
from liouv.generator.validity import own_frequencies, sized_hierarchy, warn_unless_hot
from liouv.space.driven import DrivenOperator
from liouv.space.operator import Operator
from liouv.space.superoperator import Superoperator, anticommutator, commutator, total, unit


def _phi(A: Operator) -> Superoperator:
    """Φ = −(i/ħ) A^×."""
    return commutator(A) * (-1j / A.grid.hbar)


def _psi(V: Operator) -> Superoperator:
    """Ψ = V°/ħ."""
    return anticommutator(V) * (1 / V.grid.hbar)


def _kick(H: Operator, V: Operator, noise: float, friction: float, paper_form: bool = False) -> Superoperator:
    """−(i/ħ) (noise·V^× − (friction/2)·[H,V]°), or the paper's form with H^× V° for [H,V]°."""
    drag = commutator(H) @ anticommutator(V) if paper_form else anticommutator(H @ V) - anticommutator(V @ H)
    return _phi(V) * noise + drag * (0.5j * friction / V.grid.hbar)


def _fokker_planck(H: Operator, coupling: Coupling, noise: float, friction: float) -> Superoperator:
    return total(H.grid, [_phi(V) @ _kick(H, V, noise, friction) for V in coupling.operators])


def _noise(bath: OhmicBath | DrudeBath, channel: int) -> float:
    """η/β. Unlike the friction it is not linear in H, so it stays out of the driven channels."""
    return 0.0 if channel else bath.eta / bath.beta


def _free_motion(hamiltonian: DrivenOperator, hierarchy: Hierarchy) -> list[Term]:
    return [Term(hierarchy.identity(), _phi(H), channel) for channel, H in enumerate(hamiltonian.parts)]


def _ohmic_limit(H: Operator, couplings: list[Coupling]) -> Superoperator:
    return total(H.grid, [_phi(H), *(_fokker_planck(H, c, _noise(c.bath, 0), c.bath.eta) for c in couplings)])


def qfpe(H: Any, bath: Any) -> Generator:
    """dρ/dt = −(i/ħ) H^× ρ − (η/ħ²) Σ V^× (V^×/β − ½ [H,V]°) ρ: Ohmic friction at high temperature.

    H is an Operator or a list [H0, (H1, f), …]. `bath` is an OhmicBath, which gets the periodic coupling,
    a pair (bath, V), or a list of either.
    """
    hamiltonian = read_hamiltonian(H)
    grid = hamiltonian.parts[0].grid
    couplings = read_couplings(bath, grid, OhmicBath, "an OhmicBath for qfpe (heom takes the others)")
    hierarchy = sized_hierarchy(grid, 0, 0)
    warn_unless_hot("qfpe", hamiltonian, couplings)
    terms = _free_motion(hamiltonian, hierarchy) + [
        Term(
            hierarchy.identity(),
            _fokker_planck(part, c, _noise(c.bath, channel), c.bath.eta),
            channel,
            number,
        )
        for number, c in enumerate(couplings)
        for channel, part in enumerate(hamiltonian.parts)
    ]
    limit = functools.partial(_ohmic_limit, hamiltonian.parts[0], couplings)
    return Generator("qfpe", hamiltonian, couplings, hierarchy, terms, np.zeros(0), [], limit)


def qhfpe(H: Any, bath: Any, depth: int) -> Generator:
    """The high-temperature hierarchy of Iwamoto and Tanimura, for DrudeBaths, closed at `depth`.

    dρ_n/dt = −((i/ħ) H^× + γ Σn) ρ_n − (i/ħ) Σ V^× ρ_(n+e) − (i/ħ) Σ n Θ ρ_(n−e),
    with Θ = ηγ (V^×/β − ½ H^× V°). For a pair (bath, V), [H,V]° replaces H^× V°, which supplies the
    counter term that only the periodic coupling does without.
    """
    hamiltonian = read_hamiltonian(H)
    grid = hamiltonian.parts[0].grid
    couplings = read_couplings(bath, grid, DrudeBath, "a DrudeBath for qhfpe")
    modes = [(number, c, V) for number, c in enumerate(couplings) for V in c.operators]
    hierarchy = sized_hierarchy(grid, len(modes), checks.integer("depth", depth, 0, 10**6))
    warn_unless_hot("qhfpe", hamiltonian, couplings)
    terms, interaction, signature = _free_motion(hamiltonian, hierarchy), [], [1.0, depth]
    deepest = hierarchy.identity(hierarchy.tier_starts[-2])
    for mode, (number, coupling, V) in enumerate(modes):
        eta, gamma = coupling.bath.eta, coupling.bath.gamma
        scale = math.sqrt(eta * gamma / coupling.bath.beta) or 1.0
        terms.append(Term(hierarchy.exchange(mode, np.array([[-gamma]])), unit(grid), 0, number))
        terms.append(Term(hierarchy.from_deeper(mode, np.array([scale])), _phi(V)))
        for channel, part in enumerate(hamiltonian.parts):
            kick = _kick(part, V, _noise(coupling.bath, channel), eta, paper_form=coupling.periodic)
            terms.append(Term(hierarchy.from_shallower(mode, np.array([gamma / scale])), kick, channel, number))
            terms.append(Term(deepest, _phi(V) @ kick, channel, number))
        interaction += [(1 + mode, scale * V)] if depth else []
        signature += [gamma, scale]
    limit = functools.partial(_ohmic_limit, hamiltonian.parts[0], couplings)
    return Generator("qhfpe", hamiltonian, couplings, hierarchy, terms, np.array(signature), interaction, limit)


def heom(H: Any, bath: Any, depth: int) -> Generator:
    """The exact hierarchy, cut at Σn ≤ depth, for baths with C(t) = wᵀ exp(−Γt) (s + ia) + 2δ·δ(t).

    dρ_n/dt = −(i/ħ) H^× ρ_n + δ ΦΦ ρ_n − Σ n_k Γ_kl ρ_(n−e_k+e_l) + Σ w_k Φ ρ_(n+e_k)
              + Σ n_k (s_k Φ + a_k Ψ) ρ_(n−e_k),  with Φ = −(i/ħ) V^× and Ψ = V°/ħ.

    A bare bath gets the periodic coupling. A pair (bath, V) couples to V, with no counter term.
    """
    hamiltonian = read_hamiltonian(H)
    grid = hamiltonian.parts[0].grid
    couplings = read_couplings(bath, grid, Bath, "a bath with memory for heom (qfpe takes an OhmicBath)")
    expansions = [coupling.bath.expand(grid.hbar) for coupling in couplings]
    modes = sum(len(c.operators) * len(expansion) for c, expansion in zip(couplings, expansions, strict=True))
    hierarchy = sized_hierarchy(grid, modes, checks.integer("depth", depth, 0, 10**6))
    terms, interaction, signature = _free_motion(hamiltonian, hierarchy), [], [2.0, depth]
    first, one = 0, unit(grid)
    for number, (coupling, modes_of) in enumerate(zip(couplings, expansions, strict=True)):
        phis = [_phi(V) for V in coupling.operators]
        terminator = total(grid, [phi @ phi for phi in phis]) * modes_of.white_noise
        terms += [Term(hierarchy.identity(), terminator, 0, number)] if modes_of.white_noise else []
        for V, phi in zip(coupling.operators, phis, strict=True):
            terms += [
                Term(hierarchy.exchange(first, -modes_of.rates), one, 0, number),
                Term(hierarchy.from_deeper(first, modes_of.weights), phi),
                Term(hierarchy.from_shallower(first, modes_of.amplitudes.real), phi, 0, number),
                Term(hierarchy.from_shallower(first, modes_of.amplitudes.imag), _psi(V), 0, number),
            ]
            interaction += [(n, w * V) for n, w in enumerate(modes_of.weights, 1 + first) if depth]
            signature += [*modes_of.weights, *modes_of.rates.ravel()]
            first += len(modes_of)
    limit = functools.partial(_markov_limit, hamiltonian, couplings, expansions)
    return Generator("heom", hamiltonian, couplings, hierarchy, terms, np.array(signature), interaction, limit)


def _markov_limit(hamiltonian: DrivenOperator, couplings: list[Coupling], expansions: list[Expansion]) -> Superoperator:
    """The first tier eliminated to first order in H: a QFPE, with the bath's shift of the potential."""
    H = hamiltonian.parts[0]
    parts, quantum = [_phi(H)], H.grid.hbar * max(own_frequencies(hamiltonian)[0].values())
    for coupling, expansion in zip(couplings, expansions, strict=True):
        area, friction = expansion.moment(1), -2 * expansion.moment(2).imag / H.grid.hbar
        noise = area.real + expansion.white_noise
        if friction * quantum > abs(noise):
            # A cold QFPE has growing modes, which stall the iteration. This one is no colder than ħΩ.
            friction = max(noise / quantum, friction / 10)
            noise = friction * quantum
        parts.append(_fokker_planck(H, coupling, noise, friction))
        parts += [_phi(V) @ _psi(V) * area.imag for V in coupling.operators if not coupling.periodic]
    return total(H.grid, parts)
