"""Reservoirs of particles, and the rates at which they and absorbers act."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import special

from liouv.operators.operator import Operator, OperatorLike, as_operator, require_hermitian
from liouv.space.base import Space
from liouv.states.kept import eigensystem
from liouv.support import checks
from liouv.support.errors import InputError


def as_rate(name: str, value: object, space: Space | None) -> Operator:
    rate = require_hermitian(name, as_operator(name, value, space))
    diagonal = rate.elements.diagonal().real
    is_diagonal = rate.elements.count_nonzero() == np.count_nonzero(diagonal)
    lowest = diagonal.min() if is_diagonal else eigensystem(rate, 1)[0][0]
    if lowest < -1e-10 * rate.bound:
        raise InputError(f"{name} must be a rate, nowhere negative, but has the eigenvalue {lowest:.3g}")
    return rate


class Lead:
    """A reservoir that adds −½{Γ, ρ − f} to dρ/dt, where f = 1/(exp(β(H − μ)) + 1).

    `Gamma` is the rate at which it acts, and should rise smoothly toward an edge. `H` is the lead's own
    Hamiltonian: the kinetic energy plus its bias. `beta` may be infinite.

    >>> lead = lv.Lead(np.eye(2), np.diag([0.0, 1.0]), beta=np.inf, mu=0.5)
    >>> lv.steady_state(lv.lindblad(np.diag([0.0, 1.0]), leads=[lead])).populations().round(9).tolist()
    [1.0, 0.0]
    """

    def __init__(self, Gamma: OperatorLike, H: OperatorLike, beta: float, mu: float) -> None:
        space = next((part.space for part in (Gamma, H) if isinstance(part, Operator)), None)
        # Made of arrays alone, it takes the space of the equation that it is given to.
        self.is_bare = space is None
        self.Gamma = as_rate("a lead's Gamma", Gamma, space)
        self.H = require_hermitian("a lead's H", as_operator("a lead's H", H, self.Gamma.space))
        self.beta, self.mu = checks.inverse_temperature("beta", beta), checks.real("mu", mu)

    @functools.cached_property
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        return eigensystem(self.H)

    @functools.cached_property
    def filling(self) -> np.ndarray:
        """f."""
        energies, vectors = self.levels
        below = self.mu - energies
        shares = np.heaviside(below, 0.5) if self.beta == math.inf else special.expit(self.beta * below)
        return (vectors * shares) @ vectors.conj().T

    def __repr__(self) -> str:
        return f"<Lead: beta {self.beta:g}, mu {self.mu:g}, on {self.H.space}>"
