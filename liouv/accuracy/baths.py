"""The expansions that a search tries for one bath, from short to long."""

import dataclasses
import functools
import math

import numpy as np

from liouv.accuracy.needs import Needs
from liouv.bath.analytic import RationalBath
from liouv.bath.balance import apart_from_oscillations, balanced, balanced_if_it_pays, shortened
from liouv.bath.base import Bath, LeftOut
from liouv.bath.expansion import Expansion, from_exponentials
from liouv.bath.fermion_expansion import FermionExpansion
from liouv.bath.fermions import LorentzianBath
from liouv.bath.fitted import FittedBath
from liouv.bath.truncation import closed, own_variance, widened
from liouv.generator.contacts import Additions, Contact
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions

# The first expansion may be off by so many times the accuracy at the system's transitions, and by at most that.
_AT_THE_LINES, _MOST_AT_THE_LINES = 1, 0.03
# It may move a coherence by this share of the accuracy. A rate between levels is a small Fourier component of one.
_IN_A_COHERENCE, _IN_A_RATE = 0.3, 0.1
# With more thermal poles than this, the best few modes of a whole expansion are fewer. But poles keep the tiny
# upward rates that a barrier needs, so a rate may take that many.
_MOST_POLES, _MOST_POLES_OF_A_RATE = 4, 30
_FEWEST_MODES, _MOST_MODES = 3, 30
# The whole expansion is fitted this far below the system's own frequency, where nothing else sets a limit.
_BELOW_THE_SYSTEM = 0.1
# Of the modes' own variance, what widening adds. From 0.7 to 1.2 works, and more costs iterations.
_WIDENING = 0.8
# If V is nearly conserved, so that H moves less than this share of the bath's noise, widening only costs digits.
_NEARLY_CONSERVED = 0.03
# Modes that are pushed by less than this share of their variance converge fast as they are.
_HARDLY_PUSHED = 0.3
# A lead's first expansion may be off by this share of the accuracy. Past so many poles, a fit is shorter.
_AT_THE_ADDITIONS, _MOST_POLES_OF_A_LEAD, _TERMS_OF_A_FIT = 0.3, 9, range(4, 13, 2)


class BathChoice:
    """`first` is the first guess at the terms, and None if the bath has none to choose."""

    def __init__(self, bath: Bath, view: Transitions, needs: Needs, hbar: float, accuracy: float) -> None:
        self._bath, self._view, self._needs, self._hbar, self._accuracy = bath, view, needs, hbar, accuracy
        terms = getattr(bath, "terms", None) if getattr(bath, "eta", None) != 0 else None
        self.is_given = terms is not None and not isinstance(terms, LeftOut)
        self.first, self.has_poles, self._is_balanced = terms, False, False
        if isinstance(terms, LeftOut):
            self.first = self._first_poles() if isinstance(bath, RationalBath) and bath.beta < math.inf else None
            self.has_poles = self.first is not None
            self.first = self._first_modes() if self.first is None else self.first
        plain = self._plain(self.first)
        self._is_balanced = apart_from_oscillations(plain, balanced_if_it_pays).rates.tolist() != plain.rates.tolist()

    def _is_fair(self, expansion: Expansion) -> bool:
        view, horizon = self._view, self._needs.horizon
        if view.error(expansion) > min(_AT_THE_LINES * self._accuracy, _MOST_AT_THE_LINES):
            return False
        horizon = min(horizon, 1 / self._slowest)
        share = _IN_A_RATE if self._needs.is_activated and not view.has_coordinate else _IN_A_COHERENCE
        return view.dephasing_error(expansion, horizon, view.static_range(horizon)) <= share * self._accuracy

    def _first_poles(self) -> int | None:
        assert isinstance(self._bath, RationalBath)
        for terms in range(1 + (_MOST_POLES_OF_A_RATE if self._needs.is_activated else _MOST_POLES)):
            if self._is_fair(self._bath.with_poles(terms, self._hbar)):
                return terms
        return None

    def _first_modes(self) -> int:
        counts = range(_FEWEST_MODES, max(min(len(self._whole), _MOST_MODES), _FEWEST_MODES) + 1)
        return next((count for count in counts if self._is_fair(self._shortened(count))), counts[len(counts) // 2])

    @functools.cached_property
    def _slowest(self) -> float:
        """The lowest frequency at which the bath's noise matters."""
        if self._needs.horizon < math.inf:
            return 1 / self._needs.horizon
        lines = self._view.lines().frequencies
        own = lines.min() if len(lines) else 1 / self._bath.memory_scale(self._hbar)
        return _BELOW_THE_SYSTEM * own

    @functools.cached_property
    def _whole(self) -> Expansion:
        return self._bath.whole(self._hbar, self._slowest)

    def _shortened(self, modes: int) -> Expansion:
        if not len(self._whole):
            return self._whole
        short = shortened(self._whole, modes, self._slowest)
        rates, vectors = np.linalg.eig(short.rates)
        coefficients = (short.weights @ vectors) * np.linalg.solve(vectors, short.amplitudes)
        # A sharp line is best kept as the pair of modes that it is.
        apart = dataclasses.replace(from_exponentials(coefficients, rates + 0j, short.white_noise), shift=short.shift)
        return apart_from_oscillations(apart, balanced) if len(apart.oscillations) else short

    def _plain(self, terms: int | None) -> Expansion:
        bath = self._bath
        if terms is None:
            return bath.expand(self._hbar)
        if self.is_given:
            return _with_terms(bath, terms).fitted_at(self._view.lines(), self._hbar).expand(self._hbar)
        if self.has_poles:
            assert isinstance(bath, RationalBath)
            return bath.with_poles(terms, self._hbar)
        return self._shortened(terms)

    def expansion(self, more: int, is_grown: bool) -> Expansion:
        """With `more` terms than the first. All are in the same kind of basis, so that their modes match.

        A hierarchy that `is_grown` by the search is widened and closed; a cut that the user gave stays what it is.
        """
        fewest = 0 if self.has_poles or self.is_given else 1
        expansion = self._plain(None if self.first is None else max(self.first + more, fewest))
        if self._is_balanced:
            expansion = apart_from_oscillations(expansion, balanced)
        expansion = dataclasses.replace(expansion, is_chosen=True)
        return closed(widened(expansion, self._variance, self._hbar)) if is_grown else expansion

    @functools.cached_property
    def _variance(self) -> float:
        """The modes are pushed no further than V varies, so a weak bath gets no widening."""
        expansion, view = self._plain(self.first), self._view
        # Round a ring, widening was measured to need twice the auxiliaries and not half.
        if not len(expansion) or view.goes_round:
            return 0.0
        noise = view.spread * math.sqrt(abs(expansion.weights @ expansion.amplitudes.real))
        if view.motion < _NEARLY_CONSERVED * noise:
            return 0.0
        own, pushed = own_variance(expansion, self._hbar), (view.spread * self._hbar) ** 2 / 2
        return min(_WIDENING * own, pushed) if pushed > _HARDLY_PUSHED * own else 0.0


def _with_terms(bath: Bath, terms: int) -> Bath:
    if isinstance(bath, FittedBath):
        return bath if terms == bath.terms else bath.with_terms(terms)
    return dataclasses.replace(bath, terms=terms)  # type: ignore[type-var]


class LeadChoice:
    """As BathChoice, for a bath of fermions."""

    def __init__(self, contact: Contact, model: Model, accuracy: float) -> None:
        bath, self._hbar, self.additions = contact.bath, model.frame.hbar, Additions(contact, *model.low_levels)
        self._bath, self.first = bath, bath.terms
        self.is_given = bath.terms is not None and not isinstance(bath.terms, LeftOut)
        self.has_poles = isinstance(bath, LorentzianBath) and bath.beta < math.inf
        if not isinstance(bath.terms, LeftOut):
            return
        allowed = min(_AT_THE_ADDITIONS * accuracy, _MOST_AT_THE_LINES)
        self.first = self._first_fair(range(1, _MOST_POLES_OF_A_LEAD + 1), allowed) if self.has_poles else None
        if self.first is None:
            self._bath, self.has_poles = bath.fitted if isinstance(bath, LorentzianBath) and bath.width else bath, False
            self.first = self._first_fair(_TERMS_OF_A_FIT, allowed) or _TERMS_OF_A_FIT[-1]

    def _first_fair(self, counts: range, allowed: float) -> int | None:
        errors = (self.additions.errors(self._bath.with_terms(count).expand(self._hbar)) for count in counts)
        return next(
            (count for count, found in zip(counts, errors, strict=True) if found.max(initial=0) <= allowed), None
        )

    def expansion(self, more: int, is_grown: bool) -> FermionExpansion:
        return (self._bath if self.first is None else self._bath.with_terms(max(self.first + more, 1))).expand(
            self._hbar
        )
