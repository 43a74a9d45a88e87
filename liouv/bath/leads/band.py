"""Panels that resolve a level width which is known only by its values: its edges, its narrow peaks and its tails."""

import numpy as np
import scipy

from liouv.bath.leads.grid import EnergyGrid
from liouv.bath.numerics.panels import Function

# A band is followed to so many of its widths, where a Lorentzian has fallen to 1e-10 of its peak.
_REACH = 1e5
# The body of the band is searched for narrow peaks and dips on so many points. A narrower one needs tails to be found.
_POINTS = 20_001
# The body ends at this share of the peak. The search covers as much again on each side.
_BODY = 0.01
# A peak or a dip counts if it stands out by this share of the highest, since a smaller one moves no answer visibly.
_PROMINENT = 1e-4
# Each panel follows Γ(E) to this share, and its integrals have about twice the digits.
_RESOLVED = 1e-4
# A panel may also miss this share of the band's area, which ends the halving at a sharp edge.
_MISSED = 1e-7


def panels_around(poles: np.ndarray) -> EnergyGrid:
    """For a level width that is a rational function with these poles."""
    reach = _REACH * (np.ptp(poles.real) + np.abs(poles.imag).max())
    return EnergyGrid(np.array([poles.real.min() - reach, poles.real.max() + reach])).graded(poles)


def resolved_band(width: Function, samples: np.ndarray) -> EnergyGrid:
    """From `samples` of the energy, of which some lie in the band."""
    values = width(samples)
    body = samples[values > _BODY * values.max()]
    scan = np.union1d(np.linspace(body[0] - np.ptp(body), body[-1] + np.ptp(body), _POINTS), samples)
    values = width(scan)
    area, peak = scipy.integrate.trapezoid(values, scan), values.max()
    turns = [scipy.signal.find_peaks(sign * values, prominence=_PROMINENT * peak)[0] for sign in (1, -1)]
    smooth = panels_around(np.array([complex(body.mean(), np.ptp(body) / 2)]))

    def far_and_near(energies: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return width(energies)

    # A panel is tested at its ends, so one that ends on a peak cannot overlook it.
    return EnergyGrid(np.union1d(smooth.edges, scan[np.concatenate(turns)])).adapted(
        far_and_near, _RESOLVED, _MISSED * area
    )
