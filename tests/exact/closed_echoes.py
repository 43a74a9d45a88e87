"""The third-order response of two levels under pure dephasing, from the line shape function g(t). ħ = 1."""

import numpy as np
from closed_baths import dephasing_times, line_shape, reorganisation


def pathways(g, first, wait, last):
    """Rephasing and nonrephasing, each as (emission, bleach), on [first time, last time] and without the gap's phase.

    These are R₂, R₃, R₁ and R₄ of S. Mukamel, Principles of Nonlinear Optical Spectroscopy.
    """
    # On even times the sums repeat, and g is the costly part.
    sums, places = np.unique(np.add.outer(first, last).round(14), return_inverse=True)
    g1, g3 = g(first)[:, None], g(last)
    across_first = g(wait + sums)[places].reshape(len(first), len(last)) - g(first + wait)[:, None]
    across_last = g(np.array([wait])) - g(wait + last)
    excited, ground = across_first + across_last.conj(), across_first + across_last
    rephasing = np.exp(-g1.conj() - g3.conj() + excited.conj()), np.exp(-g1.conj() - g3 + ground.conj())
    nonrephasing = np.exp(-g1 - g3.conj() - excited), np.exp(-g1 - g3 - ground)
    return rephasing, nonrephasing


def maps_2d(baths, beta, waits, detunings):
    """The rephasing and the nonrephasing map, each on [wait, excitation, detection]."""
    times = dephasing_times(baths, beta, np.abs(detunings).max() + reorganisation(baths))
    # Gregory's end correction makes the trapezoid rule of fourth order. At the far end nothing is left.
    weights = times[1] * np.r_[3 / 8, 7 / 6, 23 / 24, np.ones(len(times) - 3)]
    transform, maps = weights * np.exp(1j * np.outer(detunings, times)), []
    for wait in waits:
        rephasing, nonrephasing = pathways(lambda t: line_shape(baths, beta, t), times, wait, times)
        maps.append([transform.conj() @ sum(rephasing) @ transform.T, transform @ sum(nonrephasing) @ transform.T])
    return np.swapaxes(maps, 0, 1)
