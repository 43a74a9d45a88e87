"""The equations, as a user asks for them. A^× is a commutator and A° an anticommutator."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.drives.driven import Hamiltonian
from liouv.generator.couplings import Baths
from liouv.generator.cuts import with_settings
from liouv.generator.generator import Generator
from liouv.generator.goal import MOST_SECONDS, Goal, Settings
from liouv.generator.model import Jumps, Leads, Model, read_model
from liouv.generator.sizing import sized_hierarchy
from liouv.generator.term_lists import unsettled
from liouv.generator.validity import warn_of_seams, warn_of_the_way_round_the_back, warn_unless_hot
from liouv.operators.operator import OperatorLike
from liouv.support import checks
from liouv.support.errors import InputError

# The depth is limited only so that a slip cannot ask for a binomial with millions of digits.
MOST_DEPTH = 10**6


def lindblad(
    H: Hamiltonian,
    jumps: Jumps = None,
    *,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
    accuracy: float | None = None,
    atol: float = 0.0,
    max_seconds: float | None = None,
) -> Generator:
    """dρ/dt = −(i/ħ) H^× ρ + Σ (cρc† − ½{c†c, ρ}) − ½{Γ, ρ} − Σ ½{Γ_lead, ρ − f}: no bath.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}. Each may depend on time, as H may.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.
        accuracy: the relative error wanted of each result. The solvers then choose every setting that is left out,
            and report the error that they reach.
        atol: with `accuracy`, an absolute error that is always enough, for results that may be tiny or zero.
        max_seconds: with `accuracy`, the time that each result may take; by default 300.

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
    model = read_model(H, None, OhmicBath, "", jumps, loss, leads)
    return _generator("lindblad", model, _settings(levels), accuracy, atol, max_seconds)


def qfpe(
    H: Hamiltonian,
    bath: Baths,
    *,
    jumps: Jumps = None,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
    accuracy: float | None = None,
    atol: float = 0.0,
    max_seconds: float | None = None,
) -> Generator:
    """dρ/dt = −(i/ħ) H^× ρ − (η/ħ²) Σ V^× (V^×/β − ½ [H,V]°) ρ: Ohmic friction at high temperature.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        bath: an OhmicBath, which gets the periodic coupling on each mesh; a pair (bath, V); or a list of either.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}. Each may depend on time, as H may.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.
        accuracy: the relative error wanted of each result. The solvers then choose every setting that is left out,
            and report the error that they reach.
        atol: with `accuracy`, an absolute error that is always enough, for results that may be tiny or zero.
        max_seconds: with `accuracy`, the time that each result may take; by default 300.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> lv.qfpe(lv.kinetic(lv.Grid.ring(5)), lv.OhmicBath(eta=0.1, beta=0.5)).shape
        (121, 121)
    """
    model = read_model(H, bath, OhmicBath, "an OhmicBath for qfpe (heom takes the others)", jumps, loss, leads)
    return _generator("qfpe", model, _settings(levels), accuracy, atol, max_seconds)


def qhfpe(
    H: Hamiltonian,
    bath: Baths,
    depth: int | None = None,
    *,
    jumps: Jumps = None,
    loss: OperatorLike | None = None,
    leads: Leads = None,
    levels: int | None = None,
    accuracy: float | None = None,
    atol: float = 0.0,
    max_seconds: float | None = None,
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
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}. Each may depend on time, as H may.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.
        accuracy: the relative error wanted of each result. The solvers then choose every setting that is left out,
            and report the error that they reach.
        atol: with `accuracy`, an absolute error that is always enough, for results that may be tiny or zero.
        max_seconds: with `accuracy`, the time that each result may take; by default 300.

    Returns:
        The Generator L of dρ/dt = Lρ.

    Raises:
        InputError: if an argument is not valid.
        TooLargeError: if the problem does not fit in memory.

    Example:
        >>> lv.qhfpe(lv.kinetic(lv.Grid.ring(5)), lv.DrudeBath(eta=0.1, gamma=2.0, beta=0.5), depth=2).auxiliaries
        6
    """
    if depth is None and accuracy is None:
        raise InputError("qhfpe needs depth, or accuracy for liouv to choose it")
    model = read_model(H, bath, DrudeBath, "a DrudeBath for qhfpe", jumps, loss, leads)
    return _generator("qhfpe", model, _settings(levels, depth), accuracy, atol, max_seconds)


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
    accuracy: float | None = None,
    atol: float = 0.0,
    max_seconds: float | None = None,
) -> Generator:
    """The exact hierarchy, for baths with C(t) = wᵀ exp(−Γt) (s + ia) + 2δ·δ(t).

    dρ_n/dt = −(i/ħ) H^× ρ_n + δ ΦΦ ρ_n − Σ n_k Γ_kl ρ_(n−e_k+e_l) + Σ w_k Φ ρ_(n+e_k)
              + Σ n_k (s_k Φ + a_k Ψ) ρ_(n−e_k),  with Φ = −(i/ħ) V^× and Ψ = V°/ħ.

    Args:
        H: the Hamiltonian: an operator, a list [H0, (H1, f), …] or a QobjEvo. A bare array or Qobj is a system of
            levels with ħ = 1.
        bath: a bath with memory, which gets the periodic coupling on each mesh; a pair (bath, V); a pair (lead, d) of
            a bath of fermions and an odd operator, whose terms are in docs/electrons.md; or a list of these.
        depth: cuts the hierarchy at Σn ≤ depth.
        levels: how many of the lowest eigenstates of H to keep, or a few more so that no near-degenerate group is
            cut. None keeps the whole space.
        auxiliaries: cuts it to this many, those that matter most.
        counter_term: whether to add λV² to H, which undoes a bath's shift of the potential: one flag, or one for
            each bath.
        jumps: the operators c of Lindblad's terms cρc† − ½{c†c, ρ}. Each may depend on time, as H may.
        loss: the rate Γ of a term −½{Γ, ρ}, which lowers the trace.
        leads: Leads, which add particles and take them away.
        accuracy: the relative error wanted of each result. The solvers then choose every setting that is left out,
            and report the error that they reach.
        atol: with `accuracy`, an absolute error that is always enough, for results that may be tiny or zero.
        max_seconds: with `accuracy`, the time that each result may take; by default 300.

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
    if depth is None and auxiliaries is None and accuracy is None:
        raise InputError("heom needs depth, or auxiliaries (how many to keep), or accuracy for liouv to choose them")
    settings, wanted = _settings(levels, depth, auxiliaries), "a bath with memory for heom (qfpe takes an OhmicBath)"
    model = read_model(H, bath, Bath, wanted, jumps, loss, leads)  # type: ignore[type-abstract]
    return _generator("heom", model, settings, accuracy, atol, max_seconds, _counter_terms(model, counter_term))


def _counter_terms(model: Model[Bath], wanted: bool | Sequence[bool]) -> list[bool]:
    entries, places = model.entry_of_each_bath, [contact.place for contact in model.contacts]
    count = len(set(entries))
    flags = list(wanted) if isinstance(wanted, list | tuple) else [wanted] * count
    if len(flags) != count:
        checks.reject("counter_term", f"True, False, or one of them for each of the {count} baths", wanted)
    return [checks.flag("counter_term", flags[entry]) for place, entry in enumerate(entries) if place not in places]


def _settings(levels: int | None, depth: int | None = None, auxiliaries: int | None = None) -> Settings:
    given = {"levels": (levels, 2, None), "depth": (depth, 0, MOST_DEPTH), "auxiliaries": (auxiliaries, 1, None)}
    return {name: checks.integer(name, *limits) for name, limits in given.items() if limits[0] is not None}


def _generator(
    equation: str,
    model: Model,
    settings: Settings,
    accuracy: float | None,
    atol: float,
    max_seconds: float | None,
    counter_terms: Sequence[bool] = (),
) -> Generator:
    model = dataclasses.replace(model, equation=equation, counter_terms=tuple(counter_terms))
    if "levels" not in settings and accuracy is None:
        # Refused at once, since even the checks of a model that is too large take long.
        sized_hierarchy(model.frame, 0, 0)
    warn_of_seams(model)
    if equation in ("qfpe", "qhfpe"):
        warn_unless_hot(equation, model.kept(settings.get("levels")) if not model.coordinates else model)
    if accuracy is not None:
        seconds = MOST_SECONDS if max_seconds is None else checks.positive("max_seconds", max_seconds)
        goal = Goal(checks.tolerance("accuracy", accuracy), checks.non_negative("atol", atol), seconds, settings)
        return unsettled(model, goal)
    if max_seconds is not None:
        raise InputError("max_seconds limits the search for an accuracy, so it needs accuracy")
    if atol:
        raise InputError("atol is an error that the search for an accuracy accepts, so it needs accuracy")
    warn_of_the_way_round_the_back(model)
    return with_settings(model, settings)
