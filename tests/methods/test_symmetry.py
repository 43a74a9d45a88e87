import numpy as np
import pytest
from models import DRUDE, assert_close, oscillator, pendulum, rotor

import liouv as lv
from liouv.methods.symmetry import sectors


def threefold(N):
    grid = lv.Grid.ring(N)
    return lv.kinetic(grid, 5.0) + lv.potential(grid, lambda x: np.cos(3 * x)), grid


def test_symmetries_are_found():
    H, grid = threefold(4)
    ohmic, x = lv.OhmicBath(0.1, 0.2), lv.potential(grid, np.sin)
    models = {
        (9, True): rotor(4),
        (3, True): lv.qfpe(H, ohmic),
        (3, False): lv.qfpe(H + lv.momentum(grid), ohmic),
        (1, True): lv.heom(H, (DRUDE, x), 1),
        (1, False): lv.heom(H, (DRUDE, x + x @ x), 1),
    }
    assert [(sectors.turns(L), sectors.auxiliary_signs(L) is not None) for L in models.values()] == list(models)


@pytest.mark.parametrize(
    "build",
    [
        lambda: rotor(20),
        lambda: oscillator(20, 0.5),
        lambda: lv.qfpe(threefold(16)[0], lv.OhmicBath(0.2, 0.4)),
        lambda: lv.qfpe(threefold(16)[0] + 0.1 * lv.momentum(lv.Grid.ring(16)), lv.OhmicBath(0.2, 0.4)),
        lambda: lv.heom(pendulum(7), DRUDE, 2),
        lambda: lv.qhfpe(pendulum(14), lv.DrudeBath(0.3, 2.0, 0.4), 2),
    ],
    ids=range(6),
)
def test_sectors_give_what_the_whole_gives(build, monkeypatch):
    def results(L):
        odd = lv.potential(L.space, np.sin(2 * np.pi * np.arange(-L.space.N, L.space.N + 1) / L.space.size))
        steady, run = lv.steady_state(L, method="direct"), lv.evolve(L, lv.gaussian(L.space), [0, 1])
        return np.r_[
            steady.wigner.ravel(),
            run.final.wigner.ravel(),
            lv.correlation(L, steady, odd, odd, [1]),
            lv.relaxation_spectrum(L, 4).rates[:4],
        ]

    found = results(build())
    monkeypatch.setattr(sectors, "auxiliary_signs", lambda L: None)
    for module in ("symmetry.sectors", "eigen.subspace"):
        monkeypatch.setattr(f"liouv.methods.{module}.turns", lambda L: 1)
    assert_close(found, results(build()), 1e-8)
