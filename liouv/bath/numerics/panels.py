"""Composite Gauss–Legendre quadrature, on panels that are halved where they must be."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial import legendre

Function = Callable[[np.ndarray], np.ndarray]
# Halving stops at this share of a panel's position, where its nodes would begin to round to one another.
_SHORTEST = 1e-12


class GaussRule:
    """On [−1, 1]. Values at the `nodes`, times `to_series`, are the Legendre series of the polynomial through them."""

    def __init__(self, order: int) -> None:
        self.nodes, self.weights = legendre.leggauss(order)
        self.to_series = self.weights[:, None] * legendre.legvander(self.nodes, order - 1) * (np.arange(order) + 0.5)


@dataclass(frozen=True)
class Panels:
    """The intervals between increasing `edges`. The nodes and weights of all of them come in one row."""

    edges: np.ndarray
    rule: ClassVar[GaussRule]
    # How many times as long as its middle is far from a pole a panel may be.
    longest: ClassVar[float]

    @functools.cached_property
    def middles(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @functools.cached_property
    def halves(self) -> np.ndarray:
        return np.diff(self.edges) / 2

    @property
    def nodes(self) -> np.ndarray:
        return (self.middles[:, None] + self.halves[:, None] * self.rule.nodes).ravel()

    @property
    def weights(self) -> np.ndarray:
        return (self.halves[:, None] * self.rule.weights).ravel()

    def by_panel(self, values: np.ndarray) -> np.ndarray:
        """From [..., node of any panel] to [..., panel, its node]."""
        return values.reshape(*values.shape[:-1], -1, len(self.rule.nodes))

    def subdivided(self, parts: int) -> np.ndarray:
        """The edges, with each panel cut into so many equal parts."""
        return np.append(np.linspace(self.edges[:-1], self.edges[1:], parts, endpoint=False).T, self.edges[-1])

    def halved(self, is_poor: Callable[[np.ndarray, np.ndarray], np.ndarray], most: float = np.inf) -> Self:
        """Until `is_poor`, which gets middles and half lengths, holds for none, or there are about `most` panels."""
        edges, middles, halves = [self.edges], self.middles, self.halves
        while len(middles) and sum(map(len, edges)) < most:
            chosen = is_poor(middles, halves) & (halves > _SHORTEST * np.abs(middles))
            middles, halves = middles[chosen], halves[chosen] / 2
            edges.append(middles)
            middles, halves = np.concatenate([middles - halves, middles + halves]), np.concatenate([halves, halves])
        return type(self)(np.unique(np.concatenate(edges)))

    def graded(self, poles: np.ndarray) -> Self:
        """Halved until each is short beside its distance from the complex `poles`."""

        def is_long(middles: np.ndarray, halves: np.ndarray) -> np.ndarray:
            return 2 * halves > self.longest * np.abs(middles[:, None] - poles).min(axis=1, initial=np.inf)

        return self.halved(is_long)
