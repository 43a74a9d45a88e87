import dense
import numpy as np
import outside
import pytest
from models import DRUDE, assert_close, assert_same_state, quiet, told, twisted

import liouv as lv


def diode(N=150, half=45.0, walls=True, onset=8.0, height=1.5):
    grid = lv.Grid.ring(N, 2 * half)
    x, T = grid.x, lv.kinetic(grid, walls=walls)
    U = lv.potential(grid, 1.5 * (np.exp(-2 * (x - 2) ** 2) + np.exp(-2 * (x + 2) ** 2)))
    rates = (lv.potential(grid, height * (np.maximum(side * x - onset, 0) / (half - onset)) ** 2) for side in (-1, 1))
    return T + U, [lv.Lead(rate, T, 4.0, mu) for rate, mu in zip(rates, (0.9, 0.6), strict=True)]


def metastable(barrier, N, length, height=6.0, hbar=1.0):
    top = 2 * np.sqrt(barrier)
    grid = lv.Grid.interval(N, -1.2 * top - 3, 2 * top + length, hbar)
    x, beyond = grid.x, np.clip(grid.x - 1.5 * top, 0, top / 2)
    U = np.where(
        x < top / 2, x**2 / 2, barrier - (np.minimum(x, 1.5 * top) - top) ** 2 / 2 - beyond * (top - beyond) / 2
    )
    loss = lv.potential(grid, height * (np.maximum(x - 2 * top, 0) / length) ** 3)
    return lv.kinetic(grid, order=4, walls=True) + lv.potential(grid, U), loss, lv.gaussian(grid, 0, 0, 0.7)


def test_walls_make_a_box():
    grid = lv.Grid.interval(20, 0.1, 4.1, hbar=0.7)
    exact = (0.7 * np.pi * np.arange(1, 4) / 4.2) ** 2 / (2 * 1.7)
    for order, rtol in (("exact", 1e-10), (4, 1e-4), (2, 1e-2)):
        assert lv.energy_levels(lv.kinetic(grid, 1.7, order, walls=True), 3) == pytest.approx(exact, rel=rtol)


def test_loss_against_plain_matrices():
    H = twisted(3)
    loss, start = lv.potential(H.grid, lambda x: 0.1 * x**2), lv.gaussian(H.grid)
    L, expected = lv.lindblad(H, loss=loss), dense.lindblad(H.matrix(), (), loss.matrix(), 0.7)
    run = lv.evolve(L, start, [0, 2])
    assert_same_state(run.final, dense.propagate(expected, start.density_matrix(), 2))
    assert run.diagnostics.trace_error < 1e-9 and run.final.trace() < 0.9
    assert lv.relaxation_spectrum(L, 2).gap == pytest.approx(-np.linalg.eigvals(expected).real.max())
    assert_same_state(lv.evolve(L, run.final.density_matrix(), [2, 3]).final, lv.evolve(L, start, [0, 3]).final)
    with pytest.raises(lv.InputError, match="escape_rate"):
        lv.steady_state(L)
    with pytest.raises(lv.InputError, match="nowhere negative"):
        lv.lindblad(H, loss=-loss)


def test_escape_without_a_bath_is_the_width_of_the_resonance(backend):
    H, loss, start = metastable(2.0, 55, 22.0, hbar=0.9)
    energies = np.linalg.eigvals(H.matrix() - 0.45j * loss.matrix())
    with quiet():
        found = lv.escape_rate(lv.lindblad(H, loss=loss), start, backend)
    assert found == pytest.approx(-2 * energies[np.abs(energies - 0.45).argmin()].imag / 0.9, rel=1e-5)


def test_hot_escape_follows_kramers():
    H, loss, start = metastable(8.0, 70, 10.0, 11.0)
    with quiet():
        found = lv.escape_rate(lv.qfpe(H, lv.OhmicBath(1.0, 0.5), loss=loss), start)
    assert found == pytest.approx((1.25**0.5 - 0.5) / (2 * np.pi) * np.exp(-4), rel=0.1)


def test_a_short_steep_absorber_is_told():
    H, loss, start = metastable(2.0, 30, 2.0, 100.0)
    with told("absorber reflects"):
        lv.escape_rate(lv.lindblad(H, loss=loss), start)
    H, leads = diode(60, 18.0, onset=16.0, height=20.0)
    with told("lead 1 reflects"):
        lv.lead_currents(lv.lindblad(H, leads=leads))


def test_a_diode_against_landauer():
    H, leads = diode()
    with quiet():
        currents = lv.lead_currents(lv.lindblad(H, leads=leads))
    assert currents == pytest.approx([outside.DIODE_CURRENT, -outside.DIODE_CURRENT], rel=1e-3)


def test_leads_that_touch_across_the_edge_are_told():
    H, leads = diode(30, walls=False)
    with told("walls=True"):
        lv.lindblad(H, leads=leads)


@pytest.mark.parametrize("equation", ["lindblad", "qfpe", "heom"])
def test_leads_and_loss_against_qutip(equation, backend):
    H, leads = diode(4, 4.0, onset=0.0, height=4.0)
    ends = {"leads": leads, "loss": 0.1 * leads[0].Gamma}
    arguments = {"lindblad": (), "qfpe": (lv.OhmicBath(0.05, 0.5),), "heom": (DRUDE, 1)}[equation]
    L = getattr(lv, equation)(H, *arguments, **ends)
    comparison = lv.crosscheck(L, times=[0, 3], show=False)
    assert comparison.passed and not comparison.skipped
    assert_same_state(
        lv.evolve(L, np.zeros((9, 9)), [0, 400], backend=backend).final, lv.steady_state(L, backend), 1e-7
    )


def test_a_source_under_expm_and_in_a_cycle():
    H, leads = diode(4, 4.0, onset=0.0, height=4.0)
    L, empty = lv.lindblad(H, leads=leads), np.zeros((9, 9))
    assert_same_state(*(lv.evolve(L, empty, [0, 3], method=method).final for method in ("auto", "expm")))
    driven = lv.lindblad([H, (leads[0].Gamma, np.cos)], leads=leads)
    assert_same_state(
        lv.periodic_state(driven, 2 * np.pi).start, lv.evolve(driven, empty, [0, 120 * np.pi], tol=1e-8).final, 1e-6
    )


def test_open_ends_in_model_files(run):
    H, leads = diode(20, 15.0)
    lead = '{{rate = "1.5*(max({}x - 8, 0)/7)^2", beta = 4, mu = {}}}'
    common = """
        grid = {kind = "ring", N = 20, length = 30}
        particle = {walls = true, potential = "1.5*(exp(-2*(x - 2)^2) + exp(-2*(x + 2)^2))"}
        equation = {kind = "lindblad"}
    """
    currents = run(f"{common}currents = {{}}\nlead = [{lead.format('-', 0.9)}, {lead.format('', 0.6)}]").tables[
        "currents"
    ]
    assert_close(np.ravel(list(currents.values())), lv.lead_currents(lv.lindblad(H, leads=leads)))
    escape = run(
        f'{common}escape = {{}}\nstart = {{kind = "gaussian"}}\nloss = {{rate = "1.5*(max(x - 8, 0)/7)^2"}}',
        "--overwrite",
    )
    expected = lv.escape_rate(lv.lindblad(H, loss=leads[1].Gamma), lv.gaussian(H.grid))
    assert escape.tables["escape"]["escape"][0] == pytest.approx(expected, rel=1e-5)
