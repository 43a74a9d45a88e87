import tracemalloc

import numpy as np
import pytest
from models import DRUDE, pendulum, rotor

import liouv as lv

GRID, L, H, OHMIC = lv.Grid.ring(2), rotor(2), pendulum(2), lv.OhmicBath(0.1, 0.1)

START, DRIVEN = lv.gaussian(GRID), lv.qfpe([H, (H, np.sin)], OHMIC)

CASES = [
    (lambda: lv.Grid.ring(-1), "N must be at least 1, but is -1"),
    (lambda: lv.Grid.box(2.5), "N must be an integer"),
    (lambda: lv.Grid.box(True), "N must be an integer"),
    (lambda: lv.Grid.ring(2, length=np.nan), "length must be a finite"),
    (lambda: lv.Grid.box(2, hbar=0), "hbar must be positive"),
    (lambda: lv.kinetic(GRID, order=3), "order"),
    (lambda: lv.kinetic(GRID, mass=-1), "mass"),
    (lambda: lv.kinetic(5), "grid"),
    (lambda: lv.potential(GRID, lambda x: np.nan * x), "finite"),
    (lambda: lv.potential(GRID, [1, 2]), "shape"),
    (lambda: lv.potential(GRID, lambda x: 1j * x), "real"),
    (lambda: H * np.inf, "finite"),
    (lambda: H + pendulum(3), "same mesh"),
    (lambda: H @ lv.kinetic(lv.Grid.ring(2, hbar=2)), "same mesh"),
    (lambda: lv.OhmicBath(0.1, 0), "beta must be positive"),
    (lambda: lv.OhmicBath(-0.1, 1), "eta"),
    (lambda: lv.qhfpe(H, lv.DrudeBath(0.1, 1, np.inf), 1), "beta, for qhfpe"),
    (lambda: lv.DrudeBath(0.1, 1, 1, terms=1.5), "terms"),
    (lambda: lv.DrudeBath(0.1, 1, 1, expansion="taylor"), "'pade', 'matsubara'"),
    (lambda: lv.BrownianBath(0.1, 1, 0, 1), "zeta"),
    (lambda: lv.ExponentialBath([1], [-1]), "positive real parts"),
    (lambda: lv.ExponentialBath([1, 2], [1]), "one for each rate"),
    (lambda: lv.FittedBath(lambda w: w, 1.0), "cutoff"),
    (lambda: lv.DrudeBath(1, 1, 1) + lv.LorentzianBath(1, 1, 1), "bosonic baths"),
    (lambda: lv.LorentzianBath(1, 1, 1) + lv.DrudeBath(1, 1, 1), "leads"),
    (lambda: lv.Units()("50 mV"), "write meV"),
    (lambda: lv.qfpe(1j * H, OHMIC), "H must be Hermitian"),
    (lambda: lv.qfpe(H.matrix(), OHMIC), "from_matrix"),
    (lambda: lv.qfpe([H, (H, "sin(t)")], OHMIC), "function of t"),
    (lambda: lv.qfpe(H, DRUDE), "OhmicBath"),
    (lambda: lv.heom(H, OHMIC, 2), "qfpe"),
    (lambda: lv.heom(H, [], 2), "empty"),
    (lambda: lv.heom(H, (DRUDE, 1j * H), 2), "V must be Hermitian"),
    (lambda: lv.heom(H, (DRUDE, pendulum(3)), 2), "same mesh"),
    (lambda: lv.heom(H, DRUDE, -1), "depth"),
    (lambda: lv.momentum_eigenstate(GRID, 3), "index"),
    (lambda: lv.gaussian(lv.Grid.box(3), x=50), "inside the box"),
    (lambda: lv.thermal(H, -1), "beta"),
    (lambda: lv.State.from_wavefunction(GRID, np.zeros(5)), "zero"),
    (lambda: lv.State.from_density_matrix(GRID, np.eye(5)), "trace is 5"),
    (lambda: lv.State.from_density_matrix(GRID, np.diag([2, -1, 0, 0, 0])), "not positive"),
    (lambda: lv.State.from_density_matrix(GRID, np.tri(5) / 5), "not Hermitian"),
    (lambda: lv.State.from_wigner(GRID, np.diag([1, 0, 0, 0, 0])), "not positive"),
    (lambda: lv.evolve(L, START, [0, 2, 1]), "2 is followed by 1"),
    (lambda: lv.evolve(L, START, []), "times"),
    (lambda: lv.evolve(L, START, [0, np.inf]), "times"),
    (lambda: lv.evolve(L, lv.gaussian(lv.Grid.box(2)), [0, 1]), "same mesh"),
    (lambda: lv.evolve(L, START, [0, 1], [H]), "observables"),
    (lambda: lv.evolve(L, START, [0, 1], method="rk4"), "method"),
    (lambda: lv.evolve(L, START, [0, 1], method="ts", backend="scipy"), "backend"),
    (lambda: lv.evolve(L, START, [0, 1], tol=0), "tol"),
    (lambda: lv.evolve(H, START, [0, 1]), "Generator"),
    (lambda: lv.evolve(DRIVEN, START, [0, 1], method="expm"), "depend on time"),
    (lambda: lv.evolve(lv.qfpe([H, (H, lambda t: np.nan)], OHMIC), START, [0, 1]), "drive's value"),
    (lambda: lv.evolve(lv.qfpe([H, (H, lambda t: 1j)], OHMIC), START, [0, 1]), "drive's value"),
    (lambda: DRIVEN.matrix(), "t must be given"),
    (lambda: lv.steady_state(DRIVEN), "periodic_state"),
    (lambda: lv.relaxation_spectrum(DRIVEN), "dynamical_map"),
    (lambda: lv.relaxation_spectrum(L, 26), "k must be at most 25"),
    (lambda: lv.steady_state(L, "cuda"), "backend"),
    (lambda: lv.power_spectrum(L, START, H, [1.0]), "steady state of L"),
    (lambda: lv.correlation(L, START, H, H, [-1, 0]), "first time"),
    (lambda: lv.ring_force(GRID, 1.0, order="exact"), "even integer"),
]


@pytest.mark.parametrize(("action", "message"), CASES)
def test_bad_input_names_its_cause(action, message):
    with pytest.raises(lv.InputError, match=message) as caught:
        action()
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "action",
    [
        lambda: lv.qfpe(lv.kinetic(lv.Grid.box(10**6)), OHMIC),
        lambda: lv.potential(lv.Grid.box(10**12), np.cos),
        lambda: lv.heom(H, lv.DrudeBath(0.1, 1.0, 1.0, terms=30), 40),
        lambda: lv.heom(H, lv.DrudeBath(0.1, 1.0, 1.0, terms=200), 10**5),
        lambda: lv.qhfpe(H, DRUDE, 10**6),
        lambda: lv.kinetic(lv.Grid.box(10**6)).matrix(),
    ],
)
def test_too_large_is_refused_before_allocating(action):
    tracemalloc.start()
    with pytest.raises(lv.TooLargeError, match=r"needs about [\d.e+]+ GB"):
        action()
    assert tracemalloc.get_traced_memory()[1] < 5e7
    tracemalloc.stop()


def test_solvers_check_their_own_memory(monkeypatch):
    large = rotor(60)
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.004")
    for solve in (lv.steady_state, lv.relaxation_spectrum, lv.Generator.matrix):
        with pytest.raises(lv.TooLargeError):
            solve(large)
    with pytest.raises(lv.TooLargeError, match="keep_states=False"):
        lv.evolve(large, lv.gaussian(large.grid), np.arange(100))
