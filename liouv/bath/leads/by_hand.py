"""Exponentials for the filled and the empty part of a level width, with the same rates for both.

This is the fit for a number of terms that is given by hand. It knows nothing of the system. Its rates start from the
poles of Y. Nakatsukasa, O. Sète and L. N. Trefethen, The AAA algorithm for rational approximation, 2018.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import scipy

from liouv.bath.leads.expansion import FermionExpansion
from liouv.support.errors import InputError

# The band is looked for within so many decades of μ: first near 1, where formulas are safe, and then in any units.
_DECADES = (6, 30)
# So many points in each decade find a band that is up to about thirty of its widths from where they crowd.
_POINTS_A_DECADE = 200
# If they find none, so many find one that is ten thousand of its widths away.
_POINTS_OF_A_CLOSE_LOOK = 20_000
# The band's body ends at this share of the peak. Beyond it, fewer points do.
_BODY = 0.05
# Its tails end at this share of the peak, below which a fit does not follow them.
_TAILS = 2e-3
# Of the peak width. Fermi's step is resolved this finely even at zero temperature, which a level's own width blurs.
_FINEST = 0.02
# So many points on the body, and on each side of the step, are several for each term of the longest useful fit.
_POINTS = 120
# The size of a term costs this much beside the misfit, which is enough to keep large terms from cancelling.
_COST_OF_SIZE = 1e-4
# After so many steps the fit gains little.
_MOST_STEPS = 40
# A rate may move by this many e-folds, which keeps it finite.
_FURTHEST_MOVE = 5

Width = Callable[[np.ndarray], np.ndarray]


def _scan(width: Width, centre: float, decades: int, points_a_decade: int) -> tuple[np.ndarray, np.ndarray]:
    half = np.logspace(-decades, decades, 2 * decades * points_a_decade)
    scan = centre + np.r_[-half[::-1], half]
    with np.errstate(all="ignore"):
        return scan, width(scan)


def _centres(width: Width, mu: float, hint: float) -> Iterator[float]:
    """The energies around which a band is looked for, in turn."""
    yield mu
    yield hint
    scan, values = _scan(width, mu, _DECADES[0], _POINTS_OF_A_CLOSE_LOOK)
    yield float(scan[values.argmax()])


def sampled_energies(width: Width, beta: float, mu: float, hint: float) -> np.ndarray:
    """Even over the body of the band, and ever closer toward μ. A band far from μ may be near the `hint`."""
    for centre in _centres(width, mu, hint):
        for decades in _DECADES:
            scan, values = _scan(width, centre, decades, _POINTS_A_DECADE)
            body, tails = (scan[values > share * values.max()] for share in (_BODY, _TAILS))
            if len(np.unique(body)) > 2 and scan[0] < tails[0] and tails[-1] < scan[-1]:
                finest = min(max(1 / beta, _FINEST * values.max()), np.ptp(body) / 10) / 3
                sides = np.geomspace(finest, 2 * np.abs(tails - mu).max() + finest, _POINTS)
                return np.unique(np.r_[mu - sides, mu + sides, np.linspace(body[0], body[-1], _POINTS)])
    raise InputError("the level width must have a peak and fall off on both sides; give it a band, as a Lorentzian has")


def _guessed_rates(energies: np.ndarray, widths: np.ndarray, terms: int) -> np.ndarray:
    """The poles of a rational function through a sum that holds both the band and the step."""
    with warnings.catch_warnings():
        # It is cut short on purpose.
        warnings.simplefilter("ignore", RuntimeWarning)
        poles = scipy.interpolate.AAA(energies, widths[0] + widths[1] / 3, rtol=1e-9, max_terms=2 * terms + 1).poles()
    rates = 1j * poles[poles.imag < -np.abs(energies).min() / 10]
    # Poles on the real axis are of no use. Their places are taken by a ladder at the step.
    ladder = np.geomspace(np.abs(energies).min(), 1, max(terms - len(rates), 0) + 2)[1:-1]
    return np.append(rates[:terms], ladder)


def fitted_expansion(energies: np.ndarray, widths: np.ndarray, mu: float, terms: int) -> FermionExpansion:
    """By least squares on `widths` = (Γ·f, Γ·(1 − f)). The rates are energies."""
    peak = widths.max()
    unit = np.abs(energies - mu)[widths.sum(axis=0) > _BODY * peak].max()
    points, targets = (energies - mu) / unit, widths.T / peak
    first = _guessed_rates(points, targets.T, terms)
    penalty = _COST_OF_SIZE * np.eye(2 * terms)

    def solved(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rates = first.real * np.exp(steps[:terms]) + 1j * (first.imag + first.real * steps[terms:])
        shapes = rates.real / (rates - 1j * points[:, None])
        # Large terms that cancel would need more auxiliaries, so they cost a little.
        matrix = np.vstack([np.hstack([shapes.real, -shapes.imag]), penalty])
        wanted = np.vstack([targets, np.zeros((2 * terms, 2))])
        sizes = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
        return rates, (sizes[:terms] + 1j * sizes[terms:]).T, (matrix @ sizes - wanted).ravel()

    limits = -_FURTHEST_MOVE, _FURTHEST_MOVE
    best = scipy.optimize.least_squares(
        lambda steps: solved(steps)[2], np.zeros(2 * terms), bounds=limits, max_nfev=_MOST_STEPS
    )
    rates, sizes, _ = solved(best.x)
    order = np.argsort(rates.real)
    filled, empty = (sizes * rates.real * unit * peak / 2)[:, order]
    return FermionExpansion(unit * rates[order] + 1j * mu, filled.conj(), empty)
