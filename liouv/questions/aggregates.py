"""Aggregates of two-level molecules, and their spectra in the mean over all orientations."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from liouv.accuracy.answer import answer
from liouv.accuracy.route import Prepared
from liouv.accuracy.trial import Trial
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.term_lists import build
from liouv.operators.operator import MatrixOperator, Operator, OperatorLike, require_hermitian
from liouv.questions.spectra import ABSORPTION, EMISSION, Line, SpectrumQuestion
from liouv.questions.spectrum_2d import Pulses, Spectrum2D, maps_question
from liouv.questions.steady import SteadyQuestion
from liouv.solve.disturbed import require_stationary_lines
from liouv.solve.results import Values
from liouv.solve.starts import Given, Start
from liouv.space.base import require_same_space
from liouv.space.levels import Levels
from liouv.states.state import State
from liouv.support import checks
from liouv.support.errors import InputError, warn
from liouv.support.memory import require_memory

# A direction in which the dipoles have less than this share of their length is only round-off.
_FLAT = 1e-12
# The mean of four directions over all orientations is this matrix between the three ways to pair them; see
# D. L. Andrews and T. Thirunamachandran, "On three-dimensional rotational averages" (1977).
_ISOTROPIC = (5 * np.eye(3) - 1) / 30
_PAIRINGS = ("ab,cd->abcd", "ac,bd->abcd", "ad,bc->abcd")


class Aggregate:
    """Molecules with one excited level each, which share up to two excitations.

    `H1` has their energies and couplings, as a dense or sparse matrix. `dipoles` and `positions` have a row (x, y, z)
    for each site. `hbar` is 1, or that of `H1` if it is an Operator. The levels are the ground state, the sites, and
    then the pairs of sites in their natural order. `H` is on those, and `sites` has the occupation of each site.

    >>> lv.Aggregate([[10, 1], [1, 12]], excitations=2).H.matrix().real.diagonal().tolist()
    [0.0, 10.0, 12.0, 22.0]
    """

    def __init__(
        self,
        H1: OperatorLike,
        dipoles: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        excitations: int = 1,
        *,
        hbar: float | None = None,
    ) -> None:
        single = H1.elements if isinstance(H1, Operator) else checks.square_matrix("H1", H1)
        hbar = (H1.space.hbar if isinstance(H1, Operator) else 1.0) if hbar is None else hbar
        self._count = count = single.shape[0]
        self.excitations = checks.integer("excitations", excitations, 1, 2)
        self.dipoles, self.positions = (
            None if value is None else checks.real_array(f"{name}, one row for each site,", value, (count, 3))
            for name, value in (("dipoles", dipoles), ("positions", positions))
        )
        require_memory(100 * count * single.nnz * (excitations - 1), "the pairs of sites", "take one excitation")
        self._pairs = np.array(np.triu_indices(count * (excitations - 1), 1))
        self._space = Levels(1 + count + self._pairs.shape[1], hbar)
        blocks, one = [sparse.csr_array((1, 1)), single], sparse.eye_array(count)
        if self._pairs.size:
            both = sparse.kron(single, one) + sparse.kron(one, single)
            blocks.append(self._symmetric.T @ both @ self._symmetric / 2)
        self.H = require_hermitian("H1", self._operator(sparse.block_diag(blocks)))

    def _operator(self, matrix: sparse.sparray) -> Operator:
        return MatrixOperator(self._space, sparse.csr_array(matrix, dtype=complex))

    def _with_entries(self, values: ArrayLike, rows: ArrayLike, columns: ArrayLike) -> Operator:
        return self._operator(sparse.csr_array((values, (rows, columns)), (self._space.size,) * 2))

    @functools.cached_property
    def _symmetric(self) -> sparse.csr_array:
        """Each pair of sites as |mn⟩ + |nm⟩ of two particles."""
        (first, second), count = self._pairs, self._count
        places = np.append(first * count + second, second * count + first), np.tile(np.arange(len(first)), 2)
        return sparse.csr_array((np.ones(2 * len(first)), places), (count**2, len(first)))

    @functools.cached_property
    def sites(self) -> list[Operator]:
        found = []
        for site in range(self._count):
            levels = 1 + np.append(site, self._count + np.flatnonzero((self._pairs == site).any(axis=0)))
            found.append(self._with_entries(np.ones(len(levels)), levels, levels))
        return found

    @property
    def ground(self) -> State:
        return State.from_wavefunction(self._space, np.eye(1, self._space.size)[0])

    def excited(self, site: int) -> State:
        """With only this site excited, counted from 0."""
        level = 1 + checks.integer("site", site, 0, self._count - 1)
        return State.from_wavefunction(self._space, np.eye(1, self._space.size, level)[0])

    def _raising(self, strengths: np.ndarray) -> Operator:
        """Σ strength·σ₊ over the sites."""
        (first, second), singles = self._pairs, 1 + np.arange(self._count)
        doubles = 1 + self._count + np.arange(len(first))
        values = np.concatenate([strengths, strengths[second], strengths[first]])
        return self._with_entries(values, np.r_[singles, doubles, doubles], np.r_[0 * singles, 1 + first, 1 + second])

    def _dipole(self, strengths: np.ndarray) -> Operator:
        return (raising := self._raising(strengths)) + raising.dag()

    def _checked(self, L: Generator) -> np.ndarray:
        """The dipoles, as [direction, site], along those of their principal axes that they have."""
        require_stationary_lines(L)
        require_same_space("L", L.space, self._space)
        if self.dipoles is None or not self.dipoles.any():
            raise InputError("a spectrum needs dipoles; give one for each site")
        sites, lengths, _ = np.linalg.svd(self.dipoles, full_matrices=False)
        return (sites * lengths).T[lengths > _FLAT * lengths[0]]

    def absorption(self, L: Generator, frequencies: ArrayLike, *, backend: str = "auto") -> Values:
        """Im χ(ω) of the ground state, in the mean over the three components of the dipole."""
        return answer(L, line_question(self, L, "absorption", frequencies, backend))

    def fluorescence(self, L: Generator, frequencies: ArrayLike, *, backend: str = "auto") -> Values:
        """The line of one excitation that has relaxed with the baths, on the scale of `absorption`, without any ω³."""
        return answer(L, line_question(self, L, "fluorescence", frequencies, backend))

    def circular_dichroism(self, L: Generator, frequencies: ArrayLike, *, backend: str = "auto") -> Values:
        """`absorption` with (R_m − R_n)·(μ_m × μ_n) for μ_m·μ_n. Times 2π/λ it is that of left less right light."""
        return answer(L, line_question(self, L, "circular_dichroism", frequencies, backend))

    def spectrum_2d(
        self,
        L: Generator,
        waits: checks.Times,
        excitation: ArrayLike,
        detection: ArrayLike,
        angles: ArrayLike = (0, 0, 0, 0),
        *,
        backend: str = "auto",
    ) -> Spectrum2D:
        """As `lv.spectrum_2d`. The `angles` are the polarisations of the three pulses and the signal, in radians."""
        pulses = polarised_pulses(self, L, angles)
        return answer(L, maps_question(L, self.ground, pulses, waits, excitation, detection, 1e-8, backend))

    def _rotational_lines(self, L: Generator) -> list[Line]:
        """(R_m − R_n)·(μ_m × μ_n) = a_m·μ_n + μ_m·a_n, with a = R × μ. Under time reversal both give the same."""
        if self.positions is None or self.dipoles is None:
            raise InputError("circular dichroism needs positions; give one for each site")
        halves = np.cross(self.positions - self.positions.mean(axis=0), self.dipoles) @ self.dipoles.T
        strengths, least = (
            halves + halves.T,
            _FLAT * np.linalg.norm(self.dipoles) ** 2 * np.ptp(self.positions, axis=0).max(),
        )
        if np.abs(strengths).max() <= least:
            return []
        model, axes = L.model, np.linalg.svd(self.dipoles, full_matrices=False)[0].T
        pairs = [(axis, halves @ axis) for axis in axes if np.abs(halves @ axis).max() > least]
        is_even = not any(A.elements.data.imag.any() for A in (model.resting, *model.bath_operators, *model.sinks))
        if is_even and not model.jumps:
            return [Line(self._dipole(mu), self._dipole(2 * a / 3)) for mu, a in pairs]
        pairs += [(a, mu) for mu, a in pairs]
        return [Line(self._dipole(mu), self._dipole(a / 3)) for mu, a in pairs]

    def __repr__(self) -> str:
        return f"<Aggregate: {self._count} sites, on {self._space}>"


def line_question(agg: Aggregate, L: Generator, name: str, frequencies: ArrayLike, backend: str) -> SpectrumQuestion:
    """The `name` is that of one of the three linear spectra."""
    dipoles, omegas = agg._checked(L), checks.real_list("frequencies", frequencies)
    if name == "fluorescence":
        lines = [Line(up, up.dag() / 3) for up in map(agg._raising, dipoles)]
        return SpectrumQuestion(_Relaxed(agg._count, backend), lines, omegas, backend=backend, kind=EMISSION)
    lines = [Line(mu, mu / 3) for mu in map(agg._dipole, dipoles)] if name == "absorption" else agg._rotational_lines(L)
    return SpectrumQuestion(Given(agg.ground), lines, omegas, backend=backend, kind=ABSORPTION)


def polarised_pulses(agg: Aggregate, L: Generator, angles: ArrayLike) -> Pulses:
    raisings, turns = list(map(agg._raising, agg._checked(L))), checks.real_array("angles", angles, (4,))
    if agg.excitations < 2 <= agg._count:
        warn("with one excitation the excited states cannot absorb, which a 2D spectrum shows; give excitations=2")
    cosines, one = np.cos(np.subtract.outer(turns, turns)), np.eye(len(raisings))
    shares = _ISOTROPIC @ [np.einsum(pairing, cosines, cosines)[0, 1, 2, 3] for pairing in _PAIRINGS]
    return Pulses(raisings, np.tensordot(shares, np.array([np.einsum(each, one, one) for each in _PAIRINGS]), 1))


@dataclass(frozen=True, eq=False)
class _Relaxed(Start):
    """The steady state of one excitation among so many sites, without whatever would take that away."""

    count: int
    backend: str

    def takes_elements(self, L: Generator) -> bool:
        return True

    def needs(self) -> Needs:
        return Needs(is_endless=True)

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        model, space = L.model.given, L.space
        is_single = (np.arange(space.size) > 0) & (np.arange(space.size) <= self.count)
        within = MatrixOperator(space, sparse.diags_array(is_single + 0j, format="csr"))
        jumps = [within @ jump @ within for jump in model.jumps]
        # Every other level is emptied into the first site, which leaves just one steady state.
        rate = np.sqrt(model.resting.bound / space.hbar) + 0j
        for level in np.flatnonzero(~is_single):
            jumps.append(MatrixOperator(space, sparse.csr_array(([rate], ([1], [level])), (space.size,) * 2)))
        holding = dataclasses.replace(model, jumps=[jump for jump in jumps if jump.bound], loss=None)
        advice = "couple the sites, or take the fluorescence of each part alone"
        steady = SteadyQuestion(self.backend, if_several=advice)
        return steady.prepared(build(holding, L.truncation), trial if L.elements else trial.for_another_equation())
