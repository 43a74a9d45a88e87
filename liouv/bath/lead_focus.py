"""The fit of leads that are alike, weighted by how much a stand-in's answers depend on each energy.

An answer is an integral of the leads' widths against functions that are smooth over the distance to the nearest line of
the system. So it is the widths smoothed over that distance, which are their transforms above the real axis, that must
be right. Fermi's step and a band's edge then take few terms unless a line lies near them.

Leads that are alike share their rates, and all but the first are fitted as their difference from the first. The error
of a small current is then in proportion to the bias, and not to the gross flow.
"""

from collections.abc import Sequence

import numpy as np

from liouv.bath.fermion_expansion import FermionExpansion
from liouv.bath.focused_fit import FocusedFit, Target
from liouv.bath.lead_misfit import Answers
from liouv.bath.lead_spectrum import LeadSpectrum

# The widths are smoothed over this share of the distance to the nearest line, which leaves the answers as they are.
_SMOOTHING = 0.5
# They are also fitted with this share of that smoothing, so that they cannot swing freely on the axis itself.
_CLOSER = 0.1
# That second fit has this weight. More would spend terms on sharp features that the answers do not feel.
_WEIGHT_CLOSER = 0.05
# Fitted points lie this many of their heights apart. A transform has no finer detail at that height.
_SPACING = 0.7
# Derivatives are differences over this share of the natural scale, which keeps about six digits.
_STEP = 1e-6
# Leads are alike if their smoothed widths, each over its peak, differ by less than this.
_ALIKE = 0.2
# A difference between leads below this share of their peak is round-off.
_SAME = 1e-14
# A new rate is tried at so many places, from which it then moves freely.
_CANDIDATES = 40


def line_distances(answers: Answers) -> np.ndarray:
    """From each energy to the nearest pole of G, as |G|/|dG/dE| at a fixed self-energy."""
    steps = _STEP * answers.weights + np.spacing(np.abs(answers.energies))
    moved = answers.stand_in.waves(answers.energies + 1j * steps, answers.transforms)
    sizes, changes = (np.linalg.norm(each, axis=(1, 2)) for each in (answers.waves, moved - answers.waves))
    return _cones(answers.energies, steps * sizes / np.maximum(changes, np.finfo(float).eps * sizes))


def _cones(energies: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The least of height + distance over all energies, since a distance cannot grow faster than that."""
    from_below = np.minimum.accumulate(heights - energies) + energies
    from_above = np.minimum.accumulate((heights + energies)[::-1])[::-1] - energies
    return np.maximum(np.minimum(from_below, from_above), heights.min())


def are_alike(first: LeadSpectrum, second: LeadSpectrum, energies: np.ndarray, distances: np.ndarray) -> bool:
    if first is second:
        return True
    features = np.array([first.step.real, second.step.real, first.centre, second.centre])
    points = features + 1j * _SMOOTHING * np.minimum(np.interp(features, energies, distances), first.breadth)
    return bool(np.abs(first.transforms(points) / first.peak - second.transforms(points) / second.peak).max() < _ALIKE)


class FocusedLeads:
    """The fits of the `members`, which are numbers among all `leads`. `distances` are those of `line_distances`."""

    def __init__(
        self, answers: Answers, leads: Sequence[LeadSpectrum], members: Sequence[int], distances: np.ndarray
    ) -> None:
        self._answers, self._leads, self._members, self._distances = answers, leads, members, distances
        first = leads[members[0]]
        # The whole width is fitted, and the smaller of its two parts, whose small values are what counts.
        at_lines = (np.abs(answers.waves) ** 2).sum(axis=(1, 2)) * answers.weights
        self._part = int(np.argmin(answers.transforms[members[0]].real @ at_lines))
        self._heights = _SMOOTHING * distances
        self._bins = [self._binned(self._heights), self._binned(self._heights, _CLOSER)]
        self._points = np.concatenate([points for _, points in self._bins])

        base = self._shape(first)
        targets, self._differences = self._targets(base, members), dict[int, int]()
        known = [base]
        for member in members[1:]:
            shape = self._shape(leads[member])
            place = next((k for k, other in enumerate(known) if np.abs(shape - other).max() < _SAME), len(known))
            if place == len(known):
                known.append(shape)
                targets += self._targets(shape - base, [member])
            self._differences[member] = place
        self._fit = FocusedFit(targets, self._candidates(first))

    def _shape(self, lead: LeadSpectrum) -> np.ndarray:
        transforms = lead.transforms(self._points) / lead.peak
        return np.array([transforms.sum(axis=0), transforms[self._part]])

    def _binned(self, heights: np.ndarray, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The bin of each of the quadrature's nodes, and the complex point that stands for each bin."""
        energies, weights = self._answers.energies, self._answers.weights
        # Closer to the axis, only the lead's own features need closer points.
        spacing = np.maximum(share * heights, np.minimum(heights, self._feature_distances()))
        bins = np.unique(np.floor(np.cumsum(weights / spacing) / _SPACING), return_inverse=True)[1]
        sums = np.bincount(bins, weights)
        return bins, (np.bincount(bins, weights * energies) + 1j * share * np.bincount(bins, weights * heights)) / sums

    def _feature_distances(self) -> np.ndarray:
        """About how far the nearest sharp feature of the members is, which is the length of their own panels."""
        energies, found = self._answers.energies, []
        for lead in (self._leads[member] for member in self._members):
            middles = (lead.edges[1:] + lead.edges[:-1]) / 2
            found.append(np.interp(energies, middles, np.diff(lead.edges)))
        return np.min(found, axis=0)

    def _sensitivities(self, moved: Sequence[int], change: np.ndarray) -> np.ndarray:
        """At each node, the relative change of the answers if the `moved` leads change by `change` times their peak."""
        answers, stand_in = self._answers, self._answers.stand_in
        peaks = np.array([lead.peak * (number in moved) for number, lead in enumerate(self._leads)])
        step = _STEP * np.minimum(self._distances / peaks.max(), 1)
        transforms = answers.transforms + peaks[:, None, None] * change[:, None] * step
        waves, found = stand_in.waves(answers.energies, transforms), np.zeros(len(step))
        for quantity, scale in answers.scales.items():
            changes = stand_in.densities(quantity, answers.energies, transforms, waves) - answers.densities(quantity)
            # A spectrum is not an integral, so each stretch over which it varies counts as a whole answer.
            found += np.abs(changes).max(axis=0) / scale / (self._distances if quantity == "spectrum" else 1)
        return found * answers.weights / step

    def _targets(self, shape: np.ndarray, moved: Sequence[int]) -> list[Target]:
        """For the whole width and for its smaller part."""
        smaller, larger = np.eye(2)[self._part], np.eye(2)[1 - self._part]
        width, shift, part = (self._sensitivities(moved, change) for change in (larger, 1j * larger, smaller - larger))
        height = np.abs(shape).max()
        return [
            Target(self._points, shape[0], np.array([self._weights(width), self._weights(shift)]), height),
            Target(self._points, shape[1], np.array([self._weights(part), np.zeros(len(self._points))]), height),
        ]

    def _weights(self, sensitivities: np.ndarray) -> np.ndarray:
        """By the inequality of Cauchy and Schwarz, (Σ s·δ)² ≤ Σs · Σ s·δ²."""
        far, close = (np.sqrt(sensitivities.sum() * np.bincount(bins, sensitivities)) for bins, _ in self._bins)
        return np.append(far, close * (1 if "spectrum" in self._answers.scales else _WEIGHT_CLOSER))

    def _candidates(self, lead: LeadSpectrum) -> np.ndarray:
        """Rates of every width at Fermi's step and at the band's peak, and narrow ones across the band."""
        points = self._bins[1][1]
        inside = points[lead.transforms(points).real.sum(axis=0) > _WEIGHT_CLOSER * lead.peak]
        inside = inside[:: len(inside) // _CANDIDATES + 1]
        widths = np.geomspace(points.imag.min(), 2 * lead.breadth, _CANDIDATES // 4)
        return np.r_[
            widths + 1j * lead.step.real, widths + 1j * lead.centre, inside.imag / _CLOSER / 2 + 1j * inside.real
        ]

    def expansion(self, member: int, terms: int, hbar: float) -> FermionExpansion:
        rates, sizes = self._fit.with_terms(terms)
        pairs = sizes.reshape(-1, 2, terms)
        place = self._differences.get(member, 0)
        whole, part = (pairs[0] + pairs[place] * bool(place)) * rates.real * self._leads[member].peak / 2
        filled, empty = (whole - part, part) if self._part else (part, whole - part)
        return FermionExpansion(rates / hbar, filled.conj(), empty)
