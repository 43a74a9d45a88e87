"""Runs over many thousands of periods, which go in leaps."""

import dense
import numpy as np
import pytest
from models import assert_close
from scipy import linalg

import liouv as lv
from liouv.methods.stepping.leaping import Leaps


@pytest.fixture
def leaps(monkeypatch):
    taken, leap = [], Leaps.leap
    monkeypatch.setattr(Leaps, "leap", lambda *arguments: taken.append(1) or leap(*arguments))
    return taken


def weakly_damped(seed, size):
    rng = np.random.default_rng(seed)
    H, jump, A = rng.normal(size=(3, size, size)) + 1j * rng.normal(size=(3, size, size))
    return H + H.conj().T, [2e-3 * jump], A + A.conj().T


@pytest.mark.parametrize("seed", range(3))
def test_an_evolution_and_a_correlation_against_the_dense_exponential(seed, leaps, backend):
    (H, jumps, A), times = weakly_damped(seed, 3 + seed), np.array([0, 3.3, 1.1e4, 5e4])
    start, L = np.diag(np.eye(len(H))[0]), lv.lindblad(H, jumps)
    propagators = [linalg.expm(t * np.asarray(dense.lindblad(H, jumps))) for t in times]

    def later(rho):
        return [np.trace(A @ (P @ rho.ravel()).reshape(rho.shape)) for P in propagators]

    assert_close(lv.evolve(L, start, times, {"A": A}, backend=backend).expect["A"], later(start), 1e-6)
    assert leaps
    assert_close(lv.correlation(L, start, A, A, times, backend=backend), later(A @ start), 1e-5)


def test_a_hierarchy_against_the_dense_exponential(leaps):
    H, _, V = weakly_damped(0, 2)
    L, end = lv.heom(H, (lv.DrudeBath(1e-5, 2.0, 1.0, terms=1), V), depth=2), 3e4
    at_once = lv.evolve(L, [1, 0], [0, end]).final.density_matrix()
    propagator = linalg.expm(end * L.matrix().toarray())
    assert_close(np.diag(at_once).real, propagator[[0, 3], 0], 1e-7)
    assert leaps
