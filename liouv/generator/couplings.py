"""Reading the baths that an equation is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.bath.fitted import as_bath
from liouv.bath.leads.baths import Reservoir
from liouv.drives.channels import Channels, Timed, typical
from liouv.drives.driven import Hamiltonian, as_driven
from liouv.operators.hamiltonians import periodic_coupling
from liouv.operators.operator import Operator, require_hermitian
from liouv.space.base import Space
from liouv.space.grid import meshes
from liouv.states.tensor import embedded
from liouv.support.errors import InputError
from liouv.support.optional import Environment, ExponentialEnvironment

BathLike: TypeAlias = Bath | OhmicBath | Environment | ExponentialEnvironment
BathEntry: TypeAlias = BathLike | tuple[BathLike | Reservoir, Hamiltonian]
Baths: TypeAlias = BathEntry | Sequence[BathEntry]
B = TypeVar("B", bound=Bath | OhmicBath, covariant=True)


@dataclass(frozen=True)
class Coupling(Generic[B]):
    """Independent copies of one bath, one for each operator.

    If it depends on time it has one copy, which is made of the `timed` parts. Its operator then only stands for them.
    """

    bath: B
    operators: tuple[Operator, ...]
    periodic: bool
    timed: tuple[Timed, ...] = ()

    @property
    def copies(self) -> list[tuple[Timed, ...]]:
        return [self.timed] if self.timed else [(Timed(0, V),) for V in self.operators]

    @property
    def acting(self) -> list[Operator]:
        return [V for copy in self.copies for _, V in copy]


def _is_coupled_bath(value: object) -> bool:
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return isinstance(value[0], BathLike) and not isinstance(value[1], BathLike) and not _is_coupled_bath(value[1])


def _periodic_operators(space: Space) -> tuple[Operator, ...]:
    if not meshes(space):
        raise InputError(
            f"a bath on {space} needs its coupling: pass the pair (bath, V), "
            "or put H on a mesh with Operator.from_matrix"
        )
    return tuple(embedded(V, space, place) for place, grid in meshes(space).items() for V in periodic_coupling(grid))


def own_coupling(exponents: Sequence[object]) -> object:
    """QuTiP's older baths hold it in each exponent."""
    first, *others = (getattr(exponent, "Q", None) for exponent in exponents)
    if first is not None and any(Q is None or not np.array_equal(Q.full(), first.full()) for Q in others):
        raise InputError("a QuTiP Bath has exponents with different couplings Q; pass a list, with one bath for each Q")
    return first


def read_couplings(baths: object, space: Space, kind: type[B], wanted: str, channels: Channels) -> list[Coupling[B]]:
    """From a bath, a pair (bath, V), or a list of either."""
    entries = baths if isinstance(baths, list | tuple) and not _is_coupled_bath(baths) else [baths]
    if not entries:
        raise InputError(f"bath must be {wanted}, but the list is empty; for no bath use lindblad")
    couplings = []
    for entry in entries:
        given, V = entry if isinstance(entry, tuple | list) and _is_coupled_bath(entry) else (entry, None)
        if not _is_coupled_bath(entry) and getattr(given, "exponents", None):
            V = own_coupling(given.exponents)
        bath = as_bath(given, space.hbar)
        if not isinstance(bath, kind):
            raise InputError(f"bath must be {wanted}, but is a {type(given).__name__}")
        if V is None and not _is_coupled_bath(entry):
            couplings.append(Coupling(bath, _periodic_operators(space), True))
        elif not (driven := as_driven("the coupling V", V, space)).drives:
            couplings.append(Coupling(bath, (require_hermitian("the coupling V", driven.parts[0]),), False))
        elif kind is not Bath:
            raise InputError("the friction of this equation needs a constant coupling; for one in time use heom")
        else:
            timed = channels.of_bosons("the coupling V", driven)
            couplings.append(Coupling(bath, (typical(timed),), False, timed))
    return couplings
