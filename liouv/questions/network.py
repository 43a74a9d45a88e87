"""The rates among several regions."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liouv.accuracy.answer import answer
from liouv.accuracy.question import Choice, Part, Question
from liouv.accuracy.route import Prepared
from liouv.accuracy.trial import Trial
from liouv.backend.selection import open_backend
from liouv.choices.needs import Needs
from liouv.generator.generator import Generator, require_constant
from liouv.methods.symmetry.conserved import require_unique_steady_state
from liouv.operators.operator import Operator, OperatorLike
from liouv.questions.steady import SteadyQuestion
from liouv.solve.regions import ROUND_OFF_OF_A_REGION, Reaction, react, read_region
from liouv.solve.results import Chosen
from liouv.solve.starts import Start, with_choice
from liouv.soundness.balance import UNRESOLVED, Sides
from liouv.soundness.networks import checked_gap, warn_of_cycles, warn_of_empty_regions
from liouv.soundness.rates import checked_decay_rate, warn_of_doubtful_rate
from liouv.space.grid import Grid
from liouv.states.kept import restricted
from liouv.states.state import State
from liouv.support import checks, progress
from liouv.support.display import html_table
from liouv.support.errors import InputError

# A smaller share than this of all that leaves a region is measured against that share, since it may be 0.
_SIDE_BRANCH = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class RateMatrix(Chosen):
    """dP/dt = rates @ P once the fast modes are gone, so rates[i, j] leads from region j to region i.

    `errors` has one for each rate, and is NaN without `accuracy`. `populations` are those of the `steady` state.
    `separation` is the next rate that the regions see, over the fastest of the matrix. It is a rough figure.
    """

    rates: np.ndarray
    errors: np.ndarray
    populations: np.ndarray
    separation: float
    steady: State

    @property
    def error(self) -> float:
        return float(self.errors.max())

    def __repr__(self) -> str:
        error = "" if math.isnan(self.error) else f", to ± {self.error:.2g}"
        rates, populations = (np.array2string(each, precision=5) for each in (self.rates, self.populations))
        return f"<RateMatrix{error}:\n{rates}\npopulations {populations}, separation {self.separation:.2g}>"

    def _repr_html_(self) -> str:
        columns = [(f"from {number}", column) for number, column in enumerate(self.rates.T)]
        return html_table("RateMatrix", [("to", range(len(columns))), *columns, ("population", self.populations)])


def rate_matrix(
    L: Generator, regions: Sequence[OperatorLike], backend: str = "auto", *, method: str = "auto", tol: float = 1e-6
) -> RateMatrix:
    """The matrix K of dP/dt = K·P, where P holds the populations of some regions.

    For n regions it comes from the steady state and the n − 1 slowest modes that move their populations. With two
    regions its rates are those of `rate`.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        regions: two or more operators between 0 and 1 that add up to 1, such as steps in x or projectors.
        backend: "scipy", "petsc", or "auto", which takes PETSc only under MPI.
        method: "direct" (LU), "iterative" (for hierarchies), or "auto", which iterates where that is faster and
            falls back on LU.
        tol: the relative error that the solver may leave in the rates.

    Returns:
        A RateMatrix, with the rates, their errors and the steady state.

    Raises:
        InputError: if the regions overlap or leave a gap, or the equation has a drive, loss or leads.
        DegenerateError: if there is more than one steady state.
        ConvergenceError: if round-off hides a rate.
        UnstableError: if a growing mode has made the state unphysical.

    Example:
        >>> L = lv.lindblad(np.diag([0.0, 1.0]), jumps=[[[0, 2], [0, 0]], [[0, 0], [1, 0]]])
        >>> lv.rate_matrix(L, [np.diag([1, 0]), np.diag([0, 1])]).rates.round(6).tolist()
        [[-1.0, 4.0], [1.0, -4.0]]
    """
    return answer(L, network_question(L, regions, backend, method, tol))


def network_question(
    L: Generator, regions: Sequence[OperatorLike], backend: str, method: str, tol: float, first: int = 0
) -> NetworkQuestion:
    """Messages count the regions from `first`."""
    if not require_constant(L, "a matrix of rates").keeps_trace:
        raise InputError(
            "rate_matrix needs an equation that keeps the trace; with loss use time_integral or escape_rate, or let "
            "a jump lead to a level of its own"
        )
    if not isinstance(regions, Sequence | np.ndarray) or isinstance(regions, str) or len(regions) < 2:
        checks.reject("regions", "a list of two or more operators", regions)
    names = [f"region {first + number}" for number in range(len(regions))]
    operators = [read_region(name, region, L) for name, region in zip(names, regions, strict=True)]
    _require_partition(operators)
    return NetworkQuestion(dict(zip(names, operators, strict=True)), backend, method, checks.tolerance("tol", tol))


def _require_partition(regions: list[Operator]) -> None:
    excess = sum(regions[1:], regions[0]) - 1
    if excess.bound <= ROUND_OFF_OF_A_REGION * len(regions):
        return
    space, values = excess.space, excess.elements.diagonal().real
    worst = int(np.abs(values).argmax())
    if abs(values[worst]) <= ROUND_OFF_OF_A_REGION:
        raise InputError("the regions must add up to 1, but they overlap: their sum has elements off the diagonal")
    place = f"at x = {space.x[worst]:.6g}" if isinstance(space, Grid) else f"on level {worst}"
    fault = "overlap" if values[worst] > 0 else "leave a gap"
    raise InputError(
        f"the regions must add up to 1, but they {fault} {place}, where their sum is {1 + values[worst]:g}"
    )


class _Measured(NamedTuple):
    """The rates out of each region have one of the `scales`, and in all an absolute `noise` and `doubt`."""

    network: RateMatrix
    scales: np.ndarray
    noise: np.ndarray
    doubt: np.ndarray
    steady_noise: float


@dataclass(frozen=True, eq=False)
class NetworkQuestion(Question[_Measured, RateMatrix], Start):
    """As a Start it is the steady state that it finds on the way."""

    regions: dict[str, Operator]
    backend: str
    method: str
    tol: float
    is_steady = True

    def needs(self) -> Needs:
        return Needs(sides=list(self.regions.values()), is_activated=True, is_endless=True)

    def prepared(self, L: Generator, trial: Trial) -> Prepared:
        found = self.solved_once(L, trial)
        return Prepared(found.network.steady, found.steady_noise)

    def solve(self, L: Generator, trial: Trial) -> _Measured:
        require_unique_steady_state(L, "so no matrix of rates leads to it; use time_integral or evolve")
        regions = [Sides(L, restricted(P, L.frame), trial.effort.accuracy, name) for name, P in self.regions.items()]
        with progress.task("matrix of rates"), open_backend(self.backend) as engine:
            found = react(L, engine, trial, regions, self.method, self.tol)
            checked_decay_rate(L, found.signal, found.system.scale)
        warn_of_empty_regions(L, regions)
        warn_of_doubtful_rate(L, found.steady, [regions[k].P for k in found.disturbed], found.signal)
        pairs = zip(regions, found.populations, strict=True)
        shares, doubts = np.transpose([region.checked_share(share) for region, share in pairs])
        rates, populations = _completed(found, shares)
        separation = checked_gap(found.signal, rates) if trial.is_final else math.nan
        if trial.is_final and regions[0].has_one_temperature:
            warn_of_cycles(L, rates, populations, list(self.regions))
        network = RateMatrix(rates, np.full(rates.shape, math.nan), populations, separation, found.steady)
        is_measured = np.array([not region.is_known for region in regions])
        leaving, is_fullest = np.abs(rates.diagonal()), np.arange(len(rates)) == _fullest(found)

        def out_of_the_fullest(errors: np.ndarray) -> np.ndarray:
            """Those rates balance what returns from the other regions, so they share the errors of the populations."""
            return is_fullest * (leaving * errors)[~is_fullest].sum() / populations[is_fullest]

        scales = np.maximum(leaving, out_of_the_fullest(UNRESOLVED * (is_measured & (populations < UNRESOLVED))))
        noise = found.signal.error * leaving + out_of_the_fullest(found.steady_error * is_measured)
        return _Measured(network, scales, noise, out_of_the_fullest(doubts), found.steady_error)

    def finish(self, L: Generator, raw: _Measured, trial: Trial) -> _Measured:
        """A trial needs only the slowest modes, and the separation needs the next."""
        return self.solved_once(L, trial)

    def parts(self, raw: _Measured) -> list[Part]:
        rates, parts = raw.network.rates, []
        for (_, source), rate in np.ndenumerate(rates):
            total = abs(rates[source, source])
            scale = max(abs(rate), _SIDE_BRANCH * total) if raw.scales[source] == total else raw.scales[source]
            share = scale / (raw.scales[source] or 1.0)
            parts.append(Part(np.array(rate), share * raw.noise[source], share * raw.doubt[source], relative_to=scale))
        return [*parts, Part([raw.network.steady], raw.steady_noise, is_followed=False)]

    def report(self, raw: _Measured, choice: Choice) -> RateMatrix:
        rates = raw.network.rates
        return dataclasses.replace(
            raw.network,
            errors=np.reshape([choice.error(number) for number in range(rates.size)], rates.shape),
            steady=with_choice(raw.network.steady, choice, rates.size, SteadyQuestion(self.backend)),
            settings=choice.settings,
            generator=choice.generator,
        )


def _fullest(found: Reaction) -> int:
    return int(np.setdiff1d(np.arange(len(found.populations)), found.disturbed)[0])


def _completed(found: Reaction, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole matrix and the populations, from d(δP)/dt of the disturbed regions, with δP = P − share·ΣP."""
    disturbed, fullest, count = found.disturbed, _fullest(found), len(shares)
    rates, populations = np.zeros((count, count)), shares.copy()
    populations[fullest] = 1 - shares[disturbed].sum()
    rates[disturbed] = found.signal.motion.real @ (np.eye(count) - populations[:, None])[disturbed]
    rates[fullest] = -rates.sum(axis=0)
    return rates, populations
