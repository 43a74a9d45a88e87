"""What the solvers tell a search while it tries one choice of settings.

A solution y leaves the residual r = Ly on the children just outside the hierarchy, and the left vector z of the
wanted number leaves l = Lᵀz. Leaving a child out changes that number by about ‖r‖‖l‖ over the child's decay.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from liouv.accuracy import labels
from liouv.accuracy.needs import Needs
from liouv.generator.generator import Generator
from liouv.generator.hierarchy import ChosenHierarchy
from liouv.generator.term_lists import exact_hierarchy
from liouv.generator.terms import Term
from liouv.kernel.system import Auxiliaries, System
from liouv.methods.inverse.left import left_vector
from liouv.operators.operator import Operator

# Of the accuracy, what a solver may leave as its own error, which would otherwise pass for a change.
SHARE_OF_A_SOLVER = 0.003
# With less missing than this, the left vector of one trial is a fair guess at that of the next.
_SETTLING = 20


class Survey:
    """`paces` are those of the modes, or None if the auxiliaries are not to be chosen.

    `earlier` holds the solutions of the last trial, by name, to start from.
    """

    def __init__(
        self,
        accuracy: float,
        declare: Callable[[int, Needs], None],
        paces: np.ndarray | None = None,
        earlier: dict[str, Auxiliaries] | None = None,
        step: int = 0,
    ) -> None:
        self.accuracy, self._declare, self._paces, self._earlier, self.step = (
            accuracy,
            declare,
            paces,
            earlier or {},
            step,
        )
        self.solutions: dict[str, Auxiliaries] = {}
        # How much the sweep understates the error of a steady state, or 0 until an iteration has found that.
        self.gain = 0.0
        # What was missing in the last trial.
        self.missed = np.inf
        self._questions, self._has_left = 0, False
        # The children just outside with their scores, and the weights of the members.
        self.children, self.scores, self.weights = np.zeros((0, 0), dtype=np.int32), np.zeros(0), np.zeros(0)
        self._outer: Generator | None = None
        self._wider: dict[tuple[int, int, bool, bool], System] = {}

    def ask(self, needs: Needs) -> None:
        """Each solver begins with this."""
        self._questions += 1
        self._wider = {}
        self._declare(self._questions, needs)

    def close(self) -> None:
        """Let go of all that is large, but for the solutions."""
        self._wider, self._outer, self._earlier = {}, None, {}

    @property
    def missing(self) -> float:
        """Falls in step with the error that the cut of the hierarchy makes.

        Without a left vector the scores are squares, and the error was measured to follow their root.
        """
        return float(self.scores.sum()) ** (1 if self._has_left else 1 / 2)

    def keep(self, name: str, system: System, vector: np.ndarray) -> None:
        self.solutions[f"{self._questions} {name}"] = system.held(vector)

    def recall(self, name: str, system: System) -> np.ndarray | None:
        kept = self._earlier.get(f"{self._questions} {name}")
        if kept is None or (kept.frame is kept.frame.whole) != (system.L.levels is None):
            return None
        return system.moved(kept, system.rows(np.zeros(system.size))).ravel()

    def left(self, system: System, measured: Operator, shift: float) -> np.ndarray | None:
        """Roughly (Lᵀ − shift)⁻¹ of an operator on the root, if the auxiliaries are being chosen."""
        if self._paces is None:
            return None
        vector = left_vector(system, measured, shift, self.recall("left", system) if self.missed < _SETTLING else None)
        self.keep("left", system, vector)
        return vector

    def with_children(self, L: Generator) -> Generator:
        if self._outer is None or self._outer.has_odd_root != L.has_odd_root:
            assert isinstance(L.hierarchy, ChosenHierarchy)
            wider = labels.with_children(L.hierarchy, L.baths.fermions)
            self._outer = exact_hierarchy(L.model, L.baths.every, wider, L.baths.counter_terms, L.has_odd_root)
            self._is_child = L.hierarchy.numbers_of_keys(wider.keys) < 0
            self.children = self._outer.hierarchy.occupations[self._is_child]
        return self._outer

    def _leading_out(self, term: Term) -> Term:
        """Only its links from a member to a child outside. No drive is in those."""
        ladder = term.ladder
        kept = self._is_child[ladder.row] & ~self._is_child[ladder.col]
        return Term(
            sparse.coo_array((ladder.data[kept], (ladder.row[kept], ladder.col[kept])), ladder.shape), term.action
        )

    def _residuals(self, system: System, vector: np.ndarray, is_left: bool) -> np.ndarray:
        outer = self.with_children(system.L)
        if (key := (id(system.backend), system.height, is_left, outer.has_odd_root)) not in self._wider:
            terms = [self._leading_out(term) for term in (outer.transposed.terms if is_left else outer.fewest_terms)]
            self._wider[key] = System(outer, system.backend, terms=terms, height=system.height)
        wider = self._wider[key]
        padded = wider.moved(system.held(vector), wider.rows(np.zeros(wider.size)))
        return wider.norms(wider.apply(padded.ravel()))[self._is_child]

    def note(
        self,
        system: System,
        right: np.ndarray,
        left: np.ndarray | None = None,
        scale: float = 0.0,
        horizon: float = np.inf,
    ) -> None:
        """A change of `scale` in leftᵀ·L·right changes the answer by all of itself.

        Without a left vector, an auxiliary is taken to act on the root as strongly as the root feeds it.
        """
        if self._paces is None:
            return
        residuals, sizes = self._residuals(system, right, False), system.norms(right)
        decays = self.children @ self._paces + 1 / horizon
        if left is None:
            scale = scale or sizes[0] ** 2 or 1.0
            scores, weights = (residuals / decays) ** 2 / scale, sizes**2 / scale
        else:
            scores = residuals * self._residuals(system, left, True) / decays / (scale or 1.0)
            weights, self._has_left = sizes * system.norms(left) / (scale or 1.0), True
        self.add(np.nan_to_num(scores, posinf=0), np.nan_to_num(weights, posinf=0))

    def add(self, scores: np.ndarray, weights: np.ndarray) -> None:
        self.scores = np.maximum(self.scores, scores) if len(self.scores) else scores
        self.weights = np.maximum(self.weights, weights) if len(self.weights) else weights


def survey_of(L: Generator) -> Survey | None:
    return L.trial if isinstance(L.trial, Survey) else None


def ask(L: Generator, needs: Needs) -> Survey | None:
    """The survey of a trial, once its search has seen to these needs."""
    if survey := survey_of(L):
        survey.ask(needs)
    return survey


def loosened(L: Generator, tol: float, share: float) -> float:
    """In a trial, a solver needs only this share of the accuracy."""
    return max(tol, share * L.trial.accuracy) if L.trial else tol
