"""Short expansions for one question, and fits by hand."""

import copy
import sys
from dataclasses import replace

import numpy as np
import pytest

import liouv as lv
from liouv.bath.fits.focus import Focus, Target
from liouv.bath.fits.short import ShortFits
from liouv.bath.lines import Lines

HBAR = 0.7


def focus_on(bath, horizon, lines=(), difference=1.0):
    times = horizon * np.r_[np.geomspace(1e-4, 0.02, 20, endpoint=False), np.linspace(0.02, 1, 50)]
    weights = difference**2 * np.exp(-(difference**2) * bath.exact_line_shape(times, HBAR).real)
    return Focus(times, weights, Lines(np.array(lines, dtype=float), np.full(len(lines), 0.05)))


def damped_modes(centres, strength, width):
    return lambda w: sum(
        4 * c * strength * width * (c**2 + width**2) * w / (((w + c) ** 2 + width**2) * ((w - c) ** 2 + width**2))
        for c in centres
    )


def ohmic(unit=1.0):
    return lv.FittedBath(lambda w: np.pi / 2 * w * np.exp(-w / (10 * unit)), np.inf)


def test_the_misfit_counts_the_noise_the_shift_and_the_lines():
    bath = lv.DrudeBath(0.5, 2.0, 1.0, 80)
    expansion, times = bath.expand(HBAR), np.array([1.0, 5.0])
    in_time = Target(bath, HBAR, Focus(times, np.array([1.0, 2.0]), Lines(np.zeros(0), np.zeros(0))))
    assert in_time.misfit(expansion) < 1e-8
    assert in_time.misfit(replace(expansion, shift=1e-3)) == pytest.approx(0.01, rel=1e-5)
    lines = Lines(np.ones(1), np.zeros(1))
    noisy = replace(expansion, white_noise=expansion.white_noise + 1e-3)
    upward = 2 * HBAR * bath.spectral_density(1.0) / np.expm1(HBAR)
    assert Target(bath, HBAR, Focus(times, np.zeros(2), lines)).misfit(noisy) == pytest.approx(2e-3 / upward, rel=1e-6)


def test_an_ohmic_bath_between_the_times_of_the_focus():
    fits, t = ShortFits(ohmic(), HBAR, focus_on(ohmic(), 20, [2.0])), np.linspace(0, 20, 777)
    exact = HBAR / 2 * (np.log(1 + 10j * t) - 10j * t)
    for modes, allowed in ((4, 5e-3), (7, 2e-4), (12, 1e-5)):
        assert len(fits(modes)) <= modes and fits.target.misfit(fits(modes)) < allowed
        assert np.abs(np.exp(-fits(modes).line_shape(t)) - np.exp(-exact)).max() < allowed
        assert np.sum(fits(modes).sizes ** 2) < 2


@pytest.mark.parametrize("unit", [1e-6, 1e15])
def test_a_fit_is_the_same_in_any_units(unit):
    t = np.array([0.1, 1, 20])
    found = [ShortFits(ohmic(u), HBAR, focus_on(ohmic(u), 20 / u, [2 * u]))(6).line_shape(t / u) for u in (1, unit)]
    assert found[1] == pytest.approx(found[0], abs=1e-4)


def test_a_fit_does_not_depend_on_those_before_it():
    first, second = (ShortFits(ohmic(), HBAR, focus_on(ohmic(), 20)) for _ in range(2))
    first(3), first(8)
    assert np.array_equal(first(5).rates, second(5).rates)


def test_long_times_have_the_exact_reorganisation_and_noise():
    bath = lv.FittedBath(lambda w: np.pi * (1e-4 * w + 0.03 * w**3) * np.exp(-(w**2)), 2.0)
    fit = ShortFits(bath, HBAR, focus_on(bath, 2000))(4)
    assert fit.reorganisation == pytest.approx(HBAR * np.sqrt(np.pi) * (1e-4 / 2 + 0.03 / 4), rel=1e-9)
    assert fit.spectrum(np.zeros(1))[0] == pytest.approx(np.pi * 1e-4, rel=1e-9)


def test_a_counter_term_has_the_exact_reorganisation_at_short_times():
    bath = lv.FittedBath(lambda w: 0.1 * np.sqrt(np.pi * w) * np.exp(-w), np.inf)
    fits = ShortFits(bath, HBAR, replace(focus_on(bath, 10), has_counter_term=True))
    assert fits(6).reorganisation == pytest.approx(0.1 * HBAR, rel=1e-8) and fits.target.misfit(fits(6)) < 1e-3


@pytest.mark.parametrize("horizon", [0.2, 50])
def test_sharp_lines_become_plain_oscillations(horizon):
    bath = lv.FittedBath(damped_modes([30, 165, 300], 0.03, 0.03), 0.1)
    fits = ShortFits(bath, HBAR, focus_on(bath, horizon))
    assert len(fits(6).oscillations) == 3 and fits.target.misfit(fits(6)) < 1e-4
    assert np.unique(fits(6).paces) == pytest.approx([30, 165, 300], rel=1e-3)


def test_a_table_with_a_dozen_peaks():
    w = np.linspace(0, 2500, 1251)
    peaks = damped_modes(np.random.default_rng(0).uniform(100, 1700, 12), 0.03, 25)
    bath = lv.FittedBath((w, 7000 * w / (106**2 + w**2) * np.exp(-((w / 900) ** 2)) + peaks(w)), 1 / 208)
    fits = ShortFits(bath, HBAR, focus_on(bath, 0.1))
    assert fits.target.misfit(fits(12)) < 3e-3 and fits.target.misfit(fits(30)) < 1e-5


@pytest.mark.parametrize("beta", [50.0, np.inf])
def test_a_cold_drude_bath_at_its_lines_alone(beta):
    bath = lv.DrudeBath(0.5, 2.0, beta)
    fits, between = ShortFits(bath, HBAR, focus_on(bath, 30, [0.5, 3.0], difference=0.0)), np.array([0.2, 1.2, 8.0])
    assert fits.target.misfit(fits(10)) < 1e-5
    assert fits(10).spectrum(between) == pytest.approx(bath.exact_spectrum(between, HBAR), rel=3e-3)


@pytest.mark.parametrize("horizon", [1e-4, 1e6])
def test_any_horizon_and_any_count(horizon):
    fits = ShortFits(ohmic(), HBAR, focus_on(ohmic(), horizon))
    assert all(len(fits(modes)) <= modes for modes in (0, 1, 2, 60)) and fits.target.misfit(fits(60)) < 1e-5


def test_a_silent_bath_has_no_modes():
    bath = lv.DrudeBath(0.0, 2.0, np.inf)
    assert len(ShortFits(bath, HBAR, focus_on(bath, 1.0))(5)) == 0


@pytest.mark.parametrize("method", ["aaa", "esprit"])
def test_a_fit_by_hand_needs_no_qutip(method, monkeypatch):
    monkeypatch.setitem(sys.modules, "qutip", None)
    bath, t = lv.FittedBath(lambda w: np.pi * w * np.exp(-w), np.inf, 5, method), np.array([0.5, 1, 3])
    assert bath.correlation(t, HBAR) == pytest.approx(HBAR / (1 + 1j * t) ** 2, abs=0.01)
    assert bath.formerly() is None


def with_a_far_line(w):
    return 0.05 * w * np.exp(-w) + 300 * np.exp(-(((w - 40) / 4e-3) ** 2) / 2)


def test_a_fit_by_hand_sees_a_sharp_line_or_warns():
    bath, w = lv.FittedBath(with_a_far_line, 2.0, 8), np.array([1.0, 40.0])
    assert bath.expand(HBAR).spectrum(w) == pytest.approx(bath.exact_spectrum(w, HBAR), rel=0.05)
    with pytest.warns(lv.LiouvWarning, match="misses the power spectrum"):
        bath.with_terms(2).expand(HBAR)


def test_the_fit_of_an_older_checkpoint_is_still_there():
    """The value is that of QuTiP's fit, which passes over the line."""
    former = lv.FittedBath(with_a_far_line, 2.0, 3).formerly()
    assert former.formerly() is None and lv.DrudeBath(0.5, 2.0, 1.0).formerly() is None
    assert former.correlation([1.0], HBAR)[0] == pytest.approx(0.006960446338467796 - 0.005677419584581961j, rel=1e-9)


def only_near_the_band(w):
    if np.max(w) > 100:
        raise ValueError("out of range")
    return w * np.exp(-w)


@pytest.mark.parametrize("density", [only_near_the_band, lambda w: w / (1 + w / 3)], ids=["bounded", "no cut-off"])
def test_a_formula_that_holds_only_near_its_band(density):
    bath, w = lv.FittedBath(density, 1.0, 7, band=(0.02, 20)), np.array([0.5, 2.0])
    assert bath.expand(HBAR).spectrum(w) == pytest.approx(bath.exact_spectrum(w, HBAR), rel=0.02)
    fit = ShortFits(copy.deepcopy(bath), HBAR, focus_on(bath, 10, w))(8)
    assert fit.spectrum(w) == pytest.approx(bath.exact_spectrum(w, HBAR), rel=5e-3)
