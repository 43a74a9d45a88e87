"""The record of how far a result can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass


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
    # Deferred, because on a very large mesh a diagonalisation can cost more than the run.
    _smallest_eigenvalue: Callable[[], float]

    @property
    def smallest_eigenvalue(self) -> float:
        return self._smallest_eigenvalue()

    def __repr__(self) -> str:
        return (
            f"<Diagnostics: residual {self.residual:.2g}, trace error {self.trace_error:.2g}, smallest "
            f"eigenvalue {self.smallest_eigenvalue:.2g}; {self.method}, {self.products} products>"
        )
