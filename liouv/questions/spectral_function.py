"""The density of states of an orbital between leads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Part
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.fermion_terms import odd_auxiliaries
from liouv.generator.generator import Generator, require_constant
from liouv.generator.term_lists import build
from liouv.kernel.system import System
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.operators.orbitals import parity_operator
from liouv.questions.steady import start_of
from liouv.solve.arrays import ArrayQuestion
from liouv.solve.disturbed import acting_operator, correlated, require_steady, sandwiched
from liouv.solve.pathways import Whole
from liouv.solve.results import Values
from liouv.solve.starts import Start
from liouv.solve.stretches import precision_of, read_in_frequency, real_part, seen_by
from liouv.states.state import StateLike
from liouv.support import checks
from liouv.support.errors import InputError


def spectral_function(
    L: Generator,
    state: StateLike | None,
    d: OperatorLike,
    frequencies: ArrayLike,
    *,
    tol: float = 1e-10,
    backend: str = "auto",
) -> Values:
    """A(ω) = (1/π) Re ∫₀^∞ exp(iωt) ⟨{d(t), d†}⟩ dt in the steady state. Its integral over ω is 1.

    Args:
        L: the equation, from `heom` with baths of fermions.
        state: the steady state with its auxiliaries. None computes it.
        d: the operator that empties an orbital.
        frequencies: the angular frequencies ω, which are energies over ħ.
        tol: the relative residual allowed at each frequency.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.

    Returns:
        An array with one value for each frequency.

    Raises:
        InputError: if an argument is not valid, or d is not odd.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if the solver misses its tolerance.

    Example:
        >>> (d,) = lv.annihilators(1)
        >>> L = lv.heom(0 * d, (lv.LorentzianBath(width=0.5, band=10, beta=1), d), depth=2)
        >>> (np.pi * lv.spectral_function(L, None, d, [0.0])).round(6).tolist()
        [4.0]
    """
    return answer(L, spectral_question(L, state, d, frequencies, tol, backend))


def spectral_question(
    L: Generator, state: StateLike | Start | None, d: OperatorLike, frequencies: ArrayLike, tol: float, backend: str
) -> SpectralQuestion:
    model = require_constant(L, "a spectral function").model.given
    if not model.contacts:
        raise InputError("spectral_function needs an equation with baths of fermions; otherwise use power_spectrum")
    operator, omegas = as_operator("d", d, L.space), checks.real_list("frequencies", frequencies)
    if not parity_operator([operator, *model.odd_operators], [A for _, A in model.even_operators]):
        raise InputError("d must be odd, as an operator from annihilators is; for an even one use power_spectrum")
    return SpectralQuestion(start_of(L, state, backend), operator, omegas, checks.tolerance("tol", tol), backend)


@dataclass(frozen=True, eq=False)
class SpectralQuestion(ArrayQuestion):
    start: Start
    d: Operator
    frequencies: np.ndarray
    tol: float
    backend: str

    def needs(self) -> Needs:
        return self.start.needs() | Needs(
            dipoles=[self.d, self.d.dag()], is_endless=True, of_leads=frozenset({"spectrum"})
        )

    def solve(self, L: Generator, trial: Trial) -> Part:
        (state, noise), precision = correlated(L, trial, self.start), precision_of(trial, self.tol)
        adding, removing = (acting_operator(L, "d", A, state, is_odd=True) for A in (self.d.dag(), self.d))
        twin = build(L.model, L.truncation, odd_root=True)
        with open_backend(self.backend) as engine:
            even, odd = (System(each, engine, True, effort=trial.effort.for_another_equation()) for each in (L, twin))
            require_steady(even, trial, state, steady := even.vector(state))
            # The phases keep each auxiliary of the twin Hermitian where its root is.
            is_odd = odd_auxiliaries(L.hierarchy, L.baths.fermions)[even.layout.rows // even.layout.rows_each]
            phases = np.repeat(np.where(is_odd, 1j, 1), even.width)
            source = phases * sandwiched(even, steady, adding, None)
            source += phases.conj() * sandwiched(even, steady, None, adding)
            values = read_in_frequency(seen_by(removing, [(Whole(odd), source)]), trial, self.frequencies, precision)
        return real_part(values / np.pi, noise + precision.loosest)
