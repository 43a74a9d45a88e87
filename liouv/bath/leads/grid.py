"""Composite Gauss–Legendre quadrature on panels that are halved where they must be, and Cauchy integrals on them.

Near a panel, the Cauchy integral of a Legendre polynomial is Legendre's function of the second kind, by Neumann's
formula: ∫ Pₙ(x) dx/(z − x) = 2Qₙ(z).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

# With so many nodes a panel is integrated to eight digits if the nearest pole is about its own length away.
_ORDER = 8
# A panel may be this many times as long as its middle is far from a pole, which keeps those eight digits.
_LONGEST = 1.2
# Beyond so many half lengths from a panel's middle, its nodes give the Cauchy integral to nine digits.
_NEAR = 2
# Halving stops at this share of the energy itself, where the nodes would begin to round to one another.
_SHORTEST = 1e-12
# Of a panel's length. A point is lifted this far off the axis, which is far above round-off and changes no result.
_LIFT = 1e-10
# A noisy function is not followed beyond so many panels, since every later step costs in proportion.
_MOST_PANELS = 1500
# So many points are taken at a time in a Cauchy integral, which keeps its matrix small.
_AT_A_TIME = 256

_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
# A polynomial through the nodes is tested at both ends, since a jump could hide between an end and the last node.
_TESTS = np.array([-1.0, 0.0, 1.0])
_TO_TESTS = _TO_SERIES @ legendre.legvander(_TESTS, _ORDER - 1).T

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Panels:
    """The intervals between increasing `edges`."""

    edges: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def halves(self) -> np.ndarray:
        return np.diff(self.edges) / 2

    @property
    def nodes(self) -> np.ndarray:
        return (self.middles[:, None] + self.halves[:, None] * _NODES).ravel()

    @property
    def weights(self) -> np.ndarray:
        return (self.halves[:, None] * _WEIGHTS).ravel()

    @property
    def poles(self) -> np.ndarray:
        """Points toward which other panels can be graded, to become about as short as these."""
        return self.middles + 2j * self.halves

    def subdivided(self, count: int) -> np.ndarray:
        """So many evenly spaced points on each."""
        return np.append(np.linspace(self.edges[:-1], self.edges[1:], count, endpoint=False).T, self.edges[-1])

    def graded(self, poles: np.ndarray) -> "Panels":
        """Halved until each is short beside its distance from the complex `poles`."""
        edges, middles, halves = [self.edges], self.middles, self.halves
        while len(middles):
            distances = np.abs(middles[:, None] - poles).min(axis=1, initial=np.inf)
            is_long = 2 * halves > np.maximum(_LONGEST * distances, _SHORTEST * np.abs(middles))
            edges.append(middles[is_long])
            middles, halves = _halved(middles[is_long], halves[is_long])
        return Panels(np.unique(np.concatenate(edges)))

    def adapted(self, function: Function, relative: float, area: float) -> "Panels":
        """Halved until a polynomial follows `function` to the share `relative`, or misses no more than `area`."""
        edges, middles, halves = [self.edges], self.middles, self.halves
        while len(middles) and sum(map(len, edges)) < _MOST_PANELS:
            points = middles[:, None] + halves[:, None] * np.r_[_NODES, _TESTS]
            values = function(points.ravel()).reshape(points.shape)
            errors = np.abs(values[:, :_ORDER] @ _TO_TESTS - values[:, _ORDER:]).max(axis=1)
            is_poor = (errors > relative * np.abs(values).max(axis=1)) & (errors * halves > area)
            is_poor &= halves > _SHORTEST * np.abs(middles)
            edges.append(middles[is_poor])
            middles, halves = _halved(middles[is_poor], halves[is_poor])
        return Panels(np.unique(np.concatenate(edges)))

    def cauchy(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """∫ f(x) dx/(z − x) for each row of `values` at the nodes. At real `points` it is the principal value."""
        by_panel = values.reshape(len(values), -1, _ORDER)
        is_used = by_panel.any(axis=(0, 2))
        middles, halves = self.middles[is_used], self.halves[is_used]
        used = by_panel[:, is_used].reshape(len(values), -1)
        # On an edge, the logarithms of two panels are infinite. They cancel if the point is lifted alike for both.
        lifts = _LIFT * np.interp(points.real, self.middles, self.halves) + np.spacing(np.abs(points.real))
        pieces = np.array_split(np.arange(len(points)), len(points) // _AT_A_TIME + 1)
        kernels = (_kernel((points[k, None] - middles) / halves, lifts[k, None] / halves) for k in pieces)
        return np.hstack([used @ kernel.T for kernel in kernels])


def _kernel(scaled: np.ndarray, lifts: np.ndarray) -> np.ndarray:
    """From points as [point, panel], each in its panel's own coordinate, the weights as [point, node]."""
    is_near = np.abs(scaled) < _NEAR
    kernel = _WEIGHTS / (np.where(is_near, _NEAR, scaled)[..., None] - _NODES)
    near = 2 * _second_kind(scaled[is_near] + 1j * lifts[is_near]) @ _TO_SERIES.T
    kernel[is_near] = near if np.iscomplexobj(scaled) else near.real
    return kernel.reshape(len(scaled), _ORDER * scaled.shape[1])


def _halved(middles: np.ndarray, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate([middles - halves / 2, middles + halves / 2]), np.concatenate([halves, halves]) / 2


def _second_kind(z: np.ndarray) -> np.ndarray:
    """Qₙ(z) as [z, n], by Bonnet's recursion."""
    found = [(np.log(z + 1) - np.log(z - 1)) / 2]
    found.append(z * found[0] - 1)
    for n in range(1, _ORDER - 1):
        found.append(((2 * n + 1) * z * found[n] - n * found[n - 1]) / (n + 1))
    return np.transpose(found)
