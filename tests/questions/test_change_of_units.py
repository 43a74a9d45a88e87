import numpy as np
import pytest
from models import assert_close

import liouv as lv


def all_verbs(hbar, mass, length):
    """Of one model, in units of its own; time is mass·length²/ħ."""
    time, energy = mass * length**2 / hbar, hbar**2 / (mass * length**2)
    grid = lv.Grid.ring(3, 2 * np.pi * length, hbar)
    x, side = (lv.potential(grid, f(grid.x / length)) for f in (np.sin, lambda x: np.heaviside(x, 0.5)))
    H = (
        lv.kinetic(grid, mass, 4)
        + energy * lv.potential(grid, np.cos(2 * grid.x / length))
        + 0.1 * length / time * lv.momentum(grid)
    )
    start, eta, beta = lv.gaussian(grid, 0.4 * length), 0.2 * mass / time, 0.5 / energy
    drude, ohmic = lv.DrudeBath(eta, 1.5 / time, beta), lv.OhmicBath(eta, beta)
    fitted = lv.FittedBath(lambda w: eta * w * np.exp(-w * time / 2), beta, terms=3)
    found = [lv.energy_levels(H, 3) / energy, H.to_qobj().full().ravel() / energy, lv.thermal(H, beta).diagonal()]
    found += [drude.exact_correlation([time], hbar) * length**2 / energy**2]
    for L in (
        lv.qfpe(H, ohmic),
        lv.qhfpe(H, drude, 2),
        lv.heom(H, (drude, length * x), levels=5, auxiliaries=8, counter_term=True),
    ):
        run = lv.evolve(L, start, [0, time], {"H": H})
        found += [
            run.expect["H"] / energy,
            lv.steady_state(L).diagonal(),
            lv.heat_currents(L, run.final) * time / energy,
        ]
        found += [lv.relaxation_spectrum(L, 2).rates[:2] * time, [lv.rate(L, side, tol=1e-9).forward * time]]
        found += [lv.correlation(L, None, x, x, [-time, time]), lv.power_spectrum(L, None, x, [1 / time]) / time]
        found += [lv.absorption_spectrum(L, None, x, [1 / time]) * energy]
    driven = lv.qfpe(
        [H, (length * x, lambda t: 0.3 * energy / length * np.cos(2 * t / time))], ohmic, jumps=[0.1 * x / time**0.5]
    )
    found += [
        lv.evolve(driven, start, [0, time]).final.diagonal(),
        [lv.periodic_state(driven, np.pi * time, {"x": x}).expect["x"]],
    ]
    found += [[lv.crosscheck(L, k=2, show=False).passed, lv.crosscheck(driven, times=[0, time], show=False).passed]]
    found += [[lv.escape_rate(lv.qfpe(H, ohmic, loss=side / time), start, tol=1e-9) * time]]
    leads = [lv.Lead(rate / time, H, beta, mu * energy) for rate, mu in ((side, 1), (1 - side, 0))]
    found += [lv.lead_currents(lv.lindblad(H, leads=leads)) * time]
    return np.concatenate(found), lv.steady_state(lv.heom(H, fitted, 1)).diagonal()


@pytest.fixture(scope="module")
def reduced():
    return all_verbs(1.0, 1.0, 1.0)


@pytest.mark.parametrize("seed", range(4))
def test_no_answer_depends_on_the_units(seed, reduced):
    hbar, length, time = 10 ** np.random.default_rng(seed).uniform(-20, 20, 3) if seed else (1.05e-34, 1e-10, 1e-13)
    exact, fitted = all_verbs(hbar, hbar * time / length**2, length)
    assert_close(exact, reduced[0], 1e-6)
    assert_close(fitted, reduced[1], 1e-3)
