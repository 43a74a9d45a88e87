"""`accuracy` with nothing else given, against exact and published values."""

import copy
import warnings

import dense
import numpy as np
import outside
import pytest
import qutip
from models import LOWER, SIGMA_X, SIGMA_Z, UPPER, assert_close, cold_spin, double_well, quiet, transfer, twisted
from scipy.integrate import simpson

import liouv as lv


@pytest.fixture(autouse=True)
def no_other_warnings():
    with quiet():
        yield


def oscillator(eta, gamma, beta, hbar=1.0, mass=1.0, **settings):
    """With the frequency 1, and the bath scaled so that the variances of √(m/ħ)·x and p/√(mħ) stay the same."""
    grid = lv.Grid.interval(25, *(7 * np.sqrt(hbar / mass) * np.array([-1, 1])), hbar=hbar)
    H, x = lv.kinetic(grid, mass, "exact") + lv.harmonic(grid, 1, mass, "exact"), lv.position(grid)
    return lv.heom(H, (lv.DrudeBath(eta * mass, gamma, beta / hbar), x), counter_term=True, **settings), x


@pytest.mark.parametrize("bath", [(10, 0.5, 10), (3.2, 0.5, 50)])
def test_a_cold_and_strong_oscillator(bath):
    L, x = oscillator(*bath, hbar=0.6, mass=1.7, accuracy=0.005)
    state = lv.steady_state(L)
    found = state.expect(x @ x) * 1.7 / 0.6, state.expect(lv.momentum(L.space) ** 2) / (1.7 * 0.6)
    assert found == pytest.approx(outside.VARIANCES[bath], rel=0.003)
    assert 0 < state.error < 0.005 and set(state.settings) == {"levels", "terms", "auxiliaries"}


@pytest.mark.parametrize("bath", outside.SPINS)
def test_a_spin_at_zero_temperature(bath):
    run = lv.evolve(cold_spin(*bath, accuracy=0.005), [1, 0], outside.SPIN_TIMES, {"z": SIGMA_Z})
    assert run.errors["z"] <= 0.005
    assert_close(run.expect["z"], outside.SPINS[bath], 1.5 * run.errors["z"])


def test_dephasing_at_zero_temperature():
    bath, times = lv.FittedBath(lambda w: 0.2 * np.pi * w * np.exp(-w / 5), np.inf), np.array([0, 1, 5, 20])
    run = lv.evolve(lv.heom(0 * UPPER, (bath, SIGMA_Z / 2), accuracy=0.003), [1, 1], times, {"x": SIGMA_X})
    assert_close(run.expect["x"], (1 + 25 * times**2) ** -0.1, run.errors["x"])


@pytest.mark.parametrize("step", [(0.3, 0.2), (0.6, 0.2), (0.3, 0.5)])
def test_electron_transfer_downhill(step, backend):
    k = lv.rate(transfer(*step, accuracy=0.01), UPPER, backend)
    right = outside.TRANSFERS[step] * outside.HBAR_IN_EV_SECONDS
    # The golden rule itself is off by 0.1%.
    assert abs(k.forward - right) < k.error + 1e-3 * right and k.error < 0.01 * right
    assert k.backward / k.forward == pytest.approx(np.exp(-step[1] / 0.025852), rel=0.03)


def test_a_warm_start_hides_no_error_of_a_slow_rate():
    k = lv.rate(transfer(0.9, 0.2, accuracy=0.01), UPPER)
    with warnings.catch_warnings(action="ignore"):
        assert k.forward == pytest.approx(lv.rate(k.generator, UPPER, tol=1e-4).forward, rel=3e-4)


def test_a_line_and_its_correlation():
    L = lv.heom(1e4 * UPPER, (lv.DrudeBath(1.5, 0.7, 2.0), UPPER), accuracy=0.003)
    times, detunings = np.linspace(0, 30, 1501), np.linspace(-4, 4, 41)
    coherence = np.exp(-dense.drude_line_shape(1.5, 0.7, 2.0, times))
    right = simpson((coherence * np.exp(1j * np.outer(detunings, times))).real, x=times)
    assert_close(lv.absorption_spectrum(L, [1, 0], SIGMA_X, 1e4 + detunings), right, 0.003 * right.max())
    L = lv.heom(0 * UPPER, (lv.DrudeBath(1.5, 0.7, 2.0), UPPER), accuracy=0.003)
    assert_close(lv.correlation(L, [1, 0], SIGMA_X, SIGMA_X, times[:300:50]), coherence[:300:50], 0.003)


def test_the_power_spectrum_of_an_oscillator():
    (L, x), w = oscillator(0.5, 2, 2, accuracy=0.01), np.linspace(-1.9, 3, 30)
    right = 2 * (1 / (1 - w**2 - 1j * w / (2 - 1j * w))).imag / -np.expm1(-2 * w)
    assert_close(lv.power_spectrum(L, None, x, w), right, 0.01 * right.max())


def test_heat_and_a_cycle_agree_with_a_deep_hierarchy():
    def both(terms, **settings):
        baths = [(lv.DrudeBath(0.2, 1.5, beta, *terms), V) for beta, V in ((0.7, SIGMA_X), (1.5, SIGMA_X + SIGMA_Z))]
        driven = lv.heom([UPPER, (0.4 * SIGMA_X, np.cos)], baths[1], **settings)
        return lv.heat_currents(lv.heom(UPPER, baths, **settings)), lv.periodic_state(driven, 2 * np.pi, {"u": UPPER})

    (heat, cycle), (deep_heat, deep) = both([], accuracy=0.005), both([3], depth=5)
    assert heat == pytest.approx(deep_heat, rel=0.005)
    assert abs(cycle.expect["u"] - deep.expect["u"]) < cycle.errors["u"] < 0.005 and np.isnan(deep.errors["u"])


@pytest.mark.parametrize("by_laser", [True, False], ids=["a drive", "a jump"])
def test_the_levels_reach_a_surface_that_is_pumped(by_laser):
    def model(one, x, T, join):
        H = join(np.eye(2), T + x * x / 2) + join(UPPER, 20 - x)
        drive = [[join(0.5 * SIGMA_X, one), lambda t: np.cos(19.5 * t)]] * by_laser
        return [H, *drive], [join(0.4 * LOWER.T, one)] * (not by_laser), join(UPPER, x * x)

    grid, times = lv.Grid.interval(30, -8.0, 8.0), [0, 1.5, 3]
    H, jumps, A = model(lv.identity(grid), lv.position(grid), lv.kinetic(grid, order="exact"), lv.tensor)
    run = lv.evolve(lv.lindblad(H, jumps, accuracy=0.01), lv.eigenstate(H[0]), times, {"A": A})
    fock = qutip.qeye(20), qutip.position(20), qutip.momentum(20) ** 2 / 2
    H, jumps, A = model(*fock, lambda a, b: qutip.tensor(qutip.Qobj(a), b))
    right = qutip.mesolve(H, qutip.basis([2, 20], [0, 0]), times, jumps, e_ops=[A], options={"nsteps": 10**5}).expect[0]
    assert_close(run.expect["A"], right, run.errors["A"] + 1e-4)
    assert right.max() > 0.3


def test_a_state_from_one_search_starts_another():
    L, x = oscillator(0.5, 2, 2, accuracy=0.01)
    run = lv.evolve(L, copy.copy(lv.steady_state(L)), [0, 2], {"x2": x @ x})
    assert run.expect["x2"] == pytest.approx([outside.VARIANCES[0.5, 2, 2][0]] * 2, rel=0.01)


def test_a_setting_that_is_given_stays_and_its_error_counts():
    with pytest.warns(lv.LiouvWarning) as caught:
        found = lv.steady_state(double_well(0.1, terms=2, levels=None, auxiliaries=None, accuracy=1e-4)[0])
    assert any("the model fixes terms = 2" in str(warning.message) for warning in caught)
    assert found.settings["terms"] == 2 and len(found.generator.expansions[0]) == 3 and found.error > 1e-5


def test_the_time_limit_holds_within_a_solve(monkeypatch):
    # Each look at the clock takes ten milliseconds, whatever the machine.
    ticks = iter(range(10**9))
    monkeypatch.setattr("liouv.support.deadline.clock", lambda: next(ticks) / 100)
    with pytest.warns(lv.LiouvWarning) as caught:
        k = lv.rate(transfer(0.6, 0.2, accuracy=1e-7, max_seconds=3), UPPER)
    assert "max_seconds = 3 has passed" in str(caught[-1].message)
    assert next(ticks) < 310 and k.error > 1e-7 * k.forward > 0


def test_widened_modes_agree_with_qutip_and_hold_on_a_mesh():
    L = lv.heom(twisted(2), (lv.DrudeBath(3.0, 0.5, 6.0), lv.potential(twisted(2).space, np.sin)), accuracy=0.05)
    with pytest.warns(lv.LiouvWarning):
        chosen = lv.steady_state(L).generator
        assert chosen.is_widened and chosen.levels is None
        assert lv.crosscheck(chosen, times=[0, 0.5], k=0, show=False)


def test_a_search_resumes_from_its_checkpoint(tmp_path):
    L, times, file = cold_spin(10, 1, accuracy=0.02), [0, 1, 2], tmp_path / "run.h5"
    first = lv.evolve(L, [1, 0], times, {"z": SIGMA_Z}, checkpoint=file)
    again = lv.evolve(L, [1, 0], times, {"z": SIGMA_Z}, checkpoint=file, resume=True)
    assert_close(again.expect["z"], first.expect["z"])
    assert again.settings == first.settings and again.generator.is_widened
    lv.save(tmp_path / "results.h5", again)
    stored = lv.load(tmp_path / "results.h5").evolution
    assert (stored.errors, stored.settings) == (again.errors, again.settings)


def test_a_slow_mode_does_not_hide_behind_the_last_solution():
    L, product = double_well(0.3, tilt=0.03, beta=6, terms=5, levels=None, auxiliaries=None, accuracy=0.02)
    state, k = lv.steady_state(L), lv.rate(L, product)
    assert state.expect(product) == pytest.approx(lv.steady_state(state.generator, tol=1e-11).expect(product), abs=2e-4)
    assert k.forward == pytest.approx(lv.rate(k.generator, product).forward, rel=1e-3)


def test_a_mode_that_rings_for_long():
    H, times = 0.05 * SIGMA_X - 6.5 * UPPER, [0, 50, 150]
    run = lv.evolve(
        lv.heom(H, (lv.ExponentialBath([0.49], [0.01 + 1j]), UPPER), accuracy=0.01), [1, 0], times, {"u": UPPER}
    )
    a, (H, upper) = qutip.qeye(2) & qutip.destroy(20), (qutip.Qobj(A) & qutip.qeye(20) for A in (H, UPPER))
    H, options = H + a.dag() * a + 0.7 * upper * (a + a.dag()), {"nsteps": 10**6, "atol": 1e-11, "rtol": 1e-9}
    right = qutip.mesolve(H, qutip.basis([2, 20], [0, 0]), times, [0.02**0.5 * a], e_ops=[upper], options=options)
    assert_close(run.expect["u"], right.expect[0], run.errors["u"])


def test_a_mode_is_seen_by_its_own_amplitude_and_not_its_neighbour_s():
    L, x = oscillator(0.4, 1.5, 2, accuracy=0.005)
    modes = lv.relaxation_spectrum(L, 3, of=x)
    assert_close(np.sort_complex(modes.eigenvalues), np.sort_complex(np.roots([1, 1.5, 1.6, 1.5])), modes.errors.max())


@pytest.mark.parametrize("centre", [0, 20])
def test_a_search_that_fails_names_a_coupling_that_is_off_centre(centre):
    grid = lv.Grid.interval(20, -6.0, 6.0)
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
    with pytest.warns(lv.LiouvWarning) as caught:
        lv.steady_state(
            lv.heom(H, (lv.DrudeBath(0.003, 1, 2), x + centre), counter_term=True, accuracy=1e-9, max_seconds=0.01)
        )
    assert ("subtract it" in str(caught[-1].message)) == bool(centre)
