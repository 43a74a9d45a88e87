"""The [start] table."""

import numpy as np

from liouv.app.model import formula
from liouv.app.model.axes import Axis
from liouv.app.model.baths import read_beta
from liouv.app.model.orbitals import distinct
from liouv.app.model.section import Section
from liouv.operators.operator import Operator
from liouv.space.levels import Levels
from liouv.states import preparations
from liouv.states.state import State, state_of
from liouv.states.tensor import tensor
from liouv.support import checks
from liouv.support.errors import InputError, warn

_ON_LEVELS = ("level", "amplitudes", "occupied")
_KINDS = {
    "momentum": ("index", *_ON_LEVELS),
    "gaussian": ("x", "p", "width", *_ON_LEVELS),
    "eigenstate": ("n",),
    "thermal": ("beta", "temperature"),
    "empty": (),
}


def read_start(
    section: Section, H: Operator, levels: Levels | None, axes: list[Axis], orbitals: list[str], has_leads: bool
) -> State:
    kind = section.of_kind(_KINDS, "momentum")
    with section.blaming():
        if kind == "eigenstate":
            return preparations.eigenstate(H, section.integer("n", 0))
        if kind == "thermal":
            return preparations.thermal(H, read_beta(section))
        if kind == "empty":
            return _empty(H, levels, orbitals, has_leads)
        if not levels and any(key in section for key in _ON_LEVELS):
            raise InputError("level and amplitudes need levels; give their H under [system]")
        factors = [_on_levels(section, levels, orbitals)] if levels else []
        factors += [_on_axis(_share(section, number, len(axes)), kind, axis) for number, axis in enumerate(axes)]
        whole = tensor(*factors) if len(factors) > 1 else factors[0]
        assert isinstance(whole, State)
        return whole


def _empty(H: Operator, levels: Levels | None, orbitals: list[str], has_leads: bool) -> State:
    """With [[lead]], the trace counts the particles. With orbitals, any coordinates are in their ground state."""
    if has_leads:
        return state_of(H.space, np.zeros((H.space.size, H.space.size)))
    if not (orbitals and levels):
        raise InputError('kind = "empty" needs orbitals under [system], or a [[lead]] to fill it')
    size = H.space.size // levels.size
    ground = np.linalg.eigh(H.elements[:size, :size].toarray())[1][:, 0]
    return State.from_wavefunction(H.space, np.pad(ground, (0, H.space.size - size)))


def _share(section: Section, number: int, count: int) -> Section:
    """With several coordinates, a value may be a list with an entry for each."""
    lists = {key: value for key, value in section.data.items() if isinstance(value, list) and key not in _ON_LEVELS}
    for key in (key for key, value in lists.items() if len(value) != count):
        with section.blaming(key):
            raise InputError(f"it must have one entry for each of the {count} coordinates")
    return Section(
        section.name, section.data | {key: value[number] for key, value in lists.items()}, None, section.constants
    )


def _on_axis(section: Section, kind: str, axis: Axis) -> State:
    if kind == "momentum":
        return preparations.momentum_eigenstate(axis.grid, section.integer("index", 0, None))
    if "width" not in section and "range" in axis.section and "N" not in axis.section:
        warn("start.width is missing, and its default changes with N, so that no search can converge; give it")
    x, p = section.number("x", "length", None), section.number("p", "momentum", 0.0)
    return preparations.gaussian(axis.grid, x, p, section.positive("width", "length", None))


def _on_levels(section: Section, levels: Levels, orbitals: list[str]) -> State:
    if given := [key for key in _ON_LEVELS if key in section]:
        section.one_of(*given)
    if "occupied" in section:
        with section.blaming("occupied"):
            if not orbitals:
                raise InputError("it needs orbitals under [system]")
            given = [formula.identifier(str(name)) for name in section.typed("occupied", list)]
            names = [checks.choice("each", name, orbitals) for name in distinct(given)]
        return State.from_wavefunction(
            levels, np.eye(1, levels.size, sum(2 ** orbitals[::-1].index(n) for n in names))[0]
        )
    if "amplitudes" in section:
        return State.from_wavefunction(levels, section.complex_numbers("amplitudes"))
    return State.from_wavefunction(levels, np.eye(levels.size)[section.integer("level", 0, 0, levels.size - 1)])
