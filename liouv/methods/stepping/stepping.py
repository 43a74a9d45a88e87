"""What a method of time stepping is given, and what it offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from liouv.drives.coefficients import scattered_times
from liouv.support import checks

# Gets the time reached and the rows there.
Observer = Callable[[float, np.ndarray], None]
METHODS = ("auto", "expm", "ts", "ts-implicit")
# This many moments meet any stroke that lasts a hundredth of the run.
_MOMENTS = 200


@dataclass
class Stepping:
    """The user's settings. `tol` is the relative error allowed over the whole `span` of time from `start`."""

    method: str = "auto"
    tol: float = 1e-10
    span: float = 1.0
    max_step: float | None = None
    breakpoints: ArrayLike = ()
    start: float = 0.0

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        checks.tolerance("tol", self.tol)
        if self.max_step is not None:
            checks.positive("max_step", self.max_step)
        self.breaks = np.unique(checks.real_array("breakpoints", () if self.breakpoints is None else self.breakpoints))

    @property
    def moments(self) -> tuple[float, ...]:
        """Ascending times that show a drive: all over the span, and between each two breakpoints."""
        end = self.start + self.span
        edges = np.r_[self.start, self.breaks[(self.breaks > self.start) & (self.breaks < end)], end]
        return tuple(
            np.union1d(scattered_times(self.start, self.span, _MOMENTS), (edges[1:] + edges[:-1]) / 2).tolist()
        )

    def followed_by(self, later: "Stepping", is_driven: bool) -> "Stepping":
        """Both as one. A drive may jump where they meet."""
        longest = min((each.max_step for each in (self, later) if each.max_step), default=None)
        breaks = np.r_[self.breaks, later.breaks, later.start] if is_driven else ()
        return Stepping(later.method, min(self.tol, later.tol), self.span + later.span, longest, breaks, self.start)

    def backend(self, name: str) -> str:
        """The back end, where the method leaves no choice."""
        needed = {"auto": name, "expm": "scipy"}.get(self.method, "petsc")
        if name not in ("auto", needed):
            checks.reject("backend", f"'auto' or {needed!r} for method={self.method!r}", name)
        return needed


class Stepper(Protocol):
    name: str

    @property
    def rows(self) -> np.ndarray:
        """The present vector, zero at first, which the caller may write to."""

    @property
    def error(self) -> float:
        """An estimate of the relative error so far."""

    def advance(self, start: float, end: float, observe: Observer) -> None: ...


@dataclass
class Edge:
    """The `rows` at the edge of a window, on which a stretch may leave the relative norm `bearable`."""

    rows: np.ndarray
    bearable: float
    worst: float = 0.0

    def spills(self, norm: float) -> bool:
        self.worst = max(self.worst, norm)
        return self.worst > self.bearable


class WindowStepper(Stepper, Protocol):
    """One that can be held to a window of chords, which is looked at between its stretches."""

    def bearable_loss(self, start: float, end: float) -> float:
        """The relative norm that the next stretch may lose."""

    def stretch(self, start: float, end: float, edge: Edge | None) -> float:
        """Go part of the way, and give the time reached. If the edge spills, `rows` is worthless."""
