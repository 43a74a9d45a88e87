"""What the solvers leave out must not show in what they return."""

import numpy as np
import pytest
from models import DRUDE, assert_close, assert_same_state, oscillator, pendulum, rotor, twisted
from scipy.sparse.linalg import expm_multiply

import liouv as lv
from liouv.backend.serial import ScipyBackend
from liouv.generator.hierarchy import Hierarchy
from liouv.kernel.matrix import chord_matrix
from liouv.kernel.partition import compact_owners
from liouv.kernel.system import System
from liouv.methods.inverse import window
from liouv.methods.stepping import narrowing
from liouv.methods.stepping.faber import FixedPropagator
from liouv.methods.symmetry import sectors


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


def threefold(N):
    grid = lv.Grid.ring(N)
    return lv.kinetic(grid, 5.0) + lv.potential(grid, lambda x: np.cos(3 * x)), grid


def test_symmetries_are_found():
    H, grid = threefold(4)
    ohmic, x = lv.OhmicBath(0.1, 0.2), lv.potential(grid, np.sin)
    models = {
        (9, True): rotor(4),
        (3, True): lv.qfpe(H, ohmic),
        (3, False): lv.qfpe(H + lv.momentum(grid), ohmic),
        (1, True): lv.heom(H, (DRUDE, x), 1),
        (1, False): lv.heom(H, (DRUDE, x + x @ x), 1),
    }
    assert [(sectors.turns(L), sectors.auxiliary_signs(L) is not None) for L in models.values()] == list(models)


@pytest.mark.parametrize(
    "build",
    [
        lambda: rotor(20),
        lambda: oscillator(20, 0.5),
        lambda: lv.qfpe(threefold(16)[0], lv.OhmicBath(0.2, 0.4)),
        lambda: lv.qfpe(threefold(16)[0] + 0.1 * lv.momentum(lv.Grid.ring(16)), lv.OhmicBath(0.2, 0.4)),
        lambda: lv.heom(pendulum(7), DRUDE, 2),
        lambda: lv.qhfpe(pendulum(14), lv.DrudeBath(0.3, 2.0, 0.4), 2),
    ],
    ids=range(6),
)
def test_sectors_give_what_the_whole_gives(build, monkeypatch):
    def results(L):
        odd = lv.potential(L.space, np.sin(2 * np.pi * np.arange(-L.space.N, L.space.N + 1) / L.space.size))
        steady, run = lv.steady_state(L, method="direct"), lv.evolve(L, lv.gaussian(L.space), [0, 1])
        return np.r_[
            steady.wigner.ravel(),
            run.final.wigner.ravel(),
            lv.correlation(L, steady, odd, odd, [1]),
            lv.relaxation_spectrum(L, 4).rates[:4],
        ]

    found = results(build())
    monkeypatch.setattr(sectors, "auxiliary_signs", lambda L: None)
    for module in ("symmetry.sectors", "eigen.subspace"):
        monkeypatch.setattr(f"liouv.methods.{module}.turns", lambda L: 1)
    assert_close(found, results(build()), 1e-8)


@pytest.mark.parametrize("flat_entries", [0, 10**6])
@pytest.mark.parametrize(("N", "order"), [(1, 2), (2, "exact"), (7, 8), (8, "exact"), (50, 4)])
def test_half_rows_give_what_the_matrix_gives(N, order, flat_entries, monkeypatch):
    monkeypatch.setattr("liouv.kernel.on_mesh._MOST_FLAT_ENTRIES", flat_entries)
    grid = lv.Grid.ring(N, hbar=0.7)
    L = lv.heom(lv.kinetic(grid, 1.3, order) + lv.potential(grid, np.cos), DRUDE, 1)
    system = System(L, ScipyBackend())
    propagator, matrix = FixedPropagator(system), chord_matrix(L.fewest_terms, np.ones(1), system.layout)
    for propagator.parity in sectors.parities(L, system.layout):
        propagator.set_duration(5 / system.scale)
        start = propagator.random()
        assert_close(propagator(start), expm_multiply(propagator.duration * matrix, start), 1e-8)
    assert propagator.parity


def test_a_table_of_links_gives_what_a_flat_one_gives(monkeypatch):
    H = twisted(4)
    L = lv.heom([H, (lv.potential(H.grid, np.sin), np.cos)], DRUDE, 3)
    flat = lv.evolve(L, lv.gaussian(H.grid), [0, 1]).final
    for limit in ("_MOST_FLAT_ENTRIES", "_MOST_CACHED"):
        monkeypatch.setattr(f"liouv.kernel.on_mesh.{limit}", 0)
    assert_same_state(lv.evolve(L, lv.gaussian(H.grid), [0, 1]).final, flat, 1e-12)


def test_compact_parts_are_even_and_have_less_halo_than_runs_of_numbers():
    hierarchy = Hierarchy(6, 10)
    links = hierarchy.from_deeper(0, np.ones(6))
    readers, sources = np.append(links.row, links.col), np.append(links.col, links.row)

    def halo(owners):
        return len({(a, b) for a, b in zip(owners[readers], sources, strict=True) if a != owners[b]})

    owners, runs = compact_owners(hierarchy, 16), np.arange(hierarchy.size) * 16 // hierarchy.size
    assert np.bincount(owners).max() < 1.5 * hierarchy.size / 16 and owners[0] == 0 and halo(owners) < 0.7 * halo(runs)
