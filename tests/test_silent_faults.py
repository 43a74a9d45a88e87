"""Each way to a wrong number ends in the right one or in a warning, and the sound neighbour stays quiet."""

import numpy as np
import pytest
import qutip
from models import SIGMA_X, assert_close, double_well, quiet, told

import liouv as lv

TORSION = """
grid = {{kind = "ring", N = 13}}
particle = {{potential = {}, order = 4}}
equation = {{kind = "qfpe"}}
bath = {{kind = "ohmic", eta = 0.3, beta = 0.3}}
observables = {{value = "{}"}}
steady = {{}}
"""


@pytest.mark.parametrize("eta", [1e-3, 1e-7])
def test_the_cycle_of_a_slowly_relaxing_system(eta, backend):
    H, V = np.diag([0, 1.0, 2.3]), np.eye(3, k=1) + np.eye(3, k=-1)
    bath = lv.DrudeBath(eta, 2.0, 1.0, terms=2), V
    L = lv.heom([H, (V, lambda t: 1e-6 * np.cos(400 * t))], bath, 1)
    cycle = lv.periodic_state(L, 2 * np.pi / 400, {"E": H}, backend=backend)
    assert cycle.expect["E"] == pytest.approx(lv.steady_state(lv.heom(H, bath, 1)).expect(H), rel=1e-4)


def test_a_weak_drive_saturates_a_weaker_decay():
    """Two levels in the rotating frame have a closed form."""
    rate, rabi, lower = 1e-5, 2e-5, np.array([[0, 1], [0, 0]])
    drive = [(rabi / 2 * lower, lambda t: np.exp(1j * t)), (rabi / 2 * lower.T, lambda t: np.exp(-1j * t))]
    cycle = lv.periodic_state(lv.lindblad([np.diag([0, 1]), *drive], [rate**0.5 * lower]), 2 * np.pi)
    assert cycle.average.populations()[1] == pytest.approx(rabi**2 / (rate**2 + 2 * rabi**2), rel=1e-5)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_loose_tolerance_does_not_hide_a_slow_mode(method):
    L = lv.heom(np.diag([0, 1.0]), (lv.DrudeBath(1e-9, 2.0, 1.0, terms=3), SIGMA_X), 2)
    assert lv.steady_state(L, tol=1e-6, method=method).populations()[1] == pytest.approx(1 / (1 + np.e), rel=1e-4)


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


def test_a_fit_has_the_right_temperature():
    grid = lv.Grid.ring(6)
    H = lv.kinetic(grid, 10, "exact") + lv.potential(grid, lambda x: 0.2 * (1 - np.cos(x)))
    V = lv.potential(grid, lambda x: np.sin(x) + 0.5 * np.cos(x))
    bath = lv.FittedBath(lambda w: 1e-4 * w * np.exp(-w / 20), beta=12)
    assert lv.steady_state(lv.heom(H, (bath, V), 1)).expect(H) == pytest.approx(lv.thermal(H, 12).expect(H), rel=0.01)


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


def test_a_qutip_table_ends_where_it_ends():
    w = np.linspace(0, 6, 61)
    bath = lv.FittedBath(qutip.BosonicEnvironment.from_spectral_density(0.1 * w * np.exp(-w / 0.8), w, T=0.5), terms=5)
    expected = lv.FittedBath(lambda w: 0.1 * w * np.exp(-w / 0.8) * (w < 6), 2.0).exact_correlation([0.1])
    assert bath.correlation([0.1]) == pytest.approx(expected, rel=0.01)
    assert_close(bath.spectral_density([7.0, 50.0]), 0)


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
def test_scans_in_degrees_and_of_one_period(run, tmp_path):
    def value(potential, degrees, unit=1.0):
        np.savetxt(tmp_path / "scan.csv", np.c_[degrees * unit, 1 - np.cos(3 * np.radians(degrees))], delimiter=",")
        results = run(TORSION.format(potential, "cos(3*x)"), "--overwrite")
        return results.tables["steady"]["value"][0], results.warnings

    exact, whole = value('"1 - cos(3*x)"', np.arange(4.0))[0], np.arange(0, 361, 5.0)
    assert "deg" in value('{table = "scan.csv"}', whole)[1][0]
    for potential, degrees, unit in (
        ('{table = "scan.csv", units = ["deg", ""]}', whole[:-1], 1.0),
        ('{table = "scan.csv", repeat = 3}', whole[:25], np.pi / 180),
        ('{table = "scan.csv", units = ["deg", ""], repeat = 3}', whole[:24] - 60, 1.0),
    ):
        assert value(potential, degrees, unit) == (pytest.approx(exact, rel=1e-3), [])
    assert "does not repeat" in value('{table = "scan.csv", repeat = 2}', whole[:37], np.pi / 180)[1][0]


def test_the_edge_of_a_step_counts_half(run):
    assert run(TORSION.format('"1 - cos(x)"', "step(x)")).tables["steady"]["value"][0] == pytest.approx(0.5)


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


def all_verbs(hbar, mass, length):
    """Of one model, in units of its own; time is mass·length²/ħ."""
    time, energy = mass * length**2 / hbar, hbar**2 / (mass * length**2)
    grid = lv.Grid.ring(3, 2 * np.pi * length, hbar)
    x, side = (lv.potential(grid, f(grid.x / length)) for f in (np.sin, lambda x: np.heaviside(x, 0.5)))
    H = (
        lv.kinetic(grid, mass, 4)
        + energy * lv.potential(grid, np.cos(2 * grid.x / length))
        + 0.1 * length / time * lv.momentum(grid)
    )
    start, eta, beta = lv.gaussian(grid, 0.4 * length), 0.2 * mass / time, 0.5 / energy
    drude, ohmic = lv.DrudeBath(eta, 1.5 / time, beta), lv.OhmicBath(eta, beta)
    fitted = lv.FittedBath(lambda w: eta * w * np.exp(-w * time / 2), beta, terms=3)
    found = [lv.energy_levels(H, 3) / energy, H.to_qobj().full().ravel() / energy, lv.thermal(H, beta).diagonal()]
    found += [drude.exact_correlation([time], hbar) * length**2 / energy**2]
    for L in (
        lv.qfpe(H, ohmic),
        lv.qhfpe(H, drude, 2),
        lv.heom(H, (drude, length * x), levels=5, auxiliaries=8, counter_term=True),
    ):
        run = lv.evolve(L, start, [0, time], {"H": H})
        found += [
            run.expect["H"] / energy,
            lv.steady_state(L).diagonal(),
            lv.heat_currents(L, run.final) * time / energy,
        ]
        found += [lv.relaxation_spectrum(L, 2).rates[:2] * time, [lv.rate(L, side, tol=1e-9).forward * time]]
        found += [lv.correlation(L, None, x, x, [-time, time]), lv.power_spectrum(L, None, x, [1 / time]) / time]
        found += [lv.absorption_spectrum(L, None, x, [1 / time]) * energy]
    driven = lv.qfpe(
        [H, (length * x, lambda t: 0.3 * energy / length * np.cos(2 * t / time))], ohmic, jumps=[0.1 * x / time**0.5]
    )
    found += [
        lv.evolve(driven, start, [0, time]).final.diagonal(),
        [lv.periodic_state(driven, np.pi * time, {"x": x}).expect["x"]],
    ]
    found += [[lv.crosscheck(L, k=2, show=False).passed, lv.crosscheck(driven, times=[0, time], show=False).passed]]
    found += [[lv.escape_rate(lv.qfpe(H, ohmic, loss=side / time), start, tol=1e-9) * time]]
    leads = [lv.Lead(rate / time, H, beta, mu * energy) for rate, mu in ((side, 1), (1 - side, 0))]
    found += [lv.lead_currents(lv.lindblad(H, leads=leads)) * time]
    return np.concatenate(found), lv.steady_state(lv.heom(H, fitted, 1)).diagonal()


@pytest.fixture(scope="module")
def reduced():
    return all_verbs(1.0, 1.0, 1.0)


@pytest.mark.parametrize("seed", range(4))
def test_no_answer_depends_on_the_units(seed, reduced):
    hbar, length, time = 10 ** np.random.default_rng(seed).uniform(-20, 20, 3) if seed else (1.05e-34, 1e-10, 1e-13)
    exact, fitted = all_verbs(hbar, hbar * time / length**2, length)
    assert_close(exact, reduced[0], 1e-6)
    assert_close(fitted, reduced[1], 1e-3)
