import tracemalloc

import dense
import numpy as np
import outside
import pytest
import qutip
from models import DRUDE, assert_close, assert_same_state, oscillator, pendulum, rotor, twisted

import liouv as lv

petsc = pytest.mark.petsc


@pytest.mark.parametrize(
    "method", ["auto", "expm", pytest.param("ts", marks=petsc), pytest.param("ts-implicit", marks=petsc)]
)
def test_uneven_times_that_start_late(method):
    H, times = twisted(4), 1000 + np.array([0, 1e-9, 0.1, 0.1001, 2.5, 6])
    rho = dense.random_density_matrix(np.random.default_rng(0), 9)
    exact = dense.qfpe(H.matrix(), dense.periodic_coupling(H.grid), 0.3, 0.4, H.grid.hbar)
    run = lv.evolve(lv.qfpe(H, lv.OhmicBath(0.3, 0.4)), rho, times, {"H": H, "iH": 1j * H}, method)
    expected = [dense.propagate(exact, rho, time - 1000) for time in times]
    assert_close([state.density_matrix() for state in run.states], expected)
    assert_close(run.expect["iH"], [1j * np.trace(H.matrix() @ state) for state in expected], 1e-9)
    assert run.expect["H"].dtype == float and run.diagnostics.trace_error < 1e-10


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize(
    "L",
    [oscillator(12, 0.2), oscillator(12, 0.2, eta=4), oscillator(12, 1, eta=0), lv.heom(twisted(4), DRUDE, 4)],
    ids=["weak friction", "stiff", "closed", "hierarchy"],
)
def test_the_tolerance_holds(L, tol):
    start = lv.gaussian(L.grid, 1.0, 0.5)
    run, exact = lv.evolve(L, start, [0, 12], tol=tol), lv.evolve(L, start, [0, 12], method="expm").final
    assert np.linalg.norm(run.final.density_matrix() - exact.density_matrix()) < tol
    assert run.diagnostics.residual < 2 * tol


@pytest.mark.parametrize("unit", [1e-15, 1e9])
def test_the_unit_of_time_does_not_matter(unit, backend):
    H, start = pendulum(5), lv.gaussian(lv.Grid.ring(5), 1.0)
    plain, scaled = (lv.heom(H / u, lv.DrudeBath(0.5, 2 / u, u), 2) for u in (1, unit))
    assert_same_state(lv.evolve(scaled, start, [0, unit], backend=backend).final, lv.evolve(plain, start, [0, 1]).final)
    assert_same_state(lv.steady_state(scaled, backend), lv.steady_state(plain))
    assert_close(lv.relaxation_spectrum(scaled, 2, backend).gap * unit, lv.relaxation_spectrum(plain, 2).gap, 1e-9)


def test_continuing_equals_an_unsplit_run():
    L = lv.heom(twisted(4), DRUDE, 3)
    start = lv.gaussian(L.grid, 1.0)
    half = lv.evolve(L, start, [0, 1]).final
    assert_same_state(lv.evolve(L, half, [1, 3]).final, lv.evolve(L, start, [0, 3]).final)
    with pytest.raises(lv.InputError, match="reduced"):
        lv.evolve(lv.heom(twisted(4), DRUDE, 2), half, [1, 3])


def test_memory_does_not_grow_with_the_outputs():
    L = oscillator(40, 0.5)

    def peak(count):
        tracemalloc.start()
        lv.evolve(L, lv.gaussian(L.grid), np.linspace(0, 1, count), {"x": lv.position(L.grid)}, keep_states=False)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(3) * 1.5 > peak(200)


@pytest.mark.parametrize("method", ["auto", "expm", pytest.param("ts", marks=petsc)])
def test_a_growing_mode_raises(method):
    L = rotor(5, eta=1.0, beta=20.0)
    with pytest.raises(lv.UnstableError, match="lower beta"):
        lv.evolve(L, lv.gaussian(L.grid, 0.5), [0, 1e4], method=method)


def test_a_growing_hierarchy_raises():
    grid = lv.Grid.box(7)
    L = lv.heom(lv.kinetic(grid) + lv.harmonic(grid), (lv.DrudeBath(3.2, 0.5, 10), lv.position(grid)), 3)
    with pytest.raises(lv.UnstableError, match="depth"):
        lv.evolve(L, lv.gaussian(grid), [0, 100])


@pytest.mark.parametrize("equation", ["qfpe", "qhfpe", "heom"])
def test_driving_against_qutip(equation):
    H = twisted(3)
    driven = [H, (lv.momentum(H.grid) ** 2 / 5, np.sin), (lv.position(H.grid), lambda t: 0.3 * t)]
    bath = lv.DrudeBath(0.2, 2.0, 0.4)
    L = lv.qfpe(driven, lv.OhmicBath(0.2, 0.4)) if equation == "qfpe" else getattr(lv, equation)(driven, bath, 2)
    assert lv.crosscheck(L, times=[0.5, 1, 3], tol=1e-8)


@pytest.mark.parametrize("method", ["auto", pytest.param("ts", marks=petsc), pytest.param("ts-implicit", marks=petsc)])
def test_driven_qfpe_against_mesolve(method):
    H0, start = twisted(3), lv.gaussian(twisted(3).grid, 0.3)
    H1, couplings = lv.kinetic(H0.grid, 3.0), dense.periodic_coupling(H0.grid)

    def liouvillian(t):
        # Row-major vectors are the column-major ones of the transposed state.
        matrix = dense.qfpe(H0.matrix() + np.cos(2 * t) * H1.matrix(), couplings, 0.2, 0.4, 0.7)
        return qutip.Qobj(matrix, dims=[[[7], [7]]] * 2)

    options = {"rtol": 1e-11, "atol": 1e-13, "nsteps": 10**5}
    expected = qutip.mesolve(qutip.QobjEvo(liouvillian), start.to_qobj().trans(), [0, 1], options=options).states[-1]
    L = lv.qfpe([H0, (H1, lambda t: np.cos(2 * t))], lv.OhmicBath(0.2, 0.4))
    assert_same_state(lv.evolve(L, start, [0, 1], method=method).final, expected.trans().full())
    assert_close(L.matrix(0.4).toarray(), dense.in_wigner_basis(liouvillian(0.4).full()))


@pytest.mark.parametrize("guard", [{"breakpoints": [3, 3.001]}, {"max_step": 2e-3}])
def test_a_short_pulse_is_not_stepped_over(guard, backend):
    H, bath = pendulum(3), lv.OhmicBath(0.3, 0.3)
    kick, quiet = lv.potential(H.grid, lambda x: 800 * np.sin(x)), lv.qfpe(H, bath)
    start = lv.steady_state(quiet)
    L = lv.qfpe([H, (kick, lambda t: 3 <= t <= 3.001)], bath)
    kicked = lv.evolve(lv.qfpe(H + kick, bath), start, [3, 3.001]).final
    expected = lv.evolve(quiet, kicked, [3.001, 3.2]).final
    assert_same_state(lv.evolve(L, start, [2.5, 3.2], backend=backend, **guard).final, expected, 1e-8)


@pytest.mark.parametrize(("N", "drift"), outside.DRIFTS.items())
def test_a_force_on_a_ring_drifts_at_force_over_friction(N, drift):
    grid = lv.Grid.ring(N)
    drive = lv.ring_force(grid, 0.2)
    L = lv.qfpe(drive.kinetic, lv.OhmicBath(0.5, 0.5))
    run = lv.evolve(L, lv.momentum_eigenstate(grid), [0, 40], {"v": drive.velocity}, tol=1e-7)
    assert_close(run.expect["v"][-1], drift, 1e-5)


def test_a_force_accelerates_a_free_particle():
    grid = lv.Grid.ring(30, length=7.0, hbar=0.6)
    drive = lv.ring_force(grid, impulse=np.sin, mass=2.5, order=8)
    L, times = lv.qfpe(drive.kinetic, lv.OhmicBath(0.0, 1.0)), np.array([0, 0.4, 1.0])
    run = lv.evolve(L, lv.momentum_eigenstate(grid, 1), times, {"v": drive.velocity})
    assert_close(run.expect["v"], (grid.dp + np.sin(times)) / 2.5, 1e-7)


H, TIMES = pendulum(4), np.linspace(0, 1, 201)

V, BATH = lv.potential(H.grid, np.sin), lv.OhmicBath(0.3, 0.5)


def test_repeated_and_negative_times():
    L, times = lv.heom(H, DRUDE, 2), np.r_[np.linspace(0, 0.3, 4), np.linspace(0.1 + 0.2, 1, 3)]
    energy = lv.evolve(L, lv.gaussian(H.grid), times, {"E": H}).expect["E"]
    assert len(energy) == 7 and energy[3] == pytest.approx(energy[4])
    A = V + 1j * lv.momentum(H.grid)
    backward, forward = lv.correlation(L, None, A, H, [-1, 0]), lv.correlation(L, None, H, A.dag(), [1, 0])
    assert_close(backward, forward.conj())


def test_compiled_steps_are_those_of_scipy(monkeypatch):
    lower = np.eye(3, k=1)
    H = [np.diag([0, 1, 1.9]), (lower, lambda t: 0.2 * np.exp(1j * t)), (lower.T, lambda t: 0.2 * np.exp(-1j * t))]
    L = lv.heom(H, (lv.DrudeBath(0.1, 1.0, 1.0), lower + lower.T), 3)
    compiled = lv.evolve(L, [1, 0, 0], [0, 3, 7])
    monkeypatch.setattr("liouv.methods.stepping.runge_kutta._FEW_ENTRIES", 0)
    plain = lv.evolve(L, [1, 0, 0], [0, 3, 7])
    assert np.abs(compiled.final.density_matrix() - plain.final.density_matrix()).max() < 1e-11
    assert compiled.diagnostics.products == pytest.approx(plain.diagnostics.products, rel=0.05)
