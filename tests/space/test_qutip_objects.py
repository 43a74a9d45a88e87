"""Each is followed exactly, or refused by name."""

import numpy as np
import pytest
import qutip
from models import LOWER, SIGMA_X, UPPER, assert_close, assert_same_state
from qutip.solver.heom import Bath, DrudeLorentzBath

import liouv as lv

X, Z = qutip.sigmax(), qutip.sigmaz()


def test_what_cannot_be_followed_is_refused():
    feedback = qutip.QobjEvo([Z, [X, lambda t, e: e]], args={"e": qutip.MESolver.ExpectFeedback(Z, default=0.0)})
    with pytest.raises(lv.InputError, match="feedback"):
        lv.lindblad(feedback)
    with pytest.raises(lv.InputError, match="different couplings"):
        lv.heom(Z, Bath([e for V in (X, Z) for e in DrudeLorentzBath(V, 0.1, 0.5, 2, 1).exponents]), 2)
    with pytest.raises(lv.InputError, match="dims"):
        lv.State.from_wavefunction(lv.tensor(np.eye(2), np.eye(3)).space, qutip.basis([3, 2], [1, 0]))


def test_restricted_excitations_and_products():
    a, b = qutip.enr_destroy([2, 2], 1)
    assert lv.lindblad(a.dag() * b + b.dag() * a, [a]).space.size == 3
    assert_close((lv.Operator.from_matrix(lv.Levels(2), X) * Z).matrix(), (X * Z).full())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["QobjEvo", "a product", "a pair"])
def test_a_short_sampled_pulse_is_not_stepped_over(form):
    times = np.linspace(0, 400, 1601)
    pulse = np.sqrt(np.pi / 8) * np.exp(-((times - 230) ** 2) / 2)
    product = qutip.coefficient(pulse, tlist=times) * qutip.coefficient(lambda t: 1.0)
    H = {
        "QobjEvo": qutip.QobjEvo([X, pulse], tlist=times),
        "a product": [[X, product]],
        "a pair": [(X, (times, pulse))],
    }
    assert lv.evolve(lv.lindblad(H[form]), [1, 0], [0, 400], tol=1e-6).final.populations()[1] == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize("closes", [True, False])
def test_samples_of_one_period(closes):
    def upper(f):
        return lv.periodic_state(
            lv.lindblad([UPPER, (0.1 * SIGMA_X, f)], [0.3 * LOWER]), 2 * np.pi, {"u": UPPER}
        ).expect["u"]

    times = np.linspace(0, 2 * np.pi, 48, endpoint=closes)
    assert upper((times, np.cos(times))) == pytest.approx(upper(np.cos), rel=1e-4)


def test_jumps_that_depend_on_time():
    jumps = [
        qutip.QobjEvo([0.3 * Z, [qutip.sigmam(), lambda t: np.exp(2j * t)], [X, lambda t: np.sin(t)]]),
        [X, lambda t: 1 / (1 + t)],
    ]
    L, start = lv.lindblad([Z, [qutip.sigmap(), np.cos], [qutip.sigmam(), np.cos]], jumps), qutip.basis(2, 0)
    right = qutip.mesolve(
        [Z, [X, lambda t: np.cos(t)]],
        start,
        [0, 2],
        list(map(qutip.QobjEvo, jumps)),
        options={"rtol": 1e-10, "atol": 1e-11},
    )
    assert_same_state(lv.evolve(L, start, [0, 2]).final, right.final_state.full(), 1e-7)
    assert lv.crosscheck(L, times=[0, 2], show=False)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_an_environment_in_any_units(scale):
    def relaxed(s):
        L = lv.heom(s * UPPER, (qutip.DrudeLorentzEnvironment(s, 0.02 * s, s), SIGMA_X), depth=2)
        return lv.evolve(L, [0, 1], [0, 10 / s]).final.populations()[1]

    assert relaxed(scale) == pytest.approx(relaxed(1.0), rel=1e-3)
