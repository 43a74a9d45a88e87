"""A proton's double well, whose scan ends not far above the barrier. In cm⁻¹ and Å, with ħ = 1."""

import warnings

import numpy as np
import pytest
from models import quiet

import liouv as lv
from liouv.operators.profiles import coordinates, potential_of

MASS, SOLVENT = 0.029892, (2.989, 200, 1 / 208.51)


def well(x):
    return 2250 * ((x / 0.54872) ** 2 - 1) ** 2


def rate(end, walls=False, order="exact", **settings):
    grid = lv.Grid.interval(round(32 * end), -end, end)
    H = lv.kinetic(grid, MASS, order, walls=walls) + lv.potential(grid, well)
    bath = lv.DrudeBath(*SOLVENT, *[5] * ("accuracy" not in settings))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        L = lv.heom(H, (bath, lv.position(grid)), counter_term=True, **settings)
        found = lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)))
    return found, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("order", ["exact", 8])
def test_a_search_counts_what_the_ends_do(order):
    wide, said = rate(1.25, order=order, accuracy=0.01)
    assert not said
    short, said = rate(0.9375, order=order, accuracy=0.01)
    assert 0.1 * wide.forward < abs(short.forward - wide.forward) < short.error and "walls=True" in said
    walled, said = rate(0.9375, True, order, accuracy=0.01)
    assert walled.forward == pytest.approx(wide.forward, rel=0.01) and not said


def test_settings_by_hand_get_a_warning():
    settings = {"levels": 8, "auxiliaries": 60}
    assert "round the back" in rate(0.9375, **settings)[1]
    assert not rate(1.25, **settings)[1] and not rate(0.9375, True, **settings)[1]


@pytest.mark.parametrize("order", [2, 8, "exact"])
def test_walls_are_no_part_of_the_potential(order):
    grid = lv.Grid.interval(30, -1, 1, hbar=0.7)
    H = lv.kinetic(grid, MASS, order, walls=True) + lv.potential(grid, well)
    assert potential_of(H) == pytest.approx(well(grid.x), abs=1)
    assert coordinates(H)[0].barrier == pytest.approx(2250, rel=0.01)


@pytest.mark.filterwarnings("always::liouv.LiouvWarning")
@pytest.mark.parametrize("walls", ["true", "false"])
def test_in_a_model_file(run, walls):
    results = run(f"""
    units = {{rate = "s^-1"}}
    grid = {{kind = "box", range = [-0.94, 0.94]}}
    particle = {{mass = 1.00783, potential = "2250*((x/0.54872)^2 - 1)^2", walls = {walls}}}
    equation = {{kind = "heom", accuracy = 0.01}}
    rate = {{product = "step(x)"}}
    [bath]
    kind = "drude"
    damping = "18.8365 ps^-1"
    gamma = 200
    temperature = 300
    coupling = "x"
    counter_term = true
    """)
    forward, _, _, error = (column[0] for column in results.tables["rate"].values())
    # The same well in a wide box.
    assert abs(forward - 2.459e9) < error and results.space.N < 50
    assert ("walls = true" in " ".join(results.warnings)) == (walls == "false") == (error > 0.01 * forward)


def test_levels_that_pass_round_the_back_are_told():
    def splitting(end):
        grid = lv.Grid.interval(40, -end, end)
        H = lv.kinetic(grid, order="exact") + lv.potential(grid, lambda x: x**4 / 36 - x**2 / 2)
        return np.diff(lv.energy_levels(H, 2))[0]

    with pytest.warns(lv.LiouvWarning, match="from one end of the box to the other"):
        assert splitting(4.6) > 10 * 0.0020507
    with quiet():
        assert splitting(7) == pytest.approx(0.0020507, rel=1e-3)


def test_a_packet_that_crosses_the_end_between_two_outputs_is_told():
    grid = lv.Grid.interval(60, -15, 15)
    L, start = lv.lindblad(lv.kinetic(grid, order="exact")), lv.gaussian(grid, p=6, width=2)
    with pytest.warns(lv.LiouvWarning, match="edge of the mesh in x"):
        lv.evolve(L, start, [0, 5])
    with quiet():
        assert lv.evolve(L, start, [0, 0.5]).final.expect(lv.position(grid)) == pytest.approx(3)


def test_a_ring_whose_points_break_what_is_conserved_is_told():
    def odd_share(N):
        grid = lv.Grid.ring(N)
        V = lv.potential(grid, lambda x: np.cos(2 * x))
        L = lv.heom(
            lv.kinetic(grid, order="exact") - V, (lv.DrudeBath(0.2, 1, 1, 4), V), depth=2, levels=9 if N > 6 else None
        )
        return lv.steady_state(L, initial=lv.momentum_eigenstate(grid, 1)).momentum_distribution()[1::2].sum()

    with pytest.warns(lv.LiouvWarning, match="momenta that it cannot reach"):
        odd_share(6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert odd_share(8) == pytest.approx(1)
    assert not any("cannot reach" in str(each.message) for each in caught)
