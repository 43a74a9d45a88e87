import itertools
import math
import shutil
import tracemalloc

import numpy as np
import pytest
import qutip
from models import DATA, DRUDE, LOWER, UPPER, assert_close, assert_same_state, brownian, double_well, told, twisted
from qutip.solver.heom import HEOMSolver

import liouv as lv
from liouv.generator.importance import most_important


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
    L = brownian(1.0, 0.7, beta, 3, levels=4, auxiliaries=25)[0]
    assert L.auxiliaries == 25 and L.matrix().shape == (400, 400) and L.mixes_modes == (beta > 1)
    comparison = lv.crosscheck(L, show=False)
    assert comparison.passed and not comparison.skipped


def test_the_most_important_are_those_of_an_exhaustive_search():
    reaches = np.array([1.7, 0.4, 0.05])

    def cost(label):
        return sum(
            max(-math.log(r / math.sqrt(j)), 0.05) for r, n in zip(reaches, label, strict=True) for j in range(1, n + 1)
        )

    best = sorted(itertools.product(range(25), range(8), range(5)), key=cost)[:80]
    assert set(map(tuple, most_important(reaches, np.arange(3), 80, None).occupations.tolist())) == set(best)


def test_a_degenerate_pair_is_never_cut():
    assert lv.heom(lv.kinetic(lv.Grid.ring(8), order="exact"), DRUDE, 1, levels=4).levels == 5


@pytest.mark.slow
def test_forty_levels_and_two_thousand_auxiliaries_fit():
    tracemalloc.start()
    state = lv.steady_state(double_well(0.02, levels=40, auxiliaries=2000, N=60)[0], tol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.7e9 and state.smallest_eigenvalue() > -1e-6


VIBRONIC = [(lv.DrudeBath(0.66, 1.0618, 1.8686, 1), UPPER), (lv.BrownianBath(0.048, 2.5, 0.2, 1.8686, 0), UPPER)]


def test_chosen_auxiliaries_suit_an_underdamped_mode():
    times = np.linspace(0, 12, 25)
    right = np.exp(-sum(bath.expand(1.0).line_shape(times).real for bath, _ in VIBRONIC))

    def error(**cut):
        run = lv.evolve(lv.heom(0 * UPPER, VIBRONIC, **cut), [1, 1], times, {"c": 2 * LOWER})
        return np.abs(np.abs(run.expect["c"]) - right).max()

    assert error(auxiliaries=200) < error(depth=4) / 3 < 0.004


def test_a_checkpoint_with_the_former_choice_of_auxiliaries_resumes(tmp_path):
    shutil.copy(DATA / "checkpoint-underdamped.h5", file := tmp_path / "run.h5")
    with told("without regard to an underdamped mode"):
        run = lv.evolve(lv.heom(UPPER, VIBRONIC, auxiliaries=20), [1, 1], [0, 0.1, 0.2], checkpoint=file, resume=True)
    # As the release that wrote it goes on.
    assert_close(run.final.density_matrix()[0, 1], 0.473398 + 0.092954j, 1e-6)
