import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from models import assert_same_state, double_well, pendulum

import liouv as lv

H, TIMES = pendulum(4), np.linspace(0, 1, 201)

V, BATH = lv.potential(H.grid, np.sin), lv.OhmicBath(0.3, 0.5)


def test_results_travel():
    (L, product), force = double_well(0.1, levels=6, auxiliaries=60), lv.ring_force(H.grid, 0.5)
    fitted = lv.heom(H, lv.FittedBath(lambda w: 0.1 * w * np.exp(-w), 1.0, terms=3), 1)
    pushed = lv.qfpe([*force.kinetic, (V, (TIMES, TIMES))], BATH)
    state, k = lv.steady_state(L), lv.rate(L, product)
    results = (
        state,
        k,
        lv.evolve(L, state, [0, 1]),
        lv.relaxation_spectrum(fitted, 2),
        lv.periodic_state(lv.qfpe(force.kinetic, BATH), force.period),
    )
    for travel in (copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):  # noqa: S301
        assert [repr(travel(result).diagnostics) for result in results] == [
            repr(result.diagnostics) for result in results
        ]
        assert_same_state(lv.evolve(travel(L), travel(state), [0, 1]).final, state)
        assert_same_state(lv.steady_state(travel(fitted)), lv.steady_state(fitted))
        assert_same_state(*(lv.evolve(G, lv.gaussian(H.grid), [0, 1]).final for G in (pushed, travel(pushed))))


def test_a_worker_pool():
    generators = [lv.heom(H, lv.DrudeBath(eta, 2.0, 1.0), 2) for eta in (0.1, 0.2)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for L, state in zip(generators, pool.map(lv.steady_state, generators), strict=True):
            assert_same_state(state, lv.steady_state(L))
