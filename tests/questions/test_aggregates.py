"""The spectra of aggregates, and their baths."""

import itertools

import dense
import numpy as np
import pytest
from closed_baths import Brownian, Drude, absorption_line, density, reorganisation
from models import assert_close, quiet, told
from scipy import linalg, signal
from scipy.integrate import trapezoid
from scipy.spatial.transform import Rotation

import liouv as lv

DIPOLES, POSITIONS = np.random.default_rng(0).standard_normal((2, 3, 3))
H1 = np.array([[100, 1 + 0.5j, 0.2], [1 - 0.5j, 101, -0.7], [0.2, -0.7, 99.5]])
W = np.linspace(94, 106, 121)


def dephased(agg, rate=0.6):
    return lv.lindblad(agg.H, [np.sqrt(rate) * V for V in agg.sites])


def test_two_excitations_are_those_of_spins():
    agg, one, lower = lv.Aggregate(H1, excitations=2), np.eye(2), np.eye(2, k=1)
    sigma = [np.kron(np.kron(*each[:2]), each[2]) for each in ([lower, one, one], [one, lower, one], [one, one, lower])]
    spins, order = sum(H1[m, n] * sigma[m].T @ sigma[n] for m, n in np.ndindex(3, 3)), [0, 4, 2, 1, 6, 5, 3]
    assert_close(agg.H.matrix(), spins[np.ix_(order, order)])
    assert_close(agg.sites[1].matrix(), (sigma[1].T @ sigma[1])[np.ix_(order, order)])


def test_a_monomer_and_its_mirror_image():
    bath, hbar, x = Drude(1.0, 1.0), 0.5, np.linspace(-6, 5, 45)
    agg = lv.Aggregate([[1000 * hbar]], [[1, 2, 2]], hbar=hbar)
    L = lv.heom(agg.H, (lv.DrudeBath(hbar, 1.0, 1.0 / hbar), agg.sites[0]), accuracy=0.003)
    with quiet():
        lines = agg.absorption(L, 1000 + x), agg.fluorescence(L, 1000 - 2 * reorganisation([bath]) - x)
    for line in lines:
        assert_close(line, 3 / hbar * absorption_line([bath], 1.0, x), line.error)


def test_absorption_and_dichroism_against_the_greens_function():
    agg = lv.Aggregate(H1, DIPOLES, POSITIONS + 50)
    green = [1j * np.linalg.inv(sign * W[:, None, None] * np.eye(3) - H1 + 0.3j * np.eye(3)) * sign for sign in (1, -1)]
    strengths = np.einsum("mnk,mnk->mn", POSITIONS[:, None] - POSITIONS, np.cross(DIPOLES[:, None], DIPOLES))
    for found, weights in ((agg.absorption, DIPOLES @ DIPOLES.T), (agg.circular_dichroism, strengths)):
        assert_close(found(dephased(agg), W), np.einsum("wmn,mn->w", sum(green), weights).real / 3, 1e-7)


def test_the_sum_rules_and_detailed_balance():
    agg, beta = lv.Aggregate(H1[:2, :2].real + 900 * np.eye(2), DIPOLES[:2], POSITIONS[:2]), 0.5
    L = lv.heom(agg.H, [(lv.DrudeBath(0.4, 1, beta), V) for V in agg.sites], accuracy=0.002)
    w = 1000 + np.linspace(-12, 12, 241)
    absorbed, emitted, dichroism = agg.absorption(L, w), agg.fluorescence(L, w), agg.circular_dichroism(L, w)
    assert trapezoid(absorbed, w) == pytest.approx(np.pi / 3 * np.sum(DIPOLES[:2] ** 2), rel=0.003)
    assert abs(trapezoid(dichroism, w)) < 0.003 * trapezoid(np.abs(dichroism), w)
    ratios = (emitted / absorbed * np.exp(beta * (w - 1000)))[absorbed > 0.2 * absorbed.max()]
    assert ratios == pytest.approx(ratios.mean(), rel=0.01)


def test_a_lifetime_does_not_stop_the_relaxation():
    agg = lv.Aggregate(H1[:2, :2], DIPOLES[:2], excitations=2)
    baths, decay = [(lv.DrudeBath(0.4, 1, 0.5), V) for V in agg.sites], [0.01 * np.eye(4, k=1) * [0, 1, 0, 0]]
    plain, decaying = (agg.fluorescence(lv.heom(agg.H, baths, 4, jumps=jumps), W) for jumps in ([], decay))
    assert_close(decaying, plain, 1e-3 * plain.max())


def test_an_achiral_aggregate_has_no_dichroism():
    agg = lv.Aggregate(H1, DIPOLES * [1, 1, 0], POSITIONS * [1, 1, 0])
    assert not agg.circular_dichroism(dephased(agg), W).any()


def test_a_2d_map_against_a_mean_over_the_icosahedral_group():
    """That group averages four directions exactly. Each pulse is then a plain kick, and the map a sum of poles."""
    agg, angles, w = lv.Aggregate(H1[:2, :2], DIPOLES[:2], excitations=2), np.array([0.3, 1.0, -0.4, 2.0]), W[50:75:12]
    H, (first, second) = (
        agg.H.matrix(),
        (np.kron(a, b) for a, b in ((np.eye(2), np.eye(2, k=-1)), (np.eye(2, k=-1), np.eye(2)))),
    )
    L = dense.lindblad(H, [np.sqrt(0.6) * V.matrix() for V in agg.sites])
    fields, total = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), np.zeros((2, 3, 3), dtype=complex)
    for turn, (kind, sign) in itertools.product(Rotation.create_group("I"), enumerate((-1, 1))):
        a, b, c, d = (x * first + y * second for x, y in fields @ turn.apply(DIPOLES[:2]).T)
        kicks = [dense.bracket(A) for A in ((a, b.T, c) if sign > 0 else (a.T, b, c))]
        excited = np.array([np.linalg.solve(L + 1j * sign * x * np.eye(16), kicks[0][:, 0]) for x in w])
        read = np.array([np.linalg.solve(L.T + 1j * x * np.eye(16), d.ravel()) for x in w])
        total[kind] += excited @ (read @ kicks[2] @ linalg.expm(0.7 * L) @ kicks[1]).T / 60
    maps = agg.spectrum_2d(dephased(agg), [0.7], w, w, angles)
    assert_close([maps.rephasing[0], maps.nonrephasing[0]], total, 1e-6)


def test_the_anisotropy_of_a_dimer_that_shares_its_excitation():
    """Two like dipoles at a right angle go from 0.4 to 0.1 by hopping."""
    agg, across = lv.Aggregate(100 * np.eye(2), np.eye(3)[:2], excitations=2), (0, 0, np.pi / 2, np.pi / 2)
    first, second = np.eye(4)[1:3]
    L = lv.lindblad(agg.H, [5 * V for V in agg.sites] + [0.1 * np.outer(first, second), 0.1 * np.outer(second, first)])
    parallel, crossed = (
        agg.spectrum_2d(L, [1, 800], [100], [100], each).absorptive.ravel() for each in ([0] * 4, across)
    )
    assert (parallel - crossed) / (parallel + 2 * crossed) == pytest.approx([0.4, 0.1], abs=0.01)


def test_what_a_spectrum_needs():
    for agg, verb, words in (
        (lv.Aggregate(H1), "absorption", "dipoles"),
        (lv.Aggregate(H1, DIPOLES), "circular_dichroism", "positions"),
    ):
        with pytest.raises(lv.InputError, match=f"needs {words}"):
            getattr(agg, verb)(dephased(agg), W)
    with told("excitations=2"):
        agg.spectrum_2d(dephased(agg), [0], [100], [100])
    with pytest.raises(lv.InputError, match="one row for each site"):
        lv.Aggregate(H1, DIPOLES[:2])


def test_a_mode_has_its_huang_rhys_factor():
    bath, w = lv.BrownianBath.from_mode(3.0, 0.2, 0.4, 1.0, hbar=0.5), np.geomspace(1e-6, 1e3, 20000)
    assert trapezoid(bath.spectral_density(w) / w, w) / np.pi == pytest.approx(0.2 * 0.5 * 3.0, rel=1e-4)


def trajectory(baths, beta, step, count, random):
    """Gaussian noise with the classical spectrum 2J/βω, taken at every eighth of its own steps."""
    w = 2 * np.pi * np.fft.rfftfreq(8 * count, step / 8)[1:]
    gains = np.r_[0, np.sqrt(16 * density(baths)(w) / (beta * w * step))]
    return np.fft.irfft(gains * np.fft.rfft(random.standard_normal(8 * count)))[::8]


@pytest.mark.parametrize("seed", range(3))
def test_a_trajectory_gives_its_bath_and_not_its_noise(seed):
    baths, random, x = [Drude(0.8, 0.5), Brownian(0.02, 4.0, 0.3)], np.random.default_rng(seed), np.linspace(-4, 7, 56)
    gaps = 100 + trajectory(baths, 1.0, 0.1, 2**17, random) + 0.5 * random.standard_normal(2**17)
    with quiet():
        bath, agg = lv.FittedBath.from_trajectory(gaps, 0.1, 1.0), lv.Aggregate([[1000.0]], [[1, 1, 1]])
        line = agg.absorption(lv.heom(agg.H, (bath, agg.sites[0]), accuracy=0.01), 1000 + x)
    assert_close(line, absorption_line(baths, 1.0, x), 0.04 * line.max())


def test_trajectories_that_say_too_little():
    noise = np.random.default_rng(0).standard_normal(3000)
    with pytest.raises(lv.InputError, match="white noise"):
        lv.FittedBath.from_trajectory(noise, 1.0, 1.0)
    with told("too short"):
        lv.FittedBath.from_trajectory(signal.lfilter([1], [1, -0.999], noise), 1.0, 1.0)
