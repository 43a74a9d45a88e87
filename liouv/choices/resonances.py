"""The sidebands at which several quanta of a vibration meet a transition of the system.

The auxiliaries on the way to one are far off resonance and seem to do nothing, so no growth would find it. The first
hierarchy must hold it already.
"""

import math

import numpy as np

from liouv.bath.expansion import Expansion
from liouv.generator.importance import Ladders

# A sideband is held if it may change a rate by this share of the accuracy.
_SHARE_OF_A_SIDEBAND = 0.1
# A sideband of n quanta lies at its true frequency from about this many times n tiers on.
_TIERS_A_QUANTUM = 2


def _quanta(ratio: float, huang_rhys: float, quality: float, least: float) -> int:
    """Of the highest sideband that counts near a transition at `ratio` times the mode's frequency, or 0.

    With the weight Sⁿ/n! and the width nγ, it stands n·Q²·Sⁿ⁻¹/n! times above the wing of the first.
    """
    # The mode shifts a transition by up to S quanta.
    for n in range(math.ceil(ratio + huang_rhys), max(math.floor(ratio - huang_rhys), 2) - 1, -1):
        if 2 * math.log(quality) + (n - 1) * math.log(huang_rhys) - math.lgamma(n) > math.log(least):
            return n
    return 0


def sideband_labels(
    expansions: list[Expansion], transitions: list[np.ndarray], ladders: Ladders, accuracy: float
) -> np.ndarray:
    """The deepest label that each vibration needs. There is an expansion, and its `transitions`, for each operator."""
    labels, first = [np.zeros(len(ladders.reaches), dtype=np.int32)], 0
    for expansion, frequencies in zip(expansions, transitions, strict=True):
        for mode in expansion.oscillations:
            frequency, huang_rhys = expansion.paces[mode], 2 * ladders.reaches[first + mode] ** 2
            quality, least = frequency / abs(expansion.rates[mode, mode]), _SHARE_OF_A_SIDEBAND * accuracy
            ratios = frequencies / frequency if huang_rhys else ()
            labels.append(np.zeros_like(labels[0]))
            quanta = max((_quanta(ratio, huang_rhys, quality, least) for ratio in ratios), default=0)
            labels[-1][first + mode] = _TIERS_A_QUANTUM * quanta
        first += len(expansion)
    return np.array(labels)
