"""Runs over many thousands of periods, which go in leaps."""

import dense
import numpy as np
import pytest
from models import assert_close
from scipy import linalg

import liouv as lv
from liouv.methods.stepping.leaping import Leaps
from liouv.methods.stepping.powers import Powers
from liouv.questions.evolve import EvolveQuestion


@pytest.fixture(params=["leaps", "powers"])
def leaps(request, monkeypatch):
    """Only a large equation would take the first by itself."""
    owner, name = (Leaps, "leap") if request.param == "leaps" else (Powers, "advanced")
    taken, leap = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: taken.append(1) or leap(*arguments))
    if owner is Leaps:
        monkeypatch.setattr("liouv.methods.stepping.powers._PRODUCTS_A_SQUARING", np.inf)
    return taken


def weakly_damped(seed, size):
    rng = np.random.default_rng(seed)
    H, jump, A = rng.normal(size=(3, size, size)) + 1j * rng.normal(size=(3, size, size))
    return H + H.conj().T, [2e-3 * jump], A + A.conj().T


@pytest.mark.parametrize("seed", range(3))
def test_an_evolution_and_a_correlation_against_the_dense_exponential(seed, leaps, backend):
    (H, jumps, A), times = weakly_damped(seed, 3 + seed), np.array([0, 3.3, 1.1e4, 5e4])
    start, L = np.diag(np.eye(len(H))[0]), lv.lindblad(H, jumps)
    propagators = [linalg.expm(t * np.asarray(dense.lindblad(H, jumps))) for t in times]

    def later(rho):
        return [np.trace(A @ (P @ rho.ravel()).reshape(rho.shape)) for P in propagators]

    assert_close(lv.evolve(L, start, times, {"A": A}, backend=backend).expect["A"], later(start), 1e-6)
    assert leaps
    assert_close(lv.correlation(L, start, A, A, times, backend=backend), later(A @ start), 1e-5)


def test_a_hierarchy_against_the_dense_exponential(leaps):
    H, _, V = weakly_damped(0, 2)
    L, end = lv.heom(H, (lv.DrudeBath(1e-5, 2.0, 1.0, terms=1), V), depth=2), 3e4
    at_once = lv.evolve(L, [1, 0], [0, end]).final.density_matrix()
    propagator = linalg.expm(end * L.matrix().toarray())
    assert_close(np.diag(at_once).real, propagator[[0, 3], 0], 1e-7)
    assert leaps


def test_a_million_periods_of_a_qubit_cost_a_few_squarings():
    X, up = np.array([[0, 1.0], [1, 0]]), np.diag([0.0, 1.0])
    bath, times = lv.DrudeBath(1e-6, 30.0, 0.4), np.linspace(0, 2e5, 6)
    run = lv.evolve(lv.heom(10 * np.pi * up, (bath, X), accuracy=0.01), [1, 1], times, {"up": up})
    rising, falling = bath.exact_spectrum(10 * np.pi * np.array([-1, 1]), 1.0)
    end = rising / (rising + falling)
    assert np.abs(run.expect["up"] - end - (0.5 - end) * np.exp(-(rising + falling) * times)).max() < 0.003
    assert run.diagnostics.products < 1000


@pytest.mark.parametrize("hbar", [1.0, 0.3])
def test_powers_agree_with_the_exponential_at_any_time(hbar, backend):
    space, times = lv.Levels(3, hbar), np.array([0, 1e-3, 0.7, 333.3, 2e4])
    H = lv.Operator.from_matrix(space, [[0, 0.2j, 0], [-0.2j, 1, 0.1], [0, 0.1, 2.5]])
    L = lv.lindblad(H, jumps=[0.01 * np.eye(3, k=1)])
    run, start = lv.evolve(L, [0, 0, 1], times, backend=backend), np.diag([0, 0, 1.0]).ravel()
    assert "powers" in run.diagnostics.method
    for time, state in zip(times, run.states, strict=True):
        exact = (linalg.expm(time * L.matrix().toarray()) @ start).reshape(3, 3)
        assert state.populations() == pytest.approx(exact.diagonal(), abs=1e-9)


@pytest.mark.parametrize("is_driven", [False, True])
def test_a_run_that_is_continued_is_not_solved_again_from_its_start(monkeypatch, is_driven):
    Z, spans, evolved = np.diag([1.0, -1.0]), [], EvolveQuestion._evolved
    H = [np.array([[0.3, 0.5], [0.5, -0.3]]), *[(Z, lambda t: 0.4 * np.sin(t))] * is_driven]
    L = lv.heom(H, (lv.DrudeBath(0.1, 1.0, 1.0), Z), accuracy=0.01, atol=0.01)
    exact = lv.evolve(lv.heom(H, (lv.DrudeBath(0.1, 1.0, 1.0, 4), Z), 6), [1, 0], np.arange(25.0), {"z": Z})
    monkeypatch.setattr(EvolveQuestion, "_evolved", lambda q, *rest: spans.append(q.stepping.span) or evolved(q, *rest))
    state = [1, 0]
    for time in range(24):
        run = lv.evolve(L, state, [time, time + 1], {"z": Z})
        state = run.final
        assert abs(run.expect["z"][-1] - exact.expect["z"][time + 1]) <= run.errors["z"] < 0.01
    # Solving all earlier runs again in each trial would take 300 units for every trial of a search.
    assert sum(spans) < 4 * spans.count(1)


def test_many_lines_that_live_on_still_cost_a_logarithm():
    lower, end = np.diag(np.sqrt(np.arange(1.0, 24)), 1), 6e6
    start, times = linalg.expm(1.5 * (lower.T - lower))[:, 0], np.linspace(0, end, 5)
    run = lv.evolve(lv.lindblad(lower.T @ lower, [np.sqrt(3 / end) * lower]), start, times, {"a": lower})
    assert_close(run.expect["a"], 1.5 * np.exp(-1j * times - 1.5 * times / end), 1e-6)
    assert run.diagnostics.products < 10**6
