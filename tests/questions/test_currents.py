import numpy as np
import pytest
import qutip
from models import assert_close, pendulum, twisted
from qutip.solver.heom import HEOMSolver

import liouv as lv

OPTIONS = {"progress_bar": False}


@pytest.mark.parametrize("equation", ["qfpe", "qhfpe", "heom"])
def test_heat_flows_from_hot_to_cold(equation, backend):
    def currents(*betas):
        if equation == "qfpe":
            return lv.heat_currents(lv.qfpe(twisted(5), [lv.OhmicBath(0.1, b) for b in betas]), backend=backend)
        L = getattr(lv, equation)(twisted(4), [lv.DrudeBath(0.1, 2.0, b) for b in betas], 2)
        return lv.heat_currents(L, backend=backend)

    hot, cold = currents(0.3, 0.8)
    assert hot > 1e-3 and abs(hot + cold) < 1e-10
    assert_close(currents(0.5, 0.5), 0)


def test_no_heat_flows_between_unlike_baths_at_one_temperature():
    H = pendulum(2)
    x, p = lv.potential(H.grid, np.sin), lv.momentum(H.grid) / 2

    def current(beta):
        baths = [(lv.DrudeBath(0.1, 1.0, beta, 2), x), (lv.DrudeBath(0.2, 2.5, 0.7, 2), p)]
        return lv.heat_currents(lv.heom(H, baths, 5))

    assert abs(current(0.35).sum()) < 1e-10
    assert np.abs(current(0.7)).max() < 2e-3 * current(0.35)[0]


def test_heat_current_is_the_rate_of_change_of_the_energy():
    H = twisted(4)
    L = lv.qfpe(H, lv.OhmicBath(0.2, 0.4))
    run = lv.evolve(L, lv.gaussian(H.grid, 1.0), [0, 0.9999, 1, 1.0001], {"H": H}, tol=1e-14)
    assert_close(lv.heat_currents(L, run.states[2]), (run.expect["H"][3] - run.expect["H"][1]) / 2e-4, 1e-7)


def test_heat_current_against_the_flow_into_qutips_hierarchy():
    # With couplings that commute, the steady current is −(i/ħ) tr(H [V, ρ_e]) summed over the first tier.
    H = pendulum(2)
    couplings = [lv.potential(H.grid, wave).to_qobj() for wave in (np.sin, lambda x: np.cos(x + 0.4))]
    environments = [qutip.DrudeLorentzEnvironment(T, 0.1, 2.0).approximate("pade", 1, tag=T) for T in (2.0, 1.0)]
    baths = list(zip(environments, couplings, strict=True))
    hierarchy = HEOMSolver(H.to_qobj(), baths, 3, options=OPTIONS).steady_state()[1]
    first_tier = sum(hierarchy.extract(label) for label in hierarchy.filter(level=1, tags=[2.0]))
    expected = -1j * (H.to_qobj() * qutip.commutator(couplings[0], first_tier)).tr()
    assert_close(lv.heat_currents(lv.heom(H, baths, 3)), [expected, -expected])
