"""The orbitals of [system], and the names by which formulas know their operators."""

from collections.abc import Collection

from liouv.app.model import formula
from liouv.app.model.section import REQUIRED, Section
from liouv.operators.operator import Operator
from liouv.operators.orbitals import annihilators
from liouv.support.errors import InputError


def read_orbitals(system: Section, hbar: float) -> dict[str, Operator]:
    """The annihilator of each, by its name."""
    if "orbitals" not in system:
        return {}
    with system.blaming("orbitals"):
        names = system.typed("orbitals", list, REQUIRED)
        if not names or not all(isinstance(name, str) and name.isidentifier() for name in names):
            raise InputError('it must be a list of words, such as ["up", "down"]')
        return dict(zip(distinct(list(map(formula.identifier, names))), annihilators(len(names), hbar), strict=True))


def distinct(names: list[str]) -> list[str]:
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"the name {name} stands twice")
    return names


def named_operators(orbitals: dict[str, Operator], taken: Collection[str]) -> dict[str, Operator]:
    """For the orbital `up`: up, up_dag and n_up."""
    found: dict[str, Operator] = {}
    for orbital, d in orbitals.items():
        for name, operator in ((orbital, d), (f"{orbital}_dag", d.dag()), (f"n_{orbital}", d.dag() @ d)):
            if name in found or name in taken or name in formula.FUNCTIONS:
                raise InputError(f"the orbital {orbital} needs the name {name}, which something else has; rename one")
            found[name] = operator
    return found
