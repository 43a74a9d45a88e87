"""g(t) of baths and of expansions, against closed forms and independent quadrature."""

import copy
import itertools

import numpy as np
import pytest
import qutip
from scipy import special
from scipy.integrate import quad

import liouv as lv
from liouv.bath.balance import balanced

HBAR = 0.7
TIMES = np.geomspace(1e-3, 1e7, 21)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e15])
@pytest.mark.parametrize("power", [0.3, 1.0, 3.0])
def test_a_power_law_at_zero_temperature(power, unit):
    bath = lv.FittedBath(lambda w: np.pi * unit * (w / unit) ** power * np.exp(-w / unit), np.inf)
    logarithm = np.log(1 + 1j * TIMES)
    memory = logarithm if power == 1 else -special.gamma(power - 1) * np.expm1((1 - power) * logarithm)
    found, exact = bath.exact_line_shape(TIMES / unit, HBAR), HBAR * (memory - 1j * special.gamma(power) * TIMES)
    assert found.real == pytest.approx(exact.real, rel=1e-8)
    assert found.imag == pytest.approx(exact.imag, rel=1e-9, abs=1e-12)
    assert bath.quadrature(HBAR).reorganisation == pytest.approx(HBAR * unit * special.gamma(power), rel=1e-8)


def test_a_warm_sub_ohmic_bath():
    """With ω = x⁴ the integrand is smooth at zero."""

    def integrand(x, t):
        return 8 * x**3 * x**2 * np.exp(-(x**4)) / np.tanh(HBAR * x**4) * np.sin(x**4 * t / 2) ** 2 / x**8

    exact = [HBAR / np.pi * quad(integrand, 0, 2.5, (t,), limit=500, epsabs=0, epsrel=1e-11)[0] for t in (0.1, 3, 20)]
    found = lv.FittedBath(lambda w: np.sqrt(w) * np.exp(-w), 2.0).exact_line_shape([0.1, 3, 20], HBAR)
    assert found.real == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    "bath",
    [lv.DrudeBath(0.5, 2.0, 1.0, 300), lv.BrownianBath(0.2, 1.5, 1.5e-4, 2.0, 30, "pade")],
    ids=["Drude", "a sharp line"],
)
def test_quadrature_agrees_with_the_poles(bath):
    found, exact = bath.exact_line_shape(TIMES, HBAR), bath.expand(HBAR).line_shape(TIMES)
    # The poles lack the furthest tail of J, which adds a constant of about 1e-12.
    assert found == pytest.approx(exact, rel=1e-8, abs=2e-12)
    assert bath.quadrature(HBAR)(TIMES) == pytest.approx(exact, rel=1e-8, abs=2e-12)


@pytest.mark.parametrize("beta", [0.01, 1.0, 2 * np.pi / HBAR, 2.004 * np.pi / HBAR, 150.0, 1e4])
@pytest.mark.parametrize("zeta", [None, 1e-3, 0.5, 1.98, 2.0, 30.0])
def test_residues_agree_with_quadrature(zeta, beta):
    """Poles of J meet each other at ζ = 2, and meet Matsubara's at βħ = 2π."""
    bath = lv.BrownianBath(0.2, 1.0, zeta, beta) if zeta else lv.DrudeBath(0.2, 1.0, beta)
    assert bath.exact_line_shape(TIMES, HBAR) == pytest.approx(bath.quadrature(HBAR)(TIMES), rel=1e-8, abs=0)
    assert bath.exact_line_shape([0.0], HBAR) == 0 == bath.quadrature(HBAR)(np.zeros(1))


def gaussian_lines(w):
    return sum(c**2 * np.exp(-(((w - c) / (1e-4 * c)) ** 2) / 2) / (1e-4 * c) for c in (0.3, 7.1, 40.0))


@pytest.mark.parametrize("sent", [False, True])
def test_lines_without_tails_are_found(sent):
    """At T = 0 a line adds its Huang-Rhys factor times 1 − ⟨exp(−iωt)⟩ − iωt, up to its relative width squared."""
    bath, t = lv.FittedBath(lambda w: np.pi * w * np.exp(-w) + gaussian_lines(w) / 10, np.inf), np.array([0.1, 2, 30])
    lines = sum(1 - np.exp(-1j * c * t - (1e-4 * c * t) ** 2 / 2) - 1j * c * t for c in (0.3, 7.1, 40.0))
    exact = HBAR * (np.log(1 + 1j * t) - 1j * t + lines * np.sqrt(2 / np.pi) / 10)
    # A deep copy takes the same state as another process gets.
    bath = copy.deepcopy(bath) if sent else bath
    assert bath.exact_line_shape(t, HBAR) == pytest.approx(exact, rel=1e-5)


def test_a_table_with_a_line_of_a_few_entries():
    w = np.union1d(np.linspace(0, 30, 301), 7.1 + np.linspace(-4e-3, 4e-3, 21))
    bath = lv.FittedBath((w, w * np.exp(-w) + 500 * np.exp(-(((w - 7.1) / 1e-3) ** 2))), np.inf)
    pieces = [quad(lambda x: bath.spectral_density([x])[0] / x, *ends)[0] for ends in itertools.pairwise(w)]
    assert bath.quadrature(HBAR).reorganisation == pytest.approx(HBAR * sum(pieces) / np.pi, rel=1e-7)


def test_an_environment():
    bath = lv.FittedBath(qutip.DrudeLorentzEnvironment(T=1.0, lam=0.5, gamma=2.0))
    assert bath.exact_line_shape(TIMES) == pytest.approx(lv.DrudeBath(0.5, 2.0, 1.0).exact_line_shape(TIMES), rel=1e-8)


def test_exponentials_are_their_own_truth():
    c, rate, t = 1 + 2j, 0.5 + 3j, np.array([0, 1e-5, 0.3, 1e6])
    exact = c * (np.expm1(-rate * t) + rate * t) / rate**2 + 0.1 * t
    assert lv.ExponentialBath([c], [rate], 0.1).exact_line_shape(t) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("change", [lambda expansion: expansion, balanced], ids=["Jordan block", "balanced"])
@pytest.mark.parametrize("zeta", [3.0, 3 + 1e-9, 3 + 1e-13])
def test_an_expansion_at_critical_damping(zeta, change):
    bath = lv.BrownianBath(0.2, 1.5, zeta, 2.0, 12, "pade")
    expansion, exact = change(bath.expand(HBAR)), bath.exact_line_shape(TIMES, HBAR)
    assert expansion.line_shape(TIMES) == pytest.approx(exact, rel=1e-7, abs=1e-8)
    assert abs(np.diff(expansion.relaxed_line_shape(np.array([100.0, 200.0])).imag)[0]) < 1e-8
