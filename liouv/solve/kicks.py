"""Operators that act on the state at one moment: from the left, from the right, or as a commutator."""

from collections.abc import Sequence
from typing import NamedTuple

from liouv.generator.generator import Generator
from liouv.operators.operator import Operator, OperatorLike, as_operator, identity
from liouv.solve.disturbed import acting_operator
from liouv.states.kept import restricted
from liouv.states.state import State
from liouv.superoperators.superoperator import Superoperator
from liouv.support import checks

SIDES = ("left", "right", "commutator")


class Kick(NamedTuple):
    """On the user's space."""

    operator: Operator
    side: str

    @property
    def on_ket(self) -> list[Operator]:
        return [] if self.side == "right" else [self.operator]

    @property
    def on_bra(self) -> list[Operator]:
        return [] if self.side == "left" else [self.operator.dag()]

    def action(self, L: Generator) -> Superoperator:
        A = restricted(self.operator, L.frame)
        left, right = Superoperator(L.frame, [(1, A, None)]), Superoperator(L.frame, [(1, None, A)])
        return {"left": left, "right": right, "commutator": left - right}[self.side]


def read_kicks(L: Generator, value: Sequence[tuple[OperatorLike, str]]) -> list[Kick]:
    is_list = isinstance(value, Sequence) and len(value) > 0
    if not is_list or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in value):
        checks.reject("kicks", 'a list of pairs (operator, side), such as [(A, "left")]', value)
    return [
        Kick(as_operator(f"kick {number}", A, L.space), checks.choice(f"the side of kick {number}", side, SIDES))
        for number, (A, side) in enumerate(value)
    ]


def dipoles_of(kicks: Sequence[Kick]) -> list[Operator]:
    """The levels must hold what the kicks reach, one after another."""
    dipoles = []
    for kick in kicks:
        is_one = kick.side == "commutator" and kick.operator.is_hermitian
        dipoles += kick.on_ket if is_one else kick.on_ket + kick.on_bra
    return dipoles


def check_kicks(L: Generator, kicks: Sequence[Kick], state: State, names: Sequence[str]) -> None:
    """Each must keep the parity of fermions, and no chain of them on one side may lead out of the kept levels."""
    for side in ("on_ket", "on_bra"):
        chains = [identity(L.space)]
        for kick, name in zip(kicks, names, strict=True):
            longer = [A @ chain for A in getattr(kick, side) for chain in chains]
            for chain in longer:
                acting_operator(L, name, chain, state)
            chains = longer if kick.side != "commutator" and longer else chains + longer
            # Without a cut, only the parity is at stake, which each kick shows alone.
            chains = chains if L.levels else [identity(L.space)]
