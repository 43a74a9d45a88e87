"""C(t) of a rational spectral density by the theorem of residues, with the whole of Matsubara's series.

With the friction η(t) = Σ u·exp(−γt), and ν = 2πk/βħ for k = 1, 2, …,

    C(t) = Σ u·(ħγ/2)·(cot(βħγ/2) − i)·exp(−γt) + Σ u·2γν/(β·(ν² − γ²))·exp(−νt).

Far above every γ the terms are smooth in k, so their sum is an integral. The trapezoidal rule gives that on a grid
whose steps grow smoothly from 1, and some two hundred terms then stand for the whole series to about ten digits.
"""

from dataclasses import dataclass

import numpy as np

from liouv.bath.expansion import Expansion, line_shape_of

# The steps grow by an e-fold in this many terms, which leaves the trapezoidal rule an error of exp(−π²·this).
_TERMS_AN_E_FOLD = 3
# The growth starts this many e-folds below 1, so that up to the fastest γ the grid is the whole numbers to round-off.
_E_FOLDS_BEFORE = 36
# It then grows by this many e-folds, since the rest of Drude's series falls only as 1/k.
_E_FOLDS_AFTER = 36
# If more Matsubara frequencies than this lie below the fastest γ, quadrature is as fast.
_MOST_BELOW = 500
# Two rates that are closer than this share of their size have large terms that cancel, and would lose digits.
_APART = 1e-3
# Eigenvectors with a larger condition number than this are near critical damping, where the same happens.
_NEARLY_DEFECTIVE = 30


@dataclass(frozen=True)
class Residues:
    """The coefficients and the rates of J's own poles, and those of the thermal poles, which are real."""

    own: tuple[np.ndarray, np.ndarray]
    thermal: tuple[np.ndarray, np.ndarray]

    def line_shape(self, times: np.ndarray) -> np.ndarray:
        return line_shape_of(*self.own, times) + line_shape_of(*self.thermal, times)


def residues(friction: Expansion, beta: float, hbar: float) -> Residues | None:
    """At a finite temperature. None if the bath is too cold, or if two poles meet."""
    gammas, vectors = np.linalg.eig(friction.rates)
    scaled = gammas * beta * hbar / (2 * np.pi)
    if np.abs(scaled).max() > _MOST_BELOW or np.linalg.cond(vectors) > _NEARLY_DEFECTIVE:
        return None
    if (np.abs(scaled - np.maximum(np.round(scaled.real), 1)) < _APART * np.abs(scaled)).any():
        return None
    sizes = (friction.weights @ vectors) * np.linalg.solve(vectors, friction.amplitudes)
    bend = np.abs(scaled).max() + _TERMS_AN_E_FOLD * _E_FOLDS_BEFORE
    whole_numbers = np.arange(1, bend + _TERMS_AN_E_FOLD * _E_FOLDS_AFTER)
    growth = np.exp((whole_numbers - bend) / _TERMS_AN_E_FOLD)
    poles, steps = whole_numbers + growth, 1 + growth / _TERMS_AN_E_FOLD
    thermal = steps * (2 * scaled * poles[:, None] / (poles[:, None] ** 2 - scaled**2) @ sizes).real / beta
    own = sizes * hbar * gammas / 2 * (1 / np.tan(np.pi * scaled) - 1j)
    return Residues((own, gammas), (thermal, 2 * np.pi * poles / (beta * hbar)))
