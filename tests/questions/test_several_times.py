"""Correlations in several times and 2D spectra, against dense matrices and the cumulant."""

import dense
import numpy as np
import pytest
from models import LOWER, SIGMA_X, UPPER, assert_close, exciton_dimer, quiet, told
from scipy import linalg
from scipy.integrate import simpson

import liouv as lv

RAISE = LOWER.T


def as_matrix(A, side):
    one = np.eye(len(A))
    return {"left": np.kron(A, one), "right": np.kron(one, A.T), "commutator": dense.bracket(A)}[side]


def dense_response(generator, rho, kicks, B, times):
    found = np.zeros([len(each) for each in times], dtype=complex)
    for place in np.ndindex(found.shape):
        vector = rho.ravel()
        for kick, waits, index in zip(kicks, times, place, strict=True):
            vector = linalg.expm(waits[index] * generator) @ as_matrix(*kick) @ vector
        found[place] = B.T.ravel() @ vector
    return found


def dense_maps(generator, rho, raising, waits, excitation, detection):
    up, down, one = dense.bracket(raising), dense.bracket(raising.conj().T), np.eye(len(generator))
    emitted = np.array([np.linalg.solve(generator.T + 1j * w * one, raising.conj().ravel()) for w in detection])
    maps = []
    for first, second, sign in ((down, up, -1), (up, down, 1)):
        excited = np.array([np.linalg.solve(generator + 1j * sign * w * one, first @ rho.ravel()) for w in excitation])
        maps.append([excited @ (emitted @ up @ linalg.expm(t * generator) @ second).T for t in waits])
    return np.array(maps)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_any_kicks_on_any_levels(count, backend):
    random, space = np.random.default_rng(count), lv.Levels(3, 0.7)
    H, jump, B = dense.random_hermitian(random, 3), dense.random_matrix(random, 3) / 3, dense.random_matrix(random, 3)
    sides = ["commutator", "right", "left", "commutator"][:count]
    kicks, rho = [(dense.random_matrix(random, 3), side) for side in sides], dense.random_density_matrix(random, 3)
    times = [[0.4, 0, 1.1], [0.3, 0.9], [0.5], [0, 0.2]][:count]
    L = lv.lindblad(lv.Operator.from_matrix(space, H), jumps=[jump])
    right = dense_response(dense.lindblad(H, [jump], hbar=0.7), rho, kicks, B, times)
    assert_close(lv.multitime_correlation(L, rho, kicks, B, times, backend=backend), right, 1e-7)


@pytest.mark.parametrize("mixing", [0, 0.2], ids=["in blocks", "whole"])
def test_a_dimer_against_dense_matrices(mixing, backend):
    H, raising, sites = exciton_dimer(30.0, 1.0, 0.6 - 0.3j)
    H, ground = H + mixing * (raising + raising.T), np.diag([1.0, 0, 0, 0])
    jumps = [0.7 * sites[0], 0.9 * sites[1], 0.3 * np.kron(LOWER, np.eye(2)), 0.2 * np.kron(LOWER, RAISE)]
    L, generator = lv.lindblad(H, jumps=jumps), dense.lindblad(H, jumps)
    axes = [0.8, 0, 2], np.linspace(27, 33, 9), np.linspace(28, 32, 7)
    maps = lv.spectrum_2d(L, ground, raising, *axes, backend=backend)
    assert_close([maps.rephasing, maps.nonrephasing], dense_maps(generator, ground, raising, *axes), 1e-5)
    kicks, times = [(raising + raising.T, "commutator")] * 3, [[0, 0.3, 1], [0.5, 0], [0.2, 0.7]]
    found = lv.multitime_correlation(L, ground, kicks, raising.T, times, backend=backend)
    assert_close(found, dense_response(generator, ground, kicks, raising.T, times), 1e-7)


def cumulant(bath, t1, t2, t3):
    """The rephasing and the non-rephasing response of two levels without their gap."""

    def g(t):
        values, places = np.unique(np.round(t, 12), return_inverse=True)
        return dense.drude_line_shape(bath.eta, bath.gamma, bath.beta, values)[places].reshape(np.shape(t))

    a, b, c, ab, bc, abc = g(t1), g(t2), g(t3), g(t1 + t2), g(t2 + t3), g(t1 + t2 + t3)
    emission = -a.conj() + b - c.conj() - ab.conj() - bc + abc.conj()
    bleach = -a.conj() + b.conj() - c - ab.conj() - bc.conj() + abc.conj()
    others = -a - b.conj() - c.conj() + ab + bc.conj() - abc, -a - b - c + ab + bc - abc
    return np.exp(emission) + np.exp(bleach), np.exp(others[0]) + np.exp(others[1])


def test_a_monomer_against_the_cumulant():
    bath, gap, times = (
        lv.DrudeBath(2.0, 0.8, 0.7),
        300.0,
        [np.linspace(0, 2, 5), np.array([0, 1.5]), np.linspace(0, 2, 4)],
    )
    L, (t1, t2, t3) = lv.heom(gap * UPPER, (bath, UPPER), accuracy=0.003), np.ix_(*times)
    with quiet():
        for pulses, right, sign in zip(
            ((LOWER, RAISE), (RAISE, LOWER)), cumulant(bath, t1, t2, t3), (-1, 1), strict=True
        ):
            found = lv.multitime_correlation(L, [1, 0], [(A, "commutator") for A in (*pulses, RAISE)], LOWER, times)
            assert_close(found, right * np.exp(-1j * gap * (t3 + sign * t1)), 0.006)
        maps = lv.spectrum_2d(L, [1, 0], RAISE, [0, 1.5], gap + (w := np.linspace(-4, 4, 9)), gap + w)
    t = np.linspace(0, 7, 141)
    waves = simpson(np.eye(len(t)), x=t) * np.exp(1j * np.outer(w, t))
    rephasing, other = cumulant(bath, t[:, None], np.array([0, 1.5])[:, None, None], t)
    right = (waves.conj() @ rephasing @ waves.T + waves @ other @ waves.T).real
    assert np.abs(maps.absorptive - right).max() < maps.error < 0.003 * right.max()
    assert maps.generator.auxiliaries == maps.settings["auxiliaries"]


def test_a_harmonic_mode_has_no_signal_and_an_anharmonic_one_has():
    grid, bath = lv.Grid.interval(20, -6.0, 6.0, hbar=0.8), lv.DrudeBath(0.3, 2.0, 4.0)
    x, p, w = lv.position(grid), lv.momentum(grid), np.linspace(0.6, 1.6, 6)
    H, raising = lv.kinetic(grid, 1.5, "exact") + 0.75 * x @ x, np.sqrt(1.5 / 1.6) * (x - 1j * p / 1.5)

    def maps(H, atol):
        return lv.spectrum_2d(
            lv.heom(H, (bath, x), counter_term=True, accuracy=0.03, atol=atol), None, raising, [1], w, w
        )

    with quiet():
        bent = maps(H + 0.1 * x**4, 0)
        flat = maps(H, 0.01 * np.abs(bent.absorptive).max())
    assert np.abs(flat.absorptive).max() < 0.01 * np.abs(bent.absorptive).max()
    assert bent.absorptive.min() < 0 < bent.absorptive.max()


def test_two_surfaces_on_a_whole_mesh():
    grid = lv.Grid.box(2)
    one, x = lv.identity(grid), lv.position(grid)
    H = lv.tensor(np.eye(2), lv.kinetic(grid) + lv.harmonic(grid)) + lv.tensor(UPPER, 500 * one + 0.4 * x)
    jumps, raising = (
        [lv.tensor(LOWER, one), 0.3 * lv.tensor(np.eye(2), x + 1j * lv.momentum(grid))],
        lv.tensor(RAISE, one),
    )
    L, generator = lv.lindblad(H, jumps=jumps), dense.lindblad(H.matrix(), [c.matrix() for c in jumps])
    axes = [0, 0.6], 500 + np.linspace(-1, 2, 4), 500 + np.linspace(-2, 1, 3)
    maps, right = (
        lv.spectrum_2d(L, None, raising, *axes),
        dense_maps(generator, dense.null_state(generator), raising.matrix(), *axes),
    )
    assert_close([maps.rephasing, maps.nonrephasing], right, 1e-5)


def test_one_kick_is_the_correlation():
    L, times = lv.heom(SIGMA_X, (lv.DrudeBath(0.3, 1.0, 1.0), UPPER), 4), [0, 1, 3]
    found = lv.multitime_correlation(L, None, [(LOWER, "left")], RAISE, [times])
    assert_close(found, lv.correlation(L, None, RAISE, LOWER, times), 1e-8)


def test_a_second_kick_that_leaves_the_kept_levels_is_told():
    a = np.diag(np.sqrt(np.arange(1, 6)), 1)
    for levels, outcome in ((2, told("raising twice lifts")), (4, quiet())):
        with outcome:
            lv.spectrum_2d(lv.lindblad(a.T @ a, jumps=[0.3 * a], levels=levels), np.eye(6)[0], a.T, [0], [1], [1])


@pytest.mark.parametrize(
    ("kicks", "times", "words"),
    [
        ([], [], "a list of pairs"),
        ([(RAISE, "both")], [[0]], "side of kick 0"),
        ([(RAISE, "left")], [[0], [1]], "one for each kick"),
        ([(RAISE, "left")], [[-1]], "none is negative"),
        ([(np.eye(3), "left")], [[0]], "kick 0"),
        ([(RAISE, "left")] * 3, [np.arange(10**4)] * 3, "array of results"),
    ],
)
def test_bad_input(kicks, times, words):
    with pytest.raises((lv.InputError, lv.TooLargeError), match=words):
        lv.multitime_correlation(lv.lindblad(UPPER, jumps=[LOWER]), None, kicks, LOWER, times)


def test_lines_without_width_are_refused():
    with pytest.raises(lv.DegenerateError, match="infinitely sharp"):
        lv.spectrum_2d(lv.lindblad(UPPER), [1, 0], RAISE, [0], [1], [1])
