"""What a mesh, a set of levels and a product of them have in common."""

import math
from abc import ABC, abstractmethod

from liouv.support.errors import InputError
from liouv.support.memory import require_memory


class Space(ABC):
    """A Hilbert space of finite size: a Kronecker product of `factors`, of which the first varies slowest."""

    hbar: float

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of basis states."""

    @property
    def factors(self) -> tuple["Space", ...]:
        return (self,)

    @property
    def dims(self) -> list[int]:
        return [factor.size for factor in self.factors]

    @property
    def whole(self) -> "Space":
        """The space that users' operators and states live in. Only a few kept levels differ from theirs."""
        return self

    def matches(self, other: "Space") -> bool:
        """Equal, but for round-off."""
        same_hbar = math.isclose(self.hbar, other.hbar, rel_tol=1e-12)
        return type(self) is type(other) and self.size == other.size and same_hbar


def require_matrices(space: Space, count: int) -> None:
    """Check that `count` complex matrices fit."""
    require_memory(16 * count * space.size**2, f"a matrix on {space}", "lower N")


def require_same_space(name: str, space: Space, expected: Space) -> None:
    if not space.matches(expected):
        word = "mesh" if hasattr(space, "dx") and hasattr(expected, "dx") else "space"
        raise InputError(f"{name} must be on the same {word}, {expected}, but is on {space}")
