"""The units of a model file, and its values that carry units of their own."""

import re
from dataclasses import dataclass, field

import numpy as np

from liouv.support.errors import InputError
from liouv.support.messages import Scales
from liouv.units import NUMBER_FIRST, Unit, Units, parse_unit

_NAME_FIRST = re.compile(r"\s*(\(.*\)|\w+)\s+([^\W\d].*|°.*)", re.DOTALL)


@dataclass(frozen=True)
class FileUnits:
    """Without `system`, ħ is the mesh's and k_B is 1. On a ring an angle may stand for the coordinate."""

    system: Units | None = None
    has_ring: bool = False
    # What each parameter was used as, for the axis of a sweep.
    uses: dict[str, str] = field(default_factory=dict)

    @property
    def hbar(self) -> float | None:
        return self.system.hbar if self.system else None

    @property
    def boltzmann(self) -> float:
        return self.system.kB if self.system else 1.0

    @property
    def names(self) -> dict[str, str]:
        return self.system.names if self.system else {}

    @property
    def scales(self) -> Scales:
        return self.system.scales if self.system else {}

    def factor(self, kind: str | None) -> float:
        """A bare number of this kind, times this, is in the solvers' units."""
        return self.system.factors.get(kind or "", 1.0) if self.system else 1.0

    def name(self, kind: str) -> str:
        names = self.names and self.names | {"temperature": "K", "beta": f"1/({self.names['energy']})"}
        return names.get(kind, "") if names else ""

    def kind_of(self, unit: Unit) -> str | None:
        basic: dict[tuple[int, ...], str] = {(1, 0, 0): "length", (0, 1, 0): "energy", (0, 0, 1): "time"}
        return (self.system.kind_of(unit) or basic.get(unit.powers)) if self.system else None

    def bare(self, value: np.ndarray | float, unit: Unit, kind: str | None) -> np.ndarray | float:
        """The bare number that means the same."""
        is_pure = not any(unit.powers) and not unit.kelvins
        if not unit.text or (is_pure and (kind is None or (kind == "length" and unit.radians and self.has_ring))):
            return value * unit.size
        if self.system is None:
            raise InputError(
                f"it has the unit {unit.text}, but the model has no [units]; add that table, which may be empty"
            )
        return self.system.convert(value, unit, kind) / self.factor(kind or self.system.kind_of(unit))


def split_quantity(text: str) -> tuple[str, Unit] | None:
    """The formula and the unit of "300 K", "T K" or "(2*a) nm"; None if the text has no such shape."""
    parts = NUMBER_FIRST.fullmatch(text) or _NAME_FIRST.fullmatch(text)
    if not parts or not re.match(r"[^\W\d]|°|1?\s*/\s*[^\W\d]", parts[2]):
        return None
    return parts[1], parse_unit(parts[2])


def has_unit(text: str) -> bool:
    try:
        return split_quantity(text) is not None
    except InputError:
        return False
