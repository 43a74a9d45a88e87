"""Whether a state is still a state, and whether the mesh holds it."""

import numpy as np

from liouv.errors import UnstableError, warn
from liouv.generator.generator import Generator
from liouv.space.state import State

# None of the equations is of Lindblad form, so a slightly negative eigenvalue can be a harmless transient.
_NEGATIVE = -1e-5
BROKEN = -0.2
_EDGE = 1e-3


def remedy(L: Generator) -> str:
    if L.equation == "heom":
        return "raise depth or terms, and prefer the periodic coupling to V = x"
    deeper = "raise depth, " if L.equation == "qhfpe" else ""
    return f"{L.equation} holds only at high temperature: {deeper}lower beta, or use heom"


def unstable(L: Generator, time: float, symptom: str) -> UnstableError:
    return UnstableError(f"the state stopped being a state by t = {time:g} ({symptom}); {remedy(L)}")


def warn_if_negative(L: Generator, what: str, smallest_eigenvalue: float) -> None:
    if smallest_eigenvalue < _NEGATIVE:
        warn(f"{what} is not positive: its density matrix has the eigenvalue {smallest_eigenvalue:.2g}; {remedy(L)}")


def edge_weights(L: Generator, state: State, time: float = 0.0) -> np.ndarray:
    """The probability at the edge of the mesh relative to the peak, in p and (in a box) in x."""
    shift = round(L.hamiltonian.momentum_shift(time) / L.grid.dp)
    in_p, in_x = np.roll(state.momentum_distribution(), shift), state.position_distribution()
    weights = np.array([np.abs(values[[0, -1]]).max() / np.abs(values).max() for values in (in_p, in_x)])
    return weights * [True, L.grid.kind == "box"]


def warn_if_at_edge(L: Generator, what: str, weights: np.ndarray) -> None:
    for axis, weight in zip("px", weights, strict=True):
        if weight > _EDGE:
            balance = f", or {'lower' if axis == 'p' else 'raise'} x0" if L.grid.kind == "box" else ""
            warn(
                f"{what} reaches the edge of the mesh in {axis}, with {weight:.2g} of its peak probability: "
                f"N = {L.grid.N} is too small; raise N{balance}"
            )
