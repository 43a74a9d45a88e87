"""Whether the equation conserves anything but the trace.

The test is on the operators, not on the spectrum, so that no gap is too small to tell from zero.
"""

import numpy as np
from scipy.sparse import csgraph

from liouv.bath.analytic import OhmicBath
from liouv.bath.base import Bath
from liouv.generator.couplings import Coupling
from liouv.generator.generator import Generator
from liouv.methods.symmetry.dark import has_dark_orbitals, has_several_traps
from liouv.operators.operator import MeshOperator, Operator
from liouv.support.errors import DegenerateError, InputError

# A hop below this share of the strongest is a cut in the chain.
_WEAKEST_HOP = 1e-10
# Between operators of norm 1, a smaller difference than this is round-off.
_EQUAL = 1e-13
# Round-off mixes two eigenvectors of such an operator by about this over the distance of their eigenvalues.
_MIXING = 1e-14
# Two frequencies, or two eigenvalues of a sum of unit operators, count as one if they are this close, relatively.
_SAME_LINE = 1e-11


def _acting_couplings(L: Generator) -> list[Coupling[Bath | OhmicBath]]:
    acting = {term.bath for term in L.terms if term.ladder.nnz and not term.action.is_zero}
    return [c for n, c in enumerate(L.couplings) if n in acting and getattr(c.bath, "eta", None) != 0]


def _acting_operators(L: Generator) -> list[Operator]:
    leads = zip(L.model.contacts, L.baths.every[len(L.couplings) :], strict=False)
    quadratures = [V for contact, expansion in leads if len(expansion) and L.auxiliaries > 1 for V in contact.acting]
    return [V for coupling in _acting_couplings(L) for V in coupling.acting] + quadratures


def _noisy_operators(L: Generator) -> list[Operator]:
    """The couplings, and the Hermitian halves of the jumps."""
    halves = [half for c in L.model.all_jumps for half in (c + c.dag(), 1j * (c - c.dag()))]
    return _acting_operators(L) + halves


def conservation_law(L: Generator) -> str | None:
    """Why there is more than one steady state, or None: something commutes with H and every coupling."""
    couplings = _acting_couplings(L)
    operators = _acting_operators(L)
    if not L.keeps_trace:
        # On one mesh, the kinetic energy leads everywhere.
        is_dark = not _hops_to_every_neighbour(L) and has_dark_orbitals(L, operators)
        return "some dark states never reach a lead or an absorber" if is_dark else None
    if not operators and not L.model.all_jumps:
        return "no bath acts on the particle (eta is 0, or the hierarchy has depth 0 and no terminator)"
    if any(coupling.periodic for coupling in couplings) and _hops_to_every_neighbour(L):
        return None
    if _is_reducible([operator.matrix() for operator in [*L.hamiltonian.parts, *_noisy_operators(L)]]):
        return "H and the couplings share a symmetry, such as parity"
    return "the jumps lead into more than one dark state" if has_several_traps(L, operators) else None


def _hops_to_every_neighbour(L: Generator) -> bool:
    """Only functions of x commute with the periodic coupling, and then none of them commutes with H."""
    for part in L.hamiltonian.parts:
        if isinstance(part, MeshOperator):
            lengths, elements = part.diagonals
            # A chain with one link missing, as between walls, still hangs together.
            hops = np.sort(np.abs(elements[lengths == 1]), axis=None)[1:]
            if hops.size and hops.min() > _WEAKEST_HOP * hops.max():
                return True
    return False


def _is_reducible(matrices: list[np.ndarray]) -> bool:
    """A random member of their algebra has a repeated eigenvalue, or eigenvectors that they do not link."""
    size, random = len(matrices[0]), np.random.default_rng(0)
    traceless = [(a - np.trace(a) / size * np.eye(size), np.linalg.norm(a)) for a in matrices]
    units = [a / np.linalg.norm(a) for a, whole in traceless if np.linalg.norm(a) > _EQUAL * whole]
    # A large constant in H leaves its round-off behind in the rest.
    coarseness = max(
        (whole / np.linalg.norm(a) for a, whole in traceless if np.linalg.norm(a) > _EQUAL * whole), default=1
    )
    if not units:
        return True
    first, second, third = np.tensordot(random.uniform(0.5, 1.5, (3, len(units))), units, 1)
    product = (1 + 1j) * np.sqrt(size) * second @ third
    values, vectors = np.linalg.eigh(first + product + product.conj().T)
    spacings = np.abs(values[:, None] - values) + np.diag(np.full(size, np.inf))
    if spacings.min() < _EQUAL:
        return True
    # Round-off mixes two eigenvectors by about ε over their distance, and so fakes a link that weak.
    mixing = _MIXING * coarseness / spacings.min(axis=1)
    links = sum(np.abs(vectors.conj().T @ a @ vectors) for a in units) > mixing[:, None] + mixing
    return bool(csgraph.connected_components(links, directed=False)[0] > 1)


def require_something_left(L: Generator) -> None:
    if L.model.loss and not L.model.leads:
        raise InputError("with loss and no lead there is no steady state but the empty one; use escape_rate or evolve")


def require_unique_steady_state(L: Generator, advice: str) -> None:
    require_something_left(L)
    if reason := conservation_law(L):
        raise DegenerateError(f"there is more than one steady state, because {reason}; {advice}")


def _undisturbed_spaces(H: np.ndarray, noises: list[np.ndarray]) -> list[np.ndarray]:
    """Bases of the spaces whose states no bath and no jump can ever tell apart.

    They are the eigenspaces of a random sum of the noises, each of norm 1 and moved on by H for a random time.
    """
    energies, vectors = np.linalg.eigh(H)
    gaps, random = np.subtract.outer(energies, energies), np.random.default_rng(0)
    mixture = np.zeros(gaps.shape, dtype=complex)
    lines = np.unique(np.round(np.abs(gaps) / (_SAME_LINE * gaps.max() or 1.0)), return_inverse=True)[1]
    for noise in noises:
        # Each frequency gets its own factor, as it would from many times.
        factors = (random.uniform(0.5, 1.5, lines.max() + 1))[lines].reshape(gaps.shape)
        phases = np.exp(1j * np.sign(gaps) * (factors - 1) * (lines.reshape(gaps.shape) > 0))
        mixture += vectors.conj().T @ noise @ vectors * factors * phases
    values, mixing = np.linalg.eigh(mixture)
    return np.split(vectors @ mixing, 1 + np.flatnonzero(np.diff(values) > _SAME_LINE), axis=1)


def has_sharp_lines(L: Generator, dipole: Operator) -> bool:
    """Whether the dipole tells apart states between which no bath and no jump ever can."""
    noises = [operator.matrix() / (operator.bound or 1.0) for operator in _noisy_operators(L)]
    for tied in _undisturbed_spaces(L.hamiltonian.parts[0].matrix(), noises):
        block = tied.conj().T @ (dipole.elements @ tied)
        if np.linalg.norm(block - np.trace(block) / len(block) * np.eye(len(block))) > _SAME_LINE**0.5 * dipole.bound:
            return True
    return False


def oscillates_for_ever(L: Generator, observable: Operator, final: np.ndarray) -> bool:
    """Whether it sees H turn such states, within the span of the `final` columns, where a state ends up."""

    def within(operator: Operator, basis: np.ndarray = final) -> np.ndarray:
        return basis.conj().T @ (operator.elements @ basis) / (operator.bound or 1.0)

    H = L.hamiltonian.parts[0]
    for tied in _undisturbed_spaces(within(H), list(map(within, _noisy_operators(L)))) if final.size else ():
        A, motion = within(observable, final @ tied), within(H, final @ tied)
        spread = np.linalg.norm(motion - np.trace(motion) / len(motion) * np.eye(len(motion)))
        if np.linalg.norm(A @ motion - motion @ A) > _SAME_LINE**0.5 * spread + _SAME_LINE:
            return True
    return False
