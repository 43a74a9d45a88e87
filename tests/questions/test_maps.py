"""Correlations under a drive, and dynamical maps."""

import dense
import numpy as np
import pytest
import qutip
from closed_drives import lindblad_states
from models import DRUDE, LOWER, SIGMA_X, SIGMA_Z, UPPER, assert_close, quiet, told

import liouv as lv

HBAR = 0.6
RANDOM = np.random.default_rng(1)
H0, H1, A, B = (dense.random_hermitian(RANDOM, 3) for _ in range(4))
JUMP, RHO = 0.3 * dense.random_matrix(RANDOM, 3), dense.random_density_matrix(RANDOM, 3)


def pulsed():
    return lv.lindblad([lv.Operator.from_matrix(lv.Levels(3, HBAR), H0), (H1, np.cos)], [JUMP])


def moved(rho, start, wait):
    times = np.array([start, start + wait])
    return lindblad_states(lambda t: (H0 + np.cos(t) * H1) / HBAR, [JUMP], rho, times)[-1] if wait else rho


@pytest.mark.parametrize("waits", [([0, 0.5, 1.0, 1.5], [0, 0.5]), ([0.9, 0.2], [1.1, 0, 0.3]), ([0.5] * 3, [0.5])])
def test_two_waits_against_dense_propagators(waits):
    kicks = [(A, "commutator"), (JUMP, "right")]
    found = lv.multitime_correlation(pulsed(), RHO, kicks, B, waits, at=-0.7)
    for (i, j), value in np.ndenumerate(found):
        first, second = waits[0][i], waits[1][j]
        later = moved(moved(A @ RHO - RHO @ A, -0.7, first) @ JUMP, first - 0.7, second)
        assert_close(value, np.trace(B @ later), 1e-8)


def test_the_mollow_triplet():
    """With the carrier, against the closed form on resonance in the rotating frame."""
    rabi, carrier, times = 6.0, 40.0, np.linspace(0, 4, 41)
    drive = [
        (rabi / 2 * LOWER, lambda t: np.exp(1j * carrier * t)),
        (rabi / 2 * LOWER.T, lambda t: np.exp(-1j * carrier * t)),
    ]
    L = lv.lindblad([carrier * UPPER, *drive], [LOWER])
    found = lv.correlation(L, lv.periodic_state(L, 2 * np.pi / carrier).start, LOWER.T, LOWER, times)
    upper, mu = rabi**2 / (1 + 2 * rabi**2), np.sqrt(rabi**2 - 1 / 16)
    coherent, turns = 1 / (1 + 2 * rabi**2), mu * times
    sidebands = (1 / 2 - coherent) * np.cos(turns) + (10 * rabi**2 - 1) * coherent / (8 * mu) * np.sin(turns)
    exact = upper * (coherent + np.exp(-times / 2) / 2 + np.exp(-3 * times / 4) * sidebands)
    assert_close(found * np.exp(-1j * carrier * times), exact, 1e-6)


def test_a_correlation_keeps_the_memory_of_the_bath():
    L, times = lv.heom([SIGMA_X, (SIGMA_Z, np.sin)], (DRUDE, SIGMA_Z), 4), [0, 0.5, 2.0]
    with quiet():
        found = lv.correlation(L, lv.evolve(L, [1, 0], [0, 1.3]).final, SIGMA_X, np.eye(2), times, at=1.3)
    assert_close(found, lv.evolve(L, [1, 0], [0, *np.add(times, 1.3)], {"x": SIGMA_X}).expect["x"][1:], 1e-8)


def test_a_map_against_dense_propagators():
    maps = lv.dynamical_map(pulsed(), [0.4, 2.0])
    for time, matrix in zip(maps.times, maps.matrices, strict=True):
        assert_close(matrix @ JUMP.T.ravel(), moved(JUMP, 0, time).T.ravel(), 1e-8)
    kets = np.linalg.qr(JUMP)[0][:, :2]
    within = lv.dynamical_map(pulsed(), [2.0], list(kets.T)).matrices[0]
    assert_close(
        within[:, 1], (kets.conj().T @ moved(np.outer(kets[:, 1], kets[:, 0].conj()), 0, 2.0) @ kets).T.ravel(), 1e-8
    )


def test_qutip_takes_a_map():
    maps = lv.dynamical_map(lv.lindblad([(np.pi / 4 * SIGMA_X, np.sin)], [0.1 * SIGMA_X]), [0, np.pi])
    assert qutip.average_gate_fidelity(maps.to_qobj(), qutip.sigmax()) == pytest.approx((2 + np.exp(-0.02 * np.pi)) / 3)


@pytest.mark.parametrize(
    "states, words", [([[1, 0, 0], [1, 1, 0]], "orthogonal"), ([np.eye(3) / 3], "ket"), ([], "a list of kets")]
)
def test_bad_states(states, words):
    with pytest.raises(lv.InputError, match=words):
        lv.dynamical_map(pulsed(), [1.0], states)


def test_a_verb_that_takes_no_drive_names_one_that_does():
    for verb, words in (
        (lv.steady_state, "periodic_state"),
        (lambda L: lv.power_spectrum(L, RHO, A, [1]), "correlation"),
    ):
        with pytest.raises(lv.InputError, match=words):
            verb(pulsed())


def test_a_state_that_is_taken_at_another_time():
    final = lv.evolve(L := pulsed(), RHO, [0, 2]).final
    with told("give at=2"):
        lv.correlation(L, final, A, B, [0, 1])
    with quiet():
        lv.correlation(L, final, A, B, [0, 1], at=2 - 2 * np.pi)
