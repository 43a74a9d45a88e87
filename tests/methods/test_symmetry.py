import numpy as np
import pytest
from models import DRUDE, assert_close, ket_bra, oscillator, pendulum, rotor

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


def test_an_orbital_that_no_lead_reaches():
    star = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0.0]])
    L = lv.lindblad(star, leads=[lv.Lead(np.diag([1, 0, 0]), 0 * star, np.inf, 1)])
    with pytest.raises(lv.DegenerateError, match="dark"):
        lv.steady_state(L)
    for start, right in ((np.eye(3), [1, 1, 1]), (0 * star, [1, 0.5, 0.5])):
        assert np.allclose(lv.steady_state(L, initial=start).populations(), right)
    with pytest.raises(lv.DegenerateError, match="never escapes"):
        lv.escape_rate(lv.lindblad(star, loss=np.diag([1, 0, 0])), [0, 1, 0])


def test_two_traps_have_no_single_cycle():
    H = [np.diag([0, 0.3, 0.6, 5]), (0.5 * (ket_bra(0, 3, 4) + ket_bra(3, 0, 4)), lambda t: np.cos(5 * t))]
    with pytest.raises(lv.DegenerateError, match="dark"):
        lv.periodic_state(lv.lindblad(H, [ket_bra(1, 3, 4), 0.5 * ket_bra(2, 3, 4)]), 2 * np.pi / 5)
