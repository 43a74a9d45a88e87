"""Currents of heat and of particles."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import prefers_direct
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import correlated
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stationary import rank_stationary, unequal_weights
from liouv.states.kept import restricted_state
from liouv.states.state import StateLike, trace_product
from liouv.support import checks
from liouv.support.errors import InputError


def heat_currents(
    L: Generator, state: StateLike | None = None, *, t: float | None = None, backend: str = "auto"
) -> Values:
    """The energy that each bath loses per unit time: d⟨H + H_coupling⟩/dt through that bath's terms.

    For a bath of fermions this includes the work μ·I. Take that away for the heat alone.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries. None stands for the steady state.
        t: the time of the state, which a driven equation needs.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the baths were given.

    Raises:
        InputError: if an argument is not valid.
        DegenerateError: if there is more than one steady state.

    Example:
        >>> baths = [(lv.DrudeBath(0.01, 2.0, beta), [[0, 1], [1, 0]]) for beta in (0.5, 1.0)]
        >>> np.sign(lv.heat_currents(lv.heom(np.diag([0.0, 1.0]), baths, depth=2))).tolist()
        [1.0, -1.0]
    """
    checks.instance("L", L, Generator).factors(t)
    return answer(L, HeatQuestion(start_of(L, state, backend, is_ranked=False), backend, t))


def lead_currents(L: Generator, state: StateLike | None = None, *, backend: str = "auto") -> Values:
    """The particles that leave each lead per unit time: each bath of fermions, or with `leads`, tr Γ(f − ρ).

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        state: a state with its auxiliaries, such as the `final` one of an evolution. None stands for the steady state.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array, in the order in which the leads were given.

    Raises:
        InputError: if the equation has no leads.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> H = np.array([[0.0, 0.5], [0.5, 0.0]])
        >>> leads = [lv.Lead(np.diag([1, 0]), 0 * H, np.inf, mu=1), lv.Lead(np.diag([0, 1]), 0 * H, np.inf, mu=-1)]
        >>> lv.lead_currents(lv.lindblad(H, leads=leads)).round(6).tolist()
        [0.25, -0.25]
    """
    return answer(L, particle_question(L, state, backend))


def particle_question(L: Generator, state: StateLike | Start | None, backend: str) -> ParticleQuestion:
    if not (checks.instance("L", L, Generator).model.leads or L.model.contacts):
        raise InputError("lead_currents needs an equation with leads, or with baths of fermions")
    return ParticleQuestion(start_of(L, state, backend, is_ranked=False), backend)


@dataclass(frozen=True, eq=False)
class _CurrentQuestion(ArrayQuestion):
    """Each current is the product of the whole hierarchy with a probe."""

    start: Start
    backend: str

    @abstractmethod
    def _probes(self, system: System) -> list[np.ndarray]: ...

    def solve(self, L: Generator, trial: Trial) -> Part:
        state, noise = correlated(L, trial, self.start)
        with open_backend(self.backend) as engine:
            system = System(L, engine, bool(trial.ranking) and not prefers_direct(L, "auto"), effort=trial.effort)
            vector, probes = system.vector(state), self._probes(system)
            currents = np.array([system.product(probe, vector).real for probe in probes])
            gross = max((float(system.norms(probe) @ system.norms(vector)) for probe in probes), default=0.0)
            largest = float(np.abs(currents).max(initial=0))
            if self.start.is_steady and L.model.is_in_equilibrium:
                return Part(currents, size=gross).known_to_vanish()
            if self.start.is_steady:
                mixture = unequal_weights(len(probes)) @ np.array(probes)
                rank_stationary(system, trial, vector, mixture, max(largest, trial.least_scale))
        return Part(currents, noise * gross, size=gross)


def _by_entry(probes: list[np.ndarray], entries: np.ndarray) -> list[np.ndarray]:
    """A sum of baths has one current."""
    return [np.sum([probes[k] for k in np.flatnonzero(entries == entry)], axis=0) for entry in np.unique(entries)]


def _first_tier(L: Generator) -> np.ndarray:
    """The auxiliary of each mode, or −1."""
    return L.hierarchy.numbers_of(np.eye(len(L.modes), dtype=int)) if L.modes else np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class HeatQuestion(_CurrentQuestion):
    time: float | None = None

    def needs(self) -> Needs:
        return self.start.needs() | Needs(of_leads=frozenset({"heat"}))

    def _probes(self, system: System) -> list[np.ndarray]:
        """The energy with that of the couplings, carried backward through one bath's terms."""
        L, factors, probes = system.L, system.L.factors(self.time), []
        energy = factors @ np.array([system.probe(part).real for part in L.hamiltonian.parts])
        for auxiliary, mode in zip(_first_tier(L), L.modes, strict=True):
            if auxiliary > 0:
                energy += mode.weight * system.probe(mode.operator, auxiliary).real
        count, places = len(L.couplings) + len(L.model.contacts), [contact.place for contact in L.model.contacts]
        for bath in np.argsort([n for n in range(count) if n not in places] + places):
            backward = system.with_terms([term.transposed() for term in L.terms if term.bath == bath])
            backward.kernel.set_factors(factors)
            probes.append(backward.apply(energy))
        return _by_entry(probes, L.model.entry_of_each_bath)


class ParticleQuestion(_CurrentQuestion):
    def needs(self) -> Needs:
        return self.start.needs() | Needs(of_leads=frozenset({"current"}))

    def solve(self, L: Generator, trial: Trial) -> Part:
        if L.model.contacts:
            return super().solve(L, trial)
        state, noise = self.start.prepared(L, trial)
        root = restricted_state("the state", state, L.frame)
        inward, outward = np.transpose(
            [(np.trace(i.source).real, trace_product(i.rate, root).real) for i in L.model.inflows]
        )
        gross = float(np.abs([inward, outward]).max())
        return Part(inward - outward, noise * gross, size=gross)

    def _probes(self, system: System) -> list[np.ndarray]:
        """What a lead's first tier feeds into d⟨N⟩/dt. With [N, d] = −d, that is Σ w·(tr V₁ρ₂ − tr V₂ρ₁)/ħ."""
        L, first_tier, probes = system.L, _first_tier(system.L), []
        first = len(L.modes) - L.baths.fermions
        for expansion in L.baths.every[len(L.couplings) :]:
            probes.append(np.zeros(system.size))
            for k in (k for k in range(len(expansion)) if first_tier[first + k] > 0):
                sign, partner = (-1, 1)[k % 2], L.modes[first + (k ^ 1)]
                probes[-1] += (
                    sign * partner.weight / L.frame.hbar * system.probe(partner.operator, first_tier[first + k]).real
                )
            first += len(expansion)
        return _by_entry(probes, L.model.entry_of_each_bath[[contact.place for contact in L.model.contacts]])
