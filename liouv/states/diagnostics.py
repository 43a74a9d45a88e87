"""The record of how far a result can be trusted."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


class _HasEigenvalues(Protocol):
    def smallest_eigenvalue(self) -> float: ...


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Figures measured on the solver's own output, before any clean-up.

    `residual` is ‖Lρ − λρ‖/‖ρ‖ for a steady state or a mode, and the estimated error of the integration
    for an evolution. `products` counts the applications of the generator.
    """

    residual: float
    trace_error: float
    method: str
    products: int
    _smallest_seen: float
    # Diagonalised only when asked for, because on a very large mesh that can cost more than the run.
    _unchecked: Sequence[_HasEigenvalues] = ()

    @functools.cached_property
    def smallest_eigenvalue(self) -> float:
        return min([self._smallest_seen, *(state.smallest_eigenvalue() for state in self._unchecked)])

    @property
    def summary(self) -> str:
        return (
            f"residual {self.residual:.2g}, trace error {self.trace_error:.2g}, smallest "
            f"eigenvalue {self.smallest_eigenvalue:.2g}; {self.method}, {self.products} products"
        )

    def __repr__(self) -> str:
        return f"<Diagnostics: {self.summary}>"
