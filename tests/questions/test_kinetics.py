"""Matrices of rates, and integrals over all time."""

import dense
import numpy as np
import pytest
import qutip
from models import DRUDE, LOWER, SIGMA_X, SIGMA_Z, UPPER, assert_close, double_well, ket_bra, quiet, told, transfer
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
from scipy import linalg
from scipy.sparse.linalg import spsolve

import liouv as lv


def sites(count):
    return [np.diag(site) for site in np.eye(count)]


def classical(rates, **keywords):
    jumps = [np.sqrt(k) * ket_bra(i, j, len(rates)) for (i, j), k in np.ndenumerate(rates) if i != j]
    return lv.lindblad(np.diag(np.arange(len(rates))), jumps, **keywords)


@pytest.mark.parametrize(
    "rates",
    [
        [[0, 2, 0.3, 0], [1, 0, 0.5, 0.2], [0.1, 3, 0, 1], [0, 0.4, 2, 0]],
        [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
        [[0, 1e3, 0], [2e3, 0, 1e-4], [0, 3e-4, 0]],
        [[0, 0, 0], [1, 0, 0], [0, 0.1, 0]],
    ],
    ids=["dense", "a cycle", "seven decades", "irreversible"],
)
def test_a_classical_network_is_found_again(rates, backend):
    rates = np.array(rates) - np.diag(np.sum(rates, axis=0))
    with quiet():
        found = lv.rate_matrix(classical(rates), sites(len(rates)), backend)
    assert (np.abs(found.rates - rates) <= 1e-6 * np.abs(rates.diagonal()) + 1e-12).all()
    assert_close(found.rates @ found.populations, 0)
    assert np.isnan(found.errors).all() and found.separation == np.inf


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_two_regions_have_the_rates_of_rate(method):
    for L, P in (double_well(0.1, 0.02, auxiliaries=30), (transfer(0.1, 0.4, 3, depth=8), UPPER)):
        found, k = lv.rate_matrix(L, [lv.identity(L.space).matrix() - dense_of(P), P], method=method), lv.rate(L, P)
        np.testing.assert_allclose(
            found.rates, [[-k.forward, k.backward], [k.forward, -k.backward]], 1e-4, 1e-7 * k.forward
        )


def dense_of(operator):
    return operator.matrix() if isinstance(operator, lv.Operator) else operator


def rotor(tilt):
    grid = lv.Grid.ring(31, hbar=0.3)
    H = lv.kinetic(grid, 1.3, "exact") + lv.potential(grid, lambda x: 3 * (1 - np.cos(3 * x)) + tilt * np.sin(x))
    wells = [lv.potential(grid, lambda x, n=n: 1.0 * (np.cos(x - 2 * np.pi * n / 3) > 0.5)) for n in range(3)]
    return lv.qfpe(H, lv.OhmicBath(4.0, 0.9)), wells


def test_three_equal_wells_of_a_rotor():
    L, wells = rotor(0.0)
    found, k = lv.rate_matrix(L, wells), lv.rate(L, wells[0]).forward
    np.testing.assert_allclose(found.rates, k * (1 - 3 * np.eye(3)), rtol=1e-5)
    assert_close(found.populations, 1 / 3)


def test_the_late_part_of_an_evolution_and_detailed_balance():
    L, wells = rotor(0.4)
    found = lv.rate_matrix(L, wells)
    late = 1 / np.abs(found.rates).max()
    run = lv.evolve(L, lv.gaussian(L.space, 0, 0, 0.25), [0, late, 2 * late], dict(zip("abc", wells, strict=True)))
    _, first, second = np.transpose(list(run.expect.values()))
    assert_close(linalg.expm(late * found.rates) @ first, second, 1e-6)
    flows = found.rates * found.populations
    assert_close(flows, flows.T, 0.01 * np.abs(flows).max())
    assert_close(found.rates.sum(axis=0), 0, 1e-14)


@pytest.mark.parametrize("hopping", [1.0, 0.2])
def test_modes_that_do_not_stand_apart_are_told_of(hopping):
    H = np.eye(3, k=1) + np.eye(3, k=-1)
    with told("do not stand apart"):
        lv.rate_matrix(lv.lindblad(hopping * H, sites(3)), sites(3))
    with quiet():
        assert lv.rate_matrix(lv.lindblad(0.01 * H, sites(3)), sites(3)).rates[1, 0] == pytest.approx(2e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        (sites(3)[:2], "leave a gap on level 2"),
        ([*sites(3), sites(3)[1]], "overlap on level 1"),
        ([np.eye(3)], "two or more"),
        ([np.eye(3) / 2] * 2, "different parts"),
        ([np.eye(3), np.zeros((3, 3))], "region 1 must split"),
        ([2 * np.eye(3), -np.eye(3)], "between 0 and 1"),
    ],
)
def test_bad_regions(regions, words):
    with pytest.raises(lv.InputError, match=words):
        lv.rate_matrix(classical(np.ones((3, 3))), regions)


@pytest.mark.parametrize("sinks", ["loss", "jumps"])
def test_yields_and_the_lifetime_of_consecutive_steps(sinks, backend):
    step, decay, trap = 2.0, 0.5, 3.0
    rates = np.zeros((4, 4))
    rates[1, 0], rates[2, 0], rates[3, 1] = step, decay, trap
    L = classical(rates) if sinks == "jumps" else classical(rates[:2, :2], loss=np.diag([decay, trap]))
    first, second = sites(L.space.size)[:2]
    with quiet():
        found = lv.time_integral(L, first, [trap * second, decay * first, first + second], backend)
    assert_close(found, np.array([step, decay, 1 + step / trap]) / (step + decay))


@pytest.mark.parametrize("leads", [False, True])
def test_a_complex_model_with_a_steady_state(leads):
    random = np.random.default_rng(1)
    H, jump, A = dense.random_hermitian(random, 3), dense.random_matrix(random, 3) / 3, dense.random_matrix(random, 3)
    start, Gamma = dense.random_density_matrix(random, 3), np.diag([0.4, 0, 0]) * leads
    operator = lv.Operator.from_matrix(lv.Levels(3, 0.6), H)
    L = lv.lindblad(operator, [jump], leads=[lv.Lead(Gamma, H, 1.0, 0.1)] * leads)
    matrix, final = dense.lindblad(H, [jump], Gamma, 0.6), lv.steady_state(L).density_matrix()
    integral = np.linalg.solve(matrix - 1e-9 * np.eye(9), (final - start).ravel()).reshape(3, 3)
    assert complex(lv.time_integral(L, start, A)) == pytest.approx(np.trace(A @ integral), rel=1e-6)
    assert isinstance(lv.time_integral(L, start, H), float)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_the_trapping_efficiency_of_three_sites_of_fmo(method):
    H, Gamma = np.array([[200, -87.7, 5.5], [-87.7, 320, 30.8], [5.5, 30.8, 0]]), np.diag([0.05, 0.05, 5.35])
    baths = [DrudeLorentzPadeBath(qutip.Qobj(site), 35, 106.18, 200, 1) for site in sites(3)]
    own = qutip.liouvillian(qutip.Qobj(H)) - (qutip.spre(qutip.Qobj(Gamma)) + qutip.spost(qutip.Qobj(Gamma))) / 2
    matrix = HEOMSolver(own, baths, 3).rhs(0).to("csr").data.as_scipy().tocsc()
    bath = lv.DrudeBath(70 / 106.18, 106.18, 1 / 200, 1, terminator=False)
    L = lv.heom(H, [(bath, site) for site in sites(3)], 3, loss=Gamma)
    found = lv.time_integral(L, [1, 0, 0], 5.3 * sites(3)[2], method=method)
    assert found == pytest.approx(-5.3 * spsolve(matrix, np.eye(1, matrix.shape[0])[0])[8].real, rel=1e-8)


def test_the_mean_time_of_escape_over_a_barrier():
    grid = lv.Grid.interval(60, -4.0, 8.0, hbar=0.3)
    H = lv.kinetic(grid, order=4) + lv.potential(grid, lambda x: np.clip(x**2 / 2 - x**3 / 9, -1, 5))
    L = lv.qfpe(H, lv.OhmicBath(0.5, 2.5), loss=lv.potential(grid, lambda x: np.maximum(x - 4.5, 0) ** 2))
    start = lv.gaussian(grid, 0, 0, 0.5)
    lifetime, escaped = lv.time_integral(L, start, [lv.identity(grid), L.model.loss])
    assert escaped == pytest.approx(1) and lifetime * lv.escape_rate(L, start) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("L", "start", "diverging", "finite", "value"),
    [
        (lv.lindblad(SIGMA_Z), [1, 1], SIGMA_X, SIGMA_Z, 0),
        (lv.lindblad(SIGMA_Z, loss=2 * UPPER), [1, 1], np.eye(2), UPPER, 0.25),
        (
            lv.lindblad(np.kron(SIGMA_Z, np.eye(2)), [np.kron(np.eye(2), LOWER)]),
            [0, 1, 0, 1],
            np.kron(SIGMA_X, np.eye(2)),
            np.kron(np.eye(2), UPPER),
            1,
        ),
    ],
    ids=["closed", "dark", "spectator"],
)
def test_an_integral_that_diverges(L, start, diverging, finite, value):
    with pytest.raises(lv.DegenerateError, match="observable 1 diverges"):
        lv.time_integral(L, start, [finite, diverging])
    assert_close(lv.time_integral(L, start, finite), value, 1e-8)


def test_a_drive_is_refused():
    with pytest.raises(lv.InputError, match="use evolve"):
        lv.time_integral(lv.heom([SIGMA_Z, (SIGMA_X, np.cos)], (DRUDE, SIGMA_X), 1), [1, 0], [UPPER])


@pytest.mark.parametrize("count, spread", [(8, 0), (24, 0.003)])
def test_a_cascade_of_equal_rates(count, spread):
    rates = np.diag(1 + spread * np.arange(count - 1), -1)
    assert_close(lv.rate_matrix(classical(rates), sites(count)).rates, rates - np.diag(rates.sum(axis=0)), 1e-10)


def test_an_integral_beside_a_level_that_nothing_reaches():
    L = lv.lindblad(np.zeros((3, 3)), [np.sqrt(0.99e-4) * ket_bra(1, 0, 3)], loss=5e-4 * sites(3)[0], accuracy=0.01)
    found = lv.time_integral(L, [1, 0, 0], sites(3)[0])
    assert found == pytest.approx(1 / 5.99e-4) and found.error < 1e-6 * found
