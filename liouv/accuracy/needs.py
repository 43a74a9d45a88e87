"""What a question asks of the settings."""

import math
from dataclasses import dataclass, field

from liouv.operators.operator import Operator
from liouv.states.state import State


@dataclass(frozen=True)
class Needs:
    """All is on the user's space."""

    starts: list[State] = field(default_factory=list)
    # Operators that act on the state, and whose image must fit.
    dipoles: list[Operator] = field(default_factory=list)
    # The two sides of a reaction.
    sides: list[Operator] = field(default_factory=list)
    # The answer depends on the rare way over a barrier.
    is_activated: bool = False
    # How long the system is followed.
    horizon: float = math.inf

    def __or__(self, other: "Needs") -> "Needs":
        """A state that stays for ever does not make the memory of the baths matter for longer."""
        finite = [needs.horizon for needs in (self, other) if needs.horizon < math.inf]
        return Needs(
            self.starts + other.starts,
            self.dipoles + other.dipoles,
            self.sides + other.sides,
            self.is_activated or other.is_activated,
            max(finite, default=math.inf),
        )
