"""A grid of frequencies that resolves a spectral density, sharp lines included.

It is adaptive Gauss-Legendre quadrature: the axis is cut into octaves, and a panel is halved until one polynomial
describes the function on it. A line without tails can hide between the nodes, so each polynomial must also pass through
the values of a much finer scan.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from liouv.bath.numerics.panels import Function, GaussRule, Panels

# With this many nodes, a polynomial follows a power of ω over an octave to about 1e-11.
NODES = 16
# A panel may be this many times as long as its middle is far from a pole, as an octave is from zero.
_LONGEST = 0.7
# The grid starts at this share of the band's lower end, where even the longest run sees only a constant force.
_BELOW = 1e-9
# The grid ends this many times above the band, where what remains of a spectral density is a plain power of ω.
_ABOVE = 1e4
# Lines are looked for this many times beyond either end of the band.
_SCANNED = 100
# The scan has this relative spacing, so it comes within three widths of a line whose width is 1e-4 of its position.
_SPACING = 6e-4
# A panel may be off by this share of the whole integral, so that hundreds of them together keep nine digits.
_TOLERANCE = 1e-11
# A table has a corner at every entry and never meets the tolerance, so halving stops at about this many panels.
_MOST_PANELS = 400
# Only panels whose error has this share of the largest are halved, so that the limit is spent where it helps.
_AMONG_THE_WORST = 0.03


class FrequencyGrid(Panels):
    """Panels of positive frequencies, of an order so high that Filon's method keeps nine digits on them."""

    rule = GaussRule(NODES)
    longest = _LONGEST

    def sample(self, function: Function) -> np.ndarray:
        """As [panel, node]."""
        return self.by_panel(_quietly(function, self.nodes))

    def frequencies(self, low: float, high: float, most: int) -> np.ndarray:
        """No more than `most` of the nodes in that range, which are as much denser at a line as the panels are."""
        nodes = self.nodes
        nodes = nodes[(low <= nodes) & (nodes <= high)]
        return nodes[:: max(math.ceil(len(nodes) / most), 1)]


def octaves_around(low: float, high: float) -> FrequencyGrid:
    """From far below a band to far above it."""
    return _octaves(_BELOW * low, _ABOVE * high)


def resolving_panels(
    profile: Function, low: float, high: float, hints: np.ndarray, is_confined: bool = False
) -> FrequencyGrid:
    """For a bath with the band from `low` to `high`. The scan includes the `hints`, such as the entries of a table.

    A grid that `is_confined` starts with the band, and ends within two octaves above it.
    """
    grid = _octaves(low, max(2 * high, 4 * low)) if is_confined else octaves_around(low, high)
    scan = np.union1d(low / _SCANNED * np.exp(np.arange(0, math.log(_SCANNED**2 * high / low), _SPACING)), hints)
    scan = scan[(grid.edges[0] < scan) & (scan < grid.edges[-1])]
    scanned = _quietly(profile, scan)
    areas, errors = _measured(grid, np.arange(len(grid.middles)), profile, scan, scanned)
    while len(errors) < _MOST_PANELS:
        is_poor = errors > max(_TOLERANCE * areas.sum(), _AMONG_THE_WORST * errors.max())
        if not is_poor.any():
            break
        grid = FrequencyGrid(np.sort(np.append(grid.edges, grid.middles[is_poor])))
        areas, errors, is_new = (np.repeat(each, 1 + is_poor) for each in (areas, errors, is_poor))
        areas[is_new], errors[is_new] = _measured(grid, np.flatnonzero(is_new), profile, scan, scanned)
    return grid


def _octaves(start: float, end: float) -> FrequencyGrid:
    return FrequencyGrid(start * 2.0 ** np.arange(math.ceil(math.log2(end / start)) + 1))


def _quietly(function: Function, frequencies: np.ndarray) -> np.ndarray:
    """A formula may overflow on its way to a zero far from the peak."""
    with np.errstate(all="ignore"):
        return function(frequencies)


def _measured(
    grid: FrequencyGrid, chosen: np.ndarray, profile: Function, scan: np.ndarray, scanned: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The area under each chosen panel, and a bound on its error from the last coefficients and from the scan."""
    middles, halves = grid.middles[chosen], grid.halves[chosen]
    values = grid.by_panel(_quietly(profile, grid.by_panel(grid.nodes)[chosen].ravel()))
    series = values @ grid.rule.to_series
    errors = np.abs(series[:, -2:]).max(axis=1)
    owners = np.searchsorted(grid.edges[chosen], scan, side="right") - 1
    is_inside = (owners >= 0) & (scan < grid.edges[chosen + 1][owners])
    owners = owners[is_inside]
    places = (scan[is_inside] - middles[owners]) / halves[owners]
    misses = np.abs(legendre.legval(places, series.T[:, owners], tensor=False) - scanned[is_inside])
    np.maximum.at(errors, owners, misses)
    return np.abs(values) @ grid.rule.weights * halves, errors * halves
