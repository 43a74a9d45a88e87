"""The error, settings and generator on every result, `atol`, and values that are 0."""

import pickle
import shutil
import warnings

import numpy as np
import pytest
from models import DATA, SIGMA_X, SIGMA_Z, UPPER, assert_close, double_well, quiet, told

import liouv as lv

BATH = lv.DrudeBath(0.1, 2.0, 1.0)
FREQUENCIES = np.linspace(-2, 2, 5)


def spin(**settings):
    return lv.heom(SIGMA_X / 2, (BATH, SIGMA_Z), **settings)


def dot(mu, **settings):
    (d,) = lv.annihilators(1)
    leads = [(lv.LorentzianBath(0.2, 4, 1.0, side, centre=0), d) for side in mu]
    return lv.heom(0.3 * d.dag() @ d, leads, **settings), d


def between_two_temperatures(**settings):
    return lv.heom(SIGMA_X / 2, [(BATH, SIGMA_Z), (lv.DrudeBath(0.1, 2.0, 0.5), SIGMA_Z)], **settings)


VERBS = {
    "correlation": (spin, lambda L: lv.correlation(L, None, SIGMA_Z, SIGMA_Z, [0, 1])),
    "power_spectrum": (spin, lambda L: lv.power_spectrum(L, None, SIGMA_Z, FREQUENCIES)),
    "absorption_spectrum": (spin, lambda L: lv.absorption_spectrum(L, None, SIGMA_Z, FREQUENCIES)),
    "heat_currents": (between_two_temperatures, lv.heat_currents),
    "lead_currents": (lambda **given: dot((0.5, -0.5), **given)[0], lv.lead_currents),
    "spectral_function": (
        lambda **given: dot((0.5, -0.5), **given)[0],
        lambda L: lv.spectral_function(L, None, lv.annihilators(1)[0], FREQUENCIES),
    ),
    "escape_rate": (lambda **given: spin(loss=0.1 * UPPER, **given), lambda L: lv.escape_rate(L, [1, 0])),
}


@pytest.mark.parametrize("verb", VERBS)
def test_the_generator_gives_the_value_again(verb):
    model, ask = VERBS[verb]
    with quiet():
        found = ask(model(accuracy=0.01))
    # Outside of a search, the last auxiliaries are judged by a rule of thumb.
    with warnings.catch_warnings(action="ignore", category=lv.LiouvWarning):
        again = ask(found.generator)
    assert 0 < found.error < 0.01 * np.abs(found).max() and found.settings["auxiliaries"] == found.generator.auxiliaries
    assert_close(again, found, 1e-3 * np.abs(found).max())
    assert np.isnan(again.error) and not again.settings


def sent(value):
    return pickle.loads(pickle.dumps(value))  # noqa: S301


def test_an_error_stays_only_with_the_numbers_that_it_belongs_to():
    line = lv.power_spectrum(spin(accuracy=0.01), None, SIGMA_Z, FREQUENCIES)
    assert line[1:].error == line.copy().error == sent(line).error == line.error
    assert {type(each) for each in (2 * line, np.cumsum(line), np.concatenate([line, line]))} == {np.ndarray}
    line *= 2
    assert np.isnan(line.error)
    k = lv.escape_rate(spin(loss=0.1 * UPPER, accuracy=0.01), [1, 0])
    assert isinstance(k, float) and type(2 * k) is float and sent(k).error == k.error


def test_a_rate_keeps_no_shortcut_of_a_trial():
    L, product = double_well(0.1, terms=3, levels=None, auxiliaries=None, accuracy=0.05)
    k = lv.rate(L, product)
    assert k.separation == pytest.approx(lv.rate(k.generator, product).separation, rel=0.05)


def test_a_steady_state_is_steady_under_its_generator():
    state = lv.steady_state(between_two_temperatures(accuracy=0.01))
    inward, outward = lv.heat_currents(state.generator, state)
    assert inward == pytest.approx(-outward, rel=1e-6)


def test_a_tiny_observable_is_measured_against_itself():
    with quiet():
        L = lv.heom(12 * UPPER, (lv.DrudeBath(1e-10, 12.0, 1.0), SIGMA_X), accuracy=0.01)
        upper = lv.converge(L, lambda L: lv.steady_state(L).expect(UPPER))
    assert upper.value == pytest.approx(1 / (1 + np.exp(12)), rel=0.01) and upper.error < 0.01 * upper.value


def test_currents_in_equilibrium_need_no_atol():
    with quiet():
        currents = lv.lead_currents(dot((0.2, 0.2), accuracy=0.01)[0])
    assert np.abs(currents).max() <= currents.error < 1e-6


def harmonic_signal(**goal):
    """It is 0, but not on any finite number of levels."""
    grid, w = lv.Grid.interval(20, -7.0, 7.0), np.linspace(0.6, 1.6, 2)
    x, p = lv.position(grid), lv.momentum(grid)
    H, raising = lv.kinetic(grid, order="exact") + x @ x / 2, (x - 1j * p) / np.sqrt(2)
    return lv.spectrum_2d(lv.lindblad(H, [0.5 * raising.dag(), 0.2 * raising], **goal), None, raising, [1], w, w)


def test_a_value_of_zero_says_so_and_atol_is_enough(monkeypatch):
    monkeypatch.setattr("liouv.accuracy.search._PATIENCE", 0.0)
    with told("cannot be told from 0.*give atol"):
        maps = harmonic_signal(accuracy=0.03)
    assert np.abs(maps.absorptive).max() < maps.error
    with quiet():
        maps = harmonic_signal(accuracy=0.03, atol=1.0)
    assert np.abs(maps.absorptive).max() < maps.error < 1


@pytest.mark.parametrize("given", [{"atol": 1e-3, "depth": 2}, {"atol": -1, "accuracy": 0.01}])
def test_an_atol_without_meaning_is_refused(given):
    with pytest.raises(lv.InputError, match="atol"):
        spin(**given)


def test_the_error_of_a_small_difference_includes_the_solver():
    a, w = np.diag(np.sqrt(np.arange(1.0, 10)), 1), np.linspace(9, 11, 7)
    H, jumps = 10 * a.T @ a - 0.002 * a.T @ a.T @ a @ a, [np.sqrt(0.24) * a, np.sqrt(0.02) * a.T]
    tight = lv.spectrum_2d(lv.lindblad(H, jumps=jumps), None, a.T, [0, 3], w, w, tol=1e-11).absorptive
    maps = lv.spectrum_2d(lv.lindblad(H, jumps=jumps, accuracy=0.01), None, a.T, [0, 3], w, w)
    assert np.abs(maps.absorptive - tight).max() <= maps.error < 0.01 * np.abs(tight).max()


def test_the_checkpoint_of_a_search_with_scores_goes_on(tmp_path):
    file, times = shutil.copy(DATA / "checkpoint-of-a-search.h5", tmp_path), [0, 1, 2]
    run = lv.evolve(spin(accuracy=0.01), [1, 0], times, {"z": SIGMA_Z}, checkpoint=file, resume=True)
    deep = lv.heom(SIGMA_X / 2, (lv.DrudeBath(0.1, 2.0, 1.0, terms=4), SIGMA_Z), depth=5)
    assert_close(run.expect["z"], lv.evolve(deep, [1, 0], times, {"z": SIGMA_Z}).expect["z"], run.errors["z"])


def test_a_checkpoint_with_a_fit_by_qutip_goes_on_with_that(tmp_path):
    bath, file = lv.FittedBath(lambda w: 0.1 * w * np.exp(-w / 2), 1.0, terms=3), tmp_path / "run.h5"
    former, today = (lv.heom(SIGMA_X / 2, (each, SIGMA_Z), depth=2) for each in (bath.formerly(), bath))
    lv.evolve(former, [1, 0], [0, 1], {"z": SIGMA_Z}, checkpoint=file)
    run = lv.evolve(today, [1, 0], [0, 1, 2], {"z": SIGMA_Z}, checkpoint=file, resume=True)
    assert_close(run.expect["z"], lv.evolve(former, [1, 0], [0, 1, 2], {"z": SIGMA_Z}).expect["z"], 1e-8)
