"""What an equation is made of, read from the user's arguments and carried into the levels that are kept."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from liouv.bath.base import Bath
from liouv.drives.channels import Channels, Timed
from liouv.drives.coefficients import Drive, ProductOfDrives
from liouv.drives.driven import DrivenOperator, Hamiltonian, as_driven, as_hamiltonian
from liouv.generator.contacts import Contact, Counted, is_odd_jump, require_even, split_baths
from liouv.generator.couplings import B, Coupling, read_couplings
from liouv.generator.leads import Lead, as_rate
from liouv.generator.sums import without_sums
from liouv.operators import ends
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.operators.profiles import Coordinate, coordinates
from liouv.space.base import Space
from liouv.space.levels import KeptLevels
from liouv.states.kept import eigensystem, lowest_levels, restricted
from liouv.states.tensor import embedded
from liouv.support import checks
from liouv.support.errors import InputError
from liouv.support.optional import Qobj, QobjEvo

Jumps = OperatorLike | QobjEvo | Sequence[Hamiltonian] | None
Leads = Lead | Sequence[Lead] | None
# In a large space a bath is judged on this many of the lowest levels, which are the ones that are occupied.
_LEVELS_JUDGED = 40
# A space up to this size is cheap to diagonalise, so a bath is judged on all its levels.
_MOST_JUDGED_WHOLE = 400


class Inflow(NamedTuple):
    """A lead's Γ, and its source ½{Γ, f}."""

    rate: Operator
    source: np.ndarray


class JumpTerm(NamedTuple):
    """AρB† − ½{B†A, ρ}, times `weight`, plus its adjoint; all times the factor of a `channel` of the drives."""

    channel: int
    weight: complex
    first: Operator
    second: Operator
    # Tells its jump from all others. The constant ones count from 0, and these down from −1.
    jump: int


@dataclass(frozen=True, eq=False)
class Model(Generic[B]):
    """All is on `frame`. If that is a few kept levels, `whole` is the model as it was given."""

    hamiltonian: DrivenOperator
    couplings: list[Coupling[B]]
    jumps: list[Operator]
    loss: Operator | None
    leads: list[Lead]
    whole: "Model[B] | None" = None
    # What the jumps that depend on time are made of.
    jump_terms: tuple[JumpTerm, ...] = ()
    contacts: tuple[Contact, ...] = ()
    equation: str = "heom"
    # For each coupling of `heom`, whether λV² is added to H.
    counter_terms: tuple[bool, ...] = ()
    # Beside baths of fermions, the numbers of the jumps that add or remove one.
    odd_jumps: frozenset[int] = frozenset()
    # If the baths were given with sums, the entry that each came from.
    entries: tuple[int, ...] = ()
    # For each jump as it was given, its number among the `jumps`. One that is 0, or depends on time, has none.
    given_jumps: tuple[int | None, ...] = ()
    # With a counting field.
    counted: Counted | None = None

    @property
    def is_in_equilibrium(self) -> bool:
        """No current can then flow in the steady state."""
        if self.equation != "heom" or self.all_jumps or self.sinks:
            return False
        betas = [c.bath.beta for c in self.couplings] + [c.bath.beta for c in self.contacts]
        is_even = None not in betas and len(set(betas)) == 1 and len({c.bath.mu for c in self.contacts}) <= 1
        return is_even or len(betas) == 1

    @property
    def bath_operators(self) -> list[Operator]:
        """The Hermitian ones through which any bath acts."""
        return [V for c in self.couplings for V in c.acting] + [V for c in self.contacts for V in c.acting]

    @property
    def timed_couplings(self) -> list[tuple[Timed, ...]]:
        """The parts of each that depends on time."""
        return [c.timed for c in self.couplings if c.timed] + [c.timed for c in self.contacts if c.timed]

    @property
    def even_operators(self) -> list[tuple[str, Operator]]:
        """All that must keep the parity of the fermions, by name."""
        named = [("H", part) for part in self.hamiltonian.parts]
        named += [("the coupling V of a bosonic bath", V) for coupling in self.couplings for V in coupling.acting]
        named += [("loss", self.loss)] if self.loss else []
        return named + [("a jump", c) for number, c in self._jump_parts if number not in self.odd_jumps]

    @property
    def odd_operators(self) -> list[Operator]:
        jumps = [c for number, c in self._jump_parts if number in self.odd_jumps]
        return [d for contact in self.contacts for _, d in contact.parts] + jumps

    def require_even(self, name: str, operator: Operator) -> None:
        """For an operator on the user's space."""
        require_even(self.given.odd_operators, [*self.given.even_operators, (name, operator)])

    def with_odd_jumps(self) -> "Model[B]":
        """Each jump is judged beside the rest of the model and the jumps before it."""
        bare = dataclasses.replace(self, jumps=[], jump_terms=())
        require_even(odd := bare.odd_operators, bare.even_operators)
        even, numbers = [A for _, A in bare.even_operators], set()
        for number, group in itertools.groupby(self._jump_parts if odd else (), lambda pair: pair[0]):
            if is_odd := is_odd_jump(parts := [c for _, c in group], odd, even):
                numbers.add(number)
            (odd if is_odd else even).extend(parts)
        return dataclasses.replace(self, odd_jumps=frozenset(numbers))

    @property
    def _jump_parts(self) -> list[tuple[int, Operator]]:
        driven = [(term.jump, term.first) for term in self.jump_terms if term.first is term.second]
        return [*enumerate(self.jumps), *driven]

    @property
    def entry_of_each_bath(self) -> np.ndarray:
        """In the order in which the baths were given."""
        return np.array(self.entries or range(len(self.couplings) + len(self.contacts)), dtype=int)

    @property
    def all_jumps(self) -> list[Operator]:
        """With the parts of those that depend on time."""
        return [c for _, c in self._jump_parts]

    @property
    def frame(self) -> Space:
        return self.hamiltonian.space

    @property
    def given(self) -> "Model[B]":
        return self.whole or self

    @functools.cached_property
    def resting(self) -> Operator:
        return self.hamiltonian.at_rest()

    @functools.cached_property
    def coordinates(self) -> dict[int, Coordinate]:
        return self.whole.coordinates if self.whole else coordinates(self.resting)

    def lowest_levels(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The most that were ever asked for are kept, since on a product of meshes they take seconds."""
        count = min(count, self.frame.size)
        if len(vars(self).get("_lowest", ((),))[0]) < count:
            vars(self)["_lowest"] = eigensystem(self.resting, count)
        energies, vectors = vars(self)["_lowest"]
        return energies[:count], vectors[:, :count]

    @functools.cached_property
    def low_levels(self) -> tuple[np.ndarray, np.ndarray]:
        return eigensystem(self.resting, None if self.frame.size <= _MOST_JUDGED_WHOLE else _LEVELS_JUDGED)

    @functools.cached_property
    def own_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """All of them."""
        return self.low_levels if self.frame.size <= _MOST_JUDGED_WHOLE else eigensystem(self.resting)

    @functools.cached_property
    def inflows(self) -> list[Inflow]:
        found = []
        for lead in self.leads:
            rate = restricted(as_operator("a lead", lead.Gamma.elements, self.given.frame), self.frame)
            filling = (
                restricted(as_operator("f", lead.filling, self.given.frame), self.frame).matrix()
                if self.whole
                else lead.filling
            )
            half = rate.elements @ filling / 2
            found.append(Inflow(rate, half + half.conj().T))
        return found

    @property
    def sinks(self) -> list[Operator]:
        return [*([self.loss] if self.loss else []), *(inflow.rate for inflow in self.inflows)]

    def with_couplings(self, couplings: list[Coupling[B]], contacts: tuple[Contact, ...] = ()) -> "Model[B]":
        return self._with_the_same_hamiltonian(couplings=couplings, contacts=contacts or self.contacts)

    def counting(self, counted: Counted) -> "Model[B]":
        return self._with_the_same_hamiltonian(counted=counted)

    def _with_the_same_hamiltonian(self, **fields: object) -> "Model[B]":
        """What was worked out for that still holds."""
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    @property
    def open_boxes(self) -> dict[int, Coordinate]:
        """The coordinates whose joined ends are not meant to be reached, as they are with an absorber."""
        return {} if self.loss or self.leads else ends.open_boxes(self.coordinates)

    def with_walls(self) -> "Model[B]":
        H = self.hamiltonian
        for place, axis in self.open_boxes.items():
            H = H.plus(embedded(ends.closing(self.resting, place, axis), self.frame, place))
        return dataclasses.replace(self, hamiltonian=H)

    def kept(self, levels: int | None) -> "Model[B]":
        if levels is None:
            return self
        return self.on(lowest_levels(self.resting, levels, self.first_coupling))

    @property
    def first_coupling(self) -> Operator | None:
        return self.couplings[0].operators[0] if self.couplings else None

    def on(self, frame: KeptLevels) -> "Model[B]":
        kept = functools.cache(lambda A: restricted(A, frame))

        def timed(parts: tuple[Timed, ...]) -> tuple[Timed, ...]:
            return tuple(Timed(channel, kept(part)) for channel, part in parts)

        couplings = [
            dataclasses.replace(c, operators=tuple(restricted(V, frame) for V in c.operators), timed=timed(c.timed))
            for c in self.couplings
        ]
        jumps, loss = [restricted(jump, frame) for jump in self.jumps], self.loss and restricted(self.loss, frame)
        terms = tuple(term._replace(first=kept(term.first), second=kept(term.second)) for term in self.jump_terms)
        contacts = tuple(dataclasses.replace(c, operator=kept(c.operator), timed=timed(c.timed)) for c in self.contacts)
        return dataclasses.replace(
            self,
            hamiltonian=self.hamiltonian.restricted(frame),
            couplings=couplings,
            jumps=jumps,
            loss=loss,
            whole=self,
            jump_terms=terms,
            contacts=contacts,
        )


def read_model(
    H: object, baths: object, kind: type[B], wanted: str, jumps: Jumps, loss: OperatorLike | None, leads: Leads
) -> Model[B]:
    """An empty `wanted` stands for an equation without baths."""
    given = as_driven("H", H)
    space = given.space
    constant, numbers, terms, drives = _read_jumps(jumps, space, len(given.parts))
    channels, (baths, entries) = Channels(as_hamiltonian(given, drives)), without_sums(baths)
    baths, contacts = split_baths(baths, space, channels)
    if contacts and (kind is not Bath or leads):
        raise InputError("a bath of fermions needs heom, and does not go with the one-particle leads of leads=")
    couplings = read_couplings(baths, space, kind, wanted, channels) if wanted and (not contacts or baths) else []
    reservoirs = [
        checks.instance("each lead", lead, Lead)
        for lead in (leads if isinstance(leads, Sequence) else [leads] if leads else [])
    ]
    for lead in reservoirs:
        as_operator("a lead", lead.Gamma.elements if lead.is_bare else lead.Gamma, space)
    sink = None if loss is None else as_rate("loss", loss, space)
    sink = sink if sink and sink.bound else None
    model = Model(channels.hamiltonian, couplings, constant, sink, reservoirs, None, tuple(terms), tuple(contacts))
    return dataclasses.replace(model, entries=entries, given_jumps=tuple(numbers)).with_odd_jumps()


def _read_jumps(
    jumps: Jumps, space: Space, channel: int
) -> tuple[list[Operator], list[int | None], list[JumpTerm], list[Drive]]:
    """The constant ones and their numbers; and for each c = Σ f·A, a term and a real drive for each two parts."""
    is_single = isinstance(jumps, Operator | Qobj | QobjEvo) or getattr(jumps, "ndim", 0) == 2
    listed = [] if jumps is None else [jumps] if is_single else jumps
    if not isinstance(listed, Sequence | np.ndarray) or isinstance(listed, str):
        checks.reject("jumps", "a list of operators", jumps)
    constant, numbers, terms, drives = list[Operator](), list[int | None](), [], list[Drive]()
    for number, value in enumerate(listed):
        jump = as_driven(f"jump {number}", value, space)
        numbers.append(len(constant) if not jump.drives and jump.parts[0].bound else None)
        if not jump.drives:
            constant += [part for part in jump.parts if part.bound]
            continue
        parts = [(A, f) for A, f in zip(jump.parts, [None, *jump.drives], strict=True) if A.bound]
        for (A, f), (other, g) in itertools.combinations_with_replacement(parts, 2):
            for weight in (0.5,) if A is other and f is g else (1, 1j):
                terms.append(JumpTerm(channel + len(drives), weight, A, other, -1 - number))
                drives.append(ProductOfDrives(f, g, np.conj(weight) / abs(weight)))
    return constant, numbers, terms, drives
