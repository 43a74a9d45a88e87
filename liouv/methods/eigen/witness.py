"""A look for modes that a search has missed, by Arnoldi's method on the decay of a random disturbance."""

import numpy as np

from liouv.kernel.system import System
from liouv.methods.eigen import newton
from liouv.methods.eigen.modes import Mode
from liouv.methods.inverse.shifted import arnoldi_basis
from liouv.methods.stepping.faber import Propagator
from liouv.space.state import state_of

# A step is this share of the last mode's lifetime, within so many products, to this tolerance.
_STEP, _MOST_PRODUCTS, _TOLERANCE = 1 / 3, 800, 1e-10
# So many steps first let the fastest modes die. Then come those of a short look, and if need be of a long one.
_SETTLING, _LOOKS = 2, (24, 90)
# A Ritz value with up to this many times the last rate must be shown to be faster, by its whole residual.
_NEAR = 1.5
# A known mode with a larger condition number cannot be taken out cleanly. It comes back within this share of its value.
_UNCLEAN, _NEARBY = 1e6, 0.05


def _disturbed(system: System, slowest: Mode) -> np.ndarray:
    """√ρ·noise·√ρ. On empty levels, noise would start a cascade that looks like a slow mode for a long time."""
    weights, vectors = np.linalg.eigh(system.member(system.rows(slowest.vector.real.copy())).density_matrix())
    half = vectors * np.sqrt(np.abs(weights))
    noise = np.random.default_rng(0).standard_normal((len(weights), len(weights), 2)) @ [1, 1j]
    return system.on_root(state_of(system.L.frame, half @ (noise + noise.conj().T) @ half.conj().T))


def may_hide_a_slower_mode(system: System, known: list[Mode], rate: float) -> bool:
    """Whether any but the `known` modes could decay more slowly than at this `rate`."""
    propagator, backend = Propagator(system), system.backend
    step = min(_STEP / rate, _MOST_PRODUCTS / propagator.ellipse.radius)
    rights, lefts = np.array([mode.vector for mode in known]), np.array([mode.left for mode in known])

    def later(vector: np.ndarray, time: float = step) -> np.ndarray:
        propagator.rows[:] = system.rows(vector)
        while time > 0:
            time -= propagator.step(time, _TOLERANCE / step)
        vector = propagator.rows.flatten()
        return vector - (newton.products(system, lefts, vector) @ rights).real

    start = later(_disturbed(system, max(known, key=lambda mode: mode.value.real)), _SETTLING * step)
    unclean = [mode.value * step for mode in known if backend.norm(mode.left) > _UNCLEAN]
    for steps in _LOOKS:
        _, projected = arnoldi_basis(later, start / backend.norm(start), backend.sum, steps)
        factors, vectors = np.linalg.eig(projected[:-1])
        sizes, residuals = np.abs(factors), np.abs(projected[-1, -1] * vectors[-1])
        counts, bar = sizes > np.exp(-_NEAR * rate * step), np.exp(-rate * step) + _TOLERANCE
        for exponent in unclean:
            counts &= np.abs(factors * np.exp(-exponent) - 1) > _NEARBY * abs(exponent)
        if (sizes + residuals)[counts].max(initial=0) <= bar:
            return False
        if (sizes - residuals)[counts].max() > bar:
            break
    return True
