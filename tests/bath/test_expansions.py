import numpy as np
import pytest
import qutip
from models import (
    DRUDE,
    SIGMA_X,
    assert_close,
    assert_same_state,
    pendulum,
)
from scipy.integrate import quad

import liouv as lv
from liouv.bath.balance import balanced

TIMES = np.array([0.3, 0.7, 1.5, 4.0])


def by_quadrature(J, beta, hbar, times=TIMES):
    def integral(function, weight, t):
        pieces = ((1e-12, 30), (30, np.inf))
        return sum(quad(function, *piece, weight=weight, wvar=t, limit=500, epsabs=1e-11)[0] for piece in pieces)

    symmetric = [integral(lambda w: J(w) / np.tanh(beta * hbar * w / 2), "cos", t) for t in times]
    return hbar / np.pi * (np.array(symmetric) - 1j * np.array([integral(J, "sin", t) for t in times]))


def drude(gamma):
    return lambda w: 0.5 * gamma**2 * w / (gamma**2 + w**2)


@pytest.mark.parametrize("expansion", ["pade", "matsubara"])
@pytest.mark.parametrize("gamma", [2.0, 2 * np.pi / 0.7, 4 * np.pi / 0.7 * (1 + 1e-9), 9.5])
def test_drude_expansion(gamma, expansion):
    bath = lv.DrudeBath(0.5, gamma, 1.0, 14, expansion)
    assert_close(bath.correlation(TIMES, 0.7), by_quadrature(drude(gamma), 1.0, 0.7), 1e-8)


@pytest.mark.parametrize("expansion", ["pade", "matsubara"])
@pytest.mark.parametrize(
    ("omega0", "zeta"),
    [(1.5, 0.3), (1.5, 3.0), (1.5, 3 + 1e-9), (1.5, 8.0), (2 * np.pi, 4 * np.pi), (np.sqrt(2 * np.pi), 1 + 2 * np.pi)],
    ids=["under", "critical", "nearly critical", "over", "critical on a pole", "over on a pole"],
)
def test_brownian_expansion(omega0, zeta, expansion):
    bath = lv.BrownianBath(0.2, omega0, zeta, 2.0, 16, expansion)
    expected = by_quadrature(lambda w: 0.2 * omega0**4 * w / ((omega0**2 - w**2) ** 2 + (zeta * w) ** 2), 2.0, 0.5)
    assert_close(bath.correlation(TIMES, 0.5), expected, 1e-8)
    assert_close(bath.exact_correlation(TIMES, 0.5), expected, 1e-8)


def test_exponential_bath_needs_no_conjugates():
    c, rates = np.array([1 + 2j, 0.3 - 1j, 0.2j, 0.5]), np.array([1 + 3j, 0.5, 1 - 3j, 2 - 1j])
    assert_close(lv.ExponentialBath(c, rates).correlation(TIMES), np.exp(-np.outer(TIMES, rates)) @ c)


@pytest.mark.parametrize("expansion", ["pade", "matsubara"])
@pytest.mark.parametrize("terms", range(4))
def test_cutoff_on_a_matsubara_frequency(terms, expansion):
    def steady(gamma, terms, expansion):
        return lv.steady_state(lv.heom(pendulum(4), lv.DrudeBath(0.2, gamma, 1.0, terms, expansion), 2))

    on = steady(2 * np.pi, terms, expansion)
    assert_same_state(on, steady(2 * np.pi * (1 + 1e-9), terms, expansion), 1e-9)

    def error(gamma):
        return np.abs(
            steady(gamma, terms, expansion).density_matrix() - steady(gamma, 7, "pade").density_matrix()
        ).max()

    # No worse than at a cutoff that needs no repair.
    assert error(2 * np.pi) < min(0.01, 2 * error(1.6 * np.pi) + 1e-4)


def test_too_few_terms_warn():
    with pytest.warns(lv.LiouvWarning, match="raise terms"):
        lv.heom(pendulum(2), lv.DrudeBath(0.5, 2.0, 5.0), 1)


@pytest.mark.parametrize("expansion", ["pade", "matsubara"])
@pytest.mark.parametrize("terms", range(4))
def test_expansion_is_continuous_in_the_cutoff(terms, expansion):
    def largest_jump(count):
        baths = (lv.DrudeBath(0.5, gamma, 1.0, terms, expansion) for gamma in np.linspace(4, 9.5, count))
        return np.abs(np.diff([bath.correlation([0.1])[0] for bath in baths])).max()

    assert largest_jump(401) < 0.6 * largest_jump(201)


def test_expansion_error_falls_with_terms():
    errors = [lv.DrudeBath(0.5, 2.0, 3.0, terms).expansion_error(TIMES) for terms in (1, 3, 8)]
    exact = by_quadrature(drude(2.0), 3.0, 1.0)
    first = np.abs(lv.DrudeBath(0.5, 2.0, 3.0, 1).correlation(TIMES) - exact).max() / np.abs(exact).max()
    assert errors[0] == pytest.approx(first, rel=1e-6) and errors[0] > 10 * errors[1] > 100 * errors[2]


def ohmic(w):
    return 0.3 * w * np.exp(-w / 2)


@pytest.mark.parametrize("method", ["aaa", "esprit"])
@pytest.mark.parametrize("beta", [1.0, np.inf])
@pytest.mark.parametrize("tabulated", [False, True])
def test_fitted_bath(method, beta, tabulated):
    frequencies = np.linspace(0, 40, 2001)
    bath = lv.FittedBath((frequencies, ohmic(frequencies)) if tabulated else ohmic, beta, 7, method)
    exact = by_quadrature(ohmic, beta, 0.7)
    assert_close(bath.correlation(TIMES, 0.7), exact, 5e-3 * np.abs(exact).max())
    assert bath.expansion_error(hbar=0.7) < 1e-2


def test_a_poor_fit_warns():
    with pytest.warns(lv.LiouvWarning, match="misses the power spectrum"):
        lv.FittedBath(ohmic, np.inf, terms=2).correlation([1.0])


def test_qutip_environments_are_baths():
    H, exact = pendulum(3), qutip.DrudeLorentzEnvironment(T=1.0, lam=0.2, gamma=2.0)
    native = lv.heom(H, lv.DrudeBath(0.2, 2.0, 1.0, 1, terminator=False), 2)
    assert_same_state(lv.steady_state(lv.heom(H, exact.approximate("pade", Nk=1), 2)), lv.steady_state(native))
    converged = lv.steady_state(lv.heom(H, lv.DrudeBath(0.2, 2.0, 1.0, 4), 2))
    assert_same_state(lv.steady_state(lv.heom(H, exact, 2)), converged, 1e-3)


@pytest.mark.parametrize("bath", [lv.DrudeBath(3.2, 0.5, 10.0, 9), lv.BrownianBath(0.3, 1.0, 0.4, 5.0, 4)], ids=str)
def test_balancing_keeps_the_correlation(bath):
    expansion, times = bath.expand(0.7), np.array([0.05, 1.0, 6.0])
    assert_close(balanced(expansion).correlation(times), expansion.correlation(times), 1e-9)


def test_a_correlation_function_from_time_zero():
    bath = lv.FittedBath(lambda w: w * np.exp(-w), np.inf, terms=6)
    exact = 1 / (np.pi * (1 + 1j * np.array([-1, 0, 1])) ** 2)
    assert_close(bath.exact_correlation([-1, 0, 1]), exact, 1e-8)
    assert_close(bath.correlation([-1, 0, 1]), exact, 5e-3)
    assert DRUDE.exact_correlation([0])[0].real == np.inf and np.isfinite(DRUDE.expansion_error([0, 1]))


def test_zero_temperature():
    assert_same_state(lv.thermal(pendulum(4), np.inf), lv.eigenstate(pendulum(4)))
    assert_close(lv.thermal(np.diag([0, 0, 1]), np.inf).populations(), [0.5, 0.5, 0])
    L = lv.heom(np.diag([0, 1.0]), (lv.DrudeBath(1e-4, 2.0, np.inf), SIGMA_X), 1)
    assert_close(lv.steady_state(L).populations(), [1, 0], 2e-3)


def test_an_environment_from_a_correlation_function():
    t = np.linspace(0, 20, 401)
    environment = qutip.BosonicEnvironment.from_correlation_function(0.1 * np.exp(-(0.5 + 1j) * t), t)
    assert_close(lv.FittedBath(environment, terms=2).correlation([1.0]), 0.1 * np.exp(-0.5 - 1j), 1e-4)


def test_a_fit_has_the_right_temperature():
    grid = lv.Grid.ring(6)
    H = lv.kinetic(grid, 10, "exact") + lv.potential(grid, lambda x: 0.2 * (1 - np.cos(x)))
    V = lv.potential(grid, lambda x: np.sin(x) + 0.5 * np.cos(x))
    bath = lv.FittedBath(lambda w: 1e-4 * w * np.exp(-w / 20), beta=12)
    assert lv.steady_state(lv.heom(H, (bath, V), 1)).expect(H) == pytest.approx(lv.thermal(H, 12).expect(H), rel=0.01)


def test_a_qutip_table_ends_where_it_ends():
    w = np.linspace(0, 6, 61)
    bath = lv.FittedBath(qutip.BosonicEnvironment.from_spectral_density(0.1 * w * np.exp(-w / 0.8), w, T=0.5), terms=5)
    expected = lv.FittedBath(lambda w: 0.1 * w * np.exp(-w / 0.8) * (w < 6), 2.0).exact_correlation([0.1])
    assert bath.correlation([0.1]) == pytest.approx(expected, rel=0.01)
    assert_close(bath.spectral_density([7.0, 50.0]), 0)
