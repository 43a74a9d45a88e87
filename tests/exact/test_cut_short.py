"""The jobs can fail: each part of the search is taken away in turn, and some job must show it."""

import numpy as np
import pytest
from judging import judge

from liouv.accuracy.standing import Standing


@pytest.mark.parametrize(
    ("ignored", "jobs"),
    [
        ("auxiliaries", [("phonons", 0), ("marcus_transfer", 0), ("cold_drude", 0)]),
        ("terms", [("phonons", 11), ("power_law", 2), ("junction_heat", 0)]),
        ("levels", [("oscillator_variance", 0), ("hot_packet", 1), ("pumped_surface", 2)]),
    ],
)
def test_an_error_that_is_not_counted_is_found(monkeypatch, ignored, jobs):
    measured = Standing.measured

    def blind(standing, name):
        return np.zeros(len(standing.scales)) if name == ignored else measured(standing, name)

    monkeypatch.setattr(Standing, "measured", blind)
    found = (judge(family, seed, accuracy=0.01, seconds=120) for family, seed in jobs)
    assert any(each.verdict == "SILENT" for each in found)
