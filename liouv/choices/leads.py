"""The expansions that a search tries for the leads, and the error that they cause in what is wanted."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from liouv.bath.base import Bath, LeftOut
from liouv.bath.leads.additions import stand_in_for
from liouv.bath.leads.baths import LorentzianBath, Reservoir
from liouv.bath.leads.expansion import FermionExpansion, merged_exponentials
from liouv.bath.leads.focus import FocusedLeads, are_alike
from liouv.bath.leads.judge import Judge
from liouv.bath.leads.spectrum import LeadSpectrum
from liouv.generator.model import Model

# Padé poles hold for any system, so they are taken if so many do. Beyond that a fit is much shorter.
_MOST_POLES = 6
# A hierarchy with more terms than this for each lead is too large to solve.
_MOST_TERMS = 16
# If no count is good enough, the fewest terms are taken that come within this factor of the best.
_NEARLY_THE_BEST = 1.5
# If expansions are asked for before any misfit was allowed, their kind is chosen for this one, which suits most uses.
_USUAL_MISFIT = 1e-3


class LeadExpansions:
    """For all of a model's contacts together.

    `wanted` holds some of "occupation", "current", "noise", "heat" and "spectrum". `horizon` is the time for which the
    system is followed, and is infinite for a steady state.
    """

    def __init__(self, model: Model[Bath], wanted: frozenset[str], horizon: float) -> None:
        self._model, self._wanted, self._hbar = model, wanted, model.frame.hbar
        # A horizon of zero says nothing of the time, so it is judged as a steady state is.
        self._blur = self._hbar / horizon if horizon > 0 else 0.0
        self._baths = [contact.bath for contact in model.contacts]
        known = {id(bath): LeadSpectrum(bath, self._hbar) for bath in self._baths}
        self._leads = [known[id(bath)] for bath in self._baths]
        # The contacts whose terms are chosen here, and those among them that have Padé poles.
        self._free = [k for k, lead in enumerate(self._leads) if lead.peak and isinstance(lead.bath.terms, LeftOut)]
        self._with_poles: list[int] | None = None
        self._fits: dict[int, FocusedLeads] = {}
        self._alone: dict[int, FocusedLeads] = {}
        self._expansions: dict[tuple[int, int | None], FermionExpansion] = {}
        # Each with its expansions, which keeps their identities from being used again.
        self._misfits: dict[tuple[int, ...], tuple[float, tuple[FermionExpansion, ...]]] = {}

    def first_terms(self, allowed: float) -> list[int | None]:
        """For each contact the fewest with which the misfit is at most `allowed`, or else the best within reason."""
        terms = [lead.bath.terms if lead.peak else None for lead in self._leads]
        if not self._free or not self._judge:
            return terms
        self._choose_kinds(allowed)

        def changed(contacts: Sequence[int], count: int) -> list[int | None]:
            return [count if k in contacts else old for k, old in enumerate(terms)]

        misfits: dict[int, float] = {}
        for count in range(1, _MOST_TERMS + 1):
            misfits[count] = self.misfit(self.expansions(changed(self._free, count)))
            if misfits[count] <= allowed:
                break
        else:
            allowed = _NEARLY_THE_BEST * min(misfits.values())
        common = next(count for count, misfit in misfits.items() if misfit <= allowed)
        terms = changed(self._free, common)
        for group in self.groups if len(self.groups) > 1 else ():
            for count in range(common - 1, 0, -1):
                if self.misfit(self.expansions(changed(group, count))) > allowed:
                    break
                terms = changed(group, count)
        return terms

    def expansions(self, terms: Sequence[int | None]) -> list[FermionExpansion]:
        """A count is that of the Padé poles, or of all the exponentials of a fit."""
        self._choose_kinds(_USUAL_MISFIT)
        for key in enumerate(terms):
            if key not in self._expansions:
                self._expansions[key] = self._expansion(*key)
        return [self._expansions[key] for key in enumerate(terms)]

    def misfit(self, expansions: Sequence[FermionExpansion]) -> float:
        """The relative error that these are predicted to cause in what is wanted."""
        if (key := tuple(map(id, expansions))) not in self._misfits:
            self._misfits[key] = self._judge.misfit(expansions) if self._judge else 0.0, tuple(expansions)
        return self._misfits[key][0]

    def moved(self, contact: int, expansion: FermionExpansion, bath: Reservoir) -> tuple[FermionExpansion, float]:
        """The same exponentials for a nearby lead, and the share of its change that they miss."""
        if not self._judge:
            return expansion, 0.0
        if contact not in self._alone:
            self._alone[contact] = FocusedLeads(self._judge.focus, self._leads, [contact], self._judge.distances)
        return self._alone[contact].moved(contact, expansion, LeadSpectrum(bath, self._hbar), self._hbar)

    @functools.cached_property
    def groups(self) -> list[list[int]]:
        """The contacts whose terms are chosen, by likeness. Errors cancel within a group only if its counts agree."""
        if not self._judge:
            return [self._free]
        groups: list[list[int]] = []
        for k in self._free:
            scales = self._judge.focus.energies, self._judge.distances
            group = next((g for g in groups if are_alike(self._leads[g[0]], self._leads[k], *scales)), None)
            if group is None:
                groups.append([k])
            else:
                group.append(k)
        return groups

    def _expansion(self, contact: int, terms: int | None) -> FermionExpansion:
        bath = self._baths[contact]
        if not self._leads[contact].peak:
            return merged_exponentials(*np.zeros((3, 0)))
        if terms is None:
            return bath.expand(self._hbar)
        if contact not in self._free or not self._judge or contact in (self._with_poles or ()):
            return bath.with_terms(terms).expand(self._hbar)
        if contact not in self._fits:
            group = next(group for group in self.groups if contact in group)
            members = [k for k in group if k not in (self._with_poles or ())]
            fit = FocusedLeads(self._judge.focus, self._leads, members, self._judge.distances)
            self._fits |= dict.fromkeys(members, fit)
        return self._fits[contact].expansion(contact, max(terms, 1), self._hbar)

    def _choose_kinds(self, allowed: float) -> None:
        """Once. While the poles are not enough, the coldest lead and those like it are fitted instead."""
        if self._with_poles is not None:
            return
        baths = {k: bath for k in self._free if isinstance(bath := self._baths[k], LorentzianBath)}
        poles = {
            k: bath.with_terms(_MOST_POLES).expand(self._hbar) for k, bath in baths.items() if bath.beta < math.inf
        }
        while poles and self._judge and self._judge.misfit_of_some(poles) > allowed:
            coldest = max(poles, key=lambda k: baths[k].beta)
            group = next(group for group in self.groups if coldest in group)
            poles = {k: each for k, each in poles.items() if k not in group and baths[k].beta < baths[coldest].beta}
        self._with_poles = list(poles)

    @functools.cached_property
    def _judge(self) -> Judge | None:
        """None if no lead acts on the system."""
        model = self._model
        energies, vectors = model.low_levels
        operators = list(dict.fromkeys(contact.operator for contact in model.contacts))
        elements = np.array([vectors.conj().T @ (d.elements @ vectors) for d in operators])
        if not elements.any() or not any(lead.peak for lead in self._leads):
            return None
        orbitals = np.array([operators.index(contact.operator) for contact in model.contacts])
        stand_in = stand_in_for(energies, elements, orbitals, self._leads, self._blur)
        has_more = model.couplings or model.all_jumps or model.loss or model.hamiltonian.drives
        return Judge(stand_in, self._leads, self._wanted, stand_in.is_quadratic and not has_more, self._hbar)
