"""The modes of Redfield's equation, from the same expansions: a dense guess at those of the hierarchy.

See A. G. Redfield, "On the theory of relaxation processes" (1957). No secular approximation is made.
"""

import functools

import numpy as np
from scipy.sparse import csgraph

from liouv.backend.base import LinearMap
from liouv.bath.expansion import Expansion
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.eigen.jacobi_davidson import on_complex
from liouv.methods.inverse.blocks import Basis, BlockModes, EnergyBasis, own_actions
from liouv.methods.inverse.dephasing import Dephasing
from liouv.methods.inverse.tiers import TierSweep
from liouv.methods.symmetry.sectors import auxiliary_signs
from liouv.superoperators.on_levels import transposition
from liouv.support import deadline

# With more levels, the dense eigenproblem takes longer than the filter.
MOST_LEVELS = 52
# This share of the range of H is enough to part the even level of a pair from the odd one, and too little to move them.
_PARTING = 1e-8
# A link below this share of the typical rate hardly moves a guess, and without it the sectors of a symmetry fall apart.
_WEAK_LINK = 1e-5
# A mode keeps to its sector, so less than this share of a vector in another is not worth the dense product.
_EMPTY = 1e-7


def _half_transform(expansion: Expansion, frequencies: np.ndarray) -> np.ndarray:
    """∫₀^∞ C(t) exp(−iωt) dt."""
    shifted = expansion.rates + 1j * frequencies[..., None, None] * np.eye(len(expansion))
    return np.linalg.inv(shifted) @ expansion.amplitudes @ expansion.weights


def _matrix(L: Generator, energies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Real, on the stored form in this eigenbasis of H."""
    size, hbar = len(energies), L.frame.hbar
    one, sandwiches = np.eye(size), []
    for action, weights in own_actions(L).items():
        for c, *sides in action.gathered():
            left, right = (vectors.conj().T @ (A.elements @ vectors) if A else one for A in sides)
            sandwiches.append((weights[0] * c * left, right))
    for coupling, expansion in zip(L.couplings, L.expansions, strict=True):
        for operator in coupling.operators if len(expansion) else ():
            V = vectors.conj().T @ (operator.elements @ vectors)
            delayed = V * _half_transform(expansion, np.subtract.outer(energies, energies) / hbar) / hbar**2
            back = delayed.conj().T
            sandwiches += [(-V @ delayed, one), (one, -back @ V), (delayed, V), (V, back)]
    lefts, rights = (np.reshape(side, (len(sandwiches), -1)) for side in zip(*sandwiches, strict=True))
    whole = (lefts.T @ rights).reshape((size,) * 4).transpose(0, 3, 1, 2).reshape(size**2, -1)
    return whole.real - whole.imag[:, transposition(size)]


class RedfieldModes:
    """Every rank has the `values`, and the places of their `conjugates`. The vectors lie in the root, on rank 0."""

    def __init__(self, system: System) -> None:
        L, self._system = system.L, system
        H = L.hamiltonian.parts[0].matrix()
        if auxiliary_signs(L) is not None:
            H = H + _PARTING * np.ptp(np.linalg.eigvalsh(H)) * np.eye(len(H))[::-1]
        energies, self._vectors = np.linalg.eigh(H if np.abs(H.imag).max() > _PARTING**2 * np.abs(H).max() else H.real)
        self._basis = EnergyBasis(L, system.layout, self._vectors)
        self._dephasing, self._sectors = Dephasing(L, system.layout), list[tuple[np.ndarray, BlockModes]]()
        # By whether they belong to the transposed equation.
        self._tier_bases: dict[bool, Basis] = {L.is_transposed: self._basis}
        values, conjugates = np.zeros(len(H) ** 2, dtype=complex), np.zeros(len(H) ** 2)
        with deadline.each_rank_alone(system.backend.largest):
            if system.backend.rank == 0:
                matrix = _matrix(L, energies, self._vectors)
                is_linked = np.abs(matrix) > _WEAK_LINK * np.abs(np.diag(matrix)).mean()
                count, labels = csgraph.connected_components(is_linked)
                for members in (np.flatnonzero(labels == label) for label in range(count)):
                    self._sectors.append((members, modes := BlockModes.of(matrix[np.ix_(members, members)])))
                    values[members], conjugates[members] = modes.values, members[modes.partners]
        self.values, self.conjugates = system.backend.sum(values), system.backend.sum(conjugates).astype(int)

    @functools.cached_property
    def _transposed(self) -> list[tuple[np.ndarray, BlockModes]]:
        return [(members, modes.transposed()) for members, modes in self._sectors]

    def pair(self, index: int) -> np.ndarray:
        """The right and the left vector."""
        stored, sign = np.zeros((2, len(self.values)), dtype=complex), np.sign(self.values[index].imag)
        vectors = np.zeros((2, self._system.size), dtype=complex)
        for members, modes in self._sectors:
            for place in np.flatnonzero(members == index):
                first, second = sorted((place, modes.partners[place]))
                stored[0, members] = modes.rows[first] + 1j * sign * modes.rows[second]
                stored[1, members] = modes.inverse[:, first] - 1j * sign * modes.inverse[:, second]
                vectors[:, : len(self.values)] = self._basis.back(stored)
        return vectors

    def amplitudes(self, sources: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """[signal, mode], from the roots alone."""
        found = np.zeros((len(sources), len(self.values)), dtype=complex)
        for members, modes in self._sectors:
            fed, read = (self._basis.there(v[:, : len(self.values)])[:, members] for v in (sources, probes))
            fed, read, is_pair = fed @ modes.inverse, read @ modes.rows.T, modes.values.imag != 0
            found[:, members] = (
                (read + 1j * is_pair * read[:, modes.partners])
                * (fed - 1j * is_pair * fed[:, modes.partners])
                / (1 + is_pair)
            )
        return self._system.backend.sum(found)

    def _solve_root(self, shift: complex, is_transposed: bool) -> LinearMap:
        basis = self._basis
        sectors = self._transposed if is_transposed else self._sectors

        def solve(rhs: np.ndarray) -> np.ndarray:
            stored = basis.there(rhs[None])[0].astype(np.result_type(rhs, shift), copy=False)
            least = _EMPTY * np.linalg.norm(stored)
            for members, modes in sectors:
                if np.linalg.norm(stored[members]) < least:
                    stored[members] /= -self._system.scale
                    continue
                # As two real columns, so that the large matrices stay real.
                parts = (modes.inverse.T @ stored[members].view(float).reshape(len(members), -1)).view(stored.dtype)[
                    :, 0
                ]
                decay, frequency = modes.values.real - shift, modes.values.imag
                parts = (decay * parts - frequency * parts[modes.partners]) / (decay**2 + frequency**2)
                stored[members] = (modes.rows.T @ parts.view(float).reshape(len(members), -1)).view(stored.dtype)[:, 0]
            return basis.back(stored[None])[0]

        return solve if sectors else np.copy

    def inverse(self, system: System, shift: complex) -> LinearMap:
        """The sweep of this system or of its transpose, with Redfield's equation for the root."""
        L, number = system.L, shift if shift.imag else float(shift.real)
        if L.is_transposed not in self._tier_bases:
            self._tier_bases[L.is_transposed] = EnergyBasis(L, system.layout, self._vectors)
        bases = [self._tier_bases[L.is_transposed]] * L.hierarchy.depth
        sweep = TierSweep(system, number, self._solve_root(number, L.is_transposed), bases, self._dephasing)
        return on_complex(sweep, not shift.imag)
