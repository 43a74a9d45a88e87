import tracemalloc

import numpy as np
import pytest
from models import assert_close, assert_same_state, oscillator, pendulum

import liouv as lv
from liouv.methods.inverse import window
from liouv.methods.stepping import narrowing


def well(N, tilt=0.1):
    grid = lv.Grid.box(N, hbar=0.8)
    return lv.kinetic(grid, 1.3) + lv.harmonic(grid, 1.0, 1.3) + tilt * lv.potential(grid, np.sin)


def assert_is_the_steady_state(state, L):
    """Of the whole Wigner matrix, which knows no window."""
    matrix = L.matrix()
    assert np.abs(matrix @ state.wigner.ravel()).max() < 1e-11 * abs(matrix).max() and state.trace() == pytest.approx(1)


@pytest.fixture
def heights(monkeypatch):
    """The windows that were tried, as shares of all chords."""
    seen, leak, fit = [], window.leak, narrowing.Narrowing.fit

    def watched_fit(moving, bearable):
        cut_off = fit(moving, bearable)
        seen.append(moving.height / moving.rows.shape[1])
        return cut_off

    monkeypatch.setattr(window, "leak", lambda s, v: seen.append(s.height / s.width) or leak(s, v))
    monkeypatch.setattr(narrowing.Narrowing, "fit", watched_fit)
    return seen


def test_a_warm_steady_state_needs_few_chords(heights, backend):
    L = lv.qfpe(well(50), lv.OhmicBath(0.2, 0.3))
    assert_is_the_steady_state(lv.steady_state(L, backend, tol=1e-10), L)
    assert heights[-1] < 0.5


def test_a_window_that_fills_is_widened(heights):
    # The jump cools the particle, so its coherence is far longer than the hot bath suggests.
    H = well(40)
    lower = lv.position(H.grid) - (H @ lv.position(H.grid) - lv.position(H.grid) @ H) / 0.8
    L = lv.qfpe(H, lv.OhmicBath(1e-4, 0.1), jumps=[0.5 * lower])
    assert_is_the_steady_state(lv.steady_state(L, tol=1e-11), L)
    assert len(heights) > 1 and heights[-1] > heights[0]


def test_a_cold_ring_keeps_all_chords(heights):
    L = lv.heom(pendulum(5), lv.DrudeBath(0.1, 2.0, 4.0, 2), 1)
    assert_same_state(state := lv.steady_state(L), lv.evolve(L, state, [0, 5]).final)
    assert set(heights) == {1}


def cat(grid):
    return lv.State.from_wavefunction(grid, np.exp(-((grid.x - 4) ** 2)) + 1j * np.exp(-((grid.x + 4) ** 2)))


@pytest.mark.parametrize(
    ("start", "eta"),
    [(cat, 0.1), (lv.momentum_eigenstate, 1.0), (lambda grid: lv.gaussian(grid, width=0.3), 1e-3), (lv.gaussian, 0.1)],
    ids=["cat", "momentum", "breathing", "packet"],
)
def test_an_evolution_stays_within_tol(start, eta, heights):
    L = lv.qfpe(well(60), lv.OhmicBath(eta, 0.3))
    run, exact = (
        lv.evolve(L, start(L.space), [0, 1.6, 3.2, 6], method=method, tol=1e-8) for method in ("auto", "expm")
    )
    errors = [
        np.linalg.norm(a.density_matrix() - b.density_matrix()) for a, b in zip(run.states, exact.states, strict=True)
    ]
    assert max(errors) < run.diagnostics.residual < 1e-8 and min(heights) < 0.7


def test_a_coherence_that_a_drive_builds_late(heights, backend):
    H = well(60)
    L = lv.qfpe([H, (H - lv.kinetic(H.grid, 1.3), lambda t: -1.5 * (t > 2))], lv.OhmicBath(1e-3, 0.3))
    before, after = (
        lv.qfpe(H - factor * (H - lv.kinetic(H.grid, 1.3)), lv.OhmicBath(1e-3, 0.3)) for factor in (0, 1.5)
    )
    start = lv.gaussian(H.grid, width=0.55)
    pieces = lv.evolve(after, lv.evolve(before, start, [0, 2]).final, [2, 4.5]).final
    heights.clear()
    assert_same_state(lv.evolve(L, start, [0, 4.5], breakpoints=[2], backend=backend).final, pieces)
    assert heights[0] < 0.7 < heights[-1]


def test_a_slow_mode_outside_the_window_of_the_steady_state():
    # The bath cannot tell the two wells apart, so their coherence lives on, half a ring long.
    grid = lv.Grid.ring(15)
    H = lv.kinetic(grid, 8.0, 4) + lv.potential(grid, lambda x: 3 * np.cos(2 * x) + 0.05 * np.sin(x))
    bath = lv.OhmicBath(0.05, 0.5)
    L = lv.qfpe(H, [(bath, lv.potential(grid, wave(2 * grid.x))) for wave in (np.cos, np.sin)])
    assert_close(
        lv.relaxation_spectrum(L, 4).rates[:4], np.sort(-np.linalg.eigvals(L.matrix().toarray()).real)[:4], 1e-8
    )


def test_a_narrowing_evolution_holds_few_vectors():
    L = oscillator(300, 0.1)
    lv.evolve(oscillator(40, 0.1), lv.momentum_eigenstate(lv.Grid.box(40)), [0, 0.1])
    tracemalloc.start()
    try:
        lv.evolve(L, lv.momentum_eigenstate(L.grid), [0, 1], tol=1e-8, keep_states=False)
        assert tracemalloc.get_traced_memory()[1] < 64 * L.shape[0]
    finally:
        tracemalloc.stop()
