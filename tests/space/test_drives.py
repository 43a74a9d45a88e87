import numpy as np
import pytest
import qutip
from models import LOWER, assert_same_state, damped_packet, pendulum

import liouv as lv

H, TIMES = pendulum(4), np.linspace(0, 1, 201)

V, BATH = lv.potential(H.grid, np.sin), lv.OhmicBath(0.3, 0.5)


@pytest.mark.parametrize(
    "form",
    [
        [(V, lambda t: (np.exp(1j * t) + np.exp(-1j * t)) / 2)],
        [(V / 2, lambda t: np.exp(1j * t)), (V / 2, lambda t: np.exp(-1j * t))],
        [(1j * V, lambda t: -1j * np.cos(t))],
        [[V, lambda t, args: np.cos(t)]],
        [(V, qutip.coefficient(lambda t, w: np.cos(w * t), args={"w": 1}))],
        [(V, qutip.coefficient(np.cos(TIMES), tlist=TIMES))],
        [(V, (TIMES, np.cos(TIMES)))],
        [qutip.QobjEvo([V.to_qobj(), lambda t: np.cos(t)])],
    ],
    ids=range(8),
)
def test_ways_to_write_a_drive(form):
    assert_same_state(damped_packet([H, *form]), damped_packet([H, (V, np.cos)]), 1e-7)


def test_a_rotating_drive_as_qutip_has_it():
    lower = qutip.Qobj(LOWER)
    hamiltonian = qutip.QobjEvo(
        [qutip.sigmaz(), [lower, lambda t: np.exp(2j * t)], [lower.dag(), lambda t: np.exp(-2j * t)]]
    )
    theirs = qutip.mesolve(
        hamiltonian, qutip.basis(2, 0), [0, 2], [0.3 * lower], options={"rtol": 1e-10, "atol": 1e-12}
    )
    assert_same_state(
        lv.evolve(lv.lindblad(hamiltonian, [0.3 * lower]), [1, 0], [0, 2]).final, theirs.states[-1].full(), 1e-7
    )


def test_samples_are_never_extrapolated():
    with pytest.raises(lv.InputError, match="samples run from"):
        damped_packet([H, (V, (TIMES / 2, TIMES))])
