"""The terms that a counting field s adds to an equation, whose slowest eigenvalue then generates the cumulants.

A jump gets the factor exp(s). A lead's d† gets exp(s/2) and its d gets exp(−s/2) on the left of ρ, and the other way
round on the right. See M. Esposito, U. Harbola and S. Mukamel, "Nonequilibrium fluctuations, fluctuation theorems, and
counting statistics in quantum systems" (2009); and for a hierarchy, J. Cerrillo, M. Buser and T. Brandes,
"Nonequilibrium quantum transport coefficients and transient dynamics of full counting statistics in the strong-coupling
and non-Markovian regimes" (2016).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from liouv.bath.leads.expansion import FermionExpansion
from liouv.generator.contacts import Actions, Counted
from liouv.generator.fermion_terms import link_terms, odd_auxiliaries
from liouv.generator.generator import Generator
from liouv.generator.terms import Term
from liouv.operators.operator import Operator
from liouv.superoperators.superoperator import Superoperator


def counting_terms(L: Generator, counted: Counted, weight: Callable[[float], float]) -> list[Term]:
    """Each part of L that would get the factor exp(q·s), times weight(q). So qⁿ gives the n-th derivative at s = 0."""
    if counted.jump is not None:
        c, is_odd = L.model.jumps[counted.jump], odd_auxiliaries(L.hierarchy, L.baths.fermions)
        signs = np.where(is_odd & (counted.jump in L.model.odd_jumps), -1.0, 1.0)
        return [Term(sparse.diags_array(signs).tocoo(), Superoperator(L.frame, [(weight(1.0), c, c.dag())]))]
    orbitals = {number: L.model.contacts[number].operator for number in counted.contacts}
    shared = {d: _actions(weight(-1 / 2) * d, weight(1 / 2) * d.dag()) for d in orbitals.values()}
    expansions = [expansion for expansion in L.baths.every if isinstance(expansion, FermionExpansion)]
    return link_terms({number: shared[d] for number, d in orbitals.items()}, expansions, L.hierarchy)


def _actions(removing: Operator, adding: Operator) -> Actions:
    """Φ and Ψ of the two quadratures. These are not Hermitian, and their adjoints act on the right."""
    space, found = removing.space, []
    for V in (removing + adding, 1j * (adding - removing)):
        left, right = Superoperator(space, [(1, V, None)]), Superoperator(space, [(1, None, V.dag())])
        found.append(((left - right) * (-1j / space.hbar), (left + right) * (1 / space.hbar)))
    return found
