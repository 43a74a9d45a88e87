"""Exponentials for the filled and the empty part of a level width, with the same rates for both.

This is the fit for a number of terms that is given by hand. It knows nothing of the system. Its rates start from the
poles that AAA finds. Checkpoints hold its results to 1e-11, so its least squares must keep their arithmetic.
"""

import numpy as np
import scipy

from liouv.bath.leads.expansion import FermionExpansion
from liouv.bath.leads.sampling import BODY
from liouv.bath.numerics.aaa import aaa_poles

# AAA stops at this relative error, far below that of any fit with a useful number of terms.
_AAA_TOLERANCE = 1e-9
# The size of a term costs this much beside the misfit, which is enough to keep large terms from cancelling.
_COST_OF_SIZE = 1e-4
# After so many steps the fit gains little.
_MOST_STEPS = 40
# A rate may move by this many e-folds, which keeps it finite.
_FURTHEST_MOVE = 5


def _guessed_rates(energies: np.ndarray, widths: np.ndarray, terms: int) -> np.ndarray:
    """The poles of a rational function through a sum that holds both the band and the step."""
    poles = aaa_poles(energies, widths[0] + widths[1] / 3, _AAA_TOLERANCE, 2 * terms + 1)
    rates = 1j * poles[poles.imag < -np.abs(energies).min() / 10]
    # Poles on the real axis are of no use. Their places are taken by a ladder at the step.
    ladder = np.geomspace(np.abs(energies).min(), 1, max(terms - len(rates), 0) + 2)[1:-1]
    return np.append(rates[:terms], ladder)


def fitted_expansion(energies: np.ndarray, widths: np.ndarray, mu: float, terms: int) -> FermionExpansion:
    """By least squares on `widths` = (Γ·f, Γ·(1 − f)). The rates are energies."""
    peak = widths.max()
    unit = np.abs(energies - mu)[widths.sum(axis=0) > BODY * peak].max()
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
