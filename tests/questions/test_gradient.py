import numpy as np
import pytest
from models import LOWER, SIGMA_X, SIGMA_Z, UPPER, anderson, assert_close, quiet, told

import liouv as lv


def upper(L):
    return lv.steady_state(L).expect(UPPER).real


def test_onsagers_relation_with_interaction():
    def build(bias, warming):
        leads = [lv.LorentzianBath(0.1, 4.0, 1 / T, mu, centre=0) for T, mu in ((0.8 + warming, bias), (0.8, 0.0))]
        return anderson(0.5, 2.0, leads, accuracy=0.01)

    def flows(L):
        return [lv.lead_currents(L)[:2].sum(), lv.heat_currents(L)[:2].sum()]

    with quiet():
        found = lv.gradient(build, flows, {"bias": 0.0, "warming": 0.0})
    assert found.slopes["bias"][1] == pytest.approx(0.8 * found.slopes["warming"][0], abs=sum(found.errors.values()))
    assert max(found.errors.values()) < 0.01 * found.slopes["warming"].max()


@pytest.mark.parametrize("cut", [{"depth": 3}, {"auxiliaries": 400}])
@pytest.mark.parametrize("bath", [lv.DrudeBath, lambda eta, gamma, beta, n: lv.BrownianBath(eta, gamma, 0.4, beta, n)])
def test_by_hand_it_is_the_slope_of_that_equation(bath, cut):
    def build(eta, gamma, beta, bias):
        H = lv.Operator.from_matrix(lv.Levels(2, 0.7), [[bias, 0.5j], [-0.5j, 0]])
        return lv.heom(H, (bath(eta, gamma, beta, 2), SIGMA_Z), counter_term=True, **cut)

    point = {"eta": 0.05, "gamma": 1.5, "beta": 2.0, "bias": 0.3}
    found = lv.gradient(build, upper, point)
    for name, value in point.items():
        above, below = (upper(build(**point | {name: value + step})) for step in (1e-4, -1e-4))
        assert found.slopes[name] == pytest.approx((above - below) / 2e-4, rel=1e-3)
    assert np.isnan([found.error, *found.errors.values()]).all()


@pytest.mark.parametrize("energy", [1e-24, 1.0, 1e9])
def test_a_parameter_of_zero_in_any_units(energy):
    def build(detuning):
        H = lv.Operator.from_matrix(lv.Levels(2, energy), energy * SIGMA_X / 2 + (energy + detuning) * UPPER)
        return lv.lindblad(H, [LOWER], accuracy=1e-3)

    # The population is 1/(4Δ² + 3).
    found = lv.gradient(build, upper, {"detuning": 0.0})
    assert abs(found.slopes["detuning"] + 8 / 49 / energy) <= found.errors["detuning"] < 1e-3 / energy


def test_a_narrow_line_far_from_zero():
    found = lv.gradient(lambda w: lv.lindblad(SIGMA_X / 2 + (w - 1e5) * UPPER, [LOWER]), upper, {"w": 1e5 + 1})
    assert found.slopes["w"] == pytest.approx(-8 / 49, rel=1e-4)


def test_where_the_model_ends_the_slope_is_one_sided():
    with quiet():
        found = lv.gradient(lambda k: lv.lindblad(UPPER, [LOWER, np.sqrt(k) * LOWER.T]), upper, {"k": 0.0})
    with told("a corner at k = 0"):
        cornered = lv.gradient(lambda k: lv.lindblad(UPPER, [LOWER, k**0.5 * LOWER.T]), upper, {"k": 0.0})
    assert_close([found.slopes["k"], cornered.slopes["k"]], 1, 1e-4)


def test_the_amplitude_of_a_drive():
    def build(area):
        return lv.lindblad([0 * UPPER, (SIGMA_X / 2, lambda t: area * 2 * t)], accuracy=1e-3)

    found = lv.gradient(build, lambda L: lv.evolve(L, [1, 0], [0, 1], {"up": UPPER}).expect["up"][-1], {"area": 1.0})
    assert abs(found.slopes["area"] - np.sin(1) / 2) <= found.errors["area"] < 1e-3


def test_a_slope_can_need_what_the_value_does_not():
    """Without interaction two tiers are exact, but not for the slope by the interaction."""

    def build(U, **settings):
        return anderson(-0.2, U, [lv.LorentzianBath(1.0, 2.0, 1.5, mu, 2) for mu in (1, -0.5)], **settings)

    def current(L):
        return lv.lead_currents(L)[0]

    found = lv.gradient(lambda U: build(U, accuracy=0.02), current, {"U": 0.0})
    deep, shallow = ((current(build(1e-3, depth=n)) - current(build(-1e-3, depth=n))) / 2e-3 for n in (4, 2))
    assert abs(found.slopes["U"] - deep) <= found.errors["U"] < abs(shallow - deep)


def test_a_fit_by_hand_moves_smoothly():
    def build(cutoff):
        bath = lv.FittedBath(lambda w: 1e-4 * w * np.exp(-w / cutoff), 1.0, terms=6)
        return lv.heom(UPPER, (bath, SIGMA_X), 1)

    # By the golden rule the logarithm of the rate is −1/cutoff and a constant.
    found = lv.gradient(build, lambda L: np.log(lv.rate(L, UPPER).backward), {"cutoff": 2.0})
    assert found.slopes["cutoff"] == pytest.approx(1 / 4, rel=0.01)


@pytest.mark.parametrize(
    ("build", "point", "words"),
    [
        (lambda a: lv.lindblad(UPPER, [LOWER]), {}, "a dict from names to numbers"),
        (lambda a: lv.lindblad(UPPER, [LOWER]), {"a": [1, 2]}, "a must be a finite real number"),
        (lambda a: a, {"a": 1}, "what build returns"),
        (lambda a: lv.qfpe(lv.kinetic(lv.Grid.ring(3, a)), lv.OhmicBath(1, 1)), {"a": 1}, "one space"),
        (lambda a: lv.heom(UPPER, (lv.DrudeBath(a, 1, 1), SIGMA_X), 1, jumps=[LOWER]), {"a": 0}, "zero strength"),
    ],
)
def test_bad_input(build, point, words):
    with pytest.raises(lv.InputError, match=words):
        lv.gradient(build, lambda L: lv.steady_state(L).purity(), point)


@pytest.mark.parametrize(
    "rate, at, slope, goal",
    [
        (lambda u: 1 + np.sin(2 * np.pi * u) / 2, 100.0, np.pi / 4, {"accuracy": 0.01}),
        (lambda u: float(np.float32(u)), 1.0, 1 / 4, {}),
    ],
)
def test_a_step_is_neither_a_period_nor_round_off(rate, at, slope, goal):
    found = lv.gradient(lambda u: lv.lindblad(UPPER, [LOWER, rate(u) ** 0.5 * LOWER.T], **goal), upper, {"u": at})
    assert found.slopes["u"] == pytest.approx(slope, rel=1e-3)


def test_a_point_with_other_names():
    with pytest.raises(lv.InputError, match="names of build's arguments"):
        lv.gradient(lambda u: lv.lindblad(UPPER, [u * LOWER]), upper, {"v": 1.0})
