"""Sums of baths, tables that end early, QuTiP's environments at any ħ, and jumps beside leads."""

import re

import numpy as np
import pytest
import qutip
from models import DRUDE, SIGMA_X, SIGMA_Z, assert_close, assert_same_state

import liouv as lv

MODE, H = lv.BrownianBath(0.05, 1.5, 0.4, 0.5), 0.5 * SIGMA_Z + 0.2 * SIGMA_X


def test_a_sum_is_its_parts_on_one_coupling():
    cold = lv.DrudeBath(0.1, 1.0, 3.0)
    apart = lv.heom(H, [(DRUDE, SIGMA_X), (MODE, SIGMA_X), (cold, SIGMA_Z)], 3, counter_term=[True, True, False])
    summed = lv.heom(H, [(sum([DRUDE, MODE]), SIGMA_X), (cold, SIGMA_Z)], 3, counter_term=[True, False])
    assert_same_state(lv.steady_state(summed), lv.steady_state(apart))
    assert_close(lv.heat_currents(summed), np.add.reduceat(np.array(lv.heat_currents(apart)), [0, 2]))
    assert_close((DRUDE + MODE).correlation([0.5]), DRUDE.correlation([0.5]) + MODE.correlation([0.5]))


def test_sums_of_ohmic_baths_and_of_leads():
    grid, hot, warm = lv.Grid.ring(3), lv.OhmicBath(0.1, 0.1), lv.OhmicBath(0.3, 0.4)
    assert_close(*(lv.qfpe(lv.kinetic(grid), each).matrix().toarray() for each in (hot + warm, [hot, warm])))
    (d,) = lv.annihilators(1)
    half, whole, right = (lv.LorentzianBath(width, 5, 1, mu, 2) for width, mu in ((0.1, 1), (0.2, 1), (0.3, -1)))
    assert_close(*(lv.lead_currents(lv.heom(0 * d, [(left, d), (right, d)], 2)) for left in (half + half, whole)))


def test_a_table_that_ends_early_is_cut_there():
    w, times = np.linspace(0, 3, 31), np.linspace(0, 6, 7)
    with pytest.warns(lv.LiouvWarning, match="cut off there"):
        bath = lv.FittedBath((w, 0.2 * w), beta=2)
    L = lv.heom(0 * H, (bath, np.diag([0, 1])), counter_term=True, accuracy=0.01)
    found, w = lv.correlation(L, [1, 0], SIGMA_X, SIGMA_X, times), (np.arange(3000) + 0.5) / 1000
    phases = np.outer(times, w)
    g = ((1 - np.cos(phases)) / np.tanh(w) + 1j * np.sin(phases)) @ (0.2 / w) / 1000 / np.pi
    assert np.abs(found - np.exp(-g)).max() < found.error < 0.01


def test_a_lorentzian_environment_agrees_with_its_pade_form():
    exact = qutip.LorentzianEnvironment(T=0.5, mu=0.7, gamma=0.4, W=2, omega0=-0.6)
    (d,) = lv.annihilators(1, hbar=0.658)
    assert_same_state(
        *(lv.steady_state(lv.heom(0.3 * d.dag() @ d, (b, d), 2)) for b in (exact, exact.approx_by_pade(4))), 1e-4
    )


@pytest.mark.filterwarnings("error::liouv.LiouvWarning")
def test_the_temperature_of_an_environment_is_a_frequency():
    environment = qutip.DrudeLorentzEnvironment(T=1, lam=1e-4, gamma=2).approximate("pade", Nk=4)
    L = lv.heom(lv.Operator.from_matrix(lv.Levels(2, 0.25), np.diag([0, 0.5])), (environment, SIGMA_X), 2)
    assert lv.rate(L, np.diag([0, 1])).population == pytest.approx(1 / (1 + np.e**2), rel=0.02)


@pytest.mark.parametrize("is_driven", [False, True])
def test_a_jump_on_another_orbital_leaves_this_one_alone(is_driven):
    """Without its sign, the string of Jordan and Wigner would dephase the first orbital."""
    (first, second), lead, w = lv.annihilators(2), lv.LorentzianBath(0.4, 5, 2, 0.3, 2), np.linspace(-1, 1, 5)
    H, jumps = 0.1 * first.dag() @ first, [[(second, lambda t: 1.0)] if is_driven else second, 0.5 * second.dag()]
    with_jumps, without = (lv.heom(H, (lead, first), 2, jumps=each) for each in (jumps, None))
    runs = (lv.evolve(L, np.eye(4)[0], [0, 1, 3], {"n": H}).expect["n"] for L in (with_jumps, without))
    assert_close(*runs, 1e-8)
    if not is_driven:
        (d,) = lv.annihilators(1)
        alone = lv.spectral_function(lv.heom(0.1 * d.dag() @ d, (lead, d), 2), None, d, w)
        assert_close(lv.spectral_function(with_jumps, None, first, w), alone, 1e-7)


def test_a_jump_of_mixed_parity_is_refused():
    (d,) = lv.annihilators(1)
    with pytest.raises(lv.InputError, match="two jumps"):
        lv.heom(0 * d, (lv.LorentzianBath(0.4, 5, 2), d), 2, jumps=[d + d.dag() @ d])


def test_a_warning_names_the_terms_that_were_used(monkeypatch):
    monkeypatch.setattr("liouv.generator.transitions._POOR", 0)
    with pytest.warns(lv.LiouvWarning) as caught:
        state = lv.steady_state(lv.heom(H, (lv.DrudeBath(0.01, 2.0, 6.0), SIGMA_X), accuracy=0.01))
    named = re.findall(r"terms=(\d+)", " ".join(str(warning.message) for warning in caught))
    assert named == [str(state.settings["terms"])] != ["1"]


def test_the_periodic_coupling_loses_friction_at_speed():
    """At weak friction the momentum hops by the golden rule, which gives the diffusion constant."""
    p, bath = np.arange(-20.0, 21), lv.DrudeBath(0.002, 2.0, 1.0, terms=3)
    drops = np.subtract.outer(p**2, p**2).T / 8 + 1e-12
    rates = bath.spectral_density(drops) / -np.expm1(-drops) * (np.eye(41, k=1) + np.eye(41, k=-1))
    thermal = np.exp(-(p**2) / 8) / np.exp(-(p**2) / 8).sum()
    expected = -p / 4 @ np.linalg.lstsq(rates - np.diag(rates.sum(axis=0)), thermal * p / 4, rcond=None)[0]
    grid = lv.Grid.ring(9)
    found = lv.power_spectrum(lv.heom(lv.kinetic(grid, 4, "exact"), bath, 1), None, lv.momentum(grid) / 4, [0])[0] / 2
    assert found == pytest.approx(expected, rel=0.003) and expected * bath.eta == pytest.approx(1.106, abs=0.001)
