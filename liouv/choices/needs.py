"""What a question asks of a truncation."""

import math
from dataclasses import dataclass, field, replace

from liouv.operators.operator import Operator
from liouv.states.state import State


@dataclass(frozen=True)
class Needs:
    """All is on the user's space."""

    starts: list[State] = field(default_factory=list)
    # Operators that act on the state, and whose image must fit.
    dipoles: list[Operator] = field(default_factory=list)
    # The regions of a reaction, which add up to 1.
    sides: list[Operator] = field(default_factory=list)
    # The answer depends on the rare way over a barrier.
    is_activated: bool = False
    # How long the system is followed in time.
    horizon: float = 0.0
    # The answer depends on all times, as a steady state or a spectrum does.
    is_endless: bool = False
    # The answer shows the frequencies of the transitions, and so the baths' Lamb shifts.
    has_phases: bool = False
    # What is wanted of the baths of fermions: "occupation", "current", "noise", "heat" or "spectrum".
    of_leads: frozenset[str] = frozenset({"occupation"})
    # Those of a spectrum.
    frequencies: tuple[float, ...] = ()
    # Operators of whose image only the strong lines must fit.
    fluctuating: list[Operator] = field(default_factory=list)
    # Times at which a drive may be looked at.
    moments: tuple[float, ...] = ()
    # The answer follows Im C(t) itself, as a heat current in time does, and not only its integrals.
    sees_friction: bool = False

    @property
    def time_of_the_leads(self) -> float:
        return math.inf if self.is_endless else self.horizon or math.inf

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(
            self.starts + other.starts,
            self.dipoles + other.dipoles,
            self.sides + other.sides,
            self.is_activated or other.is_activated,
            max(self.horizon, other.horizon),
            self.is_endless or other.is_endless,
            self.has_phases or other.has_phases,
            self.of_leads | other.of_leads,
            self.frequencies + other.frequencies,
            self.fluctuating + other.fluctuating,
            self.moments + other.moments,
            self.sees_friction or other.sees_friction,
        )

    def then(self, later: "Needs") -> "Needs":
        """Of a question that goes on from where this one ends."""
        return replace(self | later, horizon=self.horizon + later.horizon)
