import dense
import numpy as np
import pytest
from models import (
    DRUDE,
    SIGMA_X,
    assert_close,
    assert_same_state,
    oscillator,
    pendulum,
    rotor,
    twisted,
)
from scipy import linalg

import liouv as lv


def test_two_dark_states_need_a_start():
    L = lv.lindblad(np.diag([0.0, 0.3, 1.0]), [np.outer(np.eye(3)[n], [0, 0, size]) for n, size in ((0, 1), (1, 2))])
    with pytest.raises(lv.DegenerateError):
        lv.steady_state(L)
    assert_close(lv.steady_state(L, initial=[0, 0, 1]).populations(), [0.2, 0.8, 0])


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_loose_tolerance_does_not_hide_a_slow_mode(method):
    L = lv.heom(np.diag([0, 1.0]), (lv.DrudeBath(1e-9, 2.0, 1.0, terms=3), SIGMA_X), 2)
    assert lv.steady_state(L, tol=1e-6, method=method).populations()[1] == pytest.approx(1 / (1 + np.e), rel=1e-4)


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


def _branching(sinks, rate):
    """Two sites that leak into sinks, a pair of which has a bath of its own, and a level that nothing touches."""
    random, unit = np.random.default_rng(sinks), np.eye(sinks + 4)
    H = linalg.block_diag(dense.random_hermitian(random, 2), dense.random_hermitian(random, 2), np.eye(sinks))
    jumps = [np.sqrt(rate * (1 + n)) * np.outer(unit[3 + n], unit[n % 2]) for n in range(sinks)]
    V = np.diag(unit[0] + 0.7 * unit[2])
    return lv.heom(lv.Operator.from_matrix(lv.Levels(len(H), 0.8), H), (DRUDE, V), 3, jumps=jumps)


@pytest.mark.parametrize(("sinks", "rate"), [(2, 0.3), (2, 1e-5), (3, 0.01)])
@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_the_start_decides_the_share_of_each_sink(sinks, rate, method, backend):
    L = _branching(sinks, rate)
    psi = np.r_[2, 1j, np.zeros(sinks + 1), 1] / np.sqrt(6)
    rho, matrix = np.outer(psi, psi.conj()), L.matrix().toarray()
    right, left = linalg.null_space(matrix, 1e-12), linalg.null_space(matrix.T, 1e-12)
    expected = right @ np.linalg.solve(left.T @ right, left[: rho.size].T @ (rho.real - rho.imag).ravel())
    found = lv.steady_state(L, backend, initial=psi, method=method).density_matrix()
    assert_close((found.real - found.imag).ravel(), expected[: rho.size], 1e-7)
