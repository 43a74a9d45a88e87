"""A nearby model on the truncation of another: the same levels and auxiliaries, and modes that have moved smoothly."""

import functools
from collections.abc import Callable

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.expansion import Expansion
from liouv.bath.fits.focus import Focus
from liouv.bath.fits.moving import MovingExpansion
from liouv.bath.leads.baths import Reservoir
from liouv.bath.leads.expansion import FermionExpansion
from liouv.choices.focus import focus_of
from liouv.choices.leads import LeadExpansions
from liouv.choices.moments import at_full_strength, views_of
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.model import Model
from liouv.generator.term_lists import build
from liouv.generator.truncation import AnyExpansion, Truncation
from liouv.space.base import Space
from liouv.space.levels import KeptLevels
from liouv.support.errors import InputError, warn

# Modes that miss more than this share of a bath's change give a slope that no look at other terms would mend.
_POORLY_FOLLOWED = 0.1


def require_same_form(model: Model, other: Model) -> None:
    def form(each: Model) -> tuple[object, ...]:
        return each.equation, [len(coupling.operators) for coupling in each.couplings], len(each.contacts)

    if not model.given.frame.matches(other.given.frame):
        raise InputError("a slope needs one space for all values of its parameter, but the mesh or the levels change")
    if form(model.given) != form(other.given):
        raise InputError("a slope needs one kind of equation and the same baths for all values of its parameter")


class Frozen:
    """For the truncations of one `model`. Fitted baths follow their change where the question `needs` them."""

    def __init__(self, model: Model, needs: Callable[[], Needs]) -> None:
        self._model, self._needs = model.given, functools.cache(needs)
        self._on_frame = functools.cache(_on_frame)
        # Each expansion is kept, so that its id stays its own.
        self._movers: dict[tuple[int, int], tuple[AnyExpansion, Callable[..., tuple[AnyExpansion, float]]]] = {}
        self._leads: LeadExpansions | None = None

    def generator(self, L: Generator, other: Model) -> Generator:
        other, expansions = other.given, []
        baths = [coupling.bath for coupling in other.couplings] + [contact.bath for contact in other.contacts]
        for number, (expansion, bath) in enumerate(zip(L.baths.every, baths, strict=False)):
            moved, missed = self._mover(L.model, number, expansion)(bath)
            expansions.append(moved)
            if missed > _POORLY_FOLLOWED:
                warn(f"the terms of {bath} miss {missed:.0%} of its change with a parameter; raise terms", "terms")
        has_walls = L.model.given.hamiltonian is not self._model.hamiltonian
        return build(self._on_frame(other, L.frame, has_walls), Truncation(L.frame, tuple(expansions), L.hierarchy))

    def _mover(self, model: Model, number: int, expansion: AnyExpansion) -> Callable[..., tuple[AnyExpansion, float]]:
        if (key := (number, id(expansion))) not in self._movers:
            self._movers[key] = expansion, functools.cache(self._new_mover(model, number, expansion))
        return self._movers[key][1]

    def _new_mover(
        self, model: Model[Bath], number: int, expansion: AnyExpansion
    ) -> Callable[..., tuple[AnyExpansion, float]]:
        """`model` is on the solvers' frame."""
        if not len(expansion):
            return functools.partial(_still_silent, expansion, model.frame.hbar)
        if isinstance(expansion, Expansion):

            def focus() -> Focus:
                needs = self._needs()
                return focus_of(model, number, views_of(at_full_strength(model, needs.moments), needs.moments), needs)

            return MovingExpansion(expansion, self._model.couplings[number].bath, model.frame.hbar, focus)

        def leads() -> LeadExpansions:
            needs = self._needs()
            self._leads = self._leads or LeadExpansions(model, needs.of_leads, needs.time_of_the_leads)
            return self._leads

        return functools.partial(_moved_lead, leads, model, number - len(model.couplings), expansion)


def _on_frame(model: Model, frame: Space, has_walls: bool) -> Model:
    model = model.with_walls() if has_walls else model
    return model.on(frame) if isinstance(frame, KeptLevels) else model


def _still_silent(expansion: AnyExpansion, hbar: float, bath: Bath | Reservoir) -> tuple[AnyExpansion, float]:
    if len(bath.expand(hbar)):
        raise InputError("a bath of zero strength has no modes that a slope could move; take it at a small strength")
    return expansion, 0.0


def _moved_lead(
    leads: Callable[[], LeadExpansions], model: Model, contact: int, expansion: FermionExpansion, bath: Reservoir
) -> tuple[FermionExpansion, float]:
    own, hbar = model.contacts[contact].bath, model.frame.hbar
    if bath is own:
        return expansion, 0.0
    before, after = (each.by_formula(len(expansion.rates), hbar) for each in (own, bath))
    if before and after and np.array_equal(before.rates, expansion.rates) and len(after) == len(before):
        return after, 0.0
    return leads().moved(contact, expansion, bath)
