"""The line-shape function g(t) = ∫∫C straight from S(ω), at any time.

With the noise N and the friction A, which are (S(ω) ± S(−ω))/2π,

    g(t) = ∫₀^∞ [N·(1 − cos ωt) + iA·(sin ωt − ωt)] dω/ω².

The panels on which ωt is small are summed all at once, by the Taylor series in t, whose coefficients are moments of S.
Where exp(iωt) turns quickly across a panel, it is integrated exactly against the panel's Legendre series. That is
Filon's method, so a long time costs no more than a short one. See N. S. Bakhvalov and L. G. Vasil'eva, "Evaluation of
the integrals of oscillating functions by interpolation at nodes of Gaussian quadratures" (1968).
"""

import math

import numpy as np
from scipy import special

from liouv.bath.density.grid import NODES, FrequencyGrid
from liouv.bath.lines import Spectrum

# Up to ωt = 1, the Taylor series of exp(iωt) reaches round-off with this power.
_HIGHEST_POWER = 18
# Up to this phase across half a panel Gauss's rule is exact, and from it on the recurrence of j_k is stable enough.
_SLOW_TURN = 4
# An integral whose octaves shrink by less than this factor toward an end is taken to diverge there.
_SHRINKING = 0.99
# Octaves that hold less than this share of an integral are round-off, and no sign that it diverges.
_ROUND_OFF = 1e-13

_POWERS = np.arange(2, _HIGHEST_POWER + 1)


class LineShape:
    """Calling it gives g(t), whose slope tends to `dephasing` − i·`reorganisation`, if it has a limit.

    The first is S/2 at the lowest frequency of the grid. The second is ħλ, which is infinite if its integral diverges.
    """

    def __init__(self, panels: FrequencyGrid, spectrum: Spectrum) -> None:
        nodes, weights = panels.by_panel(panels.nodes), panels.by_panel(panels.weights)
        self._panels, self._nodes = panels, nodes
        down, up = panels.sample(spectrum), panels.sample(lambda frequencies: spectrum(-frequencies))
        noise, friction = (down + up) / (2 * np.pi), (down - up) / (2 * np.pi)
        integrands = np.array([noise, friction]) / nodes**2
        self._weighted, self._series = integrands * weights, integrands @ panels.rule.to_series
        self._is_used = integrands.any(axis=(0, 2))
        self._taylor = self._taylor_coefficients()
        self._shares = friction / nodes * weights
        # The grid's ends are continued as powers of ω. Below it the noise is static, and above it all is averaged.
        self._fast_noise = _finite(self._beyond(self._weighted[0], is_below=False))
        self._static_variance = _finite(self._beyond(noise * weights, is_below=True))
        fast = self._beyond(self._shares, is_below=False)
        self._fast_reorganisation = _finite(fast)
        self.reorganisation = float(self._shares.sum() + fast + self._beyond(self._shares, is_below=True))
        self.dephasing = float(np.pi / 2 * noise[0, 0])
        self._spread = np.cumsum(np.abs(self._shares if self._shares.any() else noise * weights))

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """For times that are not negative."""
        edges = self._panels.edges
        is_past = np.outer(times, edges[1:]) > 1
        early = np.count_nonzero(~is_past, axis=1)
        series = (self._taylor[early] * np.minimum(times * edges[early], 1)[:, None] ** _POWERS).sum(axis=1)
        parts = np.zeros(is_past.shape, dtype=complex)
        is_slow = np.outer(times, self._panels.halves) < _SLOW_TURN
        for chosen, rule in ((is_slow, self._by_gauss), (~is_slow, self._by_filon)):
            moments, panels = np.nonzero(chosen & is_past & self._is_used)
            parts[moments, panels] = rule(times[moments], panels)
        fast = self._fast_noise * np.minimum(times * self._panels.edges[-1], 1) - 1j * self._fast_reorganisation * times
        return series + parts.sum(axis=1) + self._static_variance * times**2 / 2 + fast

    def quantile(self, share: float) -> float:
        """The frequency below which that share of λ lies, or of the noise if there is no friction."""
        return float(self._panels.nodes[np.searchsorted(self._spread, share * self._spread[-1])])

    def _taylor_coefficients(self) -> np.ndarray:
        """[edge, power]: of what the panels below an edge add to g, in powers of edge·t, which cannot overflow."""
        edges = self._panels.edges
        shapes = (self._nodes / edges[1:, None])[..., None] ** _POWERS
        noise, friction = np.einsum("fpn,pnk->fpk", self._weighted, shapes)
        moments = np.vstack([np.zeros(len(_POWERS)), np.where(_POWERS % 2, friction, -noise)])
        for edge, shrinking in enumerate((edges[:-1] / edges[1:])[:, None] ** _POWERS):
            moments[edge + 1] += shrinking * moments[edge]
        return moments * 1j**_POWERS / special.factorial(_POWERS)

    def _by_gauss(self, times: np.ndarray, panels: np.ndarray) -> np.ndarray:
        phases = times[:, None] * self._nodes[panels]
        noise, friction = self._weighted[:, panels]
        real = 2 * np.einsum("pn,pn->p", noise, np.sin(phases / 2) ** 2)
        return real + 1j * np.einsum("pn,pn->p", friction, np.sin(phases) - phases)

    def _by_filon(self, times: np.ndarray, panels: np.ndarray) -> np.ndarray:
        """∫ P_k(u)·exp(ixu) du over [−1, 1] is 2·iᵏ·j_k(x)."""
        halves, series = self._panels.halves[panels], self._series[:, panels]
        terms = series * _spherical_bessel(times * halves).T
        powers = 1j ** np.arange(NODES)
        sums = terms @ powers.real + 1j * (terms @ powers.imag)
        noise, friction = 2 * halves * np.exp(1j * times * self._panels.middles[panels]) * sums
        real = 2 * halves * series[0, :, 0] - noise.real
        return real + 1j * (friction.imag - times * self._shares.sum(axis=1)[panels])

    def _beyond(self, terms: np.ndarray, is_below: bool) -> float:
        """What a sum over the nodes lacks past one end of the grid, where its octaves form a geometric series."""
        middles, panels = self._panels.middles, self._panels
        octaves = np.log2(middles / panels.edges[0] if is_below else panels.edges[-1] / middles).astype(int)
        last, before = terms[octaves == 0].sum(), terms[octaves == 1].sum()
        if last * before <= 0:
            return 0.0
        if last / before < _SHRINKING:
            return float(last**2 / (before - last))
        return 0.0 if abs(last) <= _ROUND_OFF * np.abs(terms).sum() else math.inf


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def _spherical_bessel(x: np.ndarray) -> np.ndarray:
    """j_k(x) for all orders of a panel, by the upward recurrence. SciPy's would start afresh for each order."""
    values = np.empty((NODES, len(x)))
    values[0] = np.sin(x) / x
    values[1] = (values[0] - np.cos(x)) / x
    for k in range(1, NODES - 1):
        values[k + 1] = (2 * k + 1) / x * values[k] - values[k - 1]
    return values
