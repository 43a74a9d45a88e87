import functools
import warnings

import numpy as np
import outside
import pytest
from models import LOWER, SIGMA_X, SIGMA_Z, UPPER, assert_close, double_well, quiet, told, transfer
from outside import PER_NANOSECOND
from scipy.integrate import quad

import liouv as lv


def hopping(rates):
    """A Lindblad equation whose populations follow these rates, from row to column."""
    size = len(rates)
    jumps = [np.sqrt(rates[m][n]) * np.outer(*np.eye(size)[[n, m]]) for m in range(size) for n in range(size)]
    return lv.lindblad(np.diag(np.arange(size) * 1.0), jumps)


@pytest.mark.parametrize("eta", [0.01, 0.1, 0.5])
def test_the_published_double_well(eta, backend):
    with quiet():
        k = lv.rate(*double_well(eta, auxiliaries=300), backend)
    assert k.forward * PER_NANOSECOND == pytest.approx(outside.DOUBLE_WELL[eta], rel=0.02)
    assert k.backward == pytest.approx(k.forward, rel=1e-5) and k.separation > 100


def test_a_tilted_well_relaxes_as_its_rates_say():
    L, product = double_well(0.3, tilt=0.03, beta=2.0, terms=3, auxiliaries=120)
    k = lv.rate(L, product)
    well = lv.gaussian(L.space, -3.0, width=0.6)
    late = lv.evolve(L, well, [0, 300, 400], {"P": product}, tol=1e-8).expect["P"][1:] - k.population
    assert np.log(late[0] / late[1]) / 100 == pytest.approx(k.forward + k.backward, rel=1e-3)
    assert k.forward / k.backward == pytest.approx(np.exp(-2.0 * 0.03 * 5.6), rel=0.02)


def test_a_slower_mode_that_moves_no_population_is_passed_over():
    # The third level is a trap that is hardly ever entered.
    L = hopping([[0, 1e-2, 1e-14], [3e-2, 0, 0], [1e-6, 0, 0]])
    with quiet():
        k = lv.rate(L, np.diag([0, 1, 0]))
    assert_close([k.forward, k.backward, k.population], [1e-2, 3e-2, 0.25], 1e-7)
    assert lv.relaxation_spectrum(L, 2).gap == pytest.approx(1e-6, rel=1e-3)


def test_a_decay_that_is_not_one_exponential_is_told():
    rates = np.array([[0, 1.0, 0], [1.0, 0, 2.0], [0, 2.0, 0]])
    with told("not one exponential"):
        k = lv.rate(hopping(rates), np.diag([0, 0, 1]))
    assert k.separation == pytest.approx((3 + 3**0.5) / (3 - 3**0.5))
    with told("oscillates"):
        lv.rate(lv.lindblad(SIGMA_X, [0.3 * SIGMA_Z]), np.diag([0, 1]))


@pytest.mark.parametrize("equation", ["qfpe", "qhfpe", "heom"])
def test_three_equal_wells(equation):
    grid = lv.Grid.ring(22)
    H = lv.kinetic(grid, 20.0, 4) + lv.potential(grid, lambda x: 1.5 * (1 - np.cos(3 * x)))
    bath = lv.OhmicBath(4.0, 1.0) if equation == "qfpe" else lv.DrudeBath(4.0, 1.9, 1.0, terms=0)
    L = lv.qfpe(H, bath) if equation == "qfpe" else getattr(lv, equation)(H, bath, 2)
    k = lv.rate(L, lv.potential(grid, lambda x: np.abs(x) < np.pi / 3))
    assert k.population == pytest.approx(1 / 3) and k.backward == pytest.approx(2 * k.forward)
    assert 3 * k.forward == pytest.approx(lv.relaxation_spectrum(L, 2, target=0).rates[1], rel=1e-5)


def test_a_rate_of_1e_minus_10_follows_kramers():
    grid, barrier, a, eta, beta = lv.Grid.interval(160, -25.0, 25.0), 55.0, 16.0, 1.0, 0.39
    H = lv.kinetic(grid, order=6) + lv.potential(grid, lambda x: barrier * np.minimum(((x / a) ** 2 - 1) ** 2, 2))
    k = lv.rate(lv.qfpe(H, lv.OhmicBath(eta, beta)), lv.potential(grid, lambda x: np.heaviside(x, 0.5)))
    top = 2 * np.sqrt(barrier) / a
    kramers = (np.hypot(top, eta / 2) - eta / 2) * np.sqrt(2) / (2 * np.pi) * np.exp(-beta * barrier)
    assert k.forward < 1e-10 and 0.5 < k.forward / kramers < 1.3 and k.population == pytest.approx(0.5, abs=1e-3)


def test_a_tiny_rate_in_a_hierarchy_is_the_golden_rule():
    bath, link = lv.DrudeBath(1.0, 1.0, 0.5, 2), 1e-5
    k = lv.rate(lv.heom(link * SIGMA_X + 0.2 * SIGMA_Z, (bath, SIGMA_Z / 2), auxiliaries=300), np.diag([0, 1]))
    modes = bath.expand(1.0)
    rates, strengths = np.diag(modes.rates), modes.weights * modes.amplitudes

    def integrand(t):
        """The donor's bath is in equilibrium, so the shift that grows with t is left out of the phase."""
        decay = modes.white_noise * t + strengths.real @ ((np.expm1(-rates * t) + rates * t) / rates**2)
        return np.exp(-decay) * np.cos(0.4 * t - strengths.imag @ (np.expm1(-rates * t) / rates**2))

    assert k.forward == pytest.approx(2 * link**2 * quad(integrand, 0, 50)[0], rel=1e-3)


def test_mistakes_are_named():
    L = lv.lindblad(SIGMA_Z, [LOWER])
    with pytest.raises(lv.InputError, match="between 0 and 1"):
        lv.rate(L, SIGMA_Z)
    with pytest.raises(lv.InputError, match="must split"):
        lv.rate(L, np.eye(2))
    with pytest.raises(lv.InputError, match="escape_rate"):
        lv.rate(lv.lindblad(SIGMA_Z, loss=np.eye(2)), np.diag([0, 1]))


@functools.cache
def strongly_damped_well(tilt):
    L, product = double_well(1.5, tilt, terms=3, levels=7, auxiliaries=250)
    return L, product, lv.rate(L, product, method="direct", tol=1e-8)


@pytest.mark.parametrize("tilt", [0, 0.01])
def test_a_loose_tolerance_holds_where_the_preconditioner_misjudges_the_slow_mode(tilt, backend):
    L, product, exact = strongly_damped_well(tilt)
    loose = lv.rate(L, product, backend, tol=1e-3)
    assert loose.forward == pytest.approx(exact.forward, rel=1e-3)
    assert loose.backward == pytest.approx(exact.backward, rel=1e-3)


def test_a_population_outside_0_and_1_is_blamed_on_the_hierarchy():
    grid = lv.Grid.interval(27, -8.0, 8.0)
    H = lv.kinetic(grid, 1.484, "exact") + lv.potential(grid, lambda x: -(x**2) / 2 + 0.02228 * x**4 - 0.02132 * x)
    bath = lv.DrudeBath(0.35, 0.88, 5.246, terms=3), lv.position(grid)
    L = lv.heom(H, bath, levels=11, auxiliaries=100, counter_term=True)
    with pytest.raises(lv.UnstableError, match="raise auxiliaries"):
        lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)))


def test_an_irreversible_step_has_a_rate():
    with quiet():
        k = lv.rate(lv.lindblad(UPPER, [0.3 * LOWER]), np.eye(2) - UPPER)
    assert (k.forward, k.backward) == pytest.approx((0.09, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "cut", "advice"), [(3, {"depth": 22}, "terms|depth"), (4, {"auxiliaries": 1000}, "aux|terms")]
)
def test_a_rate_that_breaks_detailed_balance_is_told(terms, cut, advice):
    with warnings.catch_warnings(), pytest.raises((lv.LiouvWarning, lv.UnstableError), match=advice):
        warnings.simplefilter("error", lv.LiouvWarning)
        lv.rate(transfer(1.0, 0.2, terms, **cut), UPPER)
