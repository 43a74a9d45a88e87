"""The cumulants of a current: its mean, its noise and its skewness.

They are the derivatives of the slowest eigenvalue by a counting field, and follow from perturbation theory with one
solve each. See C. Flindt, T. Novotný, A. Braggio, M. Sassetti and A.-P. Jauho, "Counting statistics of non-Markovian
quantum stochastic processes" (2008).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.contacts import Counted
from liouv.generator.counting import counting_terms
from liouv.generator.generator import Generator, require_constant
from liouv.generator.term_lists import build
from liouv.generator.terms import Term
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, counted_solves, prefers_direct, with_fallback
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import identity
from liouv.solve.arrays import EntriesQuestion
from liouv.solve.beside_steady import BesideSteady
from liouv.solve.results import Values
from liouv.solve.stationary import rank_stationary
from liouv.soundness.truncation import warn_if_too_shallow_to_count
from liouv.support import checks, progress
from liouv.support.errors import InputError

# The auxiliaries are ranked at a field of up to this size, where the first three cumulants all count.
_FIELD = 0.5


def counting_statistics(
    L: Generator,
    lead: int | Sequence[int] | None = None,
    order: int = 2,
    *,
    jump: int | None = None,
    backend: str = "auto",
    method: str = "auto",
    tol: float = 1e-9,
) -> Values:
    """The cumulants per unit time of the particles that leave a lead, or of the clicks of a jump, in the steady state.

    The first is the current, and the second over the first is the Fano factor. The noise of an electric current at
    zero frequency is 2e² times the second.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        lead: the number of a bath of fermions, as in `lead_currents`; or a list of those that are counted together, as
            the two spins of one lead are. By default the first, unless there is none.
        order: how many cumulants, from 1 to 3.
        jump: the number of a jump, in place of a lead.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that each solve may leave.

    Returns:
        An array of the cumulants.

    Raises:
        InputError: if an argument is not valid, or the equation has a drive, loss or one-particle leads.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 1], [0, 0]], [[0, 0], [1, 0]]])
        >>> lv.counting_statistics(L, jump=0, order=3).round(6).tolist()
        [0.5, 0.25, 0.125]
    """
    return answer(L, counting_question(L, lead, jump, order, backend, method, tol))


def counting_question(
    L: Generator, lead: int | Sequence[int] | None, jump: int | None, order: int, backend: str, method: str, tol: float
) -> CountingQuestion:
    if not require_constant(
        L, "counting statistics", "lead_currents takes the Cycle of periodic_state, for the mean"
    ).keeps_trace:
        raise InputError(
            "counting_statistics needs an equation that keeps the trace, without loss or leads=; "
            "give a lead as a bath of fermions, and a loss as a jump"
        )
    order, tol = checks.integer("order", order, 1, 3), checks.tolerance("tol", tol)
    return CountingQuestion(_counted(L, lead, jump), order, backend, method, tol)


def _counted(L: Generator, lead: int | Sequence[int] | None, jump: int | None) -> Counted:
    model = L.model
    if lead is not None and jump is not None:
        raise InputError("count either a lead or a jump, not both")
    if jump is not None or (lead is None and not model.contacts):
        if not model.given_jumps:
            raise InputError("there is no jump to count" + ", and no bath of fermions" * (not model.contacts))
        return Counted(jump=model.given_jumps[checks.integer("jump", jump or 0, 0, len(model.given_jumps) - 1)])
    if not model.contacts:
        raise InputError("there is no bath of fermions to count" + "; for a jump, give jump=" * bool(model.jumps))
    owners = np.unique(model.entry_of_each_bath[[c.place for c in model.contacts]], return_inverse=True)[1]
    listed = list(lead) if isinstance(lead, Sequence | np.ndarray) else [0 if lead is None else lead]
    numbers = {checks.integer("lead", number, 0, int(owners.max())) for number in listed}
    if not 0 < len(numbers) == len(listed):
        checks.reject("lead", "a number, or a list of different numbers", lead)
    return Counted(contacts=tuple(k for k, owner in enumerate(owners) if owner in numbers))


class _Series(NamedTuple):
    """The derivatives of the eigenvalue from the first on, and those of its vector from the steady state on."""

    cumulants: list[Part]
    vectors: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class CountingQuestion(EntriesQuestion):
    counted: Counted
    order: int
    backend: str
    method: str
    tol: float

    def needs(self) -> Needs:
        return Needs(is_endless=True, of_leads=frozenset({"current", "noise"} if self.order > 1 else {"current"}))

    def solve(self, L: Generator, trial: Trial) -> list[Part]:
        require_unique_steady_state(L, "so the counts have no single mean")
        if self.counted == Counted():
            # A jump whose rate is 0.
            return [Part(np.array(0.0), is_followed=False, is_exact=True)] * self.order
        with progress.task("counting statistics"), open_backend(self.backend) as engine:
            by_tiers = not prefers_direct(L, self.method, counted_solves(trial.effort, self.order))
            system = System(L, engine, by_tiers, effort=trial.effort)
            terms = [counting_terms(L, self.counted, functools.partial(_power, n + 1)) for n in range(self.order)]
            probes = [_trace_after(system, each) for each in terms]
            attempt = functools.partial(self._series, system, trial, terms, probes)
            series = with_fallback(system, self.method, attempt, self.order)
            parts = self._judged(L, series.cumulants)
            if self.order > 1 and not trial.ranking:
                warn_if_too_shallow_to_count(L, self.counted)
            if parts[0].is_followed:
                rank_stationary(system, trial, series.vectors[0], probes[0], max(parts[0].scale, trial.least_scale))
            if trial.ranking and self.order > 1:
                self._rank(system, trial, series)
        return parts

    def _series(
        self, system: System, trial: Trial, terms: list[list[Term]], probes: list[np.ndarray], approach: Approach
    ) -> _Series:
        """From the n-th derivative of L(s)·ρ(s) = λ(s)·ρ(s), with tr ρ(s) = 1."""
        solver = BesideSteady(system, trial, trial.tol(self.tol), approach)
        derivatives, vectors, errors = [system.with_terms(each) for each in terms[:-1]], [solver.steady], 0.0
        cumulants: list[Part] = []
        for n in range(1, self.order + 1):
            pairs = [(math.comb(n, k), k - 1, vectors[n - k]) for k in range(1, n + 1)]
            value = sum(count * system.product(probes[k], vector).real for count, k, vector in pairs)
            gross = sum(count * float(system.norms(probes[k]) @ system.norms(vector)) for count, k, vector in pairs)
            cumulants.append(Part(np.array(value), (solver.steady_error + errors) * gross, size=gross))
            if n < self.order:
                changes = (
                    count * (np.asarray(cumulants[k].value) * v - derivatives[k].apply(v)) for count, k, v in pairs
                )
                vector, error = solver.solved(f"derivative {n}", sum(changes, np.zeros(system.size)))
                vectors, errors = [*vectors, vector], errors + error
        solver.check()
        return _Series(cumulants, vectors)

    def _judged(self, L: Generator, cumulants: list[Part]) -> list[Part]:
        """The third passes through 0, and is measured against the current. In equilibrium both vanish."""
        parts = [*cumulants[:2], *(replace(c, relative_to=max(c.scale, cumulants[0].scale)) for c in cumulants[2:])]
        if L.model.is_in_equilibrium:
            parts[::2] = [part.known_to_vanish() for part in cumulants[::2]]
        return parts

    def _rank(self, system: System, trial: Trial, series: _Series) -> None:
        """By what the missing auxiliaries do to the eigenvalue at a finite field, where the series still holds."""
        assert trial.ranking
        L, cumulants = system.L, np.array([part.value for part in series.cumulants])
        field = math.copysign(_FIELD, cumulants[0]) / max(system.relative_sizes(*series.vectors[1::-1])[1], 1)
        powers = np.array([field**n / math.factorial(n) for n in range(self.order + 1)])
        tilted = build(L.model.counting(replace(self.counted, field=field)), L.truncation)
        system = System(tilted, system.backend, system.by_tiers, effort=trial.effort.for_another_equation())
        right, eigenvalue = powers[:-1] @ series.vectors, float(np.abs(powers[1:] * cumulants).sum())
        # Shifted past the eigenvalue by as much again, the left vector is that of its mode.
        left = trial.left_vector(system, system.probe(identity(L.frame)).real, 2 * eigenvalue)
        scale = max(abs(cumulants[1]), trial.least_scale) * powers[2]
        trial.ranking.add_pair(system, right, left, abs(system.product(left, right)) * scale)


def _power(exponent: int, base: float) -> float:
    return base**exponent


def _trace_after(system: System, terms: list[Term]) -> np.ndarray:
    """The probe whose product with a vector is the trace of what these terms make of it."""
    backward = system.with_terms([term.transposed() for term in terms])
    return backward.apply(system.probe(identity(system.L.frame)).real)
