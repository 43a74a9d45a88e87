"""The term list: the single definition of the physics."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from liouv.generator.superoperator import Superoperator


@dataclass(frozen=True)
class Term:
    """factor_channel(t) · (ladder ⊗ action): `ladder` acts on the auxiliaries, `action` on phase space.

    Channel 0 is constant. `bath` is set on the terms through which that bath gives or takes energy.
    """

    ladder: sparse.coo_array
    action: Superoperator
    channel: int = 0
    bath: int | None = None


def probe(terms: list[Term]) -> np.ndarray:
    """A few numbers that change with any coefficient, and that round-off changes only by round-off."""

    def weights(*labels: np.ndarray) -> np.ndarray:
        mixed = sum((label + 1.0) * np.sqrt(prime) for label, prime in zip(labels, (2, 3, 5, 7), strict=False))
        return np.exp(1j * np.square(np.mod(mixed, 10.0)))

    values = []
    for term in terms:
        ladder, shifts = term.ladder, term.action.wigner
        waves = weights(shifts.row_shift, shifts.column_shift, shifts.row_wave, shifts.column_wave)
        size = np.abs(ladder.data).sum() * np.abs(shifts.coefficients).sum()
        mixture = (ladder.data @ weights(ladder.row, ladder.col)) * (shifts.coefficients @ waves)
        values.append((1 + term.channel) * (2 * size + mixture))
    return np.array(values, dtype=complex).view(float)
