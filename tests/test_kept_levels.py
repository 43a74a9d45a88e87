"""The hierarchy on a few levels, cut to the auxiliaries that matter."""

import itertools
import math
import tracemalloc
import warnings

import numpy as np
import pytest
import qutip
from models import DRUDE, assert_close, assert_same_state, double_well, pendulum, quiet, told, twisted
from qutip.solver.heom import HEOMSolver
from scipy import linalg, sparse

import liouv as lv
from liouv.bath.balance import balanced
from liouv.generator.importance import _most_important
from liouv.methods.inverse.blocks import _Mixing


def oscillator(eta, gamma, beta, terms, **cut):
    grid = lv.Grid.interval(25, -7.0, 7.0)
    H, x = lv.kinetic(grid, order="exact") + lv.harmonic(grid, order="exact"), lv.position(grid)
    return lv.heom(H, (lv.DrudeBath(eta, gamma, beta, terms), x), counter_term=True, **cut), H, x


def test_an_interval_need_not_hold_the_origin():
    grid = lv.Grid.interval(30, 2.0, 12.0, hbar=0.7)
    H = lv.kinetic(grid, 1.7, "exact") + lv.potential(grid, lambda x: 1.7 * 4 * (x - 7) ** 2 / 2)
    assert_close(grid.x[[0, -1]], [2, 12])
    assert_close(lv.energy_levels(H, 4), 0.7 * 2 * (np.arange(4) + 0.5), 1e-9)
    assert lv.gaussian(grid, 6.5).expect(lv.position(grid)) == pytest.approx(6.5)


def test_levels_and_their_counter_term_against_qutip():
    H, hbar, bath = twisted(8), 0.7, lv.DrudeBath(0.2, 1.5, 0.8, 1, terminator=False)
    V = lv.potential(H.grid, lambda x: np.sin(2 * np.pi * x / 5))
    L = lv.heom(H, (bath, V), 3, levels=5, counter_term=True)
    energies, vectors = (part[..., : L.levels] for part in np.linalg.eigh(H.matrix()))
    kept = qutip.Qobj(vectors.conj().T @ V.matrix() @ vectors)
    environment = qutip.DrudeLorentzEnvironment(1 / (0.8 * hbar), 0.15, 1.5).approximate("pade", Nk=1)
    solver = HEOMSolver((qutip.qdiags(energies, 0) + 0.15 * kept * kept) / hbar, (environment, kept / hbar**0.5), 3)
    assert_same_state(lv.steady_state(L), vectors @ solver.steady_state()[0].full() @ vectors.conj().T)


def test_all_levels_and_all_auxiliaries_are_the_mesh_hierarchy():
    H = twisted(3)
    whole, kept = lv.heom(H, DRUDE, 3), lv.heom(H, DRUDE, 3, levels=7, auxiliaries=1000)
    start, x = lv.gaussian(H.grid, 0.5), lv.position(H.grid)
    assert (kept.levels, kept.auxiliaries, whole.levels) == (7, whole.auxiliaries, None)
    assert_same_state(*(lv.evolve(L, start, [0, 1]).final for L in (whole, kept)))
    for measure in (
        lambda L: lv.steady_state(L).wigner,
        lambda L: lv.relaxation_spectrum(L, 3).eigenvalues,
        lambda L: lv.correlation(L, None, x, H, [-0.5, 0, 1]),
        lambda L: lv.power_spectrum(L, None, x, [-1, 0.5]),
        lambda L: lv.heat_currents(L, lv.evolve(L, start, [0, 1]).final),
    ):
        assert_close(measure(kept), measure(whole), 1e-8)


@pytest.mark.parametrize("beta", [1.0, 12.0])
def test_chosen_auxiliaries_pass_the_crosscheck(beta):
    L = oscillator(1.0, 0.7, beta, 3, levels=4, auxiliaries=25)[0]
    assert L.auxiliaries == 25 and L.matrix().shape == (400, 400) and L.mixes_modes == (beta > 1)
    comparison = lv.crosscheck(L, show=False)
    assert comparison.passed and not comparison.skipped


def test_a_driven_run_on_levels_restarts(tmp_path):
    H = pendulum(8)
    L = lv.heom([H, (lv.potential(H.grid, np.sin), lambda t: 0.3 * np.cos(t))], DRUDE, levels=7, auxiliaries=20)
    start, path = lv.eigenstate(H), tmp_path / "checkpoint"
    whole = lv.evolve(L, start, [0, 1, 2]).final
    first = lv.evolve(L, start, [0, 1], checkpoint=path)
    assert_same_state(lv.evolve(L, first.final, [1, 2]).final, whole)
    assert_same_state(lv.evolve(L, start, [0, 1, 2], checkpoint=path, resume=True).final, whole)
    assert lv.crosscheck(L, start, [0, 2], show=False)


def test_the_most_important_are_those_of_an_exhaustive_search():
    reaches = np.array([1.7, 0.4, 0.05])

    def cost(label):
        return sum(
            max(-math.log(r / math.sqrt(j)), 0.05) for r, n in zip(reaches, label, strict=True) for j in range(1, n + 1)
        )

    best = sorted(itertools.product(range(25), range(8), range(5)), key=cost)[:80]
    assert set(map(tuple, _most_important(reaches, np.arange(3), 80, None).occupations.tolist())) == set(best)


@pytest.mark.parametrize("bath", [lv.DrudeBath(3.2, 0.5, 10.0, 9), lv.BrownianBath(0.3, 1.0, 0.4, 5.0, 4)], ids=str)
def test_balancing_keeps_the_correlation(bath):
    expansion, times = bath.expand(0.7), np.array([0.05, 1.0, 6.0])
    assert_close(balanced(expansion).correlation(times), expansion.correlation(times), 1e-9)


def test_a_degenerate_pair_is_never_cut():
    assert lv.heom(lv.kinetic(lv.Grid.ring(8), order="exact"), DRUDE, 1, levels=4).levels == 5


def test_the_cold_brownian_oscillator():
    L, _, x = oscillator(3.2, 0.5, 10.0, 12, levels=8, auxiliaries=1000)
    state = lv.steady_state(L, tol=1e-8)
    assert state.expect(x @ x) == pytest.approx(0.40134799, rel=1e-4)
    assert state.expect(lv.momentum(L.space) ** 2) == pytest.approx(0.76693231, rel=1e-4)


def test_the_cold_pendulum():
    grid = lv.Grid.ring(15)
    cosine = lv.potential(grid, np.cos)
    L = lv.heom(
        lv.kinetic(grid, order="exact") + 2 * (1 - cosine), lv.DrudeBath(2.0, 0.5, 5.0, 6), levels=7, auxiliaries=1500
    )
    assert lv.steady_state(L, tol=1e-7).expect(cosine) == pytest.approx(0.8327, abs=1e-3)


def test_reaching_the_highest_levels_is_told():
    L, H, x = oscillator(0.1, 1.0, 2.0, 3, levels=6, auxiliaries=30)
    with quiet():
        lv.evolve(L, lv.gaussian(L.space, 0.3, width=0.7), [0, 1])
        lv.steady_state(L)
    with told("above the 6 levels kept"):
        lv.evolve(L, lv.gaussian(L.space, 2.5, width=0.7), [0, 1])
    with told("steady state reaches the highest of the 6 levels"):
        lv.steady_state(oscillator(0.1, 1.0, 0.5, 3, levels=6, auxiliaries=30)[0])
    # A force of twice the well's frequency leaves the state at rest again after one period.
    with told("reaches the highest"):
        lv.evolve(lv.lindblad([H, (x, lambda t: 1.5 * np.sin(2 * t))], levels=6), lv.eigenstate(H), [0, 2 * np.pi])


def test_too_few_auxiliaries_are_told():
    with told("raise auxiliaries"):
        lv.steady_state(double_well(1.5, auxiliaries=150)[0], tol=1e-8)


@pytest.mark.slow
def test_forty_levels_and_two_thousand_auxiliaries_fit():
    tracemalloc.start()
    state = lv.steady_state(double_well(0.02, levels=40, auxiliaries=2000, N=60)[0], tol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.7e9 and state.smallest_eigenvalue() > -1e-6


def test_converge_raises_levels_and_auxiliaries():
    def variance(L):
        return lv.steady_state(L, tol=1e-9).expect(lv.position(L.space) ** 2)

    found = lv.converge(
        lambda **cut: oscillator(0.5, 2.0, 2.0, **cut)[0], variance, {"levels": 4, "auxiliaries": 10, "terms": 1}
    )
    assert abs(found.value - 0.6509986) < found.error < 1e-3


@pytest.mark.parametrize("size", [6, 64])
def test_blas_gives_what_the_compiled_kernel_gives(size, monkeypatch):
    random, ladder = np.random.default_rng(0), np.diag(np.sqrt(np.arange(1, size)), 1) / size
    full = random.standard_normal((size, size, 2)) @ [1, 1j] / size
    H = [full + full.conj().T, (1j * (ladder - ladder.T), np.cos)]
    baths = [(lv.DrudeBath(0.1, 1.0, 0.2, 0), V) for V in (np.diag(np.linspace(0, 1, size)), ladder + ladder.T)]
    L, finals = lv.heom(H, baths, 2, jumps=[(1 + 2j) * ladder]), []
    for by_blas in (False, True):
        monkeypatch.setattr("liouv.kernel.system.suits_matrices", lambda *_, answer=by_blas: answer)
        finals.append(lv.evolve(L, full[0], [0, 0.5]).final)
    assert_same_state(*finals, 1e-11)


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
