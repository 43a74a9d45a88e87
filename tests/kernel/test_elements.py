"""The cut to single elements of the auxiliaries."""

import numpy as np
import pytest
from models import assert_close, quiet
from scipy import sparse

import liouv as lv
from liouv.choices.local_plan import LocalPlan
from liouv.choices.needs import Needs
from liouv.generator.local import is_local

TIMES = np.linspace(0, 1.5, 4)


def on_elements(L, start, resolution, horizon=TIMES[-1]):
    return LocalPlan(L, Needs([start], horizon=horizon)).generator({"resolution": resolution})


def chain(count, **goal):
    agg = lv.Aggregate(sparse.diags_array([np.ones(count - 1)] * 2, offsets=[-1, 1]))
    return agg, lv.heom(agg.H, [(lv.DrudeBath(0.5, 1.0, 0.5), V) for V in agg.sites], **goal)


@pytest.mark.parametrize("excitations", [1, 2])
def test_against_the_whole_hierarchy(excitations):
    """With complex hops, a vibration, a counter term, a jump, loss, a coherent start and another ħ."""
    random, hbar = np.random.default_rng(0), 0.7
    hops = np.triu(random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))) / 4
    agg = lv.Aggregate(lv.Operator.from_matrix(lv.Levels(4, hbar), hops + hops.conj().T), excitations=excitations)
    baths = [(lv.DrudeBath(0.1, 1.0, 0.5, 0), V) for V in agg.sites]
    baths.append((lv.BrownianBath(0.02, 2.0, 0.5, 0.5, 0), -1.5 * agg.sites[1]))
    one = np.eye(agg.H.space.size)
    rest = {"jumps": [0.4j * np.outer(one[2], one[1] + one[3])], "loss": 0.2 * agg.sites[0], "counter_term": True}
    start = lv.State.from_wavefunction(agg.H.space, one[0] + 1j * one[1] + one[-1])
    whole = lv.evolve(lv.heom(agg.H, baths, 6, **rest), start, TIMES)
    L = on_elements(lv.heom(agg.H, baths, accuracy=0.01, **rest), start, 10**9)
    later = lv.evolve(L, lv.evolve(L, start, TIMES[:2]).final, TIMES[1:])
    assert_close(later.final.density_matrix(), whole.final.density_matrix(), 2e-5)


def test_its_size_does_not_depend_on_the_length_of_a_chain():
    runs = []
    for count in (40, 400):
        agg, L = chain(count, accuracy=0.01, atol=0.01)
        with quiet():
            runs.append(lv.evolve(L, agg.excited(count // 2), TIMES, {"first": agg.sites[count // 2]}))
    assert runs[0].final.auxiliaries.values.shape == runs[1].final.auxiliaries.values.shape
    agg, L = chain(11, accuracy=0.002, atol=0.002)
    short = lv.evolve(L, agg.excited(5), TIMES, {"first": agg.sites[5]})
    assert "resolution" in runs[1].settings and "auxiliaries" in short.settings
    assert_close(runs[1].expect["first"], short.expect["first"], runs[1].errors["first"] + short.errors["first"])


def test_a_run_goes_on_and_sweeps():
    agg, L = chain(24, accuracy=0.02, atol=0.02)
    first = {"first": agg.sites[12]}
    whole, half = (lv.evolve(L, agg.excited(12), [0, end], first) for end in (1.0, 0.5))
    rest = lv.evolve(L, half.final, [0.5, 1.0], first)
    assert_close(rest.expect["first"][-1], whole.expect["first"][-1], rest.errors["first"] + whole.errors["first"])
    swept = lv.sweep(
        lambda n: L, lambda L: lv.evolve(L, agg.excited(12), [0, 1], first).expect["first"], {"n": [0, 1]}, 1
    )
    assert_close(swept.values[1], whole.expect["first"], swept.errors[1] + whole.errors["first"])
    with pytest.raises(lv.InputError, match="for evolve alone"):
        lv.steady_state(whole.generator)


def test_only_baths_on_occupations_are_local():
    agg, bath = lv.Aggregate(np.ones((3, 3))), lv.DrudeBath(0.1, 1.0, 1.0)
    couplings = (2 * agg.sites[0], agg.H, agg.sites[0] - agg.sites[1], np.eye(4)[[1, 0, 2, 3]])
    assert [is_local(lv.heom(agg.H, (bath, V), accuracy=0.1).model) for V in couplings] == [True, False, False, False]
