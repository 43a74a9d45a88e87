"""The slowest modes that a measurement sees of a start, as the poles of a growing projection.

This is a rational Krylov method whose shifts follow its own Ritz values; see A. Ruhe, "Rational Krylov sequence methods
for eigenvalue computation" (1984).
"""

import functools
from collections.abc import Callable

import numpy as np

from liouv.kernel.system import System
from liouv.methods.eigen import jacobi_davidson
from liouv.methods.eigen.jacobi_davidson import Cluster, InverseAt, image, products, shift_for, standard_inverses
from liouv.methods.eigen.modes import SHOWS, Mode, Signals, groups_of, with_errors
from liouv.methods.inverse.blocks import conjugates_of
from liouv.methods.inverse.rational_krylov import Projection
from liouv.methods.inverse.resolvent import Approach
from liouv.support import progress
from liouv.support.checks import NOISE
from liouv.support.errors import ConvergenceError

# A pole with only this share of the amplitude that it needs to show is still refined, since that amplitude is rough.
_DOUBT = 0.3
# A pole is placed once its residual is this share of its rate, and is then left to Jacobi-Davidson.
_PLACED = 2e-3
# A solve only has to point the way, so it stops at this share of its residual.
_ROUGH = 1e-2
# For the same reason it takes at most this many products.
_BUDGET = 20
# Poles that this many solves do not place are too crowded to tell apart.
_MOST_SOLVES = 200


class _Poles:
    def __init__(self, system: System, signals: Signals, inverses: InverseAt) -> None:
        self._system, self._signals, self._inverses = system, signals, inverses
        self._projection = Projection(system, functools.partial(products, system, signals.probes))
        for source in signals.sources:
            self._projection.add(source)
        self.update()

    def update(self) -> None:
        system, projection = self._system, self._projection
        projected = projection.matrix()
        self.values, self._mixing = (part + 0j for part in np.linalg.eig(projected))
        self._duals = np.linalg.inv(self._mixing)
        self._duals.imag[self.values.imag == 0] = 0
        weights = self._duals @ products(system, projection.basis, self._signals.sources)
        self.shares = Signals.shares((weights * (self._mixing.T @ projection.readings)).T, conjugates_of(self.values))
        self.residuals = np.linalg.norm(projection.leak(projected) @ self._mixing, axis=0)

    def cluster(self, indices: np.ndarray) -> Cluster:
        basis = self._projection.basis
        vectors, duals = (
            m.real @ basis + 1j * (m.imag @ basis) for m in (self._mixing[:, indices].T, self._duals[indices])
        )
        return Cluster(self.values[indices], vectors, duals, self.residuals[indices])

    def grow_at(self, index: int) -> None:
        """By an inexact step of inverse iteration."""
        system, (values, (vector,), _, _) = self._system, self.cluster(np.array([index]))
        # Until a pole is placed, the nearest point of the imaginary axis is as good, and never singular.
        rate = max(-values[0].real - self.residuals[index], 0)
        with system.backend.scope():
            inverse = self._inverses(shift_for(system, np.array([complex(-rate, values[0].imag)])))
            if system.L.keeps_trace:
                inverse = _traceless(system, inverse)
            shift, residual = complex(-rate, values[0].imag), image(system, vector) - values[0] * vector

            def apply(real: np.ndarray) -> np.ndarray:
                step = inverse(np.array(real).view(complex))
                return (image(system, step) - shift * step).view(float)

            unit = (residual / system.backend.norm(residual)).view(float)
            step = system.backend.iterate(apply, unit, _ROUGH, _BUDGET, _BUDGET, lambda *_: None).solution
            self._projection.add(inverse(step.view(complex)))
        self.update()

    def leading(self, count: int) -> np.ndarray:
        """Grows until the slowest that show are placed, and no other could be slower."""
        noise = NOISE * self._system.scale
        with progress.task("poles") as show:
            for solve in range(_MOST_SOLVES):
                rates, seen = -self.values.real, np.flatnonzero(self.shares >= SHOWS)
                bar = np.sort(rates[seen])[count - 1] if len(seen) >= count else np.inf
                is_open = (self.shares >= _DOUBT * SHOWS) & (rates - self.residuals <= bar) & (self.values.imag >= 0)
                is_open &= self.residuals > np.maximum(_PLACED * np.abs(rates), noise)
                if not is_open.any():
                    return seen[rates[seen] <= bar]
                show(f"({solve} solves, {is_open.sum()} open)")
                self.grow_at(int(np.argmax(is_open * self.shares * self.residuals / (np.abs(rates) + noise))))
        raise ConvergenceError("the operator sees too many modes of nearly one rate; lower k, or use power_spectrum")


def _traceless(system: System, inverse: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Next to 0, round-off in the trace grows into the steady state."""
    steady = inverse(system.maximally_mixed() + 0j)
    steady /= system.trace(steady)
    return lambda vector: (answer := inverse(vector)) - system.trace(answer) * steady


def seen_modes(system: System, signals: Signals, count: int, tol: float, approach: Approach) -> list[Mode]:
    """There are fewer than `count` only if no more show."""
    transposed, wanted = system.transposed(), count
    forward, backward = (standard_inverses(each, approach) for each in (system, transposed))
    poles = _Poles(system, signals, forward)
    while modes := _refined(system, transposed, poles, poles.leading(wanted), forward, backward, tol):
        # A pole's amplitude is rough, and beside a strong neighbour can be far larger than its mode's.
        values = np.array([mode.value for mode in modes])
        shares = Signals.shares(signals.amplitudes(system, modes), conjugates_of(values))
        seen = [mode for mode, share in zip(modes, shares, strict=True) if share >= SHOWS]
        if len(seen) >= count or len(modes) < wanted:
            return seen
        wanted = len(modes) + count - len(seen)
    return []


def _refined(
    system: System,
    transposed: System,
    poles: _Poles,
    leading: np.ndarray,
    forward: InverseAt,
    backward: InverseAt,
    tol: float,
) -> list[Mode]:
    modes = list[Mode]()
    for group in groups_of(poles.values[leading], NOISE * system.scale):
        if poles.values[members := leading[group]].imag.max() < 0:
            continue
        cluster = poles.cluster(members)
        with system.backend.scope():
            cluster = jacobi_davidson.refined(
                system, cluster, forward(shift_for(system, cluster.values)), tol * system.scale / 2
            )
        if not cluster.residuals.max() <= max(tol, NOISE) * system.scale:
            raise ConvergenceError(
                f"a mode stalled at the relative residual {cluster.residuals.max() / system.scale:.2g}"
            )
        found = with_errors(system, transposed, cluster, backward, tol, np.zeros(0))
        modes += found + [mode.conjugate() for mode in found] * bool(poles.values[members].imag.min() > 0)
    return modes
