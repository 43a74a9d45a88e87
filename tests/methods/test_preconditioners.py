import warnings

import numpy as np
import pytest
from models import DRUDE, assert_close, assert_same_state, pendulum
from scipy import linalg, sparse

import liouv as lv
from liouv.methods.inverse.blocks import _Mixing
from liouv.methods.inverse.tiers import TierSweep


def test_a_methyl_rotor_at_room_temperature_takes_few_iterations():
    # In wave numbers. The bath dephases opposite sides of the ring ten times as fast as it forgets.
    grid = lv.Grid.ring(19)
    H = lv.kinetic(grid, 0.0949, "exact") + lv.potential(grid, lambda x: 250 * (1 - np.cos(3 * x)))
    for levels in (None, 29):
        L = lv.heom(H, lv.DrudeBath(2.52, 200, 1 / 208.5), levels=levels, auxiliaries=40)
        with warnings.catch_warnings(action="ignore"):
            state = lv.steady_state(L, method="iterative", tol=1e-8)
        assert state.diagnostics.products < 100
        assert state.expect(H) == pytest.approx(lv.thermal(H, 1 / 208.5).expect(H), rel=0.1)


def test_the_thin_ladder_of_a_slow_bath_is_factorised():
    a = np.diag(np.sqrt(np.arange(1, 6)), 1)
    L = lv.heom(a.T @ a, (lv.DrudeBath(0.5, 0.02, 0.5, terms=0), a + a.T), 60)
    state = lv.steady_state(L)
    assert state.diagnostics.method.startswith("LU")
    assert_same_state(state, lv.steady_state(L, method="iterative"), 1e-7)


@pytest.mark.parametrize("shift", [0.3, 0.3 + 0.7j])
@pytest.mark.parametrize("is_defective", [False, True])
def test_auxiliaries_that_exchange_are_solved_together(shift, is_defective):
    random = np.random.default_rng(3)
    exchange = random.normal(size=(7, 7)) - 4 * np.eye(7)
    if is_defective:
        # Of a Jordan block only the oscillation is kept, which is all of it but 1e-3.
        exchange = linalg.block_diag([[-1, 2], [-2, -1]], [[-3, 1e-3, 0], [0, -3, 1e-3], [0, 0, -3]], -np.eye(2))
    mixing, rows = _Mixing(sparse.csr_array(exchange)), random.normal(size=(7, 1, 5)).astype(type(shift))
    found = mixing.back(mixing.there(rows.copy()) / (mixing.rates - shift)[:, None, None], isinstance(shift, complex))
    exact = np.linalg.solve(exchange - shift * np.eye(7), rows[:, 0])
    assert_close(found[:, 0], exact, 1e-3 if is_defective else 1e-12)


def test_strong_friction_on_a_fine_mesh_needs_real_pivoting(backend):
    # From qutip.steadystate.
    assert_close(
        lv.steady_state(lv.qfpe(pendulum(150), lv.OhmicBath(0.3, 0.5)), backend).expect(pendulum(150)),
        1.9327571381,
        1e-8,
    )


def test_the_preconditioner_keeps_the_iteration_short():
    assert lv.steady_state(lv.heom(pendulum(7), DRUDE, 3)).diagnostics.products < 40


def test_a_stalled_iteration_falls_back_or_raises(monkeypatch):
    L = lv.heom(pendulum(6), DRUDE, 3)
    expected, sweep = lv.steady_state(L), TierSweep.__call__
    monkeypatch.setattr(TierSweep, "__call__", lambda self, v: sweep(self, v) * (np.arange(len(v)) < 1000))
    state = lv.steady_state(L)
    assert state.diagnostics.method.startswith("LU")
    assert_same_state(state, expected)
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.03")
    with pytest.raises(lv.ConvergenceError, match=r"stalled.*would need"):
        lv.steady_state(L)


@pytest.mark.filterwarnings("ignore:the steady state is not positive")
def test_a_fine_ring_that_needs_pivoting():
    def energy(N):
        grid = lv.Grid.ring(N)
        H = lv.kinetic(grid, order=4) + lv.potential(grid, lambda x: 1 - np.cos(x))
        state = lv.steady_state(lv.qfpe(H, lv.OhmicBath(0.3, 0.4)))
        return state.expect(H), state.diagnostics.residual / H.bound

    (coarse, _), (fine, residual) = energy(50), energy(150)
    assert fine == pytest.approx(coarse, rel=1e-3) and residual < 1e-14
