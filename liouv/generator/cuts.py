"""An equation with the settings that were given."""

import dataclasses
import functools

from liouv.bath.balance import apart_from_oscillations, balanced_if_it_pays
from liouv.bath.base import Bath
from liouv.generator.contacts import Additions
from liouv.generator.couplings import Coupling
from liouv.generator.fermion_terms import whole_hierarchy
from liouv.generator.generator import Generator, fermionic_modes
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.importance import chosen_hierarchy, ladders_of
from liouv.generator.model import Model
from liouv.generator.sizing import sized_hierarchy
from liouv.generator.term_lists import exact_hierarchy
from liouv.generator.transitions import Transitions
from liouv.space.base import Space


def to_depth(space: Space, bosons: int, fermions: int, depth: int) -> Hierarchy:
    return whole_hierarchy(space, bosons, fermions, depth) if fermions else sized_hierarchy(space, bosons, depth)


def cut_hierarchy(
    model: Model[Bath], depth: int | None, count: int | None, counter_terms: list[bool], by_decay: bool = False
) -> Generator:
    """With the baths' expansions made and checked for this system. For `by_decay`, see `former_choice`."""
    sized_hierarchy(model.frame, 0, 0)
    views, hbar = [Transitions(model, coupling) for coupling in model.couplings], model.frame.hbar
    couplings: list[Coupling[Bath]] = [
        dataclasses.replace(c, bath=c.bath.fitted_at(view.lines(), hbar))
        for c, view in zip(model.couplings, views, strict=True)
    ]
    expansions = [c.bath.expand(hbar) for c in couplings]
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
    L = exact_hierarchy(model.with_couplings(couplings), [*expansions, *leads], hierarchy, counter_terms)
    if count and not by_decay and any(len(expansion.oscillations) for expansion in expansions):
        former = functools.partial(cut_hierarchy, model, depth, count, counter_terms, by_decay=True)
        return dataclasses.replace(L, former_choice=former)
    return L
