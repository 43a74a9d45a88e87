"""The leads of a hierarchy, and the parity that everything else must keep."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouv.bath.leads.baths import Reservoir, as_reservoir
from liouv.bath.leads.expansion import FermionExpansion
from liouv.drives.channels import Channels, Timed, typical
from liouv.drives.driven import as_driven, is_matrix
from liouv.generator.couplings import own_coupling
from liouv.operators.operator import Operator
from liouv.operators.orbitals import parity_operator
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.superoperators.superoperator import Superoperator, phi_of, psi_of
from liouv.support.errors import InputError, warn
from liouv.support.messages import shown

# Φ and Ψ of each quadrature.
Actions = list[tuple[Superoperator, Superoperator]]
# An error above this share of the peak width, at a transition of full strength, changes a population visibly.
_POOR = 0.1
# A transition is blurred by the lead over about this many of its widths.
_BLUR = np.array([-2, 0, 2])


@dataclass(frozen=True, eq=False)
class Contact:
    """A bath of fermions on the odd operator d. `place` is its number among all the baths that were given.

    A d that depends on time is made of the `timed` parts, for which the `operator` only stands.
    """

    bath: Reservoir
    operator: Operator
    place: int
    timed: tuple[Timed, ...] = ()

    @property
    def parts(self) -> tuple[Timed, ...]:
        return self.timed or (Timed(0, self.operator),)

    @functools.cached_property
    def quadratures(self) -> tuple[tuple[Timed, ...], tuple[Timed, ...]]:
        """The parts of V₁ = d + d† and of V₂ = i(d† − d)."""
        first = tuple(Timed(channel, d + d.dag()) for channel, d in self.parts)
        return first, tuple(Timed(channel, 1j * (d.dag() - d)) for channel, d in self.parts)

    @property
    def acting(self) -> list[Operator]:
        return [V for quadrature in self.quadratures for _, V in quadrature]

    @functools.cached_property
    def actions(self) -> dict[int, Actions]:
        """By channel."""
        pairs = zip(*self.quadratures, strict=True)
        return {pair[0].channel: [(phi_of(V), psi_of(V)) for _, V in pair] for pair in pairs}


@dataclass(frozen=True)
class Counted:
    """The particles that leave these `contacts`, or the clicks of this `jump`, with their counting `field`."""

    contacts: tuple[int, ...] = ()
    jump: int | None = None
    field: float = 0.0


def split_baths(baths: object, space: Space, channels: Channels) -> tuple[object, list[Contact]]:
    """The bosonic ones, as they were given or as a list, and the contacts."""

    def bath_of(entry: object) -> Reservoir | None:
        return as_reservoir(entry[0] if isinstance(entry, tuple | list) and len(entry) == 2 else entry, space.hbar)

    is_pair = isinstance(baths, tuple | list) and len(baths) == 2 and as_reservoir(baths[0]) is not None
    second = baths[1] if is_pair else None  # type: ignore[index]
    is_entry = isinstance(second, tuple) and bool(second) and not is_matrix(second[0])
    is_pair = is_pair and not is_entry and not hasattr(second, "exponents")
    entries = list(baths) if isinstance(baths, tuple | list) and not is_pair else [baths]
    others, contacts = [], list[Contact]()
    for place, entry in enumerate(entries):
        if (bath := bath_of(entry)) is None:
            others.append(entry)
            continue
        d = entry[1] if isinstance(entry, tuple | list) else own_coupling(getattr(entry, "exponents", [None]))
        if d is None or as_reservoir(d) or isinstance(space, Grid):
            raise InputError("a bath of fermions needs its orbital: pass the pair (bath, d), with d from annihilators")
        if (driven := as_driven("the coupling d", d, space)).drives:
            timed = channels.of_fermions(driven)
            contacts.append(Contact(bath, typical(timed), place, timed))
            continue
        operator = driven.parts[0]
        # Leads on one orbital share it, and with it their work in the kernel.
        operator = next((c.operator for c in contacts if not (c.timed or (c.operator - operator).bound)), operator)
        contacts.append(Contact(bath, operator, place))
    return others if contacts else baths, contacts


def require_even(odd: Sequence[Operator], named: Sequence[tuple[str, Operator]]) -> None:
    """Each of the `named` operators, in turn, must keep the parity that the `odd` ones change."""
    if not odd or parity_operator(odd, [A for _, A in named]):
        return
    if not parity_operator(odd, []):
        raise InputError(
            "the coupling d of a bath of fermions must be odd, as an operator from annihilators is, but it links "
            "states of the same parity"
        )
    name = next(
        name for count, (name, _) in enumerate(named, 1) if not parity_operator(odd, [A for _, A in named[:count]])
    )
    raise InputError(
        f"{name} mixes states with even and odd numbers of fermions, "
        "but beside a bath of fermions it must keep that parity"
    )


def is_odd_jump(parts: Sequence[Operator], odd: Sequence[Operator], even: Sequence[Operator]) -> bool:
    """Whether it adds or removes a fermion. Where H leaves that open, it does if it anticommutes with the `odd`."""
    may_be_odd, may_be_even = parity_operator([*odd, *parts], even), parity_operator(odd, [*even, *parts])
    if not (may_be_odd or may_be_even):
        raise InputError(
            "a jump both keeps and changes the parity of the number of fermions, but beside a bath of fermions it "
            "must do only one; give its two parts as two jumps"
        )
    if not (may_be_odd and may_be_even):
        return bool(may_be_odd)
    pairs = [(c, other) for c in parts for d in odd for other in (d, d.dag())]
    return sum((c @ d + d @ c).bound - (c @ d - d @ c).bound for c, d in pairs) < 0


class Additions:
    """The energies at which a contact adds a particle, among some levels of H, and how much each counts."""

    def __init__(self, contact: Contact, energies: np.ndarray, vectors: np.ndarray) -> None:
        self._bath, self._hbar = contact.bath, contact.operator.space.hbar
        strengths = np.abs(vectors.conj().T @ (contact.operator.elements @ vectors)) ** 2
        is_linked = strengths > 1e-4 * strengths.max()
        self.energies, self.strengths = (energies - energies[:, None])[is_linked], strengths[is_linked]

    @property
    def width(self) -> float:
        """The most that the lead broadens a level."""
        points = np.append(self.energies, self._bath.mu or 0.0)
        return float(self._bath.exact_widths(points, self._hbar).sum(axis=0).max() * self.strengths.max(initial=0))

    def errors(self, expansion: FermionExpansion) -> np.ndarray:
        """Of each, relative to that width."""
        points = self.energies[:, None] + self.width * _BLUR
        # At zero temperature no fit has the step itself, which the level's own width hides.
        is_clear = np.abs(points - (self._bath.mu or 0.0)) > self.width / 3
        errors = np.abs(expansion.widths(points, self._hbar) - self._bath.exact_widths(points, self._hbar)) * is_clear
        return errors.max(axis=(0, 2), initial=0) * self.strengths / (self.width or 1.0)

    def warn_if_poor(self, expansion: FermionExpansion, terms: int | None = None) -> None:
        """`terms` are those of the expansion, if they are not the lead's own."""
        if (errors := self.errors(expansion)).max(initial=0) > _POOR:
            energy = shown(self.energies[errors.argmax()], "energy")
            bath = self._bath if terms is None else self._bath.with_terms(terms)
            warn(
                f"the expansion of {bath} is poor near the energy {energy} "
                f"of a transition, where it is off by {errors.max():.0%} of the level width; raise terms",
                "terms",
            )
