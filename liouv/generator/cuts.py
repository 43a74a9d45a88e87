"""An equation with the settings that were given."""

import dataclasses
import functools
import math

from liouv.bath.analytic import OhmicBath
from liouv.bath.balance import apart_from_oscillations, balanced_if_it_pays
from liouv.bath.base import Bath
from liouv.bath.fitted import FittedBath
from liouv.generator.contacts import Additions
from liouv.generator.couplings import Coupling
from liouv.generator.fermion_terms import whole_hierarchy
from liouv.generator.generator import FormerChoice, Generator, fermionic_modes
from liouv.generator.goal import Settings
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.importance import chosen_hierarchy, ladders_of
from liouv.generator.model import Model
from liouv.generator.sizing import sized_hierarchy
from liouv.generator.term_lists import build
from liouv.generator.transitions import Transitions
from liouv.generator.truncation import Truncation
from liouv.space.base import Space


def to_depth(space: Space, bosons: int, fermions: int, depth: int) -> Hierarchy:
    return whole_hierarchy(space, bosons, fermions, depth) if fermions else sized_hierarchy(space, bosons, depth)


def without_expansions(model: Model[Bath | OhmicBath], depth: int) -> Truncation:
    """For the equations other than `heom`. Of those only `qhfpe` has modes, one for each coupling operator."""
    modes = len(model.bath_operators) if model.equation == "qhfpe" else 0
    return Truncation(model.frame, (), sized_hierarchy(model.frame, modes, depth))


def with_settings(model: Model, settings: Settings) -> Generator:
    model = model.kept(settings.get("levels"))
    if model.equation == "heom":
        L = _cut_hierarchy(model, settings.get("depth"), settings.get("auxiliaries"))
        return dataclasses.replace(L, former_choices=_former_choices(L, model, settings))
    return build(model, without_expansions(model, settings.get("depth", 0)))


def _cut_hierarchy(model: Model[Bath], depth: int | None, count: int | None, by_decay: bool = False) -> Generator:
    """With the baths' expansions made and checked for this system. With `by_decay`, oscillations are overlooked."""
    sized_hierarchy(model.frame, 0, 0)
    views, hbar = [Transitions(model, coupling) for coupling in model.couplings], model.frame.hbar
    couplings: list[Coupling[Bath]] = [
        dataclasses.replace(c, bath=c.bath.fitted_at(view.lines(), hbar))
        for c, view in zip(model.couplings, views, strict=True)
    ]
    known = {number: bath.expand(hbar) for number, bath in {id(c.bath): c.bath for c in couplings}.items()}
    expansions = [known[id(c.bath)] for c in couplings]
    modes = sum(len(c.operators) * len(expansion) for c, expansion in zip(couplings, expansions, strict=True))
    leads = [contact.bath.expand(hbar) for contact in model.contacts]
    hierarchy: Hierarchy
    if count is None or not modes + fermionic_modes(leads):
        hierarchy = to_depth(model.frame, modes, fermionic_modes(leads), depth or 0)
    else:
        expansions = [
            balanced_if_it_pays(e) if by_decay else apart_from_oscillations(e, balanced_if_it_pays) for e in expansions
        ]
        ladders = ladders_of(expansions, [view.spread for view in views], couplings, by_decay, leads, hbar)
        hierarchy = chosen_hierarchy(model.frame, ladders, count, depth)
    for view, expansion in zip(views, expansions, strict=True):
        view.warn_if_poor(expansion)
    for contact, lead in zip(model.contacts, leads, strict=True):
        Additions(contact, *model.low_levels).warn_if_poor(lead)
    return build(model.with_couplings(couplings), Truncation(model.frame, (*expansions, *leads), hierarchy))


def _with_former_fits(model: Model[Bath], depth: int | None, count: int | None, by_decay: bool) -> Generator:
    couplings = [dataclasses.replace(c, bath=c.bath.formerly() or c.bath) for c in model.couplings]
    return _cut_hierarchy(model.with_couplings(couplings), depth, count, by_decay)


def _former_choices(L: Generator, model: Model[Bath], settings: Settings) -> tuple[FormerChoice, ...]:
    cut, choices = (model, settings.get("depth"), settings.get("auxiliaries")), []
    fits = "an earlier release's fit of the bath, and was continued with those terms"
    labels = (
        "auxiliaries that were chosen without regard to an underdamped mode, and was continued with them. "
        "They can be far off"
    )
    if any(isinstance(c.bath, FittedBath) or c.bath.beta == math.inf for c in model.couplings):
        choices.append(FormerChoice(functools.partial(_with_former_fits, *cut, False), fits))
    if "auxiliaries" in settings and (choices or any(len(each.oscillations) for each in L.expansions)):
        choices.append(FormerChoice(functools.partial(_with_former_fits, *cut, True), labels))
    return tuple(choices)
