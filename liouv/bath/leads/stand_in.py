"""Particles that do not interact, in place of a system between leads, so that its answers are integrals over energy.

The isolated system's Green function g has a pole at each addition energy, by Lehmann's representation, and the leads
enter by Dyson's equation G = g + gΣG. That is exact for a quadratic Hamiltonian, and otherwise the approximation
"Hubbard I": J. Hubbard, "Electron correlations in narrow energy bands" (1963). The currents are those of Y. Meir and
N. S. Wingreen, "Landauer formula for the current through an interacting electron region" (1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liouv.bath.leads.expansion import FermionExpansion


@dataclass(frozen=True)
class StandIn:
    """Levels with `energies`, of which the orbital o holds couplings[o, level]. The lead k is on orbitals[k].

    If it `is_quadratic`, each level is an orbital of the system itself. A `blur` above zero is added to the imaginary
    part of every energy. That gives the mean over time, with the weight exp(−2·blur·t/ħ), after the leads are joined.
    """

    energies: np.ndarray
    couplings: np.ndarray
    orbitals: np.ndarray
    is_quadratic: bool
    blur: float

    def waves(self, energies: np.ndarray, transforms: np.ndarray) -> np.ndarray:
        """G as [energy, level, orbital], from the leads' `transforms` as [lead, filled or empty, energy]."""
        identity = np.eye(len(self.couplings))
        self_energies = -0.5j * transforms.sum(axis=1).T @ identity[self.orbitals]
        free = self.couplings.conj().T / (energies[:, None] + 1j * self.blur - self.energies)[..., None]
        return free @ np.linalg.inv(identity - self_energies[..., None] * (self.couplings @ free))

    def observed(self, waves: np.ndarray) -> np.ndarray:
        """The rows of G that stand for orbitals of the system."""
        return waves if self.is_quadratic else self.couplings @ waves

    def densities(self, quantity: str, energies: np.ndarray, transforms: np.ndarray, waves: np.ndarray) -> np.ndarray:
        """The integrands of a quantity, as [component, energy]. They leave out constant factors of ħ."""
        if quantity == "amplitude":
            return self.observed(waves).reshape(len(energies), -1).T / (2 * np.pi)
        if quantity == "spectrum":
            return -np.einsum("oa,eao->oe", self.couplings, waves).imag / np.pi
        if quantity == "occupation":
            arriving = self.observed(waves)[:, :, self.orbitals]
            matrix = (arriving * transforms[:, 0].real.T[:, None]) @ arriving.conj().transpose(0, 2, 1)
            return matrix.reshape(len(energies), -1).T / (2 * np.pi)
        entering, leaving = self.flows(transforms, waves, is_net=quantity == "noise")
        if quantity == "noise":
            # By G. B. Lesovik, "Excess quantum noise in 2D ballistic point contacts" (1989).
            return entering + leaving - 2 * np.pi * (entering - leaving) ** 2
        return (entering - leaving) * (energies if quantity == "heat" else 1)

    def flows(self, transforms: np.ndarray, waves: np.ndarray, is_net: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """What enters from each lead and what leaves into it. With a blur, for an empty start and then a full one.

        If it `is_net`, what goes back into the same lead does not count.
        """
        filled, empty = transforms.real.transpose(1, 0, 2) / np.sqrt(2 * np.pi)
        passing = np.abs((self.couplings @ waves)[:, self.orbitals[:, None], self.orbitals]) ** 2
        passing *= 1 - is_net * np.eye(len(self.orbitals))
        entering = filled * np.einsum("ekl,le->ke", passing, empty)
        leaving = empty * np.einsum("ekl,le->ke", passing, filled)
        if not self.blur:
            return entering, leaving
        staying = 2 * self.blur / np.sqrt(2 * np.pi) * (np.abs(waves) ** 2).sum(axis=1).T[self.orbitals]
        return np.vstack([entering + filled * staying, entering]), np.vstack([leaving, leaving + empty * staying])

    def poles(self, expansions: Sequence[FermionExpansion], hbar: float) -> np.ndarray:
        """Of G with these leads: the eigenvalues of the levels, joined to one damped level for each exponential."""
        rates = hbar * np.concatenate([expansion.rates for expansion in expansions])
        roots = np.sqrt(np.concatenate([expansion.filled.conj() + expansion.empty for expansion in expansions]) + 0j)
        rows = self.couplings[np.repeat(self.orbitals, [len(expansion.rates) for expansion in expansions])]
        return np.linalg.eigvals(
            np.block([[np.diag(self.energies), rows.conj().T * roots], [roots[:, None] * rows, np.diag(-1j * rates)]])
        )
