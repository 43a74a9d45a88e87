"""A sum of baths, as its parts side by side on the same coupling. Each keeps its own expansion."""

from liouv.bath.base import BathSum
from liouv.bath.leads.baths import LeadSum, Reservoir
from liouv.generator.couplings import BathLike

_Sum = BathSum | LeadSum


def _is_pair_with_a_sum(entry: object) -> bool:
    if not (isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[0], _Sum)):
        return False
    second = entry[1][0] if isinstance(entry[1], tuple | list) and entry[1] else entry[1]
    return not isinstance(second, BathLike | Reservoir | LeadSum)


def _parts(entry: object) -> list[object]:
    if isinstance(entry, tuple | list) and _is_pair_with_a_sum(entry):
        return [(part, entry[1]) for part in entry[0].parts]
    return list(entry.parts) if isinstance(entry, _Sum) else [entry]


def without_sums(baths: object) -> tuple[object, tuple[int, ...]]:
    """The argument `bath` of an equation, and if it had any sums, the entry that each bath came from."""
    entries = baths if isinstance(baths, tuple | list) and not _is_pair_with_a_sum(baths) else [baths]
    parts = [(number, part) for number, entry in enumerate(entries) for part in _parts(entry)]
    if len(parts) == len(entries):
        return baths, ()
    return [part for _, part in parts], tuple(number for number, _ in parts)
