"""A grid of frequencies that resolves a spectral density, sharp lines included.

It is adaptive Gauss-Legendre quadrature: the axis is cut into octaves, and a panel is halved until one polynomial
describes the function on it. A line without tails can hide between the nodes, so each polynomial must also pass through
the values of a much finer scan.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

# With this many nodes, a polynomial follows a power of ω over an octave to about 1e-11.
NODES = 16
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

_POINTS = legendre.leggauss(NODES)[0]
_WEIGHTS = legendre.leggauss(NODES)[1]
_TO_LEGENDRE = _WEIGHTS[:, None] * legendre.legvander(_POINTS, NODES - 1) * (np.arange(NODES) + 0.5)

Profile = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Panels:
    """Intervals of positive frequencies, in ascending order. Arrays of values have the shape [panel, node]."""

    lows: np.ndarray
    highs: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return (self.highs + self.lows) / 2

    @property
    def radii(self) -> np.ndarray:
        return (self.highs - self.lows) / 2

    @property
    def nodes(self) -> np.ndarray:
        return self.centres[:, None] + self.radii[:, None] * _POINTS

    @property
    def weights(self) -> np.ndarray:
        return self.radii[:, None] * _WEIGHTS

    def sample(self, function: Profile) -> np.ndarray:
        # A formula may overflow on its way to a zero far from the peak.
        with np.errstate(all="ignore"):
            return function(self.nodes.ravel()).reshape(-1, NODES)

    def subdivided(self, parts: int) -> np.ndarray:
        """The edges, with each panel cut into so many equal parts."""
        return np.append(np.linspace(self.lows, self.highs, parts, endpoint=False).T, self.highs[-1])

    def frequencies(self, low: float, high: float, most: int) -> np.ndarray:
        """No more than `most` of the nodes in that range, which are as much denser at a line as the panels are."""
        nodes = self.nodes.ravel()
        nodes = nodes[(low <= nodes) & (nodes <= high)]
        return nodes[:: max(math.ceil(len(nodes) / most), 1)]


def legendre_series(values: np.ndarray) -> np.ndarray:
    """The coefficients of the polynomial through the values on each panel."""
    return values @ _TO_LEGENDRE


def resolving_panels(profile: Profile, low: float, high: float, hints: np.ndarray, is_confined: bool = False) -> Panels:
    """For a bath with the band from `low` to `high`. The scan includes the `hints`, such as the entries of a table.

    A grid that `is_confined` starts with the band, and ends within two octaves above it.
    """
    start, end = (low, max(2 * high, 4 * low)) if is_confined else (_BELOW * low, _ABOVE * high)
    edges = start * 2.0 ** np.arange(math.ceil(math.log2(end / start)) + 1)
    scan = np.union1d(low / _SCANNED * np.exp(np.arange(0, math.log(_SCANNED**2 * high / low), _SPACING)), hints)
    scan = scan[(edges[0] < scan) & (scan < edges[-1])]
    with np.errstate(all="ignore"):
        scanned = profile(scan)
    lows, highs = edges[:-1], edges[1:]
    areas, errors = _measured(Panels(lows, highs), profile, scan, scanned)
    while len(lows) < _MOST_PANELS:
        is_poor = errors > max(_TOLERANCE * areas.sum(), _AMONG_THE_WORST * errors.max())
        if not is_poor.any():
            break
        middles = (lows + highs)[is_poor] / 2
        halves = Panels(np.sort(np.append(lows[is_poor], middles)), np.sort(np.append(middles, highs[is_poor])))
        added = halves.lows, halves.highs, *_measured(halves, profile, scan, scanned)
        lows, highs, areas, errors = (
            np.append(old[~is_poor], new) for old, new in zip((lows, highs, areas, errors), added, strict=True)
        )
    return Panels(np.sort(lows), np.sort(highs))


def _measured(panels: Panels, profile: Profile, scan: np.ndarray, scanned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The area under each panel, and a bound on its error from the last coefficients and from the scan."""
    values = panels.sample(profile)
    series = legendre_series(values)
    errors = np.abs(series[:, -2:]).max(axis=1)
    owners = np.searchsorted(panels.lows, scan, side="right") - 1
    is_inside = (owners >= 0) & (scan < panels.highs[owners])
    owners = owners[is_inside]
    places = (scan[is_inside] - panels.centres[owners]) / panels.radii[owners]
    misses = np.abs(legendre.legval(places, series.T[:, owners], tensor=False) - scanned[is_inside])
    np.maximum.at(errors, owners, misses)
    return (np.abs(values) * panels.weights).sum(axis=1), errors * panels.radii
