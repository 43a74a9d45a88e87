import numpy as np
import pytest
import qutip
from models import ket_bra, quiet, told

import liouv as lv

LADDER, A = np.diag([*range(11), 30.0]), qutip.destroy(20)


def test_a_drive_past_the_kept_levels():
    def driven(frequency):
        H = [LADDER, (0.1 * (ket_bra(0, 11, 12) + ket_bra(11, 0, 12)), lambda t: np.cos(frequency * t))]
        return lv.lindblad(H, [ket_bra(n, n + 1, 12) for n in range(11)], levels=5)

    with told("a drive would lift"):
        lv.evolve(driven(30), np.eye(12)[0], [0, 6])
    with told("a drive would lift"):
        lv.periodic_state(driven(30), 2 * np.pi / 30)
    with quiet():
        lv.evolve(driven(3), np.eye(12)[0], [0, 6])


def test_a_jump_past_the_kept_levels():
    def pumped(rate):
        return lv.lindblad(LADDER, [A.full()[:12, :12], np.sqrt(rate) * ket_bra(8, 0, 12)], levels=5)

    with told("a jump would lift"):
        lv.steady_state(pumped(0.1))
    with quiet():
        lv.evolve(pumped(1e-5), np.eye(12)[0], [0, 6])


@pytest.mark.parametrize("cause", ["a drive", "a bath"])
def test_a_parity_that_keeps_the_top_level_empty(cause):
    def evolved(levels):
        H, square = A.dag() * A, (A + A.dag()) ** 2
        if cause == "a drive":
            L = lv.lindblad([H, [0.03 * square, lambda t: np.cos(2 * t)]], levels=levels)
        else:
            L = lv.heom(H, (lv.DrudeBath(0.002, 2.0, 0.8, 1), square), 4, levels=levels)
        lv.evolve(L, qutip.basis(20, 0), [0, 4, 8, 12])

    with told(f"{cause} would lift"):
        evolved(4)
    with quiet():
        evolved(16)


def test_more_levels_than_there_are():
    assert lv.lindblad(lv.kinetic(lv.Grid.ring(10)), levels=22).levels == 21
