"""A model rebuilt in QuTiP's density-matrix basis, from H, the couplings and the baths alone.

Nothing here reads the generator's terms, so an error in them cannot cancel. QuTiP has ħ = 1: it gets H/ħ.
"""

import itertools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from liouv.bath.analytic import BrownianBath, DrudeBath
from liouv.bath.exponential import ExponentialBath
from liouv.errors import InputError
from liouv.generator.couplings import Coupling
from liouv.generator.generator import Generator
from liouv.optional import require_qutip
from liouv.space.operator import Operator


def _overdamped(bath: BrownianBath, hbar: float) -> ExponentialBath:
    """By the residues of J·coth, since QuTiP's formula holds only below critical damping."""
    denominator = np.poly1d([1, 0, bath.zeta**2 - 2 * bath.omega0**2, 0, bath.omega0**4])
    poles = denominator.roots[denominator.roots.imag < 0]
    residues = bath.eta * bath.omega0**4 * poles / denominator.deriv()(poles)
    thermal = -2j * np.pi * np.arange(1, bath.terms + 1) / (bath.beta * hbar)
    weights = hbar * residues * (1 + 1 / np.tanh(bath.beta * hbar * poles / 2))
    c, rates = -1j * np.append(weights, 2 / bath.beta * bath.spectral_density(thermal)), 1j * np.append(poles, thermal)
    return ExponentialBath(c, rates.real, (bath.eta / bath.beta - (c / rates).sum().real) * bath.terminator)


class Peer:
    def __init__(self, L: Generator) -> None:
        self._qutip = qutip = require_qutip("the cross-check")
        self._hbar, self._size, self._drives = L.grid.hbar, L.grid.size, L.hamiltonian.drives
        parts = [part.to_qobj() for part in L.hamiltonian.parts]
        if L.equation == "heom":
            self._solver = self._heom(parts, L.couplings, L.hierarchy.depth)
            return
        self._solver, depth = None, L.hierarchy.depth if L.equation == "qhfpe" else None
        self._matrices = [self._high_temperature(H, not n, L.couplings, depth) for n, H in enumerate(parts)]
        self._liouvillian = self._in_time([1j * qutip.Qobj(matrix) for matrix in self._matrices])

    def _in_time(self, parts: list[Any]) -> Any:
        driven = [[part, lambda t, f=f: f(t)] for part, f in zip(parts[1:], self._drives, strict=True)]
        return self._qutip.QobjEvo([parts[0], *driven], function_style="pythonic")

    def _environment(self, bath: Any) -> tuple[Any, float, float]:
        """QuTiP's exponents, its terminator, and the factor of V that restores ħ."""
        qutip, hbar = self._qutip, self._hbar
        if isinstance(bath, DrudeBath | BrownianBath):
            critical = isinstance(bath, BrownianBath) and abs(bath.zeta / bath.omega0 - 2) < 1e-6
            if bath.is_repaired(hbar) or critical or (isinstance(bath, BrownianBath) and bath.expansion == "pade"):
                raise InputError(
                    f"QuTiP has no sound expansion of {bath}: it diverges near a Matsubara frequency and at "
                    "critical damping, and has no Padé form of a Brownian bath; check a nearby bath instead"
                )
            if isinstance(bath, BrownianBath) and bath.zeta > 2 * bath.omega0:
                return self._environment(_overdamped(bath, hbar))
            if isinstance(bath, DrudeBath):
                exact = qutip.DrudeLorentzEnvironment(1 / (bath.beta * hbar), bath.eta * bath.gamma / 2, bath.gamma)
            else:
                coupling = np.sqrt(bath.eta * bath.omega0**4 / bath.zeta)
                exact = qutip.UnderDampedEnvironment(1 / (bath.beta * hbar), coupling, bath.zeta, bath.omega0)
            environment, delta = exact.approximate(bath.expansion, Nk=bath.terms, compute_delta=True)
            return environment, np.real(delta) * bath.terminator, hbar**-0.5
        exponentials = bath if isinstance(bath, ExponentialBath) else bath.exponentials(hbar)
        c, rates = exponentials.coefficients, np.append(exponentials.rates, exponentials.rates.conj())
        environment = qutip.ExponentialBosonicEnvironment(
            np.append(c, c.conj()) / 2, rates, np.append(c, -c.conj()) / 2j, rates, combine=False
        )
        environment.exponents = environment.combine(environment.exponents, rtol=1e-13, atol=0)
        return environment, exponentials.white_noise, 1 / hbar

    def _heom(self, parts: list[Any], couplings: list[Coupling], depth: int) -> Any:
        from qutip.solver.heom import HEOMSolver

        liouvillians, baths = [self._qutip.liouvillian(H / self._hbar) for H in parts], []
        for coupling in couplings:
            environment, delta, scale = self._environment(coupling.bath)
            for V in coupling.operators:
                baths.append((environment, scale * V.to_qobj()))
                liouvillians[0] += self._qutip.system_terminator(baths[-1][1], delta)
        return HEOMSolver(self._in_time(liouvillians), baths, depth, options={"progress_bar": False})

    def _high_temperature(self, H: Any, constant: bool, couplings: list[Coupling], depth: int | None) -> Any:
        """The part of the QHFPE, or with depth None of the QFPE, that goes with this part of H."""
        qutip, hbar = self._qutip, self._hbar

        def bracket(A: Any, sign: int = -1) -> Any:
            return (qutip.spre(A) + sign * qutip.spost(A)).to("csr").data.as_scipy()

        def theta(coupling: Coupling, operator: Operator) -> Any:
            V, bath = operator.to_qobj(), coupling.bath
            papers = coupling.periodic and depth is not None
            drag = bracket(H) @ bracket(V, 1) if papers else bracket(H * V - V * H, 1)
            return bath.eta * (constant * bracket(V) / bath.beta - drag / 2)

        modes = [(c.bath, bracket(V.to_qobj()), theta(c, V)) for c in couplings for V in c.operators]
        labels = [
            tuple(np.bincount(picks, minlength=len(modes)).tolist()) if picks else (0,) * len(modes)
            for tier in range((depth or 0) + 1)
            for picks in itertools.combinations_with_replacement(range(len(modes)), tier)
        ]
        numbers, one = {label: n for n, label in enumerate(labels)}, sparse.identity(self._size**2)
        blocks = np.full((len(labels), len(labels)), None)
        for label, n in numbers.items():
            own = -1j / hbar * bracket(H)
            for k, (bath, commutator, kick) in enumerate(modes):
                own = own - constant * label[k] * bath.gamma * one if label[k] else own
                if sum(label) == (depth or 0):
                    own = own - commutator @ kick / hbar**2
                else:
                    deeper = numbers[(*label[:k], label[k] + 1, *label[k + 1 :])]
                    blocks[n, deeper] = -1j / hbar * constant * commutator
                    blocks[deeper, n] = -1j / hbar * (label[k] + 1) * bath.gamma * kick
            blocks[n, n] = own
        return sparse.csr_matrix(sparse.bmat(blocks))

    def _root(self, vector: np.ndarray) -> np.ndarray:
        return vector.ravel()[: self._size**2].reshape(self._size, self._size).T

    def _lifted(self, rho: np.ndarray) -> np.ndarray:
        return np.append(rho.T, np.zeros(self._matrices[0].shape[0] - rho.size))

    def evolve(self, rho: np.ndarray, times: np.ndarray, max_step: float | None) -> list[np.ndarray]:
        options = {
            "method": "vern7",
            "rtol": 1e-10,
            "atol": 1e-12,
            "nsteps": 10**9,
            "max_step": max_step or 0,
        }
        options |= {"progress_bar": False, "normalize_output": False, "store_states": True}
        if self._solver:
            self._solver.options = options
            return [state.full() for state in self._solver.run(self._qutip.Qobj(rho), times).states]
        # Any linear equation is a Schrödinger equation with H = iL.
        run = self._qutip.sesolve(self._liouvillian, self._qutip.Qobj(self._lifted(rho)), times, options=options)
        return [self._root(state.full()) for state in run.states]

    def steady_state(self) -> np.ndarray:
        if self._solver:
            return self._solver.steady_state()[0].full()
        trace = self._lifted(np.eye(self._size))
        bordered = sparse.vstack([sparse.csr_matrix(trace), self._matrices[0][1:]], "csc")
        return self._root(linalg.spsolve(bordered, np.eye(1, len(trace))[0]))

    def eigenvalues(self, slowest: np.ndarray) -> np.ndarray:
        """All of them, or for a large matrix those at the frequencies of the supposedly `slowest`.

        Only slower modes lie nearer to i·Im λ than λ does. ARPACK's which="LR" often settles on wrong ones.
        """
        matrix = self._solver.rhs(0).to("csr").data.as_scipy() if self._solver else self._matrices[0]
        size, offset = matrix.shape[0], 1e-3 * np.abs(slowest.real).max()
        if size <= 1200:
            return np.linalg.eigvals(matrix.toarray())
        start, found = np.random.default_rng(0).standard_normal(size), []
        for shift in offset * (1 + 1j * np.unique(np.round(np.abs(slowest.imag) / offset))):
            factors = linalg.splu((matrix - shift * sparse.identity(size)).tocsc(), "MMD_AT_PLUS_A", 0.01)
            inverse = linalg.LinearOperator(matrix.shape, factors.solve, dtype=complex)
            found += [*shift + 1 / linalg.eigs(inverse, len(slowest) + 2, v0=start, maxiter=30, tol=1e-10)[0]]
        return np.array(found)
