"""Whether a matrix of rates describes the motion among its regions."""

import math
from collections.abc import Sequence

import numpy as np

from liouv.generator.generator import Generator
from liouv.methods.eigen.observed import Signal
from liouv.soundness.balance import UNRESOLVED, Sides
from liouv.soundness.rates import bends_the_decay
from liouv.support.errors import warn
from liouv.support.messages import shown

# A negative rate of up to this share of all that leaves its region comes from a well's tail in the next region.
_NEGATIVE = 0.05
# A region that no state of the kept levels has this share of itself in cannot be described by them.
_IN_A_REGION = 0.5
# At one temperature, the net flow between two regions may be this share of all that leaves the less busy one.
_NET_FLOW = 0.1


def warn_of_empty_regions(L: Generator, regions: Sequence[Sides]) -> None:
    for region in regions if L.levels and L.levels < L.space.size else ():
        if np.linalg.eigvalsh(region.P.matrix())[-1] < _IN_A_REGION:
            warn(f"none of the {L.levels} levels kept lies in {region.name}; raise levels", "levels")


def checked_gap(signal: Signal, rates: np.ndarray) -> float:
    """The next rate over the fastest leading one. Warns if the leading modes are not nearly all of the motion."""
    leading, others = signal.rates[signal.leading], np.delete(signal.rates, signal.leading)
    ratios, shares = np.abs(others) / np.abs(leading).max(), np.delete(signal.amplitudes, signal.leading)
    separation = float(ratios[ratios >= 1].min(initial=math.inf))
    crossing = rates - np.diag(rates.diagonal())
    # A matrix of positive rates may well have complex eigenvalues, as a cycle has, but only in whole pairs.
    is_cut = abs(leading.imag.sum()) > _NEGATIVE * abs(leading[-1].real)
    if is_cut or (leading.imag.any() and (crossing < -_NEGATIVE * np.abs(rates.diagonal())).any()):
        warn(
            "the slow modes do not stand apart: the populations oscillate at the frequency "
            f"{shown(np.abs(leading.imag).max(), 'frequency')} as they decay, so no matrix of rates describes them; "
            "join the regions that are coherent, or use evolve"
        )
    elif bends_the_decay(shares, ratios):
        warn(
            f"the slow modes do not stand apart: others carry {abs(shares.sum()):.0%} as much of the populations' "
            f"motion as one of them, and the next is {separation:.2g} times as fast as the fastest; check that each "
            "region is one well and ends at the top of a barrier, or use evolve"
        )
    return separation


def warn_of_cycles(L: Generator, rates: np.ndarray, populations: np.ndarray, names: Sequence[str]) -> None:
    """For baths at one temperature, where no flow may go round."""
    flows, leaving = rates * populations, np.abs(rates.diagonal()) * np.maximum(populations, UNRESOLVED)
    shares = np.abs(flows - flows.T) / (np.minimum.outer(leaving, leaving) + np.finfo(float).tiny)
    first, second = np.unravel_index(shares.argmax(), shares.shape)
    if shares.max() > _NET_FLOW and min(populations[first], populations[second]) > 0:
        culprits = ("terms", "auxiliaries" if L.hierarchy.is_chosen else "depth") if L.equation == "heom" else ()
        warn(
            f"the rates break detailed balance: the net flow between {names[first]} and {names[second]} is "
            f"{shares.max():.0%} of all that leaves one of them" + f"; raise {' or '.join(culprits)}" * bool(culprits),
            *culprits,
        )
