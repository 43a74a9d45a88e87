import numpy as np
import pytest
from models import DRUDE, assert_close, assert_same_state, pendulum

import liouv as lv


def test_cycle_average_is_that_of_a_long_run(backend):
    H = pendulum(4)
    x = lv.potential(H.grid, np.sin)
    L = lv.heom([H, (x, lambda t: 0.8 * np.cos(np.pi * t))], DRUDE, 2)
    observables = {"H": H, "in phase": [(x, lambda t: np.cos(np.pi * t))]}
    cycle = lv.periodic_state(L, 2.0, observables, backend=backend)
    run = lv.evolve(L, lv.gaussian(H.grid), [0, *np.linspace(120, 122, 33)[:-1]], observables, tol=1e-8)
    assert_same_state(cycle.start, run.states[1], 1e-7)
    assert_same_state(cycle.average, np.mean([state.density_matrix() for state in run.states[1:]], axis=0), 1e-7)
    assert_close(list(cycle.expect.values()), [values[1:].mean() for values in run.expect.values()], 1e-7)
    with pytest.raises(lv.InputError, match="must repeat"):
        lv.periodic_state(L, 3.0)


@pytest.mark.parametrize("eta", [1e-3, 1e-7])
def test_the_cycle_of_a_slowly_relaxing_system(eta, backend):
    H, V = np.diag([0, 1.0, 2.3]), np.eye(3, k=1) + np.eye(3, k=-1)
    bath = lv.DrudeBath(eta, 2.0, 1.0, terms=2), V
    L = lv.heom([H, (V, lambda t: 1e-6 * np.cos(400 * t))], bath, 1)
    cycle = lv.periodic_state(L, 2 * np.pi / 400, {"E": H}, backend=backend)
    assert cycle.expect["E"] == pytest.approx(lv.steady_state(lv.heom(H, bath, 1)).expect(H), rel=1e-4)


def test_a_weak_drive_saturates_a_weaker_decay():
    """Two levels in the rotating frame have a closed form."""
    rate, rabi, lower = 1e-5, 2e-5, np.array([[0, 1], [0, 0]])
    drive = [(rabi / 2 * lower, lambda t: np.exp(1j * t)), (rabi / 2 * lower.T, lambda t: np.exp(-1j * t))]
    cycle = lv.periodic_state(lv.lindblad([np.diag([0, 1]), *drive], [rate**0.5 * lower]), 2 * np.pi)
    assert cycle.average.populations()[1] == pytest.approx(rabi**2 / (rate**2 + 2 * rabi**2), rel=1e-5)
