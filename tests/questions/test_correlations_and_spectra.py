import dense
import numpy as np
import pytest
import qutip
from models import DRUDE, assert_close, pendulum, twisted
from qutip.solver.heom import HEOMSolver
from scipy.integrate import simpson
from scipy.sparse.linalg import expm_multiply

import liouv as lv
from liouv.methods.inverse import frequency_sweep

OPTIONS = {"progress_bar": False}


def test_correlation_of_non_hermitian_operators(backend):
    H, random, times = twisted(3), np.random.default_rng(0), [0, 0.5, 3]
    A, B = dense.random_matrix(random, 7), dense.random_matrix(random, 7)
    exact = dense.qfpe(H.matrix(), dense.periodic_coupling(H.grid), 0.3, 0.4, 0.7)
    expected = [np.trace(A @ dense.propagate(exact, B @ dense.null_state(exact), t)) for t in times]
    assert_close(lv.correlation(lv.qfpe(H, lv.OhmicBath(0.3, 0.4)), None, A, B, times, backend=backend), expected, 1e-8)


def test_correlation_acts_on_every_auxiliary(backend):
    H, environment = pendulum(3), qutip.DrudeLorentzEnvironment(1.0, 0.5, 2.0).approximate("pade", 1)
    A, B = lv.potential(H.grid, np.sin), lv.momentum(H.grid)
    baths = [(environment, qutip.Qobj(V)) for V in dense.periodic_coupling(H.grid)]
    solver = HEOMSolver(H.to_qobj(), baths, 2, options=OPTIONS)
    matrix = solver.rhs(0).full()
    hierarchy = np.linalg.svd(matrix)[2][-1].conj().reshape(-1, 7, 7).transpose(0, 2, 1)
    kicked = (B.matrix() @ hierarchy / np.trace(hierarchy[0])).transpose(0, 2, 1).ravel()
    expected = [np.trace(A.matrix() @ expm_multiply(t * matrix, kicked)[:49].reshape(7, 7).T) for t in (0.5, 2)]
    L = lv.heom(H, environment, 2)
    assert_close(lv.correlation(L, lv.steady_state(L), A, B, [0.5, 2], backend=backend), expected, 1e-8)
    with pytest.warns(lv.LiouvWarning, match="uncorrelated"):
        lv.correlation(L, lv.thermal(H, 1.0), A, B, [1])


def test_power_spectrum_is_the_transform_of_the_correlation(backend):
    L, times, frequencies = lv.heom(twisted(3), DRUDE, 2), np.linspace(0, 150, 7501), np.linspace(-3, 3, 61)
    A, state = lv.position(L.grid) + 0.5j * lv.momentum(L.grid), lv.steady_state(L)
    connected = lv.correlation(L, state, A.dag(), A, times) - abs(state.expect(A)) ** 2
    expected = 2 * simpson(np.exp(1j * np.outer(frequencies, times)) * connected, x=times).real
    assert_close(lv.power_spectrum(L, state, A, frequencies, backend=backend), expected, 1e-5)


def test_a_dense_grid_of_frequencies_equals_one_solve_for_each():
    H, frequencies = twisted(6), np.linspace(-5, 5, 400)
    A, exact = lv.position(H.grid).matrix(), dense.qfpe(H.matrix(), dense.periodic_coupling(H.grid), 0.02, 0.3, 0.7)
    source = (A @ dense.null_state(exact) - dense.null_state(exact) @ A).ravel()
    expected = [-(A.T.ravel() @ np.linalg.solve(exact + 1j * w * np.eye(169), source)).real / 0.7 for w in frequencies]
    assert_close(lv.absorption_spectrum(lv.qfpe(H, lv.OhmicBath(0.02, 0.3)), None, A, frequencies), expected, 1e-7)


@pytest.mark.parametrize("frequency", [0, 1e-13])
def test_the_iteration_does_not_stall_near_zero_frequency(frequency, backend, monkeypatch):
    L = lv.heom(twisted(4), DRUDE, 3)
    A, state = lv.position(L.grid), lv.steady_state(L)
    monkeypatch.setattr(frequency_sweep, "with_fallback", lambda system, method, attempt: attempt(False))
    iterated = lv.power_spectrum(L, state, A, [frequency], backend=backend)
    times = np.linspace(0, 100, 501)
    assert_close(
        iterated, 2 * simpson(lv.correlation(L, state, A, A, times).real - state.expect(A) ** 2, x=times), 1e-4
    )


def test_detailed_balance():
    grid, frequencies = lv.Grid.ring(6, hbar=0.8), np.array([0.6, 1.2, 1.8])
    L = lv.heom(lv.kinetic(grid) - 2 * lv.potential(grid, np.cos), lv.DrudeBath(0.2, 2.0, 1.0, 2), 4)
    up, down = lv.power_spectrum(L, None, lv.potential(grid, np.sin), [*frequencies, *-frequencies]).reshape(2, 3)
    np.testing.assert_allclose(down / up, np.exp(-0.8 * frequencies), rtol=2e-3)


def test_line_shape_of_the_damped_oscillator():
    grid, w = lv.Grid.box(16, x0=0.6, hbar=0.7), np.linspace(0.2, 2.5, 24)
    H = lv.kinetic(grid, 1.5, order="exact") + lv.harmonic(grid, 1.2, 1.5, order="exact")
    absorption = lv.absorption_spectrum(lv.qfpe(H, lv.OhmicBath(0.3, 1.0)), None, lv.position(grid), w)
    np.testing.assert_allclose(absorption, (1 / (1.5 * (1.2**2 - w**2) - 0.3j * w)).imag, rtol=1e-3)
