"""How much of the steady state takes part in a mode."""

import numpy as np

from liouv.states.state import State

# The smallest population that a steady state resolves.
_RESOLVED = 1e-13


def mode_weights(steady: State, modes: list[np.ndarray]) -> np.ndarray:
    """‖v‖₁² over Σ 2|v_mn|²/(p_m + p_n), in the eigenbasis of the steady state, whose populations are p.

    It is 4p(1 − p) for an exchange between two parts that hold p and 1 − p, and their mean for a coherence.
    """
    populations, basis = np.linalg.eigh(steady.density_matrix())
    # Below this a population is round-off, or the error of the equation, and so is the part of a mode that lies there.
    floor = max(_RESOLVED, -populations[0])
    means = np.add.outer(*[np.maximum(populations, floor)] * 2) / 2
    turned = (basis.conj().T @ mode @ basis for mode in modes)
    return np.array([np.linalg.norm(v, "nuc") ** 2 / (np.sum(np.abs(v) ** 2 / means) or np.inf) for v in turned])
