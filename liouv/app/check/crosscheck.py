"""liouv beside QuTiP, on the same model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackError

from liouv.app.check.derived import Check, derived_checks, timed
from liouv.app.check.peer import Peer
from liouv.app.check.settling import settled
from liouv.generator.generator import Generator
from liouv.methods.symmetry.conserved import conservation_law
from liouv.operators.hamiltonians import mesh_profiles
from liouv.operators.operator import Operator, OperatorLike, as_operator
from liouv.questions.evolve import evolve
from liouv.questions.modes import relaxation_spectrum
from liouv.questions.steady import steady_state
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.space.levels import KeptLevels
from liouv.states.preparations import eigenstate, gaussian
from liouv.states.state import State, StateLike, as_state
from liouv.states.tensor import tensor
from liouv.support import checks, messages
from liouv.support.errors import InputError, TooLargeError
from liouv.support.launcher import launched_rank

# In about a minute, QuTiP evolves this many unknowns times radians of the fastest motion.
_MOST_WORK = 1.5e9
# With more unknowns than this, even a short evolution takes QuTiP over a minute.
_MOST_UNKNOWNS = 1e6
# In about a minute, the peer finds the steady state of this many unknowns on a mesh without a hierarchy.
_MOST_FOR_STEADY = 3e5
# Any other factorisation fills up, so in that time it manages only this many.
_MOST_FOR_STEADY_HIERARCHY = 1.2e4
# In about a minute, the peer finds the eigenvalues of this many unknowns.
_MOST_FOR_MODES = 1e4
# The default run covers this many of the fastest times, which is cheap and lets every term act.
_FASTEST_TIMES = 200
# The drives are sampled this many times, since the fastest rate needs only their rough size.
_DRIVE_SAMPLES = 33
# QuTiP's tolerances are absolute, so it gets a unit of time in which the fastest rate is this.
_FASTEST_FOR_QUTIP = 20
# The default start falls off this fast, so that it lies in the low levels and has no symmetry.
_START_DECAY = 0.3
# Two rates within this share of the fastest may come in either order.
_TIE = 1e-6


@dataclass(frozen=True, repr=False)
class Comparison:
    """States are compared by trace distance; eigenvalues, currents and spectra relative to the largest of them."""

    checks: list[Check]
    skipped: list[str]
    tol: float

    @property
    def passed(self) -> bool:
        return all(check.difference <= self.tol for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{'':24}{'difference':>12}{'liouv (s)':>12}{'QuTiP (s)':>12}"]
        for name, difference, *seconds in self.checks:
            timing = "".join(" " * 12 if np.isnan(value) else f"{value:12.3g}" for value in seconds)
            lines.append(f"{name:24}{difference:12.1e}{timing}{'' if difference <= self.tol else '  FAILED'}".rstrip())
        lines += [f"not checked: {reason}" for reason in self.skipped]
        return "\n".join([*lines, f"{'agrees' if self.passed else 'DOES NOT agree'} with QuTiP to {self.tol:g}"])


def _trace_distance(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(a - b, "nuc") / 2)


def _smaller_mesh(L: Generator, excess: float, power: int = 2) -> str:
    if not isinstance(L.frame, Grid):
        return f"try {excess ** (2 / power):.2g} times fewer unknowns: lower N, levels, depth or auxiliaries"
    N = int((L.frame.size / excess ** (1 / power) - 1) / 2)
    return f"try N = {N} (liouv validate --N {N})" if N >= 2 else "try a smaller N and depth"


def _default_start(space: Space) -> State:
    """Without any symmetry, and clear of the highest levels that are kept."""
    if isinstance(space, Grid):
        return gaussian(space, space.centre + space.dx, space.dp)
    if len(space.factors) > 1:
        return tensor(*map(_default_start, space.factors))  # type: ignore[return-value]
    psi = np.exp((1j - _START_DECAY) * np.sqrt(np.arange(space.size)))
    if isinstance(space, KeptLevels):
        return State.from_wavefunction(
            space.whole, space.vectors @ (psi - space.highest @ (space.highest.conj().T @ psi))
        )
    return State.from_wavefunction(space, psi)


def _frequency_range(H: Operator) -> float:
    if isinstance(H.space, Grid):
        return sum(map(np.ptp, mesh_profiles(H))) / H.space.hbar
    return 2 * (H - H.elements.diagonal().mean()).bound / H.space.hbar


def crosscheck(
    L: Generator,
    start: StateLike | None = None,
    times: checks.Times | None = None,
    *,
    k: int = 4,
    tol: float = 1e-6,
    max_step: float | None = None,
    show: bool = True,
    product: OperatorLike | None = None,
    dipole: OperatorLike | None = None,
) -> Comparison:
    """Rebuild the model in QuTiP, and compare an evolution, the steady state, the slowest modes, a rate, the currents
    and a spectrum.

    An equation with `accuracy` is compared on the settings that it chooses, if QuTiP can afford them.

    Args:
        L: the equation, from `heom`, `qfpe`, `qhfpe` or `lindblad`.
        start: the state to evolve; by default a wave packet off the origin.
        times: the times to compare at; by default a few hundred of the fastest oscillations.
        k: how many modes to compare.
        tol: the largest difference that passes.
        max_step: with a drive, the longest step.
        show: whether to print the table.
        product: the region whose rate is compared; by default the upper half of the first coupling's values.
        dipole: the operator whose power spectrum is compared; by default that coupling.

    Returns:
        A Comparison, which is true if every difference is within `tol`.

    Raises:
        InputError: if an argument is not valid, or QuTiP is not installed.
        TooLargeError: if the model is too large for QuTiP.

    Example:
        >>> L = lv.heom(np.diag([0.0, 1.0]), (lv.DrudeBath(0.1, 1.0, 1.0), [[0, 1], [1, 0]]), depth=2)
        >>> lv.crosscheck(L, show=False).passed
        True
    """
    space, tol, skipped = checks.instance("L", L, Generator).space, checks.tolerance("tol", tol), list[str]()
    L = L.on_whole_auxiliaries if L.elements else L
    region, measured = (
        A if A is None else as_operator(n, A, space) for n, A in (("product", product), ("dipole", dipole))
    )
    start = None if start is None else as_state("start", start, space, not L.keeps_trace).reduced()
    times = None if times is None else np.unique(checks.times("times", times))
    if L.model.timed_couplings:
        raise InputError(
            "QuTiP's hierarchy has no coupling that depends on time; check the model with it held constant"
        )
    if L.goal:
        L, skipped = settled(L, start, times, region, _MOST_FOR_STEADY_HIERARCHY)
    size, k = L.shape[0], checks.integer("k", k, 0, L.shape[0])
    if start is None and L.model.contacts:
        # A wave packet would mix the parities.
        start = (
            as_state("start", np.eye(space.size) / space.size, space)
            if L.levels is None
            else eigenstate(L.model.given.resting)
        )
    start = start or _default_start(L.frame)
    factors = np.abs(
        [L.factors(t) for t in (np.zeros(1) if times is None else np.linspace(times[0], times[-1], _DRIVE_SAMPLES))]
    ).max(axis=0)
    fastest = np.maximum(factors, L.hamiltonian.resting_factors()) @ list(map(_frequency_range, L.hamiltonian.parts))
    fastest = (
        max(fastest, *(jump.bound**2 for jump in L.model.all_jumps), *(sink.bound for sink in L.model.sinks), 0)
        or -L.decay_rates.min()
        or 1.0
    )
    times = np.linspace(0, _FASTEST_TIMES / fastest, 5) if times is None else times
    work = size * fastest * np.ptp(times) / _MOST_WORK
    if work > 1 or size > _MOST_UNKNOWNS:
        advice = _smaller_mesh(L, max(work, (size / _MOST_UNKNOWNS) ** 1.5), 3)
        raise TooLargeError(f"{size:,} unknowns up to t = {times[-1]:g} is too large for QuTiP; {advice}")

    peer, building = timed(lambda: Peer(L, fastest / _FASTEST_FOR_QUTIP))
    run, ours = timed(lambda: evolve(L, start, times, max_step=max_step))
    states, theirs = timed(lambda: peer.evolve(start.density_matrix(), times, max_step))
    distances = [_trace_distance(a.density_matrix(), b) for a, b in zip(run.states, states, strict=True)]
    shown = np.unique(np.linspace(0, len(times) - 1, 6).round().astype(int))[1:]
    found = [Check("evolution, at worst", max(distances), ours, building + theirs)]
    found += [
        Check(f"  at t = {messages.shown(times[index], 'time', 6)}", distances[index], np.nan, np.nan)
        for index in shown
    ]
    if any(expansion.is_chosen for expansion in L.expansions):
        skipped.append("the modes of the baths, which accuracy chose")
    elif L.hierarchy.is_chosen:
        found.append(Check("C(t) of the modes", peer.rebuilt.bath_error, np.nan, np.nan))

    def within(most: float, name: str) -> bool:
        if size > most:
            skipped.append(f"{name}, too large for QuTiP; {_smaller_mesh(L, size / most)}")
        return size <= most

    if reason := ("the generator depends on time" if L.is_driven else conservation_law(L)):
        skipped.append(f"steady state, eigenvalues, rates, currents and spectra, because {reason}")
    else:
        has_steady_state = L.keeps_trace or L.model.leads
        if has_steady_state and within(
            _MOST_FOR_STEADY if L.auxiliaries == 1 and isinstance(L.frame, Grid) else _MOST_FOR_STEADY_HIERARCHY,
            "steady state",
        ):
            (state, ours), (rho, theirs) = timed(lambda: steady_state(L)), timed(peer.steady_state)
            found.append(Check("steady state", _trace_distance(state.density_matrix(), rho), ours, theirs))
        if within(_MOST_FOR_STEADY_HIERARCHY, "rates, currents and spectra"):
            for each in derived_checks(L, peer, start, region, measured):
                skipped.append(each) if isinstance(each, str) else found.append(each)
        if k and L.model.contacts:
            skipped.append("eigenvalues, because QuTiP's matrix also has modes of the wrong parity")
        elif k and within(_MOST_FOR_MODES, "eigenvalues"):
            try:
                found.append(_compare_eigenvalues(L, peer, max(k, 2)))
            except ArpackError:
                skipped.append("eigenvalues, because ARPACK did not converge on QuTiP's matrix")
    comparison = Comparison(found, skipped, tol)
    if show and launched_rank() == 0:
        print(comparison)
    return comparison


def _compare_eigenvalues(L: Generator, peer: Peer, k: int) -> Check:
    values, ours = timed(lambda: relaxation_spectrum(L, k).eigenvalues)
    expected, theirs = timed(lambda: peer.eigenvalues(values))
    # Each of ours must be one of theirs, and each of theirs that is clearly slower than our last one of ours.
    apart, scale = np.abs(values[:, None] - np.append(expected, expected.conj())), np.abs(values).max()
    slower = np.tile(expected.real, 2) > values.real.min() + _TIE * scale
    difference = max(apart.min(axis=1).max(), apart.min(axis=0)[slower].max(initial=0))
    return Check(f"{len(values)} slowest eigenvalues", float(difference / scale), ours, theirs)
