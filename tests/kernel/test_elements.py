"""The cut to single elements of the auxiliaries."""

import numpy as np
import pytest
from models import assert_close, quiet
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import liouv as lv
from liouv.choices.local_plan import LocalPlan
from liouv.choices.needs import Needs
from liouv.generator.local import is_local, sites_of

TIMES = np.linspace(0, 1.5, 4)


def on_elements(L, resolution):
    needs = Needs(horizon=TIMES[-1])
    return LocalPlan(L, needs, sites_of(L.model)).generator({"resolution": resolution})


def chain(count, bath=None, **goal):
    agg = lv.Aggregate(sparse.diags_array([np.ones(count - 1)] * 2, offsets=[-1, 1]), np.ones((count, 3)))
    return agg, lv.heom(agg.H, [(bath or lv.DrudeBath(0.5, 1.0, 0.5), V) for V in agg.sites], **goal)


def awkward(excitations=1, count=4):
    """With complex hops, a vibration, a counter term, jumps, loss, a coherent start and another ħ."""
    random = np.random.default_rng(0)
    hops = np.triu(random.normal(size=(count, count)) + 1j * random.normal(size=(count, count))) / 4
    H1, vectors = hops + hops.conj().T + 5 * np.eye(count), random.normal(size=(2, count, 3))
    agg = lv.Aggregate(H1, *vectors, excitations=excitations, hbar=0.7)
    baths = [(lv.DrudeBath(0.1, 1.0, 0.5, 0), V) for V in agg.sites]
    baths.append((lv.BrownianBath(0.02, 2.0, 0.5, 0.5, 0), -1.5 * agg.sites[1]))
    one = np.eye(agg.H.space.size)
    jumps = [0.4j * np.outer(one[2], one[1] + one[3]), 0.3 * np.outer(one[0], one[3]), 0.3 * np.outer(one[1], one[0])]
    start = lv.State.from_wavefunction(agg.H.space, one[0] + 1j * one[1] + one[-1])

    def both(depth, resolution, jumps_used=2, has_loss=True):
        rest = {"jumps": jumps[:jumps_used], "loss": 0.2 * has_loss * agg.sites[0], "counter_term": True}
        return lv.heom(agg.H, baths, depth, **rest), on_elements(
            lv.heom(agg.H, baths, accuracy=0.01, **rest), resolution
        )

    return agg, start, both


@pytest.mark.parametrize("excitations", [1, 2])
def test_an_evolution_against_the_whole_hierarchy(excitations):
    _, start, both = awkward(excitations)
    whole, L = both(6, 10**9)
    later = lv.evolve(L, lv.evolve(L, start, TIMES[:2]).final, TIMES[1:])
    assert_close(later.final.density_matrix(), lv.evolve(whole, start, TIMES).final.density_matrix(), 2e-5)


@pytest.mark.parametrize("name", ["absorption", "circular_dichroism", "fluorescence"])
def test_a_spectrum_against_the_whole_hierarchy(name):
    agg, _, both = awkward(count=3)
    whole, found = (getattr(agg, name)(L, np.linspace(4, 10, 7)) for L in both(7, 10**8))
    assert_close(found, whole, 1e-4 * np.abs(whole).max())


@pytest.mark.parametrize(("jumps", "has_loss"), [(1, False), (2, False), (3, False), (2, True)])
def test_long_times_against_the_whole_hierarchy(jumps, has_loss):
    """Two closed classes; one that a transient one leads into; one alone; and one beside a loss."""
    agg, start, both = awkward(count=3)
    pair, observables = both(7, 10**8, jumps, has_loss), [agg.sites[0], agg.sites[2], agg.H @ agg.sites[1]]
    whole, found = (lv.time_integral(L, agg.excited(1), observables) for L in pair)
    assert_close(found, whole, 1e-4 * np.abs(whole).max())
    if not has_loss:
        whole, found = (lv.steady_state(L, initial=start).density_matrix() for L in pair)
        assert_close(found, whole, 1e-4)


def test_twelve_sites_against_the_whole_hierarchy():
    bath = lv.DrudeBath(0.15, 1.0, 0.5, 0)
    (agg, L), (_, whole) = chain(12, bath, accuracy=0.003, atol=0.003), chain(12, bath, depth=4)
    found, exact = (lv.evolve(each, agg.excited(5), 2 * TIMES, {"first": agg.sites[5]}) for each in (L, whole))
    assert "resolution" in found.settings
    assert_close(found.expect["first"], exact.expect["first"], found.errors["first"])


def test_its_size_does_not_depend_on_the_length_of_a_chain():
    runs = []
    for count in (40, 400):
        agg, L = chain(count, accuracy=0.01, atol=0.01)
        with quiet():
            runs.append(lv.evolve(L, agg.excited(count // 2), TIMES, {"first": agg.sites[count // 2]}))
    assert runs[0].final.auxiliaries.values.shape == runs[1].final.auxiliaries.values.shape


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


def test_its_generator_serves_for_any_further_work():
    agg, L = chain(6, accuracy=0.01, atol=0.01)
    first, start = {"first": agg.sites[2]}, agg.excited(2)
    whole, half = (lv.evolve(L, start, [0, end], first) for end in (2.0, 1.0))
    assert half.generator.matrix().shape[0] >= half.generator.shape[0] == 49 * half.settings["auxiliaries"]
    for method in ("auto", "expm"):
        rest = lv.evolve(half.generator, half.final, [1.0, 2.0], first, method)
        assert_close(rest.expect["first"][-1], whole.expect["first"][-1], 0.01)
    by_hand = lv.evolve(half.generator, start, [0.0, 1.0]).final
    with pytest.raises(lv.InputError, match="auxiliaries of another equation"):
        lv.evolve(chain(6, depth=2)[1], by_hand, [1.0, 2.0])


def test_what_has_no_answer_is_refused():
    L = chain(8, accuracy=0.01)[1]
    with pytest.raises(lv.DegenerateError, match=r"nothing links the levels 0 and 1; pass initial"):
        lv.steady_state(L)
    L = chain(8, accuracy=0.01, loss=np.diag(np.eye(9)[1]))[1]
    with pytest.raises(lv.DegenerateError, match=r"0\.5 of the start never escapes"):
        lv.time_integral(L, np.eye(9)[0] + np.eye(9)[4], np.eye(9))


def test_many_weak_hops_count_together():
    """Each is far below the width of the line, but the bright state is shifted by all of them."""
    count, link, w = 60, 0.01, np.linspace(-2, 3, 51)
    agg = lv.Aggregate(link * (1 - np.eye(count)), np.ones((count, 3)))
    L = lv.heom(agg.H, [(lv.ExponentialBath([0.0], [1.0], white_noise=0.5), V) for V in agg.sites], accuracy=0.01)
    lines = [count * 0.5 / (0.25 + (x - link * (count - 1)) ** 2) for x in (w, -w)]
    assert_close(found := agg.absorption(L, w), lines[0] - lines[1], found.error + 1e-6)


def in_white_noise(H, first, times, **more):
    """The equation, and the populations by plain matrices."""
    agg, bath = lv.Aggregate(H), lv.ExponentialBath([0.0], [1.0], white_noise=0.5)
    one = sparse.eye_array(len(H))
    matrix = -1j * (sparse.kron(H, one) - sparse.kron(one, H)) - sparse.diags_array(1 - np.eye(len(H)).ravel())
    states = expm_multiply(matrix.tocsr(), np.diag(np.eye(len(H))[first]).ravel() + 0j, 0, times[-1], len(times))
    return agg, lv.heom(agg.H, [(bath, V) for V in agg.sites], accuracy=0.01, **more), states[:, :: len(H) + 1].real


@pytest.mark.parametrize(("power", "link"), [(1.5, 0.1), (2, 1), (3, 0.1)])
def test_a_mean_square_displacement_hangs_on_the_far_tails(power, link):
    x = np.arange(-25.0, 26)
    H = link / (np.abs(x[:, None] - x) + np.diag(np.full(len(x), np.inf))) ** power
    agg, L, populations = in_white_noise(H, 25, TIMES)
    run = lv.evolve(L, agg.excited(25), TIMES, {"square": np.diag(np.r_[0, x**2])})
    assert_close(run.expect["square"], populations @ x**2, run.errors["square"])


@pytest.mark.parametrize(("count", "atol"), [(3, 0), (30, 0), (30, 1e-9)])
def test_a_population_that_a_first_cut_does_not_reach(count, atol):
    agg, L, populations = in_white_noise(0.02 * (np.eye(count, k=1) + np.eye(count, k=-1)), 0, TIMES, atol=atol)
    run = lv.evolve(L, agg.excited(0), TIMES, {"far": agg.sites[2]})
    assert_close(run.expect["far"], populations[:, 2], run.errors["far"])
    assert run.errors["far"] < 0.03 * populations[-1, 2] and ("resolution" in run.settings) == (count > 20)


def test_a_weak_pump_leaves_small_populations_that_are_right():
    one = np.eye(5)
    jumps, bath = [1e-3 * np.outer(one[1], one[0]), 0.7 * np.outer(one[0], one[4])], lv.DrudeBath(0.5, 1.0, 0.5, 0)
    found, whole = (
        lv.steady_state(chain(4, bath, jumps=jumps, **cut)[1]).populations()[1:]
        for cut in ({"accuracy": 0.01}, {"depth": 8})
    )
    assert_close(found / whole, 1, 0.01)


def test_a_state_goes_on_under_an_equal_bath():
    (agg, first), (_, second) = (chain(3, lv.ExponentialBath([0.5], [1.0]), accuracy=0.01) for _ in range(2))
    state = lv.steady_state(first, initial=agg.excited(0))
    assert_close(lv.evolve(second, state, [0, 1]).final.populations(), state.populations(), 0.01)


def test_only_baths_on_occupations_are_local():
    agg, bath = lv.Aggregate(np.ones((3, 3))), lv.DrudeBath(0.1, 1.0, 1.0)
    couplings = (2 * agg.sites[0], agg.H, agg.sites[0] - agg.sites[1], np.eye(4)[[1, 0, 2, 3]])
    assert [is_local(lv.heom(agg.H, (bath, V), accuracy=0.1).model) for V in couplings] == [True, False, False, False]
