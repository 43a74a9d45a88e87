"""What the auxiliaries at the edge of a hierarchy get in place of the children that they lack.

The children along a fast mode are eliminated adiabatically.
"""

from dataclasses import replace

import numpy as np

from liouv.bath.expansion import Expansion


def closed(expansion: Expansion) -> Expansion:
    """A thermal pole acts as white noise of the strength w·s/ν on each auxiliary that lacks its child."""
    links, decays = expansion.rates != 0, np.diag(expansion.rates)
    is_pole = (links.sum(axis=0) == 1) & (links.sum(axis=1) == 1) & (expansion.amplitudes.imag == 0)
    noises = np.maximum(expansion.weights * expansion.amplitudes.real / decays, 0) * is_pole
    return replace(expansion, closure=noises) if noises.any() else expansion
