"""The expansions that a search tries for the baths, from short to long, each measured against the bath itself."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from liouv.bath.analytic import RationalBath
from liouv.bath.balance import apart_from_oscillations, balanced, balanced_if_it_pays
from liouv.bath.base import Bath, LeftOut
from liouv.bath.closure import closed
from liouv.bath.expansion import Expansion
from liouv.bath.fits.focus import Target
from liouv.bath.fits.short import ShortFits
from liouv.bath.widening import own_variance, widened
from liouv.choices.focus import focus_of
from liouv.choices.leads import LeadExpansions
from liouv.choices.moments import at_full_strength, views_of, while_coupled
from liouv.choices.needs import Needs
from liouv.generator.contacts import Additions
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions
from liouv.generator.truncation import AnyExpansion
from liouv.soundness.rates import expansion_error
from liouv.states.kept import restricted
from liouv.support import deadline

# The first expansions may have a misfit as large as the accuracy, but past this one a hierarchy is often unstable.
_LARGEST_FIRST_MISFIT = 0.03
# A rate's trials are dear, so its first expansions get this share of the accuracy, which spares it a step.
_SHARE_OF_A_RATE = 0.5
# The misfit of the leads is nearly the error itself, so at first it gets this share of the accuracy.
_SHARE_OF_THE_LEADS = 0.3
# With more thermal poles than this, the best few modes of a fit are fewer.
_MOST_POLES = 4
# Poles keep the tiny upward rates that a barrier needs, so a rate may take this many.
_MOST_POLES_OF_A_RATE = 30
# A rate gets up to this many poles more, until the golden rule holds to the accuracy.
_MOST_LENGTHENINGS = 6
# No hierarchy with more terms than this for one bath can be solved.
_MOST_TERMS = 60
# Each rung divides the misfit by at least this, so that its change is most of the error.
_FALL = 2.2
# A long expansion stands for the true Lamb shifts, which it misses by up to this many times its error in the rates.
_DOUBT_OF_THE_WHOLE = 3
# Terms that were given are raised by this many for a look at their error.
_MORE_THAN_GIVEN = 2
# Widening adds this share of the modes' own variance. From 0.7 to 1.2 works, and more costs iterations.
_WIDENING = 0.8
# If H moves V by less than this share of the bath's noise, V is nearly conserved and widening only costs digits.
_NEARLY_CONSERVED = 0.03
# Modes that are pushed by less than this share of their variance converge fast as they are.
_HARDLY_PUSHED = 0.3

Counts = tuple[int | None, ...]


class BathExpansions:
    """Of one bosonic bath, by the number of terms. That is None if the bath has none to choose."""

    def __init__(self, model: Model[Bath], number: int, views: list[Transitions], needs: Needs, allowed: float) -> None:
        self.bath, self.view = model.couplings[number].bath, views[number]
        self._hbar, self._focus = model.frame.hbar, functools.partial(focus_of, model, number, views, needs)
        self._has_phases = needs.has_phases
        terms = getattr(self.bath, "terms", None) if getattr(self.bath, "eta", None) != 0 else None
        self.is_free, self.has_poles = isinstance(terms, LeftOut), False
        self.plain, self.misfit = functools.cache(self._plain), functools.cache(self._misfit)
        self._poles = functools.cache(self._with_poles)
        self.first: int | None = terms
        if self.is_free:
            self.first = self._first_poles(allowed, _MOST_POLES_OF_A_RATE if needs.is_activated else _MOST_POLES)
            self.has_poles = self.first is not None
            self.first = self.first if self.has_poles else self._first_modes(allowed)

    @functools.cached_property
    def _target(self) -> Target:
        return Target(self.bath, self._hbar, self._focus())

    @functools.cached_property
    def _fits(self) -> ShortFits:
        bath, hbar, focus = self.bath, self._hbar, self._target.focus
        return bath.remembered(("fits", hbar, focus.key), lambda: ShortFits(bath, hbar, focus))

    def _first_poles(self, allowed: float, most: int) -> int | None:
        bath = self.bath
        if not isinstance(bath, RationalBath) or bath.beta == math.inf:
            return None
        return next((count for count in range(most + 1) if self._poles(count)[0] <= allowed), None)

    def _with_poles(self, terms: int) -> tuple[float, Expansion]:
        """The textbook's, or one Padé approximant throughout, whichever is closer, after its misfit."""
        bath = self.bath
        assert isinstance(bath, RationalBath)
        both = [(terms, self._hbar, is_consistent) for is_consistent in (False, True)]
        found = (bath.remembered(each, functools.partial(bath.with_poles, *each)) for each in both)
        return min(((self._measure(each), each) for each in found), key=lambda pair: pair[0])

    @functools.cached_property
    def _whole(self) -> tuple[Expansion, float]:
        """A long expansion, and its own error at the lines."""
        lines = self._target.focus.lines
        whole = self.bath.whole(self._hbar, min(1 / self._target.focus.horizon, lines.frequencies.min()))
        return whole, float(lines.errors(whole.spectrum, self.view.exact).max())

    def _measure(self, expansion: Expansion) -> float:
        """The misfit, with the error of each line's Lamb shift against its width where that shows."""
        deadline.require_time_to_plan()
        lines, misfit = self._target.focus.lines, self._target.misfit(expansion)
        if not (self._has_phases and len(lines.frequencies)):
            return misfit
        whole, doubt = self._whole
        up, down = np.split((expansion.transform(lines.both_ways) - whole.transform(lines.both_ways)).imag, 2)
        widths = np.sum(np.split(lines.scales(self.view.exact), 2), axis=0) / 2
        return max(misfit, float((np.abs(down - up) / widths).max()) - _DOUBT_OF_THE_WHOLE * doubt)

    def _first_modes(self, allowed: float) -> int:
        count = 1
        while self.misfit(count) > allowed and count < _MOST_TERMS:
            count += 1 + count // 8
        return count

    def _plain(self, terms: int | None) -> Expansion:
        bath, hbar = self.bath, self._hbar
        if terms is None:
            return bath.expand(hbar)
        if not self.is_free:
            bath = bath if terms == self.first else bath.with_terms(terms)
            return bath.fitted_at(self.view.lines(), hbar).expand(hbar)
        return self._poles(terms)[1] if self.has_poles else self._fits(terms)

    def _misfit(self, terms: int | None) -> float:
        if terms is None:
            return 0.0
        return self._poles(terms)[0] if self.has_poles else self._measure(self.plain(terms))

    def after(self, terms: int) -> int:
        """The next count that is clearly better, or else the best within half as many again."""
        counts = range(min(terms + max(1, terms // 4), _MOST_TERMS), min(terms + 2 + terms // 2, _MOST_TERMS) + 1)
        better = (count for count in counts if self.misfit(count) <= self.misfit(terms) / _FALL)
        return next(better, None) or min(counts, key=self.misfit, default=terms)

    def expansion(self, terms: int | None, is_grown: bool) -> Expansion:
        """A hierarchy that `is_grown` by the search is widened and closed; a cut by hand stays what it is."""
        expansion = self.plain(terms)
        if self._is_balanced:
            expansion = apart_from_oscillations(expansion, balanced)
        expansion = dataclasses.replace(expansion, is_chosen=True)
        return closed(widened(expansion, self._variance, self._hbar)) if is_grown else expansion

    @functools.cached_property
    def _is_balanced(self) -> bool:
        """Decided once, so that the modes of all counts are of one kind."""
        plain = self.plain(self.first)
        return apart_from_oscillations(plain, balanced_if_it_pays).rates.tolist() != plain.rates.tolist()

    @functools.cached_property
    def _variance(self) -> float:
        """The modes are pushed no further than V varies, so a weak bath gets no widening."""
        expansion, view = self.plain(self.first), self.view
        # Round a ring, widening was measured to need twice the auxiliaries and not half.
        if not len(expansion) or view.goes_round:
            return 0.0
        noise = view.spread * math.sqrt(abs(expansion.weights @ expansion.amplitudes.real))
        if view.motion < _NEARLY_CONSERVED * noise:
            return 0.0
        own, pushed = own_variance(expansion, self._hbar), (view.spread * self._hbar) ** 2 / 2
        return min(_WIDENING * own, pushed) if pushed > _HARDLY_PUSHED * own else 0.0


class Rung(NamedTuple):
    """The terms and the expansion of every bath, the leads last."""

    counts: Counts
    expansions: tuple[AnyExpansion, ...]


class Terms:
    """The expansions of all baths of a model, as a ladder. Rung 0 is the first guess, and −1 has a term less."""

    def __init__(self, model: Model[Bath], needs: Needs, accuracy: float) -> None:
        accuracy *= _SHARE_OF_A_RATE if needs.sides else 1
        allowed = min(accuracy, _LARGEST_FIRST_MISFIT)
        model = at_full_strength(model, needs.moments)
        self.views = views_of(model, needs.moments)
        self._baths = [
            BathExpansions(model, number, self.views, needs, allowed) for number in range(len(model.couplings))
        ]
        seen = while_coupled(model, needs.moments, [contact.timed for contact in model.contacts])
        self.additions = [Additions(contact, *seen.low_levels) for contact in model.contacts]
        self._leads = LeadExpansions(seen, needs.of_leads, needs.time_of_the_leads)
        first = [bath.first for bath in self._baths]
        if needs.sides and not model.contacts:
            first = self._lengthened_for_a_rate(model, needs, accuracy, first)
        first += self._leads.first_terms(_SHARE_OF_THE_LEADS * allowed) if model.contacts else []
        is_free = [bath.is_free for bath in self._baths] + [isinstance(c.bath.terms, LeftOut) for c in model.contacts]
        self.free = [k for k, count in enumerate(first) if count is not None and is_free[k]]
        self.given = [k for k, count in enumerate(first) if count is not None and not is_free[k]]
        fewer = [max(count - 1, 1) if count and k in self.free else count for k, count in enumerate(first)]
        self._counts: dict[int, Counts] = {-1: tuple(fewer), 0: tuple(first)}
        self.rung = functools.cache(self._rung)
        self._expansion = functools.cache(BathExpansions.expansion)

    def _lengthened_for_a_rate(
        self, model: Model[Bath], needs: Needs, accuracy: float, counts: list[int | None]
    ) -> list[int | None]:
        """A cold rate hangs on upward rates that are far too small to show in S(ω), but that the golden rule shows."""
        # Of two sides, each shows what the other does.
        sides = [restricted(side, model.frame) for side in needs.sides[: 1 if len(needs.sides) == 2 else None]]
        for _ in range(_MOST_LENGTHENINGS if any(bath.has_poles for bath in self._baths) else 0):
            pairs = list(zip(self._baths, counts, strict=True))
            expansions = [bath.plain(count) for bath, count in pairs]
            if all(expansion_error(model, expansions, side) <= accuracy for side in sides):
                break
            counts = [(count or 0) + 1 if bath.has_poles else count for bath, count in pairs]
        return counts

    def _misfits(self, counts: Counts) -> tuple[list[float], float]:
        """Of each bosonic bath, and of the leads together."""
        of_leads = counts[len(self._baths) :]
        bosonic = [bath.misfit(count) for bath, count in zip(self._baths, counts, strict=False)]
        return bosonic, self._leads.misfit(self._leads.expansions(of_leads)) if of_leads else 0.0

    def _after(self, counts: Counts) -> Counts:
        """Every bath is raised, since the answer may hang on one far more than its misfit says."""
        raised, of_leads = list(counts), self._misfits(counts)[1]
        leads = [k for k in self.free if k >= len(self._baths)]
        for k in (k for k in self.free if k not in leads):
            raised[k] = self._baths[k].after(counts[k] or 0)
        for _ in range(2 + max(counts[k] or 0 for k in leads) // 2 if leads else 0):
            raised = [min((count or 0) + 1, _MOST_TERMS) if k in leads else count for k, count in enumerate(raised)]
            if self._misfits(tuple(raised))[1] <= of_leads / _FALL:
                break
        return tuple(raised)

    def _rung(self, number: int, beyond_the_given: int, is_grown: bool) -> Rung:
        for higher in range(max(self._counts) + 1, number + 1):
            self._counts[higher] = self._after(self._counts[higher - 1])
        more = _MORE_THAN_GIVEN * beyond_the_given
        counts = tuple((n or 0) + more if k in self.given else n for k, n in enumerate(self._counts[number]))
        bosonic = [self._expansion(bath, count, is_grown) for bath, count in zip(self._baths, counts, strict=False)]
        leads = self._leads.expansions(counts[len(bosonic) :]) if self.additions else []
        return Rung(counts, (*bosonic, *leads))

    def misfit(self, counts: Counts, among: list[int]) -> float:
        """Of these baths."""
        bosonic, of_leads = self._misfits(counts)
        return sum(bosonic[k] for k in among if k < len(bosonic)) + of_leads * any(k >= len(bosonic) for k in among)

    def warn_if_poor(self, rung: Rung) -> None:
        for view, expansion, terms in zip([*self.views, *self.additions], rung.expansions, rung.counts, strict=True):
            deadline.require_time_to_plan()
            view.warn_if_poor(expansion, terms)  # type: ignore[attr-defined]
