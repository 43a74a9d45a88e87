import warnings

import dense
import numpy as np
import pytest
import random_spectra
from models import DRUDE, assert_close, brownian, oscillator, pendulum, rotor, twisted
from scipy import linalg, sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import linalg as sparse_linalg

import liouv as lv
from liouv.backend.serial import ScipyBackend
from liouv.kernel.system import System
from liouv.methods.eigen.redfield import RedfieldModes


def random_model(seed):
    random = np.random.default_rng(seed)
    grid = lv.Grid.ring(int(random.integers(5, 9)), random.uniform(4, 9), random.uniform(0.6, 1.3))
    H = lv.kinetic(grid, random.uniform(0.7, 2), int(random.choice([2, 4])))
    eta, beta = 10 ** random.uniform(-1.7, 0.3), 10 ** random.uniform(-1, 0)
    # By turns: repeated eigenvalues from symmetry, a complex H, a rough potential, a hierarchy.
    if seed % 4 == 1:
        H += lv.Operator.from_matrix(grid, dense.random_hermitian(random, grid.size))
    if seed % 4 == 2:
        H += lv.potential(grid, random.standard_normal(grid.size))
    if seed % 4 == 3:
        return lv.heom(twisted(2) if seed % 8 == 3 else lv.kinetic(lv.Grid.ring(2)), lv.DrudeBath(eta, 2.0, beta), 2)
    return lv.qfpe(H, lv.OhmicBath(eta, beta))


def assert_among(values, everything):
    """Each value is a different one of `everything`."""
    distances = np.abs(values[:, None] - everything)
    assert distances[linear_sum_assignment(distances)].max() < 1e-8


# In the last two, a twin hides among close real eigenvalues while faster, isolated ones converge first.
@pytest.mark.parametrize(("seed", "k"), [*((seed, 2 + seed * 5 % 11) for seed in range(40)), (164, 14), (508, 15)])
def test_random_models_against_dense_diagonalisation(seed, k, backend):
    L = random_model(seed)
    everything = np.linalg.eigvals(L.matrix().toarray())
    values = lv.relaxation_spectrum(L, k, backend, method="krylov").eigenvalues
    assert len(values) in (k, k + 1)
    assert_close(values.real, np.sort(everything.real)[::-1][: len(values)], 1e-8)
    assert_among(values, everything)
    assert_close(np.sort_complex(values), np.sort_complex(values.conj()))


@pytest.mark.parametrize("target", [0, -0.4, -0.2 + 1.3j, -2j])
@pytest.mark.parametrize("seed", range(4))
def test_eigenvalues_nearest_a_target(seed, target, backend):
    L = random_model(seed)
    everything = np.linalg.eigvals(L.matrix().toarray())
    modes = lv.relaxation_spectrum(L, 4, backend, target=target, method="krylov")
    distances = np.abs(modes.eigenvalues - target)
    assert_close(distances, np.sort(np.abs(everything - target))[: len(distances)], 1e-8)
    assert_among(modes.eigenvalues, everything)
    with pytest.raises(lv.InputError, match="gap"):
        _ = modes.gap


@pytest.mark.parametrize("target", [-0.1, -0.3 + 1.2j])
def test_a_target_in_a_hierarchy_too_large_to_factorise(target, monkeypatch):
    L = lv.heom(twisted(3), DRUDE, 2)
    expected = lv.relaxation_spectrum(L, 2, target=target, method="dense").eigenvalues
    monkeypatch.setattr("liouv.methods.inverse.resolvent._CHEAP_FILL", 0)
    modes = lv.relaxation_spectrum(L, 2, target=target, method="krylov")
    assert "preconditioned" in modes.diagnostics.method
    assert_close(modes.eigenvalues, expected, 1e-8)


@pytest.mark.parametrize("L", [rotor(10), oscillator(10, 0.5), rotor(1)], ids=repr)
def test_modes_are_wigner_functions_that_solve_the_equation(L):
    modes, again = (lv.relaxation_spectrum(L, 5) for _ in range(2))
    vectors = modes.wigner.reshape(len(modes.eigenvalues), -1).T
    assert_close(L.matrix() @ vectors, vectors * modes.eigenvalues, 1e-8)
    assert np.linalg.matrix_rank(vectors, 1e-4) == len(modes.eigenvalues)
    assert_close(modes.wigner[0], lv.steady_state(L).wigner)
    assert modes.eigenvalues[0] == 0 and modes.gap == modes.rates[1] and modes.residuals.max() < 1e-8
    assert_close(modes.eigenvalues, again.eigenvalues, 1e-12)


def double_well(beta):
    grid = lv.Grid.ring(30, length=16.0)
    well = lv.potential(grid, lambda x: 11 * np.cos(np.pi * x / 4) + 0.3 * np.sin(np.pi * x / 8))
    return lv.qfpe(lv.kinetic(grid, mass=2.0) + well, lv.OhmicBath(1.0, beta))


def gap_in_long_double(L):
    """Inverse iteration in which the residuals have extended precision."""
    matrix = L.matrix()
    solve = sparse.linalg.splu((matrix - 1e-9 * sparse.eye(L.shape[0])).tocsc()).solve
    exact = matrix.astype(np.longdouble)
    vectors = np.random.default_rng(0).standard_normal((L.shape[0], 2)).astype(np.longdouble)
    for _ in range(6):
        basis = linalg.orth(vectors.astype(float)).astype(np.longdouble)
        vectors = basis - solve((exact @ basis).astype(float))
    return -np.linalg.eigvals(
        np.linalg.solve((basis.T @ basis).astype(float), (basis.T @ (exact @ basis)).astype(float))
    ).real.min()


@pytest.mark.parametrize("target", [None, 0])
def test_a_tiny_gap_has_four_digits_and_costs_no_more(target, backend):
    tiny, ordinary = (lv.relaxation_spectrum(double_well(beta), 3, backend, target=target) for beta in (0.7, 0.15))
    assert 0 < tiny.rates[1] < 1e-6 * tiny.rates[2] and ordinary.rates[1] > 1e-2 * ordinary.rates[2]
    assert tiny.rates[1] == pytest.approx(gap_in_long_double(double_well(0.7)), rel=1e-5)
    gap_only = [lv.relaxation_spectrum(double_well(beta), 2, backend, target=target) for beta in (0.7, 0.15)]
    assert gap_only[0].diagnostics.products < 1.5 * gap_only[1].diagnostics.products
    # Round-off of ε‖L‖ in the rates moves the populations of the wells by that over the gap.
    limit = np.finfo(float).eps * sparse.linalg.norm(double_well(0.7).matrix(), 1) / tiny.rates[1]
    assert_close(lv.steady_state(double_well(0.7), backend).wigner, tiny.wigner[0], limit)


def test_degenerate_steady_states_appear_as_repeated_zeros():
    H = pendulum(9)
    with pytest.warns(lv.LiouvWarning, match="more than one steady state"):
        modes = lv.relaxation_spectrum(lv.qfpe(H, (lv.OhmicBath(0.3, 0.1), lv.potential(H.grid, np.cos))), 3)
    assert_close(modes.eigenvalues[:2], 0)
    assert modes.rates[2] > 1e-4


@pytest.mark.parametrize("twin", [None, 0, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_search_knows_whether_it_missed_a_twin(seed, twin):
    random, size = np.random.default_rng(seed), 600
    moduli, angles = 0.97 * random.uniform(0, 1, size // 2) ** 2, random.uniform(0, np.pi, size // 2)
    moduli[:5], angles[:5] = [0.99, 0.985, 0.98, 0.975, 0.1], [0.3, 2.0, 1.0, 2.5, 0.5]
    if twin is not None:
        moduli[4], angles[4] = moduli[twin], angles[twin]
    turns = [
        r * np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for r, a in zip(moduli, angles, strict=True)
    ]
    skewed = np.eye(size) + 0.8 * random.standard_normal((size, size)) / np.sqrt(size)
    matrix = skewed @ linalg.block_diag(*turns) @ np.linalg.inv(skewed)
    found = ScipyBackend().dominant(matrix.dot, random.standard_normal(size), 8, 250, 1e-11, 1000)
    others = linalg.null_space(found.vectors)
    assert np.abs(np.linalg.eigvals(others.T @ matrix @ others)).max() < found.bound
    assert (found.bound < 0.975) == (twin is None)


def cubic_modes(eta, gamma):
    return np.roots(np.polyadd(np.polymul([1, 0, 1], [1, gamma]), [eta * gamma, 0]))


@pytest.mark.parametrize(("eta", "gamma", "levels"), [(0.05, 2.0, 12), (0.8, 0.5, 14)], ids=["predicted", "by poles"])
def test_the_modes_that_x_sees_of_a_brownian_oscillator(eta, gamma, levels, backend):
    L, _, x = brownian(eta, gamma, 1.5, 1, levels=levels, depth=3 if eta < 0.1 else 7)
    count = 2 if eta < 0.1 else 3
    modes, exact = lv.relaxation_spectrum(L, count, backend, of=[x, 2 * x]), cubic_modes(eta, gamma)
    assert np.abs(modes.eigenvalues[:, None] - exact).min(axis=1).max() < 2e-4 and len(modes.eigenvalues) == count
    assert ("predictions" in modes.diagnostics.method) == (eta < 0.1)
    assert_close(modes.amplitudes[1], 4 * modes.amplitudes[0])
    assert_close(modes.amplitudes[0] @ np.exp(4 * modes.eigenvalues), lv.correlation(L, None, x, x, [4])[0], 2e-3)


def test_modes_of_an_operator_with_accuracy_in_a_model_file(run):
    results = run("""
        grid = {kind = "box", range = [-8, 8], N = 25}
        particle = {potential = "x^2/2"}
        equation = {kind = "heom", accuracy = 0.02}
        bath = {kind = "drude", eta = 0.3, gamma = 2, beta = 2, coupling = "x", counter_term = true}
        spectrum = {k = 2, of = "x"}
    """)
    modes, exact = results.spectrum, cubic_modes(0.3, 2)
    assert (np.abs(modes.eigenvalues[:, None] - exact).min(axis=1) < modes.errors).all() and modes.errors.max() < 0.004
    assert modes.amplitudes.shape == (1, 2)


@pytest.mark.parametrize("seed", range(6))
def test_predicted_modes_against_dense_diagonalisation(seed, backend):
    random = np.random.default_rng(seed)
    H, V = 3 * dense.random_hermitian(random, 6), dense.random_hermitian(random, 6)
    L = lv.heom(H, (lv.DrudeBath(0.03, 3.0, 0.6), V), 3)
    modes, everything = lv.relaxation_spectrum(L, 4, backend), np.linalg.eigvals(L.matrix().toarray())
    assert "predictions" in modes.diagnostics.method
    assert_close(modes.rates, np.sort(-everything.real)[: len(modes.rates)], 1e-8)
    assert (np.abs(modes.eigenvalues[:, None] - everything).min(axis=1) < modes.errors + 1e-12).all()


@pytest.mark.parametrize("seed", [112, 209, 252, 632])
def test_a_mode_that_is_far_slower_than_predicted_is_not_missed(seed):
    random = np.random.default_rng(seed)
    L, k = random_spectra.random_model(random), int(random.integers(2, 9))
    exact = np.sort(-np.linalg.eigvals(L.matrix().toarray()).real)
    assert_close(lv.relaxation_spectrum(L, k).rates[:k], exact[:k], 1e-7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("has_bath", [False, True])
def test_a_line_is_seen_at_either_sign_of_its_frequency(sign, has_bath):
    """Both upper levels decay to the ground state, whose coherences with them have half of their rates."""
    H, steps = sign * np.diag([0.0, 1, 2.5]), [np.outer(np.eye(3)[0], np.eye(3)[n]) for n in (1, 2)]
    jumps, A = [0.2 * steps[0], 0.4 * steps[1]], (steps[0] + steps[1]).T
    L = (
        lv.heom(H, (lv.DrudeBath(1e-7, 5.0, 0.1), np.diag([0, 1, 2])), 2, jumps=jumps)
        if has_bath
        else lv.lindblad(H, jumps)
    )
    modes = lv.relaxation_spectrum(L, 4, of=A)
    assert_close(modes.rates, [0.02, 0.02, 0.08, 0.08], 1e-5)
    assert_close(np.abs(modes.amplitudes).sum(), 2, 1e-5)


def test_a_long_cascade_of_populations_is_predicted():
    L = lv.heom(pendulum(20), lv.DrudeBath(0.5, 2.0, 1.0, 1), 4)
    predicted = np.sort(RedfieldModes(System(L, ScipyBackend())).values.real)[::-1]
    # The hierarchy's own, by the filter.
    assert_close(predicted[:2], [0, -0.212341], 0.01)


@pytest.mark.parametrize("size", [8, 28])
def test_the_errors_of_a_cascade_that_is_far_from_normal(size):
    """A ladder that only decays, in a scrambled basis. Its populations have exactly the rates of its steps."""
    rates, basis = 1 + 0.1 * np.arange(size - 1), np.linalg.qr(dense.random_matrix(np.random.default_rng(0), size))[0]
    jumps = [np.sqrt(rate) * np.outer(basis[:, n], basis[:, n + 1].conj()) for n, rate in enumerate(rates)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        L = lv.lindblad(basis @ np.diag(5.0 * np.arange(size)) @ basis.conj().T, jumps)
        modes = lv.relaxation_spectrum(L, 4, target=-1.33, method="dense")
    assert (np.abs(modes.eigenvalues[:, None] + rates).min(axis=1) <= modes.errors).all()
    assert any("ill-conditioned" in str(warning.message) for warning in caught) == (size > 8)


def test_many_levels_that_only_leak():
    H, loss = dense.random_hermitian(np.random.default_rng(1), 90), np.diag(np.arange(90) < 2) * 1.0
    slowest = -2 * np.linalg.eigvals(H - 0.5j * loss).imag.max()
    assert lv.escape_rate(lv.lindblad(H, loss=loss), np.eye(90) / 90) == pytest.approx(slowest)


@pytest.mark.slow
def test_the_two_slow_modes_of_three_wells():
    """In cm⁻¹ and Å. Each outer well empties into the middle at a rate of its own."""
    grid = lv.Grid.interval(45, -1.9, 1.9)
    x, bath = grid.x, lv.DrudeBath(2.989, 200, 1 / 208.51)
    potential = lv.potential(grid, np.minimum(13500 * x**2 * (x**2 - 1) ** 2 + 100 * x, 20000))
    wells = [lv.potential(grid, 1.0 * inside) for inside in (x < -0.577, abs(x) <= 0.577, x > 0.577)]
    H = lv.kinetic(grid, 0.029892, "exact") + potential
    L = lv.heom(H, (bath, lv.position(grid)), counter_term=True, accuracy=0.02)
    modes = lv.relaxation_spectrum(L, 2, of=wells)
    nearest = sparse_linalg.eigs(modes.generator.matrix().tocsc(), 3, sigma=1e-3, return_eigenvectors=False)
    assert modes.rates == pytest.approx(np.sort(-nearest.real)[1:], rel=1e-4)
    assert modes.settings["levels"] < 20 and modes.errors.max() < 0.02 * modes.rates.max()
