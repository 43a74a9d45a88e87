"""The fit of leads that are alike, weighted by how much a stand-in's answers depend on each energy.

An answer is an integral of the leads' widths against functions that are smooth over the distance to the nearest line of
the system. So it is the widths smoothed over that distance, which are their transforms above the real axis, that must
be right. Fermi's step and a band's edge then take few terms unless a line lies near them.

Leads that are alike share their rates, and all but the first are fitted as their difference from the first. The error
of a small current is then in proportion to the bias, and not to the gross flow.
"""

from collections.abc import Sequence

import numpy as np

from liouv.bath.leads.answers import Answers
from liouv.bath.leads.expansion import FermionExpansion
from liouv.bath.leads.projection import FocusedFit, Target
from liouv.bath.leads.spectrum import LeadSpectrum
from liouv.bath.numerics.tangent import tangent_step

# The widths are smoothed over this share of the distance to the nearest line, which leaves the answers as they are.
_SMOOTHING = 0.5
# They are also fitted with this share of that smoothing, so that they cannot swing freely on the axis itself.
_CLOSER = 0.1
# That second fit has this weight. More would spend terms on sharp features that the answers do not feel.
_WEIGHT_CLOSER = 0.05
# An error anywhere in the band counts this much even if the answers do not feel it, so that the lead stays a fair one.
_BACKGROUND = 0.03
# This share of a weight is spread around its place. More would spend terms on the edges of bands.
_SPREAD = 0.01
# Fitted points lie this many of their heights apart. A transform has no finer detail at that height.
_SPACING = 0.7
# Derivatives are differences over this share of the natural scale, which keeps about six digits.
_STEP = 1e-6
# Leads are alike if their smoothed widths, each over its peak, differ by less than this.
_ALIKE = 0.2
# A difference between leads below this share of their peak is round-off.
_SAME = 1e-14
# A new rate is tried at so many places in the band. More gain nothing, since it then moves freely.
_PLACES = 40
# At the step and at the peak it is tried with so many widths, which is about two in each decade.
_WIDTHS = 10
# The band is where Γ(E) is above this share of its peak. Its tails need no rates of their own.
_INSIDE = 0.05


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


class _Bins:
    """Neighbouring nodes of the quadrature, about a `spacing` wide, for which one point at their `heights` stands."""

    def __init__(self, answers: Answers, heights: np.ndarray, spacing: np.ndarray) -> None:
        self._energies, self._lengths = answers.energies, answers.weights
        self._numbers = np.unique(np.floor(np.cumsum(self._lengths / spacing) / _SPACING), return_inverse=True)[1]
        self.points = self.centres(self._lengths) + 1j * self._sums(self._lengths * heights) / self._sums(self._lengths)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._numbers, values)

    def centres(self, masses: np.ndarray) -> np.ndarray:
        masses = np.where(self._sums(masses)[self._numbers] > np.finfo(float).eps * masses.max(), masses, self._lengths)
        return self._sums(masses * self._energies) / self._sums(masses)

    def spread(self, masses: np.ndarray) -> np.ndarray:
        """Evenly over the nodes of each bin."""
        return (self._sums(masses) / self._sums(np.ones(len(masses))))[self._numbers]

    def weights(self, squares: np.ndarray) -> np.ndarray:
        return np.sqrt(self._sums(squares))


class FocusedLeads:
    """The fits of the `members`, which are numbers among all `leads`. `distances` are those of `line_distances`."""

    def __init__(
        self, answers: Answers, leads: Sequence[LeadSpectrum], members: Sequence[int], distances: np.ndarray
    ) -> None:
        self._answers, self._leads, self._distances = answers, leads, distances
        first = leads[members[0]]
        energies, heights = answers.energies, _SMOOTHING * distances
        # The whole width is fitted, and the smaller of its two parts, whose small values are what counts.
        at_lines = (np.abs(answers.waves) ** 2).sum(axis=(1, 2)) * answers.weights
        self._part = int(np.argmin(answers.transforms[members[0]].real @ at_lines))
        # Closer to the axis, only the lead's own features need closer points.
        features = np.interp(energies, first.panels.middles, 2 * first.panels.halves)
        self._far = _Bins(answers, heights, heights)
        self._close = _Bins(answers, _CLOSER * heights, np.clip(features, _CLOSER * heights, heights))
        self._points = np.append(self._far.points, self._close.points)
        band = np.abs(first.widths(energies).sum(axis=0)) * answers.weights
        self._background = _BACKGROUND**2 * band / band.sum()
        # The whole width is also fitted on the axis itself, where it is smooth and so costs no terms.
        self._on_axis = np.minimum(first.smoothness(energies) / heights, 1) ** 2

        # Each member's number among the different shapes, of which the first is the base.
        self._places = {members[0]: 0}
        shapes, targets = [self._shape(first, self._points)], self._targets(members, None)
        for member in members[1:]:
            shape = self._shape(leads[member], self._points)
            same = (place for place, other in enumerate(shapes) if np.abs(shape - other).max() < _SAME)
            self._places[member] = next(same, len(shapes))
            if self._places[member] == len(shapes):
                shapes.append(shape)
                targets += self._targets([member], first)
        self._fit = FocusedFit(targets, self._candidates(first))

    def _shape(self, lead: LeadSpectrum, points: np.ndarray) -> np.ndarray:
        """The transforms of the whole width and of its smaller part, over the peak."""
        transforms = lead.transforms(points) if np.iscomplexobj(points) else lead.seen(points, 0.0)
        return np.array([transforms.sum(axis=0), transforms[self._part]]) / lead.peak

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
            shares = answers.is_clear / self._distances if quantity == "spectrum" else 1
            found += shares * np.abs(changes).max(axis=0) / scale
        return found * answers.weights / step

    def _targets(self, moved: Sequence[int], base: LeadSpectrum | None, factor: float = 1.0) -> list[Target]:
        """For the whole width and for the smaller part of the first lead that is `moved`, less factor·`base`."""

        def values(points: np.ndarray) -> np.ndarray:
            return self._shape(self._leads[moved[0]], points) - (factor * self._shape(base, points) if base else 0)

        smaller, larger = np.eye(2)[self._part], np.eye(2)[1 - self._part]
        # By the inequality of Cauchy and Schwarz, (Σ s·δ)² ≤ Σs · Σ s·δ², which gives the squares of the weights.
        sensitivities = (self._sensitivities(moved, change) for change in (larger, 1j * larger, smaller - larger))
        width, shift, part = (each.sum() * each + self._background for each in sensitivities)
        answers = self._answers
        share = self._on_axis * (not answers.stand_in.blur)
        share = np.maximum(share, answers.is_clear * ("spectrum" in answers.scales))
        # A fit widens Fermi's step, so what the answers feel at μ alone, they then feel all around it.
        on_axis = [share * (each + _SPREAD * self._far.spread(each)) for each in (width, shift)]
        axis = self._close.centres(on_axis[0])
        above = values(self._points)
        height = float(np.abs(above).max())
        whole_weights = np.hstack(
            [[self._weights(width), self._weights(shift)], [self._close.weights(each) for each in on_axis]]
        )
        return [
            Target(np.append(self._points, axis), np.append(above[0], values(axis)[0]), whole_weights, height),
            Target(self._points, above[1], np.array([self._weights(part), np.zeros(len(self._points))]), height),
        ]

    def _weights(self, squares: np.ndarray) -> np.ndarray:
        return np.append(self._far.weights(squares), _WEIGHT_CLOSER * self._close.weights(squares))

    def _candidates(self, lead: LeadSpectrum) -> np.ndarray:
        """Rates of every width at Fermi's step and at the band's peak, and narrow ones across the band."""
        points = self._close.points
        inside = points[lead.transforms(points).real.sum(axis=0) > _INSIDE * lead.peak]
        inside = inside[:: len(inside) // _PLACES + 1]
        widths = np.geomspace(points.imag.min(), 2 * lead.breadth, _WIDTHS)
        return np.r_[
            widths + 1j * lead.step.real, widths + 1j * lead.centre, inside.imag / _CLOSER / 2 + 1j * inside.real
        ]

    def expansion(self, member: int, terms: int, hbar: float) -> FermionExpansion:
        rates, sizes = self._fit.with_terms(terms)
        pairs = sizes.reshape(-1, 2, terms)
        place = self._places[member]
        return self._expansion(member, rates, (pairs[0] + pairs[place] * bool(place)) * rates.real, hbar)

    def _expansion(self, member: int, rates: np.ndarray, residues: np.ndarray, hbar: float) -> FermionExpansion:
        whole, part = residues * self._leads[member].peak / 2
        filled, empty = (whole - part, part) if self._part else (part, whole - part)
        return FermionExpansion(rates / hbar, filled.conj(), empty)

    def moved(
        self, member: int, old: FermionExpansion, other: LeadSpectrum, hbar: float
    ) -> tuple[FermionExpansion, float]:
        """Toward a nearby lead, by a step along the fit. Gives the share of the change that it misses too."""
        lead, rates, both = self._leads[member], hbar * old.rates, np.array([old.filled.conj(), old.empty])
        sizes = np.array([both.sum(axis=0), both[self._part]]) * 2 / (lead.peak * rates.real)
        targets, falls = self._targets([member], None), self._targets([member], other, other.peak / lead.peak)

        def rates_and_residues(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            *of_sizes, of_rates = np.tensordot([1, 1j], moves.reshape(2, len(targets) + 1, -1), 1)
            return rates + rates.real * of_rates, (sizes + targets[0].height * np.array(of_sizes)) * rates.real

        def fitted(moves: np.ndarray) -> np.ndarray:
            moved, residues = rates_and_residues(moves)
            pairs = zip(targets, residues / moved.real, strict=True)
            return np.vstack([target.rows(target.shapes(moved) @ own[:, None]) for target, own in pairs])[:, 0]

        columns = []
        for number, (target, own) in enumerate(zip(targets, sizes, strict=True)):
            shapes = target.shapes(rates)
            by_sizes = [target.height * shapes * (number == each) for each in range(len(targets))]
            changes = np.hstack([*by_sizes, -own * shapes**2])
            columns.append(target.rows(np.hstack([changes, 1j * changes])))
        values, fall = (np.vstack([t.rows(t.values[:, None]) for t in each])[:, 0] for each in (targets, falls))
        before = fitted(np.zeros(columns[0].shape[1]))
        moves, missed = tangent_step(np.vstack(columns), lambda m: fitted(m) - before, -fall, values, before - values)
        return self._expansion(member, *rates_and_residues(moves), hbar), missed
