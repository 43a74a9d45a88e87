"""Whether the slowest modes are physical ones."""

import numpy as np

from liouv.generator.advice import remedies, remedy
from liouv.generator.generator import Generator
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.profiles import broken_fold, warn_of_broken_symmetry
from liouv.soundness.artefacts import is_split
from liouv.support.errors import warn
from liouv.support.messages import shown

# With a smaller weight, a mode lives where the steady state does not.
_IDLE = 1e-4
# A rate beyond this many times its round-off is surely not 0.
_CLEAR = 100
# A rate within this many times its round-off has hardly a digit.
_BLURRED = 10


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
        if broken_fold(axis) and axis.fold > 2 and is_split(split := abs(pair[1] / pair[0] - 1)):
            warn_of_broken_symmetry(axis, f"two rates that should be equal differ by {split:.0%}")


def warn_of_doubtful_rates(L: Generator, slowest: float, noise: float) -> None:
    if slowest < -_CLEAR * noise:
        warn(f"a mode grows at the rate {shown(-slowest, 'rate', 6)}, which is not physical; {remedy(L)}", *remedies(L))
    elif slowest < _CLEAR * noise and (reason := conservation_law(L)):
        warn(f"{'there is more than one steady state' if L.keeps_trace else 'a mode never decays'}, because {reason}")
    elif slowest < _BLURRED * noise:
        warn(
            f"the slowest rate, {shown(slowest, 'rate', 2)}, is near round-off ({shown(noise, 'rate', 1)}), "
            "so few of its digits hold"
        )


def warn_of_uncertain_values(eigenvalues: np.ndarray, errors: np.ndarray, allowed: float) -> None:
    if not errors.max() <= allowed:
        worst = np.nan_to_num(errors, nan=np.inf).argmax()
        warn(
            f"the eigenvalue with the rate {shown(-eigenvalues[worst].real, 'rate', 6)} is ill-conditioned, and is "
            f"uncertain by {shown(errors[worst], 'rate', 1)}, more than tol allows; see the errors of the modes"
        )
