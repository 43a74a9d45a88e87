"""The misfit of a system's leads: that of its stand-in, with allowances where the stand-in only resembles it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from liouv.bath.leads.answers import Answers
from liouv.bath.leads.baths import FermionBath
from liouv.bath.leads.expansion import FermionExpansion
from liouv.bath.leads.focus import line_distances
from liouv.bath.leads.spectrum import LeadSpectrum
from liouv.bath.leads.stand_in import StandIn

# In focusing, Γ(E) is kept above this share of its peak, since a fit gives even a bound state about such a width.
_FLOOR = 1e-3
# Bound states are damped by this share of the level width, since the true system need not have those of the stand-in.
_DAMPING = 0.25
# A level may be bound if the bands end within so many level widths of it, which is as far as they push it.
_NEAR_AN_EDGE = 2
# Lines at μ get this share of the level width, since a much narrower Kondo peak needs too deep a hierarchy.
_KONDO_WIDTH = 0.25
# A lead's error at μ counts by this share, which gives the order of the true error for Anderson dots.
_SHARE_AT_MU = 0.25


class Judge:
    """The stand-in `is_exact` if the system is quadratic and has nothing but its leads."""

    def __init__(
        self, stand_in: StandIn, leads: Sequence[LeadSpectrum], wanted: frozenset[str], is_exact: bool, hbar: float
    ) -> None:
        self._leads, self._hbar = leads, hbar
        self._answers = [Answers(stand_in, leads, wanted)] if is_exact else _varied_answers(stand_in, leads, wanted)
        # Interaction gives a system lines at μ that the stand-in lacks, from cotunnelling and from Kondo's effect.
        self._lines_at_mu = {
            k: np.array([complex(lead.bath.mu, max(lead.step.imag, _KONDO_WIDTH * lead.peak, stand_in.blur))])
            for k, lead in enumerate(leads)
            if lead.peak and lead.bath.mu is not None and not is_exact
        }
        self._true_at_mu = {k: leads[k].transforms(line) for k, line in self._lines_at_mu.items()}

    def misfit(self, expansions: Sequence[FermionExpansion]) -> float:
        misfits = [answers.misfit(expansions, self._hbar) for answers in self._answers]
        return max(self._misfit_at_mu(dict(enumerate(expansions))), *misfits)

    def misfit_of_some(self, expansions: Mapping[int, FermionExpansion]) -> float:
        """As `Answers.misfit_of_some`."""
        misfits = [answers.misfit_of_some(expansions, self._hbar) for answers in self._answers]
        return max(self._misfit_at_mu(expansions), *misfits)

    def _misfit_at_mu(self, expansions: Mapping[int, FermionExpansion]) -> float:
        errors = [
            np.abs(expansions[k].transforms(line, self._hbar) - self._true_at_mu[k]).max() / self._leads[k].peak
            for k, line in self._lines_at_mu.items()
            if k in expansions
        ]
        return _SHARE_AT_MU * float(max(errors, default=0))

    @functools.cached_property
    def focus(self) -> Answers:
        """Those by which a fit is weighted."""
        first = self._answers[0]
        if first.stand_in.blur or not any(isinstance(lead.bath, FermionBath) for lead in self._leads):
            return first
        focus = Answers(first.stand_in, self._leads, frozenset(), _FLOOR)
        focus.scales = first.scales
        return focus

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """From each energy of the focus to the nearest line of the system."""
        to_mu = [np.abs(self.focus.energies - line) for line in self._lines_at_mu.values()]
        return np.min([line_distances(self.focus), *to_mu], axis=0)


def _varied_answers(stand_in: StandIn, leads: Sequence[LeadSpectrum], wanted: frozenset[str]) -> list[Answers]:
    """With the levels as they are, and moved by their width both ways, so that no error can vanish by luck."""
    # With interaction a spectrum depends on the occupations, and so on Fermi's function.
    wanted = wanted | {"occupation"} if "spectrum" in wanted else wanted
    width = max(lead.peak for lead in leads)
    around = (stand_in.energies.real + side * _NEAR_AN_EDGE * width for side in (-1, 0, 1))
    widths = [np.sum([lead.widths(energies) for lead in leads], axis=(0, 1)) for energies in around]
    levels = stand_in.energies - 1j * _DAMPING * width * (np.min(widths, axis=0) <= 0)
    moved = (dataclasses.replace(stand_in, energies=levels + side * width) for side in (0, -1, 1))
    found = [Answers(each, leads, wanted) for each in moved]
    # Nor is a current measured against a zero of the stand-in's, which the system need not have.
    for answers in found:
        answers.scales = {name: max(other.scales.get(name, 0) for other in found) for name in answers.scales}
    return found
