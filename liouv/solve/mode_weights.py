"""How much of the steady state takes part in a mode."""

import numpy as np

from liouv.generator.generator import Generator
from liouv.solve.steady import steady_state
from liouv.space.kept import restricted_state
from liouv.space.profiles import broken_fold, warn_of_broken_symmetry
from liouv.space.state import State
from liouv.support.errors import LiouvError, holding_warnings, warn
from liouv.support.messages import shown

_IDLE = 1e-4


def mode_weights(L: Generator, steady: State | None, modes: list[np.ndarray], backend: str) -> np.ndarray:
    """‖v‖₁² over Σ 2|v_mn|²/(p_m + p_n), in the eigenbasis of the steady state, whose populations are p.

    It is 4p(1 − p) for an exchange between two parts that hold p and 1 − p, and their mean for a coherence.
    """
    if steady is None:
        try:
            with holding_warnings():
                steady = restricted_state("", steady_state(L, backend), L.frame)
        except LiouvError:
            return np.full(len(modes), np.nan)
    populations, basis = np.linalg.eigh(steady.density_matrix())
    # Below this a population is round-off, or the error of the equation, and so is the part of a mode that lies there.
    floor = max(1e-13, -populations[0])
    means = np.add.outer(*[np.maximum(populations, floor)] * 2) / 2
    turned = (basis.conj().T @ mode @ basis for mode in modes)
    return np.array([np.linalg.norm(v, "nuc") ** 2 / (np.sum(np.abs(v) ** 2 / means) or np.inf) for v in turned])


def warn_of_idle_modes(L: Generator, eigenvalues: np.ndarray, weights: np.ndarray, stationary: int) -> None:
    decaying = [index for index in np.argsort(-eigenvalues.real, kind="stable") if index != stationary]
    if decaying and L.model.coordinates and weights[decaying[0]] < _IDLE:
        warn(
            f"the slowest rate, {shown(-eigenvalues[decaying[0]].real, 'rate', 3)}, belongs to states that the steady "
            f"state hardly occupies (weight {weights[decaying[0]]:.1g}), and may change with the mesh; "
            "for the rate of a reaction use lv.rate, or [rate] in a model file"
        )
    pair = eigenvalues[decaying[:2]]
    for axis in L.model.coordinates.values() if len(pair) == 2 and not pair.imag.any() and pair.all() else ():
        if broken_fold(axis) and axis.fold > 2 and 0.01 < (split := abs(pair[1] / pair[0] - 1)) < 0.5:
            warn_of_broken_symmetry(axis, f"two rates that should be equal differ by {split:.0%}")
