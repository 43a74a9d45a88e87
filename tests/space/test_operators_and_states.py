import dense
import numpy as np
import pytest
import qutip
from models import assert_close, assert_same_state, twisted
from scipy import linalg

import liouv as lv

GRID = lv.Grid.box(4, x0=1.3, hbar=0.6)


def test_meshes():
    ring = lv.Grid.ring(3, length=5.0, hbar=0.5)
    assert_close([ring.dx, ring.dp, ring.x[0], ring.p[-1]], [5 / 7, np.pi / 5, -15 / 7, 3 * np.pi / 5])
    assert_close([GRID.dx, GRID.dp], np.sqrt(2 * np.pi / 9) * np.array([1.3, 0.6 / 1.3]))


@pytest.mark.parametrize("seed", range(4))
def test_operator_algebra_is_matrix_algebra(seed):
    random = np.random.default_rng(seed)
    a, b = dense.random_matrix(random, 9), np.diag(random.standard_normal(9)) + np.eye(9, k=seed)
    A, B = (lv.Operator.from_matrix(GRID, matrix) for matrix in (a, b))
    assert_close((2j * A - B / 3 + 1).matrix(), 2j * a - b / 3 + np.eye(9))
    assert_close((A @ B).matrix(), a @ b)
    assert_close((np.float64(2) * A.dag() ** 2).matrix(), 2 * a.conj().T @ a.conj().T)
    assert_close(A.symbol(), dense.symbol(a))
    assert_close(lv.Operator.from_symbol(GRID, dense.symbol(a)).matrix(), a)
    assert_close(lv.moyal(A.symbol(), B.symbol()), dense.symbol(a @ b - b @ a))


def test_star_product_is_the_papers_sum():
    random, n = np.random.default_rng(0), np.arange(5)
    a, b = dense.random_matrix(random, 5), dense.random_matrix(random, 5)
    phase = np.exp(4j * np.pi * np.outer(n, n) / 5)
    expected = [
        [np.einsum("ab,cd,cb,ad", *(np.roll(s, (-j, -k), (0, 1)) for s in (a, b)), phase, phase.conj()) for k in n]
        for j in n
    ]
    assert_close(lv.star(a, b), np.array(expected) / 25)


@pytest.mark.parametrize(
    ("order", "square"),
    [
        (2, lambda t: 2 - 2 * np.cos(t)),
        (4, lambda t: (15 - 16 * np.cos(t) + np.cos(2 * t)) / 6),
        (6, lambda t: 49 / 18 - 3 * np.cos(t) + 0.3 * np.cos(2 * t) - np.cos(3 * t) / 45),
        ("exact", np.square),
        (2000, np.square),
    ],
)
def test_kinetic_and_harmonic_terms(order, square):
    values = square(2 * np.pi * dense.indices(GRID) / 9) * GRID.hbar**2 / 2
    assert_close(lv.kinetic(GRID, 1.7, order).matrix(), dense.momentum_function(GRID, values / (1.7 * GRID.dx**2)))
    assert_close(lv.harmonic(GRID, 2.0, 1.7, order).matrix(), np.diag(values * 1.7 * 4 / GRID.dp**2))


def test_potentials_position_and_momentum():
    for given in (np.abs, np.abs(GRID.x), lambda x: x if x > 0 else -x):
        assert_close(lv.potential(GRID, given).matrix(), np.diag(np.abs(GRID.x)))
    assert_close(lv.potential(GRID, lambda x: 3).matrix(), 3 * np.eye(9))
    assert_close(lv.position(GRID).matrix(), np.diag(GRID.x))
    assert_close(lv.momentum(GRID).matrix(), dense.momentum_function(GRID, GRID.p))


def test_what_a_state_reports():
    random = np.random.default_rng(1)
    rho, a = dense.random_density_matrix(random, 9), dense.random_matrix(random, 9)
    state = lv.State.from_density_matrix(GRID, rho)
    assert_close(state.wigner, dense.symbol(rho) / 9)
    assert_same_state(lv.State.from_wigner(GRID, state.wigner), rho)
    assert_close(state.position_distribution(), np.diag(rho))
    assert_close(state.momentum_distribution(), state.wigner.sum(axis=1))
    assert_close([state.expect(a), state.purity()], [np.trace(a @ rho), np.trace(rho @ rho)])
    assert_close(state.smallest_eigenvalue(), np.linalg.eigvalsh(rho)[0])
    assert isinstance(state.expect(a + a.conj().T), float)


def test_prepared_states():
    H = twisted(6)
    assert_close(lv.momentum_eigenstate(GRID, -2).momentum_distribution(), np.eye(9)[2])
    assert_close(lv.momentum_eigenstate(GRID, -2).wigner, np.outer(np.eye(9)[2], np.full(9, 1 / 9)))
    assert_close(lv.eigenstate(H, 3).expect(H), np.linalg.eigvalsh(H.matrix())[3])
    boltzmann = linalg.expm(-0.8 * H.matrix())
    assert_same_state(lv.thermal(H, 0.8), boltzmann / np.trace(boltzmann))


def test_smooth_wigner_function_of_a_gaussian_is_the_continuum_one():
    grid = lv.Grid.box(40, hbar=0.5)
    state, x, p = lv.gaussian(grid, x=1.1, p=-0.7, width=0.8), grid.x - 1.1, grid.p[:, None] + 0.7
    expected = np.exp(-(x**2) / (2 * 0.8**2) - 2 * (0.8 * p / 0.5) ** 2) / (np.pi * 0.5)
    assert_close(state.smooth_wigner() / (grid.dx * grid.dp), expected)


def test_qobjs_go_in_and_come_out():
    ket, H = qutip.rand_ket(9, seed=1), qutip.rand_herm(9, seed=2)
    state, operator = lv.State.from_wavefunction(GRID, ket), lv.Operator.from_matrix(GRID, H)
    assert state.to_qobj() == ket.proj() and operator.to_qobj() == H
    assert_close(lv.State.from_density_matrix(GRID, ket.proj()).expect(H), qutip.expect(H, ket))
    run = lv.evolve(lv.qfpe(operator, (lv.OhmicBath(0.0, 1.0), H)), ket, [0, 1], {"H": H})
    assert_same_state(run.final, ((-1j * H / GRID.hbar).expm() * ket).proj().full())
