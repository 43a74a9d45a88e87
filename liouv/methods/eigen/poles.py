"""The slowest modes that a measurement sees of a start, as the poles of a growing projection.

Where one or two fixed shifts do not place them, the shifts follow the Ritz values. That is a rational Krylov method;
see A. Ruhe, "Rational Krylov sequence methods for eigenvalue computation" (1984).
"""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from liouv.kernel.system import System
from liouv.methods.eigen import jacobi_davidson
from liouv.methods.eigen.inverted import InvertedPoles
from liouv.methods.eigen.jacobi_davidson import Cluster, InverseAt, image, products, shift_for, standard_inverses
from liouv.methods.eigen.missed_modes import fades_without
from liouv.methods.eigen.modes import SHOWS, Mode, Signals, groups_of, with_errors
from liouv.methods.inverse.blocks import conjugates_of
from liouv.methods.inverse.rational_krylov import Projection
from liouv.methods.inverse.resolvent import SINGULAR_SHIFT, Approach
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
# One shift gets this many solves, each of which costs about half a steady state.
_MOST_INVERSIONS = 40
# Poles that are this many times nearer to it than all others are taken out before those are sought.
_APART = 100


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


AnyPoles = _Poles | InvertedPoles


def _open(poles: AnyPoles, count: int, known: list[Mode], noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The slowest poles that show, which with the `known` modes are so many; and whether each pole must be placed."""
    rates, seen = -poles.values.real, np.flatnonzero(poles.shares >= SHOWS)
    every = np.sort(np.append(rates[seen], [-mode.value.real for mode in known]))
    bar = every[count - 1] if len(every) >= count else np.inf
    is_open = (poles.shares >= _DOUBT * SHOWS) & (rates - poles.residuals <= bar) & (poles.values.imag >= 0)
    return seen[rates[seen] <= bar], is_open & (poles.residuals > np.maximum(_PLACED * np.abs(rates), noise))


def _leading(system: System, poles: AnyPoles, count: int, known: list[Mode]) -> tuple[np.ndarray, bool]:
    """Grows until the slowest that show are placed, and whether no other could be slower.

    Poles that are far nearer to the shift than the open ones drown those in the inverse, and are then given alone.
    """
    noise, is_inverted = NOISE * system.scale, isinstance(poles, InvertedPoles)
    with progress.task("poles") as show:
        for solve in range(_MOST_INVERSIONS if is_inverted else _MOST_SOLVES):
            leading, is_open = _open(poles, count, known, noise)
            sizes = np.abs(poles.values)
            is_near = (_APART * sizes < sizes[is_open].min(initial=np.inf)) & (poles.shares >= SHOWS)
            is_near &= poles.residuals <= _PLACED * sizes
            if not is_open.any():
                return leading, True
            if is_inverted and not known and is_near.any():
                return np.flatnonzero(is_near), False
            show(f"({solve} solves, {is_open.sum()} open)")
            poles.grow_at(
                int(np.argmax(is_open * poles.shares * poles.residuals / (np.abs(poles.values.real) + noise)))
            )
    raise ConvergenceError("the operator sees too many modes of nearly one rate; lower k, or use power_spectrum")


def _traceless(system: System, inverse: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Next to 0, round-off in the trace grows into the steady state."""
    steady = inverse(system.maximally_mixed() + 0j)
    steady /= system.trace(steady)
    return lambda vector: (answer := inverse(vector)) - system.trace(answer) * steady


def seen_modes(system: System, signals: Signals, count: int, tol: float, approach: Approach) -> list[Mode]:
    """There are fewer than `count` only if no more show. Sharp lines need shifts of their own, which cost more."""
    with contextlib.suppress(ConvergenceError, np.linalg.LinAlgError):
        poles = InvertedPoles(system, signals, SINGULAR_SHIFT * system.scale, approach, [])
        modes, is_whole = _shown(system, signals, poles, count, [], tol, approach)
        if is_whole or (len(modes) >= count and fades_without(system, signals, modes)):
            return modes
        shift = np.abs(poles.values[_open(poles, count, [], NOISE * system.scale)[1]]).min()
        poles = InvertedPoles(system, signals, float(shift), approach, modes)
        return _shown(system, signals, poles, count, modes, tol, approach)[0]
    moving = _Poles(system, signals, standard_inverses(system, approach))
    return _shown(system, signals, moving, count, [], tol, approach)[0]


def _shown(
    system: System, signals: Signals, poles: AnyPoles, count: int, known: list[Mode], tol: float, approach: Approach
) -> tuple[list[Mode], bool]:
    """With the `known` modes, and whether they are sure to be the slowest."""
    wanted = count
    while True:
        leading, is_whole = _leading(system, poles, wanted, known)
        if not (modes := known + _refined(system, poles, leading, tol, approach)):
            return [], True
        # A pole's amplitude is rough, and beside a strong neighbour can be far larger than its mode's.
        values = np.array([mode.value for mode in modes])
        partners = np.abs(values[:, None] - values.conj()).argmin(axis=1)
        shares = Signals.shares(signals.amplitudes(system, modes), partners)
        seen = [mode for mode, share in zip(modes, shares, strict=True) if share >= SHOWS]
        if len(seen) >= count or len(modes) < wanted or not is_whole:
            return seen, is_whole
        wanted = len(modes) + count - len(seen)


def _refined(system: System, poles: AnyPoles, leading: np.ndarray, tol: float, approach: Approach) -> list[Mode]:
    transposed = system.transposed()
    forward, backward = (standard_inverses(each, approach) for each in (system, transposed))
    modes = list[Mode]()
    for group in groups_of(poles.values[leading], NOISE * system.scale) if len(leading) else ():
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
