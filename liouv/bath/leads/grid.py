"""A grid of energies that resolves a lead, and Cauchy integrals on it.

Near a panel, the Cauchy integral of a Legendre polynomial is Legendre's function of the second kind, by Neumann's
formula: ∫ Pₙ(x) dx/(z − x) = 2Qₙ(z).
"""

import numpy as np
from numpy.polynomial import legendre

from liouv.bath.numerics.panels import Function, GaussRule, Panels

# With so many nodes a panel is integrated to eight digits if the nearest pole is about its own length away.
_ORDER = 8
# A panel may be this many times as long as its middle is far from a pole, which keeps those eight digits.
_LONGEST = 1.2
# Beyond so many half lengths from a panel's middle, its nodes give the Cauchy integral to nine digits.
_NEAR = 2
# A point is lifted off the axis by this share of a panel, which is far above round-off and changes no result.
_LIFT = 1e-10
# A noisy function is not followed beyond so many panels, since every later step costs in proportion.
_MOST_PANELS = 1500
# So many points are taken at a time in a Cauchy integral, which keeps its matrix small.
_AT_A_TIME = 256

_RULE = GaussRule(_ORDER)
# A polynomial through the nodes is tested at both ends, since a jump could hide between an end and the last node.
_TESTS = np.array([-1.0, 0.0, 1.0])
_TO_TESTS = _RULE.to_series @ legendre.legvander(_TESTS, _ORDER - 1).T


class EnergyGrid(Panels):
    """Panels of a low order, since every answer of a stand-in is evaluated on all their nodes."""

    rule = _RULE
    longest = _LONGEST

    @property
    def poles(self) -> np.ndarray:
        """Points toward which other panels can be graded, to become about as short as these."""
        return self.middles + 2j * self.halves

    def adapted(self, function: Function, relative: float, area: float) -> "EnergyGrid":
        """Halved until a polynomial follows `function` to the share `relative`, or misses no more than `area`."""

        def is_poor(middles: np.ndarray, halves: np.ndarray) -> np.ndarray:
            points = middles[:, None] + halves[:, None] * np.r_[_RULE.nodes, _TESTS]
            values = function(points.ravel()).reshape(points.shape)
            errors = np.abs(values[:, :_ORDER] @ _TO_TESTS - values[:, _ORDER:]).max(axis=1)
            return (errors > relative * np.abs(values).max(axis=1)) & (errors * halves > area)

        return self.halved(is_poor, _MOST_PANELS)

    def cauchy(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """∫ f(x) dx/(z − x) for each row of `values` at the nodes. At real `points` it is the principal value."""
        by_panel = self.by_panel(values)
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
    kernel = _RULE.weights / (np.where(is_near, _NEAR, scaled)[..., None] - _RULE.nodes)
    near = 2 * _second_kind(scaled[is_near] + 1j * lifts[is_near]) @ _RULE.to_series.T
    kernel[is_near] = near if np.iscomplexobj(scaled) else near.real
    return kernel.reshape(len(scaled), _ORDER * scaled.shape[1])


def _second_kind(z: np.ndarray) -> np.ndarray:
    """Qₙ(z) as [z, n], by Bonnet's recursion."""
    found = [(np.log(z + 1) - np.log(z - 1)) / 2]
    found.append(z * found[0] - 1)
    for n in range(1, _ORDER - 1):
        found.append(((2 * n + 1) * z * found[n] - n * found[n - 1]) / (n + 1))
    return np.transpose(found)
