"""Spaces without a coordinate of their own: levels, the lowest levels of another space, and products."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouv.space.base import Space
from liouv.support import checks
from liouv.support.errors import InputError


class Levels(Space):
    """A system of `size` levels, such as a spin or a set of electronic surfaces.

    >>> lv.Levels(2).dims
    [2]
    """

    def __init__(self, size: int, hbar: float = 1.0) -> None:
        self._size, self.hbar = checks.integer("size", size, 2), checks.positive("hbar", hbar)

    @property
    def size(self) -> int:
        return self._size

    def matches(self, other: Space) -> bool:
        return isinstance(other, Levels) and self.size == other.size and math.isclose(self.hbar, other.hbar)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Levels) and (self.size, self.hbar) == (other.size, other.hbar)

    def __hash__(self) -> int:
        return hash((self.size, self.hbar))

    def __repr__(self) -> str:
        return f"Levels({self.size}, hbar={self.hbar:.12g})"


class ImpliedLevels(Levels):
    """The levels of a bare array or Qobj, which take the ħ of what they are joined with."""


class KeptLevels(Levels):
    """The span of the lowest eigenstates of a Hamiltonian on `whole`.

    `vectors` are orthonormal columns. Those of `highest` span the topmost levels, in the basis of `vectors`.
    """

    def __init__(self, whole: Space, vectors: np.ndarray, highest: np.ndarray) -> None:
        super().__init__(vectors.shape[1], whole.hbar)
        self._whole, self.vectors, self.highest = whole, vectors, highest

    @property
    def whole(self) -> Space:
        return self._whole

    def __repr__(self) -> str:
        return f"{self.size} levels of {self.whole}"


@dataclass(frozen=True, repr=False)
class Product(Space):
    """Two or more meshes or sets of levels."""

    parts: tuple[Space, ...]
    hbar: float

    @property
    def factors(self) -> tuple[Space, ...]:
        return self.parts

    @property
    def size(self) -> int:
        return math.prod(self.dims)

    def matches(self, other: Space) -> bool:
        pairs = zip(self.factors, other.factors, strict=False)
        return len(self.factors) == len(other.factors) and all(ours.matches(theirs) for ours, theirs in pairs)

    def __repr__(self) -> str:
        return " x ".join(map(repr, self.factors))


def product_of(spaces: Sequence[Space]) -> Space:
    factors = [factor for space in spaces for factor in space.factors]
    first, *others = [factor for factor in factors if not isinstance(factor, ImpliedLevels)] or factors
    for factor in others:
        if not math.isclose(factor.hbar, first.hbar, rel_tol=1e-12):
            raise InputError(f"the factors of a product must share one hbar, but are {first} and {factor}")
    parts = tuple(ImpliedLevels(f.size, first.hbar) if isinstance(f, ImpliedLevels) else f for f in factors)
    return parts[0] if len(parts) == 1 else Product(parts, first.hbar)


def implied_space(name: str, value: object, size: int) -> Space:
    """Of a bare array or Qobj with `size` rows: levels, with the Qobj's dims."""
    dims = [count for count in qobj_dims(name, value) or [size] if count > 1]
    if not dims:
        raise InputError(f"{name} must have at least 2 levels, but has {size}")
    return product_of([ImpliedLevels(count) for count in dims])


def qobj_dims(name: str, value: object) -> list[int] | None:
    if getattr(value, "issuper", False):
        raise InputError(f"{name} must be an operator or a state, but is a superoperator; pass H and jumps apart")
    if not hasattr(value, "dims"):
        return None
    dims, rows = [int(count) for count in value.dims[0]], value.shape[0]  # type: ignore[attr-defined]
    # With a limit on the excitations, the space is no product of its factors.
    return dims if math.prod(dims) == rows else [rows]


def require_fitting_dims(name: str, value: object, space: Space) -> None:
    """A Qobj's factors must be the space's, unless one of the two is a single factor."""
    dims = [count for count in qobj_dims(name, value) or () if count > 1]
    if dims and (math.prod(dims) != space.size or (dims != space.dims and min(len(dims), len(space.dims)) > 1)):
        raise InputError(f"{name} must be on {space}, with dims {space.dims}, but is a Qobj with dims {dims}")
