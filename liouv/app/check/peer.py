"""A model solved by QuTiP's integrator and SciPy's factorisations, on the matrix that was rebuilt for it."""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from liouv.app.check.rebuilt import Rebuilt
from liouv.generator.generator import Generator
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels
from liouv.support.optional import require_qutip

# Up to this size, dense diagonalisation takes about a second.
_LARGEST_DENSE = 1200
# Up to this size it takes no time at all.
_FEW_UNKNOWNS = 150
# Shifts stay this share of a rate away from an eigenvalue, which keeps the LU regular.
_OFFSET = 1e-3


class Peer:
    """Takes and gives the user's density matrices and times. `rate` is a typical frequency of the model."""

    def __init__(self, L: Generator, rate: float) -> None:
        self._L, self._rate, self._size, self.rebuilt = L, rate, L.frame.size, Rebuilt(L, rate)
        self._matrix = self.rebuilt.matrices[0]

    def _root(self, vector: np.ndarray) -> np.ndarray:
        rho, frame = vector.ravel()[: self._size**2].reshape(self._size, self._size).T, self._L.frame
        return frame.vectors @ rho @ frame.vectors.conj().T if isinstance(frame, KeptLevels) else rho

    def _padded(self, rho: np.ndarray) -> np.ndarray:
        return np.kron(self.rebuilt.vacuum, rho.T.ravel())

    def _factor(self, channel: int, time: float) -> float:
        return float(
            self._L.hamiltonian.factors(min(time / self._rate, self._end))[channel].real * self.rebuilt.sizes[channel]
        )

    def evolve(self, rho: np.ndarray, times: np.ndarray, max_step: float | None) -> list[np.ndarray]:
        qutip, self._end = require_qutip("the cross-check"), times[-1]
        options = {
            "method": "vern7",
            "rtol": 1e-10,
            "atol": 1e-12,
            "nsteps": 10**9,
            "max_step": (max_step or 0) * self._rate,
        }
        options |= {"progress_bar": False, "normalize_output": False, "store_states": True}
        # Any linear equation is a Schrödinger equation with H = iL, and a source is an unknown that stays 1.
        source, corner = sparse.csr_matrix(self._padded(self.rebuilt.source())[:, None]), sparse.csr_matrix((1, 1))
        parts = [
            qutip.Qobj(1j * sparse.bmat([[m, source * (n == 0)], [None, corner]], "csr"))
            for n, m in enumerate(self.rebuilt.matrices)
        ]
        driven = [[part, functools.partial(self._factor, n)] for n, part in enumerate(parts) if n]
        kept = np.asarray(self.rebuilt.projected(rho))
        start = np.append(
            self._padded(kept * (np.trace(rho) / np.trace(kept) if np.trace(kept) else 1)), bool(self._L.model.leads)
        )
        run = qutip.sesolve(
            qutip.QobjEvo([parts[0], *driven], function_style="pythonic"),
            qutip.Qobj(start),
            times * self._rate,
            options=options,
        )
        return [self._root(state.full()) for state in run.states]

    @functools.cached_property
    def _steady(self) -> np.ndarray:
        if self._L.model.leads:
            return linalg.spsolve(self._matrix.tocsc(), -self._padded(self.rebuilt.source()))
        trace = np.kron(np.eye(1, self._L.auxiliaries)[0], np.eye(self._size).ravel())
        bordered = sparse.vstack([sparse.csr_matrix(trace), self._matrix[1:]], "csc")
        return linalg.spsolve(bordered, np.eye(1, len(trace))[0])

    def steady_state(self) -> np.ndarray:
        return self._root(self._steady)

    @property
    def _members(self) -> np.ndarray:
        """The steady state and its auxiliaries, as matrices."""
        return self._steady.reshape(-1, self._size, self._size).transpose(0, 2, 1)

    def _kept(self, operator: Operator) -> np.ndarray:
        return np.asarray(self.rebuilt.projected(operator.matrix()))

    def lead_currents(self) -> tuple[np.ndarray, float]:
        """With the gross flow."""
        model, members = self._L.model.given, self._members
        if model.leads:
            pairs = [(self._kept(lead.Gamma), np.asarray(self.rebuilt.projected(lead.filling))) for lead in model.leads]
            flows = np.array([[np.trace(rate @ filling), -np.trace(rate @ members[0])] for rate, filling in pairs])
            return flows.sum(axis=1).real, float(np.abs(flows).max())
        owners = np.unique(model.entry_of_each_bath[[c.place for c in model.contacts]], return_inverse=True)[1]
        currents, gross = np.zeros(owners.max() + 1), 0.0
        for auxiliary, contact, is_adding in self.rebuilt.first_tier_of_leads:
            d = self._kept(model.contacts[contact].operator)
            flow = 1j * self._rate * np.trace((d if is_adding else -d.conj().T) @ members[auxiliary])
            currents[owners[contact]], gross = currents[owners[contact]] + flow.real, gross + abs(flow)
        return currents, gross

    def heat_currents(self) -> tuple[np.ndarray, float]:
        """With the gross flow. A bath's own terms are what is added if it runs twice as fast."""
        L, energy = self._L, self.rebuilt.energy() * self._L.frame.hbar * self._rate**2
        changes = (Rebuilt(L, self._rate, hastened=n).matrices[0] - self._matrix for n in range(len(L.couplings)))
        flows = np.array([(energy @ change) * self._steady for change in changes])
        return np.bincount(L.model.entry_of_each_bath, flows.sum(axis=1).real), float(np.abs(flows).sum(axis=1).max())

    def _transformed(
        self, matrix: sparse.csr_matrix, members: np.ndarray, A: np.ndarray, omegas: np.ndarray
    ) -> np.ndarray:
        """∫₀^∞ exp(iωt) tr(A·ρ(t)) dt, from these members."""
        source, one = members.transpose(0, 2, 1).ravel(), sparse.identity(matrix.shape[0])
        roots = [linalg.spsolve((matrix + 1j * w / self._rate * one).tocsc(), -source)[: A.size] for w in omegas]
        return np.array(roots) @ A.ravel() / self._rate

    def power_spectrum(self, operator: Operator, omegas: np.ndarray) -> np.ndarray:
        """Its real part."""
        A = self._kept(operator)
        A = A - np.trace(A @ self._members[0]) * np.eye(len(A))
        return 2 * self._transformed(self._matrix, A @ self._members, A.conj().T, omegas)

    def spectral_function(self, operator: Operator, omegas: np.ndarray) -> np.ndarray:
        """Its real part."""
        d, odd = self._kept(operator), Rebuilt(self._L, self._rate, has_odd_root=True)
        signs = odd.parities[:, None, None]
        members = d.conj().T @ self._members + signs * self._members @ d.conj().T
        return self._transformed(odd.matrices[0], members, d, omegas) / np.pi

    def nearest_eigenvalue(self, value: complex) -> complex:
        shift, size = (1 - _OFFSET) * value / self._rate, self._matrix.shape[0]
        if size <= _FEW_UNKNOWNS:
            found = np.linalg.eigvals(self._matrix.toarray())
        else:
            start = np.random.default_rng(0).standard_normal(size)
            found = linalg.eigs(self._matrix.tocsc(), 3, sigma=shift, v0=start, tol=1e-12, return_eigenvectors=False)
        return complex(self._rate * found[np.abs(found - value / self._rate).argmin()])

    def eigenvalues(self, slowest: np.ndarray) -> np.ndarray:
        """All of them, or for a large matrix those at the frequencies of the supposedly `slowest`.

        Only slower modes lie nearer to i·Im λ than λ does. ARPACK's which="LR" often settles on wrong ones.
        """
        matrix, slowest = self._matrix, slowest / self._rate
        size, offset = matrix.shape[0], _OFFSET * np.abs(slowest.real).max()
        if size <= _LARGEST_DENSE:
            return self._rate * np.linalg.eigvals(matrix.toarray())
        start, found = np.random.default_rng(0).standard_normal(size), []
        for shift in offset * (1 + 1j * np.unique(np.round(np.abs(slowest.imag) / offset))):
            factors = linalg.splu((matrix - shift * sparse.identity(size)).tocsc(), "MMD_AT_PLUS_A", 0.01)
            inverse = linalg.LinearOperator(matrix.shape, factors.solve, dtype=complex)
            found += [*shift + 1 / linalg.eigs(inverse, len(slowest) + 2, v0=start, maxiter=30, tol=1e-10)[0]]
        return self._rate * np.array(found)
