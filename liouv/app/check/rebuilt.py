"""An equation written out again on QuTiP's superoperators, from H, the couplings and the baths alone.

Nothing here reads the generator's terms, so an error in them cannot cancel. Time is in units of 1/rate.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from liouv.app.check.environments import chosen_environment, environment_of, hastened, lead_of
from liouv.bath.analytic import DrudeBath, OhmicBath
from liouv.bath.base import Bath
from liouv.generator.generator import Generator
from liouv.operators.operator import Operator
from liouv.space.levels import KeptLevels
from liouv.support.errors import InputError
from liouv.support.optional import require_qutip

if TYPE_CHECKING:
    from qutip import Qobj
    from qutip.solver.heom import HEOMSolver

Label = tuple[int, ...]


def _csr(operator: Qobj) -> sparse.csr_matrix:
    return operator.to("csr").data.as_scipy()


class Rebuilt:
    """`matrices` has one for each part of H, to be multiplied by that part's factor times its entry of `sizes`.

    The bath that is `hastened` has its rates and its C(t) doubled.
    """

    def __init__(self, L: Generator, rate: float, hastened: int | None = None, has_odd_root: bool = False) -> None:
        self._paces, self._has_odd_root = 1 + (np.arange(len(L.couplings)) == hastened), has_odd_root
        # The auxiliary of each mode that has one, with its operator in the energy.
        self._first_tier: list[tuple[int, Qobj]] = []
        # The same for a lead's modes, with the number of the lead and whether they add a particle.
        self.first_tier_of_leads: list[tuple[int, int, bool]] = []
        # −1 for each auxiliary with an odd number of fermions.
        self.parities = np.ones(L.auxiliaries)
        self._qutip, self._L, self._rate, self._hbar = require_qutip("the cross-check"), L, rate, L.frame.hbar
        model = L.model.given
        self.sizes = np.array(
            [1.0, *((part.bound or 1.0) / (self._hbar * rate) for part in model.hamiltonian.parts[1:])]
        )
        self._parts = [
            self.qobj(H, self._hbar * rate * size) for H, size in zip(model.hamiltonian.parts, self.sizes, strict=True)
        ]
        self._copies = [
            (n, c, V.bound or 1.0, self.qobj(V, V.bound or 1.0))
            for n, c in enumerate(model.couplings)
            for V in c.operators
        ]
        self.bath_error = 0.0
        # The multiple of an uncorrelated state that each auxiliary holds.
        self.vacuum = np.eye(1, L.auxiliaries)[0]
        if L.equation != "heom":
            self.matrices = [self._high_temperature(H, n == 0) for n, H in enumerate(self._parts)]
        else:
            first = self._heom()
            one = sparse.identity(first.shape[0] // L.frame.size**2)
            self.matrices = [first, *(sparse.kron(one, -1j * self._bracket(H), "csr") for H in self._parts[1:])]
        for channel, weight, *parts, _ in model.jump_terms:
            A, B = (self.qobj(part, np.sqrt(rate * self.sizes[channel])) for part in parts)
            # QuTiP's own dissipator of two operators has A†B in the place of B†A.
            kept = weight * B.dag() * A + np.conj(weight) * A.dag() * B
            both = weight * self._qutip.sprepost(A, B.dag()) + np.conj(weight) * self._qutip.sprepost(B, A.dag())
            both -= (self._qutip.spre(kept) + self._qutip.spost(kept)) / 2
            self.matrices[channel] = sparse.kron(sparse.identity(L.auxiliaries), _csr(both), "csr")

    def projected(self, matrix: np.ndarray | sparse.csr_array) -> np.ndarray | sparse.csr_array:
        frame = self._L.frame
        return frame.vectors.conj().T @ (matrix @ frame.vectors) if isinstance(frame, KeptLevels) else matrix

    def qobj(self, operator: Operator, unit: float) -> Qobj:
        return self._qutip.Qobj(sparse.csr_matrix(self.projected(operator.elements / unit)))

    def _bracket(self, A: Qobj, sign: int = -1) -> sparse.csr_matrix:
        return _csr(self._qutip.spre(A) + sign * self._qutip.spost(A))

    def _liouvillian(self, H: Qobj) -> Qobj:
        qutip, model = self._qutip, self._L.model.given
        whole = qutip.liouvillian(H, [self.qobj(jump, np.sqrt(self._rate)) for jump in model.jumps])
        for sink in [*([model.loss] if model.loss else []), *(lead.Gamma for lead in model.leads)]:
            whole -= (qutip.spre(self.qobj(sink, self._rate)) + qutip.spost(self.qobj(sink, self._rate))) / 2
        return whole

    def source(self) -> np.ndarray:
        """Of the leads, as a matrix."""
        total = np.zeros((self._L.frame.size,) * 2, dtype=complex)
        for lead in self._L.model.leads:
            rate, filling = self.qobj(lead.Gamma, self._rate).full(), self.projected(lead.filling)
            total += (rate @ filling + filling @ rate) / 2
        return total

    def energy(self) -> np.ndarray:
        """The row whose product with a vector is H plus the couplings."""
        rows = np.zeros((self._L.auxiliaries, self._L.frame.size**2), dtype=complex)
        for auxiliary, operator in [(0, self._parts[0]), *self._first_tier]:
            rows[auxiliary] += operator.full().ravel()
        return rows.ravel()

    def _heom(self) -> sparse.csr_matrix:
        from qutip.solver.heom import HEOMSolver

        L, H, terminator, baths = self._L, self._parts[0], 0, []
        is_by_depth = not L.hierarchy.is_chosen and (L.model.contacts or not any(e.is_chosen for e in L.expansions))
        for number, _, size, V in self._copies:
            bath, modes, strength = (
                L.couplings[number].bath,
                L.expansions[number],
                (size / self._hbar) ** 2 / self._rate,
            )
            assert isinstance(bath, Bath)
            if modes.is_chosen:
                environment, delta, lowered = None, strength * modes.white_noise, strength * modes.moment(1).imag
            else:
                environment, delta = environment_of(bath, self._hbar, self._rate, size)
                lowered = sum(exponent.coefficient / exponent.vk for exponent in environment.exponents).imag
            if is_by_depth:
                environment = hastened(
                    environment or chosen_environment(modes, strength, self._rate), self._paces[number]
                )
            baths.append((environment, V))
            terminator += self._qutip.system_terminator(V, delta * self._paces[number])
            H = H + (-lowered if L.baths.counter_terms[number] else strength * modes.shift) * V * V
        own, self._parts[0], leads = self._liouvillian(H) + terminator, H, []
        if L.model.contacts:
            if L.hierarchy.is_chosen or any(e.widening is not None or e.closure is not None for e in L.expansions):
                raise InputError("QuTiP cuts a hierarchy of fermions only by depth; give depth, or accuracy")
            if L.model.odd_jumps:
                raise InputError("QuTiP's hierarchy lacks the sign of a jump that adds or removes a fermion")
            pairs = enumerate(zip(L.model.given.contacts, L.baths.every[len(L.couplings) :], strict=True))
            leads = [(n, lead_of(c.bath, e, self._hbar, self._rate), c.operator) for n, (c, e) in pairs if len(e)]
        if not is_by_depth:
            return self._chosen(_csr(own), [environment for environment, _ in baths])
        of_leads = [(environment, self.qobj(d, 1.0)) for _, environment, d in leads]
        solver = HEOMSolver(own, baths + of_leads, L.hierarchy.depth, odd_parity=self._has_odd_root)
        self._read_labels(solver, [n for n, environment, _ in leads for _ in environment.exponents])
        return _csr(solver.rhs(0))

    def _read_labels(self, solver: HEOMSolver, leads: list[int]) -> None:
        """`leads` has the number of the lead of each fermionic exponent."""
        labels, exponents = np.array(solver.ados.labels), solver.ados.exponents
        bosons = len(exponents) - len(leads)
        self.parities = (-1.0) ** labels[:, bosons:].sum(axis=1)
        for auxiliary in np.flatnonzero(labels.sum(axis=1) == 1).tolist():
            exponent = exponents[mode := int(labels[auxiliary].argmax())]
            if mode < bosons:
                self._first_tier.append((auxiliary, exponent.Q))
            else:
                self.first_tier_of_leads.append((auxiliary, leads[mode - bosons], exponent.type.name == "+"))

    def _chosen(self, own: sparse.csr_matrix, environments: list[object]) -> sparse.csr_matrix:
        """QuTiP cuts only by depth, so the labels and their modes are liouv's. Their C(t) is compared with QuTiP's."""
        L, labels = self._L, [tuple(label) for label in self._L.hierarchy.occupations.tolist()]
        numbers, first = {label: n for n, label in enumerate(labels)}, 0

        def lowering(mode: int) -> sparse.csr_matrix:
            links = [
                (np.sqrt(label[mode]), numbers[_moved(label, mode, -1)], n)
                for n, label in enumerate(labels)
                if label[mode]
            ]
            values, *places = np.reshape(links, (-1, 3)).T
            return sparse.csr_matrix((values, np.array(places, dtype=int)), (len(labels),) * 2)

        matrix = sparse.kron(sparse.identity(len(labels)), own, "csr")
        for (number, _, size, V), environment in zip(self._copies, environments, strict=True):
            modes, unit = L.expansions[number], size / (self._hbar * self._rate)
            ladders, first = [lowering(first + k) for k in range(len(modes))], first + len(modes)
            pace, phi, widened = self._paces[number], -1j * unit * self._bracket(V), ladders
            if modes.widening is not None:
                raising = sparse.csr_matrix(sum(m * b.T for m, b in zip(modes.widening, ladders, strict=True)))
                widened = [b + m * raising for m, b in zip(modes.widening, ladders, strict=True)]
                self.vacuum = sparse.linalg.expm_multiply(-raising @ raising / 2, self.vacuum)
            for k, b in enumerate(ladders):
                amplitude = modes.amplitudes[k]
                if modes.closure is not None:
                    childless = sparse.diags(1.0 * (b.getnnz(axis=1) == 0))
                    matrix += sparse.kron(childless, pace * modes.closure[k] * self._rate * phi @ phi)
                fed = amplitude.real * phi + amplitude.imag * unit * self._bracket(V, 1)
                decay = b.T @ sum(
                    rate / self._rate * other for rate, other in zip(modes.rates[k], widened, strict=True)
                )
                matrix += sparse.kron(modes.weights[k] * widened[k], phi)
                matrix += pace * (sparse.kron(b.T, fed) - sparse.kron(decay, sparse.identity(own.shape[0])))
                self._first_tier += [(auxiliary, modes.weights[k] * unit * V) for auxiliary in b[0].indices]
            if len(modes) and environment:
                times = np.geomspace(0.1 / np.abs(modes.rates).max(), 3 / np.diag(modes.rates).min(), 20)
                theirs = environment.correlation_function(times * self._rate)  # type: ignore[attr-defined]
                self.bath_error = max(
                    self.bath_error, np.abs(unit**2 * modes.correlation(times) - theirs).max() / np.abs(theirs).max()
                )
        return sparse.csr_matrix(matrix)

    def _high_temperature(self, H: Qobj, constant: bool) -> sparse.csr_matrix:
        """The part of the QHFPE, or without a depth of the QFPE, that goes with this part of H."""
        L, bracket, modes = self._L, self._bracket, []
        for number, coupling, size, V in self._copies:
            bath, papers = coupling.bath, coupling.periodic and L.equation == "qhfpe" and not L.levels
            assert isinstance(bath, OhmicBath | DrudeBath)
            drag = bracket(H) @ bracket(V, 1) if papers else bracket(H * V - V * H, 1)
            theta = (
                self._paces[number]
                * bath.eta
                * size**2
                / self._hbar
                * (constant * bracket(V) / (bath.beta * self._hbar * self._rate) - drag / 2)
            )
            modes.append((bath.gamma / self._rate if isinstance(bath, DrudeBath) else 0.0, bracket(V), theta))
        depth = L.hierarchy.depth
        labels = [
            tuple(np.bincount(picks, minlength=len(modes)).tolist()) if picks else (0,) * len(modes)
            for tier in range(depth + 1)
            for picks in itertools.combinations_with_replacement(range(len(modes)), tier)
        ]
        numbers, one = {label: n for n, label in enumerate(labels)}, sparse.identity(L.frame.size**2)
        blocks = np.full((len(labels), len(labels)), None)
        free = _csr(self._liouvillian(H)) if constant else -1j * bracket(H)
        for label, n in numbers.items():
            own = free
            for k, (gamma, commutator, kick) in enumerate(modes):
                own = own - constant * label[k] * gamma * one if label[k] else own
                if sum(label) == depth:
                    own = own - commutator @ kick
                else:
                    deeper = numbers[_moved(label, k, 1)]
                    blocks[n, deeper] = -1j * constant * commutator
                    blocks[deeper, n] = -1j * (label[k] + 1) * gamma * kick
            blocks[n, n] = own
        return sparse.csr_matrix(sparse.bmat(blocks))


def _moved(label: Label, mode: int, step: int) -> Label:
    return (*label[:mode], label[mode] + step, *label[mode + 1 :])
