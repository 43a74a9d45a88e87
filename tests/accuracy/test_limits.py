"""`max_seconds` and the memory hold in every stage. The clock here ticks whenever it is read."""

import itertools

import numpy as np
import pytest
from models import DRUDE, SIGMA_X, SIGMA_Z

import liouv as lv
from liouv.choices.terms import BathExpansions
from liouv.methods.inverse.self_energy import Children


def chain(sites):
    """Its couplings are no occupations, so it takes whole auxiliaries."""
    H = np.diag(np.linspace(0, 1, sites)) + 0.5 * (np.eye(sites, k=1) + np.eye(sites, k=-1))
    return lv.heom(
        H, [(lv.DrudeBath(0.4, 0.5, 1), np.diag(site - 0.1)) for site in np.eye(sites)], accuracy=0.01, max_seconds=1
    )


@pytest.mark.parametrize(("kind", "name"), [(BathExpansions, "__init__"), (Children, "block")])
def test_time_runs_out_in_planning_and_in_preconditioning(monkeypatch, kind, name):
    method, finished, ticks = getattr(kind, name), [], itertools.count(10**9)

    def slow(*arguments):
        monkeypatch.setattr("liouv.support.deadline.clock", lambda: next(ticks))
        finished.append(method(*arguments))
        return finished[-1]

    monkeypatch.setattr(kind, name, slow)
    with pytest.raises(lv.ConvergenceError, match="max_seconds"):
        lv.steady_state(chain(8))
    assert not finished


def test_the_ranking_counts_against_the_memory(monkeypatch, tmp_path):
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.02")
    with pytest.raises(lv.TooLargeError, match="ranking"):
        # A checkpoint keeps the auxiliaries whole.
        lv.evolve(chain(36), np.eye(36)[0], [0, 0.01], checkpoint=tmp_path / "run.h5")


def test_frequencies_count_against_the_memory(monkeypatch):
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.05")
    with pytest.raises(lv.TooLargeError, match="300,000 frequencies"):
        lv.absorption_spectrum(lv.heom(SIGMA_X, (DRUDE, SIGMA_Z), 5), None, SIGMA_Z, np.linspace(-3, 3, 300_000))
