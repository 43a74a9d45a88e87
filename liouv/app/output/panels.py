"""Figures one column of a journal wide, and their labels."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liouv.app.output.canvas import literal
from liouv.app.output.results import Results

# One column of a journal is this many inches wide.
_COLUMN = 3.4


def new_panels(count: int, height: float = 2.3, across: int = 1, shared: bool = False) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / across)
    figure = Figure((_COLUMN, height * rows + 0.4 * shared), layout="constrained")
    panels = list(figure.subplots(rows, across, sharex=shared, sharey=shared and across > 1, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def typeset(label: str) -> str:
    return literal(label).replace("^-1", "⁻¹").replace("^2", "²").replace("angstrom", "Å")


def labelled(results: Results, name: str) -> str:
    return typeset(f"{name} ({results.labels[name]})" if results.labels.get(name) else name)
