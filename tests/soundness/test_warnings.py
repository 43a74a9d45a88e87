import warnings

import numpy as np
import pytest
from models import DRUDE, SIGMA_X, UPPER, assert_close, brownian, double_well, oscillator, pendulum, quiet, rotor, told

import liouv as lv


def test_reaching_the_highest_levels_is_told():
    L, H, x = brownian(0.1, 1.0, 2.0, 3, levels=6, auxiliaries=30)
    with quiet():
        lv.evolve(L, lv.gaussian(L.space, 0.3, width=0.7), [0, 1])
        lv.steady_state(L)
    with told("above the 6 levels kept"):
        lv.evolve(L, lv.gaussian(L.space, 2.5, width=0.7), [0, 1])
    with told("steady state reaches the highest of the 6 levels"):
        lv.steady_state(brownian(0.1, 1.0, 0.5, 3, levels=6, auxiliaries=30)[0])
    # A force of twice the well's frequency leaves the state at rest again after one period.
    with told("reaches the highest"):
        lv.evolve(lv.lindblad([H, (x, lambda t: 1.5 * np.sin(2 * t))], levels=6), lv.eigenstate(H), [0, 2 * np.pi])


def test_too_few_auxiliaries_are_told():
    with told("raise auxiliaries"):
        lv.steady_state(double_well(1.5, auxiliaries=150)[0], tol=1e-8)


def test_a_gap_of_states_that_nobody_occupies():
    grid = lv.Grid.box(12)
    H = lv.kinetic(grid, order=8) + lv.potential(grid, lambda x: -(x**2) / 2 + x**4 / 20)
    with told("lv.rate"):
        modes = lv.relaxation_spectrum(lv.heom(H, lv.DrudeBath(0.1, 0.3, 2.0), 1), k=2, target=0)
    assert modes.weights[1] < 1e-4
    L, product = double_well(0.1, tilt=0.02, levels=8, auxiliaries=60)
    with quiet():
        modes, share = lv.relaxation_spectrum(L, k=2, target=0), lv.steady_state(L).expect(product)
    assert modes.weights == pytest.approx([1, 4 * share * (1 - share)], abs=0.02)


def test_too_few_pade_terms_are_told_while_the_rate_is_off():
    for terms in (0, 1):
        with told("raise terms"):
            double_well(0.1, terms=terms)
    with told("raise terms"):
        lv.rate(*double_well(0.1, terms=2))
    with quiet():
        assert lv.rate(*double_well(0.1, terms=3)).forward == pytest.approx(2.459 / 188365.16, rel=2e-3)


def test_exponentials_with_a_negative_spectrum_are_told():
    with told("negative"):
        lv.heom(np.diag([0, 2.0]), (lv.ExponentialBath([0.01 - 0.03j], [1.0]), SIGMA_X), 1)
    with quiet():
        lv.heom(np.diag([0, 2.0]), (lv.ExponentialBath([0.01], [1.0 + 2j]), SIGMA_X), 1)


def test_a_jump_where_the_ring_closes():
    grid, bath = lv.Grid.ring(12), lv.OhmicBath(0.3, 0.2)
    T, x = lv.kinetic(grid), lv.position(grid)
    for H, baths in ((T + lv.potential(grid, np.cos) - 0.05 * x, bath), ([T, (x, np.cos)], bath), (T, (bath, x))):
        with told("ring_force"):
            lv.qfpe(H, baths)
    with quiet():
        for closed in (
            lambda x: x**2 / 9,
            lambda x: np.abs(x) > 1,
            lambda x: np.sin(5 * x) / 9,
            lambda x: np.exp(np.sin(x)),
        ):
            lv.qfpe(T + lv.potential(grid, closed), lv.OhmicBath(0.3, 0.05))


def test_a_function_that_sums_over_its_own_terms():
    grid = lv.Grid.ring(6)
    with quiet():
        series = lv.potential(grid, lambda x: np.sum([np.cos(x), 0.3 * np.cos(2 * x)]))
        lv.potential(grid, lambda x: np.cos(x) - np.min(np.cos(x)))
    assert_close(np.diag(series.matrix()), np.cos(grid.x) + 0.3 * np.cos(2 * grid.x))
    with told("axis=0"):
        lv.potential(grid, lambda x: x**2 + np.sum([np.cos(x), 0.3 * np.cos(2 * x)]))


def test_the_periodic_coupling_in_a_small_box():
    L, product = double_well(0.1)
    with told('coupling = "x"'):
        lv.rate(lv.heom(L.model.given.resting, L.couplings[0].bath, levels=10, auxiliaries=150), product)
    grid = lv.Grid.box(20)
    with quiet():
        lv.steady_state(lv.heom(lv.kinetic(grid, order=8) + lv.harmonic(grid, order=8), lv.DrudeBath(0.2, 2.0, 1.0), 2))


@pytest.mark.parametrize(
    "solve", [lambda H: lv.energy_levels(H, 3), lambda H: lv.steady_state(lv.qfpe(H, lv.OhmicBath(0.5, 0.7)))]
)
def test_a_mesh_that_breaks_a_threefold_symmetry(solve):
    def rotor(N):
        grid = lv.Grid.ring(N)
        return lv.kinetic(grid, 20.0, "exact") + lv.potential(grid, lambda x: 2 * (1 - np.cos(3 * x)))

    with told("use N = 7"):
        solve(rotor(5))
    with quiet():
        solve(rotor(31))


def test_a_good_model_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for L in (oscillator(25, 0.5), rotor(20), lv.heom(pendulum(7), DRUDE, 3)):
            assert lv.evolve(L, lv.steady_state(L), [0, 1]).diagnostics.smallest_eigenvalue > -1e-9


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: lv.steady_state(oscillator(10, 5.0)), "steady state is not positive.*use heom"),
        (lambda: lv.steady_state(rotor(5)), "edge of the mesh in p.*N = 5"),
        (lambda: lv.steady_state(oscillator(8, 0.1)), "edge of the mesh in x"),
        (lambda: lv.evolve(oscillator(8, 1), lv.gaussian(lv.Grid.box(8), 0, 4), [0, 1]), "edge of the mesh in p"),
        (lambda: oscillator(10, 5.0), "high temperature.*well"),
        (lambda: rotor(5, 0.01, 20.0), "high temperature.*rotational"),
        (lambda: lv.qhfpe(pendulum(4), lv.DrudeBath(0.1, 50.0, 0.1), 1), "high temperature.*gamma"),
    ],
)
def test_warnings(action, message):
    with pytest.warns(lv.LiouvWarning, match=message):
        action()


def test_a_fit_that_misses_the_slow_noise_is_told():
    def dephased(height):
        bath = lv.FittedBath(lambda w: 0.1 * w * np.exp(-w / 0.5) + height * np.exp(-((w - 30) ** 2) / 0.18), 1.0)
        return lv.evolve(lv.heom(UPPER, (bath, UPPER), depth=2), [1, 1], [0, 5])

    with told("dephases the system at a wrong pace"):
        dephased(400)
    with quiet():
        dephased(0)
