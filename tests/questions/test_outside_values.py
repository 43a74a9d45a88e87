import tracemalloc

import numpy as np
import outside
import pytest
from models import DRUDE, LOWER, SIGMA_X, SIGMA_Z, assert_close, brownian, oscillator, pendulum, pyrazine, rotor
from outside import EIGENVALUES, MOMENTS

import liouv as lv


def test_the_cold_brownian_oscillator():
    L, _, x = brownian(3.2, 0.5, 10.0, 12, levels=8, auxiliaries=1000)
    state = lv.steady_state(L, tol=1e-8)
    assert state.expect(x @ x) == pytest.approx(outside.VARIANCES[3.2, 0.5, 10][0], rel=1e-4)
    assert state.expect(lv.momentum(L.space) ** 2) == pytest.approx(outside.VARIANCES[3.2, 0.5, 10][1], rel=1e-4)


def test_the_cold_pendulum():
    grid = lv.Grid.ring(15)
    cosine = lv.potential(grid, np.cos)
    L = lv.heom(
        lv.kinetic(grid, order="exact") + 2 * (1 - cosine), lv.DrudeBath(2.0, 0.5, 5.0, 6), levels=7, auxiliaries=1500
    )
    assert lv.steady_state(L, tol=1e-7).expect(cosine) == pytest.approx(outside.COLD_PENDULUM, abs=1e-3)


def test_a_bath_and_a_jump_against_hierarchical_eom_jl(backend):
    H, V = [[0.6969, 0.4364], [0.4364, 0.3215]], [[0.1234, 0.1357 + 0.2468j], [0.1357 - 0.2468j, 0.5678]]
    bath = lv.DrudeBath(2 * 0.145 / 0.6464, 0.6464, 1 / 0.7414, 5, terminator=False)
    L = lv.heom(H, (bath, V), 3, jumps=[[[0, 0.145 - 0.7414j], [0.145 + 0.7414j, 0]]])
    assert_close(lv.steady_state(L, backend).density_matrix()[0], outside.HIERARCHICAL_EOM_JL, 1e-7)


def test_a_fitted_bath_with_jumps_against_oqupy():
    bath = lv.FittedBath(lambda w: 0.6 * np.pi * w * np.exp(-w / 5), 5.0, terms=7)
    L = lv.heom(SIGMA_X / 2, (bath, SIGMA_Z / 2), 4, jumps=[0.1**0.5 * LOWER.T, 0.2**0.5 * SIGMA_Z])
    assert lv.evolve(L, [1, 0], [0, 1]).final.populations()[0] == pytest.approx(outside.OQUPY, abs=3e-4)


def fmo(temperature, depth):
    H = np.zeros((7, 7))
    H[np.triu_indices(7)] = outside.FMO_TRIANGLE
    bath = lv.DrudeBath(70 / 106.18, 106.18, 1 / (0.6950348 * temperature), 1, terminator=False)
    return lv.heom(H + np.triu(H, 1).T, [(bath, np.diag(site)) for site in np.eye(7)], depth)


def test_fmo():
    picosecond = 0.1883651567
    populations = lv.evolve(fmo(77, 4), np.eye(7)[0], [0, picosecond]).final.populations()
    assert_close(populations[[0, 2]], outside.FMO_POPULATIONS, 1e-5)
    for temperature in (77, 300):
        assert lv.crosscheck(fmo(temperature, 2), np.eye(7)[0], [0, picosecond], k=0, tol=1e-7, show=False)


def test_closed_pyrazine():
    H, start = pyrazine(lv.Grid.interval(18, -7.0, 8.5), lv.Grid.interval(11, -6.0, 6.0), "exact")
    run = lv.evolve(lv.lindblad(H, levels=300), start, np.array([0, 10, 20, 30, 50]) / 0.6582119569, tol=1e-6)
    assert_close([state.populations()[1] for state in run.states[1:]], outside.PYRAZINE, 1e-3)


@pytest.mark.parametrize("equation", ["qfpe", "qhfpe", "heom"])
def test_pyrazine_with_friction_on_both_modes_against_qutip(equation):
    H, start = pyrazine(lv.Grid.box(2), lv.Grid.box(1), 2)
    bath = lv.OhmicBath(0.1, 5.0) if equation == "qfpe" else lv.DrudeBath(0.1, 0.1, 5.0, 0)
    L = lv.qfpe(H, bath) if equation == "qfpe" else getattr(lv, equation)(H, bath, 1)
    assert len(L.couplings[0].operators) == 4 and lv.crosscheck(L, start, [0, 15], k=0, tol=1e-7, show=False)


def test_two_coordinates_on_two_surfaces_evolve_in_little_memory():
    tracemalloc.start()
    H, start = pyrazine(lv.Grid.box(15), lv.Grid.box(15), 4)
    run = lv.evolve(lv.qfpe(H, lv.OhmicBath(0.1, 5.0)), start, [0, 0.1], {"H": H}, tol=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e8 and run.final.trace() == pytest.approx(1)


def test_a_large_product_gets_its_levels_from_a_sparse_solver():
    grid = lv.Grid.box(20)
    one, unit = lv.kinetic(grid, order=8) + lv.harmonic(grid, order=8), lv.identity(grid)
    single = lv.energy_levels(one, 4)
    assert_close(
        lv.energy_levels(lv.tensor(one, unit) + lv.tensor(unit, one), 6),
        np.sort(np.add.outer(single, single), None)[:6],
    )


MODELS = {
    "rotor_N5": lambda: rotor(5),
    "rotor_N20": lambda: rotor(20),
    "harmonic_N150": lambda: oscillator(150, beta=0.1),
    "harmonic_N15_order_2": lambda: oscillator(15, beta=1.0),
    "harmonic_N15_order_exact": lambda: oscillator(15, beta=1.0, order="exact"),
    "pendulum_heom": lambda: lv.heom(pendulum(7), DRUDE, 3),
    "pendulum_qhfpe": lambda: lv.qhfpe(pendulum(7), DRUDE, 3),
}


def assert_moments(state, expected):
    grid, in_p = state.grid, state.momentum_distribution()
    measured = {
        "x2": state.position_distribution() @ grid.x**2,
        "p2": in_p @ grid.p**2,
        "P(p=0)": in_p[grid.N],
        "peak_of_P(p)": abs(grid.p[in_p.argmax()]),
    }
    assert_close([measured[name] for name in expected], list(expected.values()), 1e-7)


@pytest.mark.parametrize("name", [name for name in MOMENTS if len(MOMENTS[name]) > 1])
def test_evolution(name):
    L, times = MODELS[name](), [time for time in MOMENTS[name] if time != "steady"]
    run = lv.evolve(L, lv.momentum_eigenstate(L.grid, 0), [0, *times])
    for time, state in zip(times, run.states[1:], strict=True):
        assert_moments(state, MOMENTS[name][time])


@pytest.mark.parametrize("name", MOMENTS)
def test_steady_state(name, backend):
    assert_moments(lv.steady_state(MODELS[name](), backend), MOMENTS[name]["steady"])


@pytest.mark.parametrize("name", EIGENVALUES)
def test_slowest_eigenvalues(name, backend):
    k = len(EIGENVALUES[name])
    assert_close(lv.relaxation_spectrum(MODELS[name](), k, backend).eigenvalues[:k], EIGENVALUES[name], 1e-7)


def test_the_cold_rotor_has_a_growing_mode(backend):
    with pytest.warns(lv.LiouvWarning, match="grows at the rate 0.3073.*use heom"):
        modes = lv.relaxation_spectrum(rotor(5, eta=1.0, beta=20.0), 3, backend)
    assert_close([modes.eigenvalues[0].real, -modes.gap], outside.COLD_ROTOR_GROWTH, 1e-7)
