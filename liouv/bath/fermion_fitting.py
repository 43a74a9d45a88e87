"""Exponentials for the filled and the empty part of a level width, with the same rates for both."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy

from liouv.bath.fermion_expansion import FermionExpansion
from liouv.support.errors import InputError

# The band is looked for within so many decades of μ, first near 1 and then in any units, on so many points in each.
_DECADES, _POINTS_A_DECADE = (6, 30), 200
# Of the peak: where the band's body ends, and where its tails do.
_BODY, _TAILS = 0.05, 2e-3
# Of the peak width. Fermi's step is resolved this finely even at zero temperature, which a level's own width blurs.
_FINEST = 0.02
# On the body, and on each side of the step.
_POINTS = 120
# What the size of a term costs beside the misfit; and the steps after which the fit gains little.
_COST_OF_SIZE, _MOST_STEPS = 1e-4, 40
# A rate may move by this many e-folds.
_FURTHEST_MOVE = 5


def sampled_energies(width: Callable[[np.ndarray], np.ndarray], beta: float, mu: float) -> np.ndarray:
    """Even over the body of the band, and ever closer toward μ."""
    for decades in _DECADES:
        half = np.logspace(-decades, decades, 2 * decades * _POINTS_A_DECADE)
        scan = mu + np.r_[-half[::-1], half]
        with np.errstate(all="ignore"):
            values = width(scan)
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
