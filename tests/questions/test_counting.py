import dense
import numpy as np
import pytest
from models import LOWER, SIGMA_X, UPPER, anderson, assert_close, quiet, told, two_leads

import liouv as lv


def cumulants_of(matrix_at, step=0.02):
    """By a polynomial through the slowest eigenvalue at several counting fields."""
    fields = step * np.arange(-4, 5)
    series = np.polyfit(fields, [np.linalg.eigvals(matrix_at(s)).real.max() for s in fields], 8)[::-1]
    return series[1:4] * [1, 2, 6]


def test_resonance_fluorescence(backend):
    rabi, decay = 0.8, 1.3
    found = lv.counting_statistics(lv.lindblad(rabi / 2 * SIGMA_X, np.sqrt(decay) * LOWER), backend=backend)
    whole = 2 * rabi**2 + decay**2
    assert_close(found, decay * rabi**2 / whole * np.array([1, 1 - 6 * (rabi * decay / whole) ** 2]))


def test_a_jump_of_a_complex_model_after_one_that_is_zero():
    random = np.random.default_rng(0)
    H, (first, second) = dense.random_hermitian(random, 3), [dense.random_matrix(random, 3) / 2 for _ in range(2)]
    L = lv.lindblad(lv.Operator.from_matrix(lv.Levels(3, 0.7), H), [0 * H, first, second])
    plain, counted = dense.lindblad(H, [first, second], 0, 0.7), np.kron(first, first.conj())
    assert_close(
        lv.counting_statistics(L, jump=1, order=3), cumulants_of(lambda s: plain + np.expm1(s) * counted), 1e-7
    )
    assert not lv.counting_statistics(L, jump=0).any()


def test_the_rate_equation_of_a_coulomb_blockade():
    """One electron of either spin may enter, and the two spins are counted together."""
    leads = [lv.LorentzianBath(width, 1e4, 1.0, mu, 14) for width, mu in ((0.002, 20), (0.003, -20))]
    with quiet():
        found = lv.counting_statistics(anderson(0, 60, leads, depth=1), [0, 1], 3)
    right = cumulants_of(lambda s: np.array([[-0.004, 0.003], [0.004 * np.exp(s), -0.003]]))
    assert found == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_all_ways_of_a_chain_count_alike(method):
    """A lead fills a level and a jump empties it, so in the long run they have the same cumulants."""
    (d,) = lv.annihilators(1, 0.6)
    lead = lv.LorentzianBath(0.5, 2.0, 1.0, 0.7, 1)
    L = lv.heom(0.3 * d.dag() @ d, (lead, d), 4, jumps=[0.8 * d])
    by_lead, by_jump = (
        lv.counting_statistics(L, order=3, method=method, **which) for which in ({"lead": 0}, {"jump": 0})
    )
    assert_close(by_lead, by_jump, 1e-8)
    assert by_lead[0] == pytest.approx(lv.lead_currents(L)[0])


def test_the_noise_in_equilibrium_is_that_of_the_conductance():
    def build(bias):
        leads = [lv.LorentzianBath(0.2, 3.0, 1.2, mu, centre=0) for mu in (bias / 2, -bias / 2)]
        return anderson(-0.4, 1.5, leads, accuracy=0.01)

    with quiet():
        found = lv.counting_statistics(build(0.0), [0, 1], 3)
        conductance = lv.gradient(build, lambda L: lv.lead_currents(L)[:2].sum(), {"bias": 0.0})
    assert_close(found, [0, 2 / 1.2 * conductance.slopes["bias"], 0], found.error + 2 * conductance.errors["bias"])
    assert found.error < 0.011 * found[1]


def test_two_tiers_do_not_give_the_noise_of_broad_levels():
    L = anderson(-0.6, 2, two_leads(2), depth=2)
    with told("not its noise"):
        lv.counting_statistics(L)
    with quiet():
        lv.counting_statistics(L, order=1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"lead": 0}, "no bath of fermions to count; for a jump"),
        ({"lead": 0, "jump": 0}, "not both"),
        ({"jump": 1}, "at most 0"),
        ({"order": 4}, "at most 3"),
    ],
)
def test_bad_arguments(keywords, words):
    with pytest.raises(lv.InputError, match=words):
        lv.counting_statistics(lv.lindblad(SIGMA_X, [LOWER]), **keywords)
    with pytest.raises(lv.InputError, match="keeps the trace"):
        lv.counting_statistics(lv.lindblad(SIGMA_X, [LOWER], loss=UPPER))
