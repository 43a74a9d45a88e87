"""Expansions that take one Padé approximant throughout."""

import numpy as np
import pytest

import liouv as lv
from liouv.bath.thermal import pade_poles

HBAR = 0.7
LINES = np.array([-1.0, 0.3, 1.0])


@pytest.mark.parametrize("terminator", [True, False])
@pytest.mark.parametrize("terms", [9, 10, 11])
def test_a_cut_off_among_the_loose_poles(terms, terminator):
    """With the exact cotangent, the rates are off by several per cent."""
    bath = lv.DrudeBath(1.0, 9.886, 4.857 / HBAR, terminator=terminator)
    found = bath.with_poles(terms, HBAR, is_consistent=True)
    assert found.spectrum(LINES) == pytest.approx(bath.exact_spectrum(LINES, HBAR), rel=1e-10)
    assert bool(found.white_noise) == terminator


@pytest.mark.parametrize("terminator", [True, False])
@pytest.mark.parametrize("miss", [0, 1e-9, 1e-3])
def test_a_cut_off_on_a_pole(miss, terminator):
    gamma = pade_poles(4, 3, terminator)[0][2] * (1 + miss) / HBAR
    for bath in (
        lv.DrudeBath(1.0, gamma, 1.0, terminator=terminator),
        lv.BrownianBath(1.0, gamma, 2 * gamma, 1.0, terminator=terminator),
    ):
        found = bath.with_poles(4, HBAR, is_consistent=True)
        assert found.spectrum(LINES) == pytest.approx(bath.exact_spectrum(LINES, HBAR), rel=1e-10)


def test_without_poles_the_first_quantum_correction_is_kept():
    bath = lv.DrudeBath(0.5, 2.0, 0.3)
    quanta = bath.beta * HBAR * LINES
    exact = 2 * bath.spectral_density(LINES) / (bath.beta * LINES) * (1 + quanta / 2 + quanta**2 / 12)
    assert bath.with_poles(0, HBAR, is_consistent=True).spectrum(LINES) == pytest.approx(exact, rel=1e-12)
