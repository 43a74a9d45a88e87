"""The form that every bath of fermions is brought to."""

from dataclasses import dataclass, replace

import numpy as np

# Rates that agree to this share differ only by round-off.
_SAME = 1e-12


@dataclass(frozen=True)
class FermionExpansion:
    """C⁺(t) = Σ filled·exp(−z̄t) and C⁻(t) = Σ empty·exp(−zt), over the `rates` z. Each gives two real modes."""

    rates: np.ndarray
    filled: np.ndarray
    empty: np.ndarray

    def __len__(self) -> int:
        return 2 * len(self.rates)

    def in_time(self, hbar: float) -> "FermionExpansion":
        """From rates that are given as energies."""
        return replace(self, rates=self.rates / hbar)

    def widths(self, energies: np.ndarray, hbar: float) -> np.ndarray:
        """Its Γ·f and Γ·(1 − f)."""
        shapes = 2 / (hbar * self.rates - 1j * np.asarray(energies)[..., None])
        return np.array([(shapes @ self.filled.conj()).real, (shapes @ self.empty).real])

    def transforms(self, points: np.ndarray, hbar: float) -> np.ndarray:
        """(i/π) ∫ Γ·f dE/(z − E), and the same of Γ·(1 − f), at complex energies z.

        Their real parts are the widths, smoothed over Im z. Their sum is 2i times the retarded self-energy.
        """
        return np.array([self.filled.conj(), self.empty]) @ (2 / (hbar * self.rates[:, None] - 1j * points))

    @property
    def strengths(self) -> np.ndarray:
        """The energy by which each z couples."""
        return np.sqrt((np.abs(self.filled) + np.abs(self.empty)) / 4)

    @property
    def amplitudes(self) -> np.ndarray:
        """s + ia as [z, mode, operator]: (c₋ u u† + c₊ ū uᵀ)/4, with u = (1, −i)."""
        shape = np.array([[1, 1j], [-1j, 1]])
        return (self.empty[:, None, None] * shape + self.filled[:, None, None] * shape.conj()) / 4

    @property
    def paces(self) -> np.ndarray:
        """Of each mode. Its frequency does not count, since the system's own may match it."""
        return np.repeat(self.rates.real, 2)


def merged_exponentials(rates: np.ndarray, filled: np.ndarray, empty: np.ndarray) -> FermionExpansion:
    """Those with one rate share their modes."""
    same = np.abs(rates[:, None] - rates) <= _SAME * np.abs(rates)
    sums = same[~np.tril(same, -1).any(axis=1)]
    is_used = (sums @ np.abs(filled) + sums @ np.abs(empty)) > 0
    return FermionExpansion(*(sums[is_used] @ values + 0j for values in (rates / same.sum(axis=1), filled, empty)))
