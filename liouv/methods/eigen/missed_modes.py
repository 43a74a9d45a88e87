"""Whether a search may have missed a slow mode, by Arnoldi's method on the decay of a random perturbation."""

import numpy as np

from liouv.backend.krylov import arnoldi_basis
from liouv.kernel.system import System
from liouv.methods.eigen.inverted import without_modes
from liouv.methods.eigen.jacobi_davidson import products
from liouv.methods.eigen.modes import SHOWS, Mode, Signals
from liouv.methods.stepping.faber import Propagator
from liouv.states.state import state_of

# A step is this share of the last mode's lifetime, which sets that mode apart from the faster ones.
_STEP = 1 / 3
# A step is cut short at about this many products, or the check would cost more than the search.
_MOST_PRODUCTS = 800
# A step is accurate to this, so that its error does not pass for a slow mode.
_TOLERANCE = 1e-10
# This many steps come first, and let the fastest modes die.
_SETTLING = 2
# A Krylov space of this many vectors is cheap, and is tried first.
_SMALL_SPACE = 24
# If its residuals leave the answer open, a space of this many vectors decides.
_LARGE_SPACE = 90
# A Ritz value with up to this many times the last rate must be shown to be faster, by its whole residual.
_NEAR = 1.5
# A known mode with a larger condition number cannot be taken out cleanly, and comes back as a Ritz value.
_UNCLEAN = 1e6
# A Ritz value within this share of such a mode's eigenvalue is that mode, and not a new one.
_NEARBY = 0.05
# A signal has died once it is below this share of the least amplitude that shows.
_FADED = 0.3
# It must be so this often in a row, since it may only be passing through 0.
_CALM_LOOKS = 5
# It is looked at after these numbers of products, which fit no period, and at most cost some steady states.
_LOOKS = np.geomspace(10, 1000, 40)


def _random_perturbation(system: System, slowest: Mode) -> np.ndarray:
    """√ρ·noise·√ρ. On empty levels, noise would start a cascade that looks like a slow mode for a long time."""
    weights, vectors = np.linalg.eigh(system.member(system.rows(slowest.vector.real.copy())).density_matrix())
    half = vectors * np.sqrt(np.abs(weights))
    noise = np.random.default_rng(0).standard_normal((len(weights), len(weights), 2)) @ [1, 1j]
    return system.on_root(state_of(system.L.frame, half @ (noise + noise.conj().T) @ half.conj().T))


class _Decay:
    """Steps of the evolution, without the `known` modes."""

    def __init__(self, system: System, known: list[Mode], rate: float) -> None:
        self._system, self._known, self._rate, self._propagator = system, known, rate, Propagator(system)
        self._step = min(_STEP / rate, _MOST_PRODUCTS / self._propagator.ellipse.radius)
        self._rights, self._lefts = np.array([mode.vector for mode in known]), np.array([mode.left for mode in known])

    def _later(self, vector: np.ndarray) -> np.ndarray:
        self._propagator.rows[:], time = self._system.rows(vector), self._step
        while time > 0:
            time -= self._propagator.step(time, _TOLERANCE / self._step)
        vector = self._propagator.rows.flatten()
        return vector - (products(self._system, self._lefts, vector) @ self._rights).real

    def _are_new_and_near(self, factors: np.ndarray) -> np.ndarray:
        counts = np.abs(factors) > np.exp(-_NEAR * self._rate * self._step)
        for mode in self._known:
            if self._system.backend.norm(mode.left) > _UNCLEAN:
                exponent = mode.value * self._step
                counts &= np.abs(factors * np.exp(-exponent) - 1) > _NEARBY * abs(exponent)
        return counts

    def may_be_slower(self, start: np.ndarray, probe: np.ndarray | None = None, least: float = 0.0) -> bool:
        """With a `probe`, only those modes count of which it sees the `least` amplitude."""
        backend, bar = self._system.backend, np.exp(-self._rate * self._step) + _TOLERANCE
        for _ in range(_SETTLING):
            start = self._later(start)
        size = backend.norm(start)
        for steps in (_SMALL_SPACE, _LARGE_SPACE) if size else ():
            basis, projected = arnoldi_basis(self._later, start / size, backend.sum, steps)
            factors, vectors = np.linalg.eig(projected[:-1])
            sizes, residuals = np.abs(factors), np.abs(projected[-1, -1] * vectors[-1])
            counts = self._are_new_and_near(factors)
            if probe is not None:
                amplitudes = products(self._system, basis[:-1], probe) @ vectors * np.linalg.inv(vectors)[:, 0]
                counts &= size * np.abs(amplitudes) > least * sizes**_SETTLING
            if (sizes + residuals)[counts].max(initial=0) <= bar:
                return False
            if (sizes - residuals)[counts].max() > bar:
                break
        return bool(size)


def may_hide_a_slower_mode(system: System, known: list[Mode], rate: float, signals: Signals | None = None) -> bool:
    """Whether any but the `known` modes could decay more slowly than at this `rate`, and show in the `signals`."""
    decay = _Decay(system, known, rate)
    if signals is None:
        return decay.may_be_slower(_random_perturbation(system, max(known, key=lambda mode: mode.value.real)))
    # No amplitude is much above the signal's value at the start.
    return any(
        decay.may_be_slower(source.real + source.imag, probe, SHOWS * abs(products(system, probe[None], source)[0]))
        for source, probe in zip(*signals, strict=True)
    )


def fades_without(system: System, signals: Signals, known: list[Mode]) -> bool:
    """Whether the signals have died, but for the `known` modes, before any of those has lost much."""
    propagator, longest = Propagator(system), _STEP / max(-mode.value.real for mode in known)
    # On the scale of its own amplitudes, every source can share one run.
    units = np.sqrt(np.abs(signals.amplitudes(system, known)).max(axis=1, keepdims=True)) + np.finfo(float).tiny
    source = np.exp(1j * np.arange(len(units))) @ (without_modes(system, signals.sources, known) / units)
    propagator.rows[:], time, calm = system.rows(source.real + source.imag), 0.0, 0
    for step in _LOOKS / propagator.ellipse.radius:
        if (time := time + step) > longest:
            break
        left = step
        while left > 0:
            left -= propagator.step(left, _FADED * SHOWS**2 / step)
        readings = products(system, signals.probes / units, propagator.rows.ravel())
        if (calm := calm + 1 if np.abs(readings).max() <= _FADED * SHOWS else 0) == _CALM_LOOKS:
            return True
    return False
