"""Reading the Hamiltonian and the baths that an equation is given."""

from dataclasses import dataclass
from typing import Any

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.bath.fitted import as_bath
from liouv.errors import InputError
from liouv.space.driven import DrivenOperator, as_driven
from liouv.space.grid import Grid
from liouv.space.hamiltonians import periodic_coupling
from liouv.space.operator import Operator, as_operator, require_hermitian


@dataclass(frozen=True)
class Coupling:
    """Independent copies of one bath, one for each operator."""

    bath: Any
    operators: tuple[Operator, ...]
    periodic: bool


def read_hamiltonian(H: Any) -> DrivenOperator:
    hamiltonian = as_driven("H", H)
    for part in hamiltonian.parts:
        require_hermitian("H", part)
    return hamiltonian


def _is_bath(value: Any) -> bool:
    return isinstance(value, Bath | OhmicBath) or hasattr(value, "exponents") or hasattr(value, "power_spectrum")


def _is_coupled_bath(value: Any) -> bool:
    def is_entry(item: Any) -> bool:
        return _is_bath(item) or _is_coupled_bath(item)

    return isinstance(value, tuple | list) and len(value) == 2 and _is_bath(value[0]) and not is_entry(value[1])


def read_couplings(baths: Any, grid: Grid, kind: type, wanted: str) -> list[Coupling]:
    """From a bath, a pair (bath, V), or a list of either."""
    entries = baths if isinstance(baths, list | tuple) and not _is_coupled_bath(baths) else [baths]
    if not entries:
        raise InputError(f"bath must be {wanted}, but the list is empty; for no bath use eta = 0")
    couplings = []
    for entry in entries:
        periodic = not _is_coupled_bath(entry)
        given = entry if periodic else entry[0]
        if periodic and getattr(given, "exponents", None) and hasattr(given.exponents[0], "Q"):
            raise InputError("bath is a QuTiP bath that holds its own coupling; pass the pair (bath, V)")
        bath = as_bath(given)
        if not isinstance(bath, kind):
            raise InputError(f"bath must be {wanted}, but is a {type(given).__name__}")
        if periodic:
            couplings.append(Coupling(bath, periodic_coupling(grid), True))
        else:
            operator = require_hermitian("the coupling V", as_operator("the coupling V", entry[1], grid))
            couplings.append(Coupling(bath, (operator,), False))
    return couplings
