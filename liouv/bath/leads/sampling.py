"""The search for a lead's band, and the energies at which a fit by hand samples it."""

from collections.abc import Iterator

import numpy as np

from liouv.bath.numerics.panels import Function
from liouv.support.errors import InputError

# The band is first looked for within this many decades of 1, where a formula is less likely to overflow.
_NEAR_DECADES = 6
# Any system of units puts it within this many.
_DECADES = 30
# So many points in each decade find a band that is up to about thirty of its widths from where they crowd.
_POINTS_A_DECADE = 200
# If they find none, so many find one that is ten thousand of its widths away.
_POINTS_OF_A_CLOSE_LOOK = 20_000
# The band's body ends at this share of the peak. Beyond it, fewer points do.
BODY = 0.05
# Its tails end at this share of the peak, below which a fit does not follow them.
_TAILS = 2e-3
# Fermi's step is resolved to no less than this share of the peak width, since a level's own width blurs it.
_FINEST = 0.02
# So many points on the body, and on each side of the step, are several for each term of the longest useful fit.
_FITTED_POINTS = 120


def _scan(width: Function, centre: float, decades: int, points_a_decade: int) -> tuple[np.ndarray, np.ndarray]:
    half = np.logspace(-decades, decades, 2 * decades * points_a_decade)
    scan = centre + np.r_[-half[::-1], half]
    with np.errstate(all="ignore"):
        return scan, width(scan)


def _centres(width: Function, mu: float, hint: float) -> Iterator[float]:
    """The energies around which a band is looked for, in turn."""
    yield mu
    yield hint
    scan, values = _scan(width, mu, _NEAR_DECADES, _POINTS_OF_A_CLOSE_LOOK)
    yield float(scan[values.argmax()])


def sampled_energies(width: Function, beta: float, mu: float, hint: float) -> np.ndarray:
    """Even over the body of the band, and ever closer toward μ. A band far from μ may be near the `hint`."""
    for centre in _centres(width, mu, hint):
        for decades in (_NEAR_DECADES, _DECADES):
            scan, values = _scan(width, centre, decades, _POINTS_A_DECADE)
            body, tails = (scan[values > share * values.max()] for share in (BODY, _TAILS))
            if len(np.unique(body)) > 2 and scan[0] < tails[0] and tails[-1] < scan[-1]:
                finest = min(max(1 / beta, _FINEST * values.max()), np.ptp(body) / 10) / 3
                sides = np.geomspace(finest, 2 * np.abs(tails - mu).max() + finest, _FITTED_POINTS)
                return np.unique(np.r_[mu - sides, mu + sides, np.linspace(body[0], body[-1], _FITTED_POINTS)])
    raise InputError("the level width must have a peak and fall off on both sides; give it a band, as a Lorentzian has")
