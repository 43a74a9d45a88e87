import dense
import numpy as np
import pytest
import qutip
from models import DRUDE, assert_close, assert_same_state, oscillator, pendulum, twisted
from qutip.solver.heom import HEOMSolver
from scipy import sparse

import liouv as lv
from liouv.generator.hierarchy import Hierarchy
from liouv.kernel.layout import Layout
from liouv.kernel.matrix import chord_matrix
from liouv.space.storage import storage_of


def test_qfpe_is_the_papers_stencil():
    L, eta, beta = oscillator(6, beta=0.1), 0.05, 0.1
    dx, dp, h = L.grid.dx, L.grid.dp, 7
    W = np.random.default_rng(0).standard_normal((13, 13))
    p, V = L.grid.p[:, None], np.cos(L.grid.p * dx)[:, None]

    def at(j, k):
        return np.roll(W, (-j, -k), (0, 1))

    friction = -(2 * np.cos(2 * np.pi / 13) - 2) * V * (at(0, h) + at(0, -h))
    friction += sum((V - np.roll(V, -j)) * (at(j, h) + at(j, -h)) for j in (1, -1))
    expected = (
        -np.sin(p * dx) * (at(0, h) - at(0, -h)) / dx**2
        + np.sin(L.grid.x * dp) * (at(h, 0) - at(-h, 0)) / dp**2
        + eta / beta * (at(1, 0) - 2 * W + at(-1, 0)) / dp**2
        + eta * friction / (4 * dx**2 * dp**2)
    )
    assert_close(L.matrix() @ W.ravel(), expected.ravel(), 1e-12)


def test_matrix_has_no_round_off_entries():
    matrix = oscillator(150, beta=0.1).matrix()
    assert matrix.format == "csr" and matrix.dtype == float
    assert np.diff(matrix.indptr).max() == 11 and np.abs(matrix.data).min() > 1e-9


def test_a_general_potential_costs_no_more_than_a_cosine():
    grid = lv.Grid.box(20)
    for well in (lv.harmonic(grid), lv.potential(grid, np.random.default_rng(0).random(41))):
        L = lv.qfpe(lv.kinetic(grid) + well, lv.OhmicBath(0.1, 0.1))
        assert (
            np.diff(chord_matrix(L.terms, np.ones(1), Layout(L.hierarchy, storage_of(L.frame), 41)).indptr).max() == 10
        )


@pytest.mark.parametrize("seed", range(6))
def test_qfpe_is_the_density_matrix_equation(seed):
    random, grid = np.random.default_rng(seed), lv.Grid.box(1 + seed % 3, x0=0.8, hbar=1.4)
    H, V = (dense.random_hermitian(random, grid.size) for _ in range(2))
    L = lv.qfpe(lv.Operator.from_matrix(grid, H), [lv.OhmicBath(0.3, 0.2), (lv.OhmicBath(0.1, 0.4), V)])
    expected = dense.qfpe(H, dense.periodic_coupling(grid), 0.3, 0.2, 1.4) + dense.qfpe(H, [V], 0.1, 0.4, 1.4)
    assert_close(L.matrix().toarray(), dense.in_wigner_basis(expected + 1j / 1.4 * dense.bracket(H)))


@pytest.mark.parametrize("coupled", [False, True])
def test_qhfpe_at_depth_zero_is_qfpe(coupled):
    H = twisted(4)
    drude, ohmic = ((b, lv.position(H.grid)) if coupled else b for b in (DRUDE, lv.OhmicBath(0.5, 1.0)))
    assert_close(lv.qhfpe(H, drude, 0).matrix().toarray(), lv.qfpe(H, ohmic).matrix().toarray())


@pytest.mark.parametrize(("modes", "depth"), [(1, 5), (3, 4), (6, 2), (40, 2)])
def test_hierarchy_ladders_are_those_of_oscillators(modes, depth):
    hierarchy = Hierarchy(modes, depth)
    lowering = [hierarchy.from_deeper(k, np.ones(1)).tocsr() for k in range(modes)]
    labels = np.array([(a.T @ a).diagonal() for a in lowering]).T.round().astype(int)
    assert len(set(map(tuple, labels))) == hierarchy.size and labels.sum(axis=1).max() == depth
    assert (np.diff(labels.sum(axis=1)) >= 0).all()
    for k, a in enumerate(map(sparse.coo_array, lowering)):
        assert (labels[a.col] - labels[a.row] == np.eye(modes)[k]).all()


@pytest.mark.parametrize("expansion", ["pade", "matsubara"])
@pytest.mark.parametrize("complex_hamiltonian", [False, True])
def test_heom_is_qutips(expansion, complex_hamiltonian):
    H = twisted(3) if complex_hamiltonian else pendulum(3)
    hbar, start = H.grid.hbar, lv.gaussian(H.grid, 0.5, 0.4)
    environment, delta = qutip.DrudeLorentzEnvironment(1 / hbar, 0.5, 2.0).approximate(expansion, 2, compute_delta=True)
    couplings = [qutip.Qobj(V / np.sqrt(hbar)) for V in dense.periodic_coupling(H.grid)]
    system = qutip.liouvillian(qutip.Qobj(H.matrix() / hbar))
    system += sum(qutip.system_terminator(V, delta) for V in couplings)
    options = {"rtol": 1e-11, "atol": 1e-13, "method": "vern7", "nsteps": 10**6, "progress_bar": False}
    solver = HEOMSolver(system, [(environment, V) for V in couplings], 2, options=options)
    L = lv.heom(H, lv.DrudeBath(0.5, 2.0, 1.0, 2, expansion), 2)
    assert_same_state(lv.evolve(L, start, [0, 2]).final, solver.run(start.to_qobj(), [0, 2]).states[-1].full())
    assert_same_state(lv.steady_state(L), solver.steady_state()[0].full())


@pytest.mark.parametrize("zeta", [0.5, 2.0, 5.0])
def test_pure_dephasing_has_a_closed_form(zeta):
    # With H = 0 a coherence decays as exp(−(v − v')(v·g − v'·g*)/ħ²), where g is C(t) integrated twice.
    grid, bath = lv.Grid.box(1, hbar=0.8), lv.BrownianBath(0.1, 1.0, zeta, 1.0, terminator=False)
    v, start = grid.x[:, None], lv.momentum_eigenstate(grid)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    g = (weights * (1 - nodes)) @ bath.correlation(1 + nodes, 0.8)
    run = lv.evolve(lv.heom(0 * lv.position(grid), (bath, lv.position(grid)), 14), start, [0, 2])
    assert_same_state(run.final, np.exp(-(v - v.T) * (v * g - v.T * g.conj()) / 0.8**2) / 3, 1e-8)
