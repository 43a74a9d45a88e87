"""What a family of jobs returns, and the pieces that all families build from.

A family is a function of a random generator and of `goal`, the keywords `accuracy` and `max_seconds` of an equation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from closed_baths import Drude

import liouv as lv

UPPER, RAISE = np.diag([0.0, 1.0]), np.array([[0.0, 0.0], [1.0, 0.0]])
SIGMA_X, SIGMA_Y, SIGMA_Z = RAISE + RAISE.T, 1j * (RAISE - RAISE.T), np.diag([1.0, -1.0])
GROUND, PLUS = np.array([1.0, 0.0]), np.array([1.0, 1.0]) / np.sqrt(2)
# In cm⁻¹, kelvin, fs and Å.
BOLTZMANN = 0.6950348
HBAR = 5308.837459
AMU = HBAR**2 / 33.7152584


class Exact(NamedTuple):
    """A quantity for which liouv claims an error. `distance` is the absolute error of a value."""

    distance: Callable
    scale: float


class Answer(NamedTuple):
    """A value and its claimed absolute error for each `Exact` of the job, in order."""

    values: list
    errors: list
    settings: dict
    # Those that a run recorded, and did not raise.
    warnings: tuple = ()


class Job(NamedTuple):
    """`solve` returns liouv's `Answer`. `uncertainty` is that of the exact values, relative to their scales."""

    exact: list[Exact]
    solve: Callable
    uncertainty: float = 1e-6


def exact_array(values, scale=None):
    """A number or an array, by default against its largest entry."""
    values = np.asarray(values)

    def distance(found):
        assert np.shape(found) == values.shape
        return np.abs(np.asarray(found) - values).max()

    return Exact(distance, scale or np.abs(values).max())


def exact_state(rho):
    """By the trace distance."""
    return Exact(lambda found: np.abs(np.linalg.eigvalsh(found.density_matrix() - rho)).sum() / 2, 1.0)


def exact_eigenvalues(values):
    """In any order, against the largest rate. One that is missing counts as much as one that is spurious."""

    def distance(found):
        gaps = np.abs(np.subtract.outer(found, values))
        return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())

    return Exact(distance, np.abs(values.real).max())


def state_answer(state):
    return Answer([state], [state.error], state.settings)


def modes_answer(modes):
    return Answer([modes.eigenvalues], [modes.errors.max()], modes.settings)


def array_answer(result):
    return Answer([result], [result.error], result.settings)


def rate_answer(rate):
    return Answer([rate.forward], [rate.error], rate.settings)


def observed_answer(result):
    """Of an evolution or a cycle, whose every observable has its own claim."""
    return Answer(list(result.expect.values()), [result.errors[name] for name in result.expect], result.settings)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def liouv_bath(bath, beta):
    """With `terms` left to the search."""
    return (lv.DrudeBath if isinstance(bath, Drude) else lv.BrownianBath)(*bath, beta)
