"""Values computed independently in the density-matrix basis, with SciPy or QuTiP 5.3.1."""

import numpy as np
import pytest
from models import DRUDE, assert_close, oscillator, pendulum, rotor

import liouv as lv

MODELS = {
    "rotor_N5": lambda: rotor(5),
    "rotor_N20": lambda: rotor(20),
    "harmonic_N150": lambda: oscillator(150, beta=0.1),
    "harmonic_N15_order_2": lambda: oscillator(15, beta=1.0),
    "harmonic_N15_order_exact": lambda: oscillator(15, beta=1.0, order="exact"),
    "pendulum_heom": lambda: lv.heom(pendulum(7), DRUDE, 3),
    "pendulum_qhfpe": lambda: lv.qhfpe(pendulum(7), DRUDE, 3),
}
MOMENTS = {
    "rotor_N5": {
        2: {"P(p=0)": 0.3231273589847611, "p2": 1.8147300853498043},
        5: {"P(p=0)": 0.20383086799232752, "p2": 4.043193945355197},
        100: {"P(p=0)": 0.12071391258334987, "p2": 8.198305909967452},
        "steady": {"P(p=0)": 0.12071389582981647, "p2": 8.198306887628409},
    },
    "rotor_N20": {
        2: {"P(p=0)": 0.32402977501287844, "p2": 1.7715893724051388},
        5: {"P(p=0)": 0.20674835195765928, "p2": 3.8729604155299726},
        100: {"P(p=0)": 0.12266236641733258, "p2": 11.434026373878666},
        "steady": {"P(p=0)": 0.12261365131500761, "p2": 11.458859124041819},
    },
    "harmonic_N150": {
        2: {"x2": 56.58908028377949, "p2": 69.61402138558222, "peak_of_P(p)": 11.124933190477321},
        20: {"x2": 44.91431000622467, "p2": 44.86014909633606, "peak_of_P(p)": 0.0},
        200: {"x2": 11.573281882298248, "p2": 11.57309175718245, "peak_of_P(p)": 0.0},
        "steady": {"x2": 11.445253227924503, "p2": 11.445255280241915},
    },
    "harmonic_N15_order_2": {"steady": {"x2": 1.0809022848715435, "p2": 1.0809117945572742}},
    "harmonic_N15_order_exact": {"steady": {"x2": 0.9493291507617966, "p2": 0.949329150754345}},
    "pendulum_heom": {
        3: {"x2": 1.4721062037464248, "p2": 1.5468688148269645},
        "steady": {"x2": 0.8682681796607989, "p2": 1.2963634221864995},
    },
    "pendulum_qhfpe": {
        3: {"x2": 0.7848731784265439, "p2": 1.4745556608402848},
        "steady": {"x2": 0.575699950901111, "p2": 0.9306102552293181},
    },
}
EIGENVALUES = {
    "rotor_N5": [0, (-0.1609014834), (-0.1609014834), (-0.2593113596 + 1.478252831j)],
    "rotor_N20": [0, (-0.0422727065), (-0.0422727065), (-0.0766509749)],
    "harmonic_N15_order_2": [
        0,
        (-0.0345462987),
        (-0.0433504489),
        (-0.045375953 + 0.9301065223j),
        (-0.045375953 - 0.9301065223j),
        (-0.0460527077),
    ],
    "harmonic_N15_order_exact": [
        0,
        (-0.0250000001 + 0.9996874512j),
        (-0.0250000001 - 0.9996874512j),
        (-0.05),
        (-0.0500000008 + 1.9993749027j),
        (-0.0500000008 - 1.9993749027j),
    ],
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
    assert_close([modes.eigenvalues[0].real, -modes.gap], 0.30731105286018334, 1e-7)


def test_convergence_to_the_continuum_oscillator():
    def build(N, depth, terms):
        grid = lv.Grid.box(N)
        return lv.heom(lv.kinetic(grid, order=8) + lv.harmonic(grid, order=8), lv.DrudeBath(0.5, 2, 2, terms), depth)

    def variances(L):
        state = lv.steady_state(L, tol=1e-9)
        return state.position_distribution() @ L.grid.x**2, state.momentum_distribution() @ L.grid.p**2

    result = lv.converge(build, variances, {"N": 8, "depth": 2, "terms": 1}, rtol=0.01)
    np.testing.assert_allclose(result.value, [0.6509986238, 0.7580355255], rtol=0.01)
    assert_close(result.value, [0.6509986238, 0.7580355255], result.error)
    assert len(result.table().splitlines()) == len(result.steps) + 1
