import warnings

import dense
import numpy as np
import pytest
from models import DRUDE, assert_close, assert_same_state, oscillator, pendulum, rotor, twisted
from scipy import linalg

import liouv as lv
from liouv.methods.inverse.tiers import TierSweep


@pytest.mark.parametrize("seed", range(8))
def test_random_models_against_the_dense_null_vector(seed, backend):
    random, grid = np.random.default_rng(seed), lv.Grid.box(1 + seed % 4, hbar=0.8)
    H, V = (dense.random_hermitian(random, grid.size) for _ in range(2))
    state = lv.steady_state(lv.qfpe(lv.Operator.from_matrix(grid, H), (lv.OhmicBath(0.3, 0.2), V)), backend)
    expected = dense.null_state(dense.qfpe(H, [V], 0.3, 0.2, 0.8))
    assert_same_state(state, expected)
    assert state.diagnostics.residual < 1e-11 and state.diagnostics.trace_error < 1e-12
    assert_close(state.diagnostics.smallest_eigenvalue, np.linalg.eigvalsh(expected)[0])


@pytest.mark.parametrize(
    "L",
    [
        lv.heom(twisted(5), DRUDE, 3),
        lv.qhfpe(twisted(5), lv.DrudeBath(0.5, 2.0, 0.3), 4),
        lv.heom(pendulum(4), lv.BrownianBath(0.1, 2.0, 0.5, 1.0), 2),
        lv.heom(pendulum(4), (lv.DrudeBath(0.1, 2.0, 1.0), lv.potential(lv.Grid.ring(4), np.sin)), 4),
        lv.heom(oscillator(6, 1).hamiltonian.parts[0], lv.DrudeBath(3.2, 0.5, 10.0, 2), 2),
    ],
    ids=["complex", "qhfpe", "underdamped", "own coupling", "cold and strong"],
)
def test_iteration_equals_factorisation(L, backend):
    state = lv.steady_state(L, backend, method="iterative")
    assert "Krylov" in state.diagnostics.method
    assert_same_state(state, lv.steady_state(L, backend, method="direct"))
    assert_same_state(lv.evolve(L, state, [0, 1]).final, state)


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


def symmetric_models():
    H, even = pendulum(4), lv.potential(lv.Grid.ring(4), np.cos)
    yield lv.qfpe(twisted(4), lv.OhmicBath(0.0, 1.0))
    yield lv.qfpe(lv.kinetic(H.grid), lv.OhmicBath(0.0, 1.0))
    yield lv.qfpe(H, (lv.OhmicBath(0.3, 0.3), even))
    yield lv.qfpe(H, (lv.OhmicBath(0.3, 0.3), H))
    yield lv.qfpe(even, lv.OhmicBath(0.3, 0.3))
    yield lv.heom(H, (lv.DrudeBath(0.2, 2.0, 0.5), even), 3)
    yield lv.heom(H, lv.DrudeBath(0.0, 2.0, 0.5), 2)
    yield lv.qhfpe(twisted(3), lv.DrudeBath(0.0, 2.0, 0.5), 1)


@pytest.mark.parametrize("L", list(symmetric_models()))
def test_several_steady_states(L, backend):
    with pytest.raises(lv.DegenerateError, match="initial="):
        lv.steady_state(L, backend)
    start, matrix = lv.gaussian(L.grid, 0.7, 0.5), L.matrix().toarray()
    right, left = linalg.null_space(matrix, 1e-12), linalg.null_space(matrix.T, 1e-12)
    expected = right @ np.linalg.solve(left.T @ right, left[: start.wigner.size].T @ start.wigner.ravel())
    for method in ("direct", "iterative"):
        average = lv.steady_state(L, backend, initial=start, method=method)
        assert_close(average.wigner.ravel(), expected[: start.wigner.size], 1e-8)


def test_a_weakly_broken_symmetry_is_not_degeneracy():
    H = pendulum(4)
    V = lv.potential(H.grid, lambda x: np.cos(x) + 1e-3 * np.sin(x))
    expected = dense.null_state(dense.qfpe(H.matrix(), [V.matrix()], 0.3, 0.3, 1.0))
    assert_same_state(lv.steady_state(lv.qfpe(H, (lv.OhmicBath(0.3, 0.3), V))), expected, 1e-7)


def test_a_tiny_friction_is_not_degeneracy():
    assert_same_state(lv.steady_state(rotor(5, eta=1e-9)), lv.steady_state(rotor(5)), 1e-7)


def test_a_rate_below_round_off_raises():
    with pytest.raises(lv.ConvergenceError, match="round-off"):
        lv.steady_state(lv.qfpe(pendulum(5), lv.OhmicBath(1e-17, 0.1)))


def test_a_good_model_raises_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for L in (oscillator(25, 0.5), rotor(20), lv.heom(pendulum(7), DRUDE, 3)):
            assert lv.evolve(L, lv.steady_state(L), [0, 1]).diagnostics.smallest_eigenvalue > -1e-9


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: lv.steady_state(oscillator(10, 5.0)), "steady state is not positive.*use heom"),
        (lambda: lv.steady_state(rotor(5)), "edge of the mesh in p.*N = 5"),
        (lambda: lv.steady_state(oscillator(8, 0.1)), "edge of the mesh in x"),
        (lambda: lv.evolve(oscillator(8, 1), lv.gaussian(lv.Grid.box(8), 0, 4), [0, 1]), "edge of the mesh in p"),
        (lambda: oscillator(10, 5.0), "high temperature.*well"),
        (lambda: rotor(5, 0.01, 20.0), "high temperature.*rotational"),
        (lambda: lv.qhfpe(pendulum(4), lv.DrudeBath(0.1, 50.0, 0.1), 1), "high temperature.*gamma"),
    ],
)
def test_warnings(action, message):
    with pytest.warns(lv.LiouvWarning, match=message):
        action()


def converge_rotor(**options):
    return lv.converge(rotor, lambda L: lv.steady_state(L).expect(lv.momentum(L.grid) ** 2), {"N": 5}, **options)


def test_converge_says_when_memory_ends_first(monkeypatch):
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.002")
    with pytest.raises(lv.TooLargeError, match="memory ran out") as caught:
        converge_rotor(rtol=1e-6)
    assert_close(caught.value.steps[0]["value"], 8.198306887628409)


def test_converge_stops_at_a_limit():
    with pytest.raises(lv.ConvergenceError, match="limit"):
        converge_rotor(limits={"N": 12})


@pytest.mark.filterwarnings("ignore:the steady state is not positive")
def test_a_fine_ring_that_needs_pivoting():
    def energy(N):
        grid = lv.Grid.ring(N)
        H = lv.kinetic(grid, order=4) + lv.potential(grid, lambda x: 1 - np.cos(x))
        state = lv.steady_state(lv.qfpe(H, lv.OhmicBath(0.3, 0.4)))
        return state.expect(H), state.diagnostics.residual / H.bound

    (coarse, _), (fine, residual) = energy(50), energy(150)
    assert fine == pytest.approx(coarse, rel=1e-3) and residual < 1e-14
