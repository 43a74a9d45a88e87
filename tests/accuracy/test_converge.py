import numpy as np
import outside
import pytest
from models import assert_close, brownian, rotor

import liouv as lv


def test_converge_raises_levels_and_auxiliaries():
    def variance(L):
        return lv.steady_state(L, tol=1e-9).expect(lv.position(L.space) ** 2)

    found = lv.converge(
        lambda **cut: brownian(0.5, 2.0, 2.0, **cut)[0], variance, {"levels": 4, "auxiliaries": 10, "terms": 1}
    )
    assert abs(found.value - outside.VARIANCES[0.5, 2, 2][0]) < found.error < 1e-3


def test_convergence_to_the_continuum_oscillator():
    def build(N, depth, terms):
        grid = lv.Grid.box(N)
        return lv.heom(lv.kinetic(grid, order=8) + lv.harmonic(grid, order=8), lv.DrudeBath(0.5, 2, 2, terms), depth)

    def variances(L):
        state = lv.steady_state(L, tol=1e-9)
        return state.position_distribution() @ L.grid.x**2, state.momentum_distribution() @ L.grid.p**2

    result = lv.converge(build, variances, {"N": 8, "depth": 2, "terms": 1}, rtol=0.01)
    np.testing.assert_allclose(result.value, outside.VARIANCES[0.5, 2, 2], rtol=0.01)
    assert_close(result.value, outside.VARIANCES[0.5, 2, 2], result.error)
    assert len(result.table().splitlines()) == len(result.steps) + 1


def converge_rotor(**options):
    return lv.converge(rotor, lambda L: lv.steady_state(L).expect(lv.momentum(L.grid) ** 2), {"N": 5}, **options)


def test_converge_says_when_memory_ends_first(monkeypatch):
    monkeypatch.setenv("LIOUV_MEMORY_GB", "0.002")
    with pytest.raises(lv.TooLargeError, match="memory ran out") as caught:
        converge_rotor(rtol=1e-6)
    assert_close(caught.value.steps[0]["value"], outside.MOMENTS["rotor_N5"]["steady"]["p2"])


def test_converge_stops_at_a_limit():
    with pytest.raises(lv.ConvergenceError, match="limit"):
        converge_rotor(limits={"N": 12})
