"""The equations. A^× is a commutator and A° an anticommutator."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.generator.couplings import Baths, Coupling
from liouv.generator.generator import BathModes, Generator, Mode
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.importance import best_basis, chosen_hierarchy
from liouv.generator.model import Jumps, Leads, Model, read_model
from liouv.generator.sizing import sized_hierarchy
from liouv.generator.terms import Term
from liouv.generator.transitions import Transitions
from liouv.generator.validity import own_frequencies, warn_of_seams, warn_unless_hot
from liouv.space.driven import DrivenOperator, Hamiltonian
from liouv.space.operator import Operator, OperatorLike
from liouv.superoperators.superoperator import Superoperator, anticommutator, commutator, total, unit
from liouv.support import checks
from liouv.support.errors import InputError

AnyModel = Model[Bath | OhmicBath]
# The preconditioner's QFPE keeps at least this share of the friction, or it would relax far too slowly.
_LEAST_FRICTION = 0.1
# Only so that a slip cannot ask for a binomial with millions of digits.
MOST_DEPTH = 10**6


def _phi(A: Operator) -> Superoperator:
    """Φ = −(i/ħ) A^×."""
    return commutator(A) * (-1j / A.space.hbar)


def _psi(V: Operator) -> Superoperator:
    """Ψ = V°/ħ."""
    return anticommutator(V) * (1 / V.space.hbar)


def _kick(H: Operator, V: Operator, noise: float, friction: float, paper_form: bool = False) -> Superoperator:
    """−(i/ħ) (noise·V^× − (friction/2)·[H,V]°), or the paper's form with H^× V° for [H,V]°."""
    drag = commutator(H) @ anticommutator(V) if paper_form else anticommutator(H @ V - V @ H)
    return _phi(V) * noise + drag * (0.5j * friction / V.space.hbar)


def _fokker_planck(H: Operator, operators: Sequence[Operator], noise: float, friction: float) -> Superoperator:
    return total(H.space, [_phi(V) @ _kick(H, V, noise, friction) for V in operators])


def _noise(bath: OhmicBath | DrudeBath, channel: int) -> float:
    """η/β. Unlike the friction it is not linear in H, so it stays out of the driven channels."""
    return 0.0 if channel else bath.eta / bath.beta


def _jumps_and_sinks(model: AnyModel) -> list[Superoperator]:
    """cρc† − ½(c†c)°ρ and −½Γ°ρ, which act alike on every auxiliary."""
    jumps = [Superoperator(model.frame, [(1, c, c.dag())]) - anticommutator(c.dag() @ c) * 0.5 for c in model.jumps]
    return jumps + [anticommutator(rate) * -0.5 for rate in model.sinks]


def _free_motion(model: AnyModel, hamiltonian: DrivenOperator, hierarchy: Hierarchy) -> list[Term]:
    terms = [Term(hierarchy.identity(), _phi(H), channel) for channel, H in enumerate(hamiltonian.parts)]
    return terms + [Term(hierarchy.identity(), action) for action in _jumps_and_sinks(model)]


def _ohmic_limit(model: Model[OhmicBath | DrudeBath]) -> Superoperator:
    H = model.hamiltonian.parts[0]
    friction = [_fokker_planck(H, c.operators, _noise(c.bath, 0), c.bath.eta) for c in model.couplings]
    return total(H.space, [_phi(H), *friction, *_jumps_and_sinks(model)])


def _memoryless(equation: str, model: Model[OhmicBath]) -> Generator:
    hierarchy = sized_hierarchy(model.frame, 0, 0)
    warn_of_seams(model.given)
    terms = _free_motion(model, model.hamiltonian, hierarchy) + [
        Term(hierarchy.identity(), _fokker_planck(H, c.operators, _noise(c.bath, channel), c.bath.eta), channel, number)
        for number, c in enumerate(model.couplings)
        for channel, H in enumerate(model.hamiltonian.parts)
    ]
    limit = functools.partial(_ohmic_limit, model)
    return Generator(
        equation=equation,
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=limit,
    )


def lindblad(
    H: Hamiltonian,
    jumps: Jumps = None,
    *,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
) -> Generator:
    """dρ/dt = −(i/ħ) H^× ρ + Σ (cρc† − ½{c†c, ρ}) − ½{Γ, ρ} − Σ ½{Γ_lead, ρ − f}: no bath.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]]])
        >>> lv.steady_state(L).populations().round(9).tolist()
        [1.0, 0.0]
    """
    return _memoryless("lindblad", read_model(H, None, OhmicBath, "", jumps, loss, leads).kept(levels))


def qfpe(
    H: Hamiltonian,
    bath: Baths,
    *,
    jumps: Jumps = None,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
) -> Generator:
    """dρ/dt = −(i/ħ) H^× ρ − (η/ħ²) Σ V^× (V^×/β − ½ [H,V]°) ρ: Ohmic friction at high temperature.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        bath: an OhmicBath, which gets the periodic coupling on each mesh; a pair (bath, V); or a list of either.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> lv.qfpe(lv.kinetic(lv.Grid.ring(5)), lv.OhmicBath(eta=0.1, beta=0.5)).shape
        (121, 121)
    """
    wanted = "an OhmicBath for qfpe (heom takes the others)"
    model = read_model(H, bath, OhmicBath, wanted, jumps, loss, leads).kept(levels)
    generator = _memoryless("qfpe", model)
    warn_unless_hot("qfpe", model)
    return generator


def qhfpe(
    H: Hamiltonian,
    bath: Baths,
    depth: int,
    *,
    jumps: Jumps = None,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
) -> Generator:
    """The high-temperature hierarchy of Iwamoto and Tanimura.

    dρ_n/dt = −((i/ħ) H^× + γ Σn) ρ_n − (i/ħ) Σ V^× ρ_(n+e) − (i/ħ) Σ n Θ ρ_(n−e),
    with Θ = ηγ (V^×/β − ½ H^× V°).

    For a pair (bath, V), and on kept levels, [H,V]° replaces H^× V°. That supplies the counter term, which only the
    periodic coupling does without.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        bath: a DrudeBath, which gets the periodic coupling on each mesh; a pair (bath, V); or a list of either.
        depth: the tier Σn at which it is closed. At 0 it is `qfpe`.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> lv.qhfpe(lv.kinetic(lv.Grid.ring(5)), lv.DrudeBath(eta=0.1, gamma=2.0, beta=0.5), depth=2).auxiliaries
        6
    """
    model = read_model(H, bath, DrudeBath, "a DrudeBath for qhfpe", jumps, loss, leads).kept(levels)
    copies = [(number, c, V) for number, c in enumerate(model.couplings) for V in c.operators]
    hierarchy = sized_hierarchy(model.frame, len(copies), checks.integer("depth", depth, 0, MOST_DEPTH))
    warn_of_seams(model.given)
    warn_unless_hot("qhfpe", model)
    terms, modes, signature = _free_motion(model, model.hamiltonian, hierarchy), [], [1.0, depth]
    deepest = hierarchy.identity(hierarchy.tier_starts[-2])
    for mode, (number, coupling, V) in enumerate(copies):
        eta, gamma = coupling.bath.eta, coupling.bath.gamma
        scale = math.sqrt(eta * gamma / checks.positive("beta, for qhfpe,", coupling.bath.beta)) or 1.0
        terms.append(Term(hierarchy.exchange(mode, np.array([[-gamma]])), unit(model.frame), 0, number))
        terms.append(Term(hierarchy.from_deeper(mode, np.array([scale])), _phi(V)))
        for channel, part in enumerate(model.hamiltonian.parts):
            kick = _kick(part, V, _noise(coupling.bath, channel), eta, coupling.periodic and not model.whole)
            terms.append(Term(hierarchy.from_shallower(mode, np.array([gamma / scale])), kick, channel, number))
            terms.append(Term(deepest, _phi(V) @ kick, channel, number))
        modes.append(Mode(V, scale, _noise(coupling.bath, 0) * gamma))
        signature += [gamma, scale]
    return Generator(
        equation="qhfpe",
        model=model,
        hamiltonian=model.hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=functools.partial(_ohmic_limit, model),
        baths=BathModes(modes, np.array(signature)),
    )


def heom(
    H: Hamiltonian,
    bath: Baths,
    depth: int | None = None,
    *,
    levels: int | None = None,
    auxiliaries: int | None = None,
    counter_term: bool | Sequence[bool] = False,
    jumps: Jumps = None,
    loss: OperatorLike | None = None,
    leads: Leads = None,
) -> Generator:
    """The exact hierarchy, for baths with C(t) = wᵀ exp(−Γt) (s + ia) + 2δ·δ(t).

    dρ_n/dt = −(i/ħ) H^× ρ_n + δ ΦΦ ρ_n − Σ n_k Γ_kl ρ_(n−e_k+e_l) + Σ w_k Φ ρ_(n+e_k)
              + Σ n_k (s_k Φ + a_k Ψ) ρ_(n−e_k),  with Φ = −(i/ħ) V^× and Ψ = V°/ħ.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        bath: a bath with memory, which gets the periodic coupling on each mesh; a pair (bath, V); or a list of
            either.
        depth: cuts the hierarchy at Σn ≤ depth.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.
        auxiliaries: cuts it to this many, those that matter most.
        counter_term: whether to add λV² to H, which undoes a bath's shift of the potential: one flag, or one for
            each bath.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> grid = lv.Grid.interval(20, -6.0, 6.0)
        >>> H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
        >>> L = lv.heom(H, (lv.DrudeBath(0.1, 1.0, 2.0, terms=3), x), levels=8, auxiliaries=50, counter_term=True)
        >>> round(lv.steady_state(L).expect(x @ x), 2)
        0.66
    """
    if depth is None and auxiliaries is None:
        raise InputError("heom needs depth, or auxiliaries (how many of the most important ones to keep), or both")
    depth = None if depth is None else checks.integer("depth", depth, 0, MOST_DEPTH)
    wanted = "a bath with memory for heom (qfpe takes an OhmicBath)"
    model = read_model(H, bath, Bath, wanted, jumps, loss, leads).kept(levels)  # type: ignore[type-abstract]
    model, expansions, hierarchy = _cut(model, depth, auxiliaries)
    counter_terms = _counter_terms(model, counter_term)
    hamiltonian, hbar = model.hamiltonian, model.frame.hbar
    for coupling, expansion, counter in zip(model.couplings, expansions, counter_terms, strict=True):
        for V in coupling.operators if counter else ():
            hamiltonian = hamiltonian.plus(V @ V * (-expansion.moment(1).imag / hbar))

    terms, signature = _free_motion(model, hamiltonian, hierarchy), [2.0, -1 if auxiliaries else depth]
    one, modes = unit(model.frame), list[Mode]()
    for number, (coupling, expansion) in enumerate(zip(model.couplings, expansions, strict=True)):
        phis = [_phi(V) for V in coupling.operators]
        terminator = total(model.frame, [phi @ phi for phi in phis]) * expansion.white_noise
        terms += [Term(hierarchy.identity(), terminator, 0, number)] if expansion.white_noise else []
        for V, phi in zip(coupling.operators, phis, strict=True):
            terms += [
                Term(hierarchy.exchange(len(modes), -expansion.rates), one, 0, number),
                Term(hierarchy.from_deeper(len(modes), expansion.weights), phi),
                Term(hierarchy.from_shallower(len(modes), expansion.amplitudes.real), phi, 0, number),
                Term(hierarchy.from_shallower(len(modes), expansion.amplitudes.imag), _psi(V), 0, number),
            ]
            modes += [Mode(V, w, w * s) for w, s in zip(expansion.weights, expansion.amplitudes.real, strict=True)]
            signature += [*expansion.weights, *expansion.rates.ravel()]
    return Generator(
        equation="heom",
        model=model,
        hamiltonian=hamiltonian,
        hierarchy=hierarchy,
        terms=terms,
        markov_limit=functools.partial(_markov_limit, model, hamiltonian.parts[0], expansions),
        baths=BathModes(modes, np.array(signature), expansions, counter_terms),
    )


def _cut(model: Model[Bath], depth: int | None, count: int | None) -> tuple[Model[Bath], list[Expansion], Hierarchy]:
    """The baths' expansions, made and checked for this system, and the auxiliaries to keep."""
    sized_hierarchy(model.frame, 0, 0)
    warn_of_seams(model.given)
    views, hbar = [Transitions(model, coupling) for coupling in model.couplings], model.frame.hbar
    couplings: list[Coupling[Bath]] = [
        dataclasses.replace(c, bath=c.bath.fitted_at(view.lines(), hbar))
        for c, view in zip(model.couplings, views, strict=True)
    ]
    expansions, copies = [c.bath.expand(hbar) for c in couplings], [len(c.operators) for c in couplings]
    modes = sum(n * len(expansion) for n, expansion in zip(copies, expansions, strict=True))
    count = None if count is None else checks.integer("auxiliaries", count, 1)
    if count is None or not modes:
        hierarchy = sized_hierarchy(model.frame, modes, depth or 0)
    else:
        expansions = list(map(best_basis, expansions))
        reaches = [view.spread * expansion.sizes for view, expansion in zip(views, expansions, strict=True)]
        hierarchy = chosen_hierarchy(model.frame, reaches, couplings, count, depth)
    for view, expansion in zip(views, expansions, strict=True):
        view.warn_if_poor(expansion)
    return model.with_couplings(couplings), expansions, hierarchy


def _counter_terms(model: Model[Bath], wanted: bool | Sequence[bool]) -> list[bool]:
    """That of the periodic coupling is a constant on the mesh, and is not on kept levels, where it is always added."""
    flags = list(wanted) if isinstance(wanted, list | tuple) else [wanted] * len(model.couplings)
    if len(flags) != len(model.couplings):
        checks.reject(
            "counter_term", f"True, False, or one of them for each of the {len(model.couplings)} baths", wanted
        )
    pairs = [(checks.flag("counter_term", flag), c.periodic) for flag, c in zip(flags, model.couplings, strict=True)]
    return [bool(model.whole) if periodic else flag for flag, periodic in pairs]


def _markov_limit(model: Model[Bath], H: Operator, expansions: list[Expansion]) -> Superoperator:
    """The first tier eliminated to first order in H: a QFPE, with the bath's shift of the potential."""
    parts, quantum = [_phi(H), *_jumps_and_sinks(model)], H.space.hbar * max(own_frequencies(model).values())
    for coupling, expansion in zip(model.couplings, expansions, strict=True):
        area, friction = expansion.moment(1), -2 * expansion.moment(2).imag / H.space.hbar
        noise = area.real + expansion.white_noise
        if friction * quantum > abs(noise):
            # A cold QFPE has growing modes, which stall the iteration. This one is no colder than ħΩ.
            friction = max(noise / quantum, _LEAST_FRICTION * friction)
            noise = friction * quantum
        parts.append(_fokker_planck(H, coupling.operators, noise, friction))
        parts += [_phi(V) @ _psi(V) * area.imag for V in coupling.operators if model.whole or not coupling.periodic]
    return total(H.space, parts)
