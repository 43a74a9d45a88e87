"""A lead's true transforms, and the bands that are accepted."""

import copy
import math

import numpy as np
import pytest
from scipy import special

import liouv as lv
from liouv.bath.leads.spectrum import LeadSpectrum

HBAR = 0.658


def flat(E):
    return 0.3 * ((E > -1) & (E < 4))


def test_transforms_of_a_flat_band_at_zero_temperature():
    lead, z = LeadSpectrum(lv.FermionBath(flat, math.inf, 0.5), HBAR), np.array([0.5 + 1e-4j, -1 + 0.01j, 30 + 1j])
    exact = 0.3j / np.pi * np.log([(z + 1) / (z - 0.5), (z - 0.5) / (z - 4)])
    assert lead.transforms(z) == pytest.approx(exact, abs=1e-5)
    assert lead.band_edges == pytest.approx([-1, 4], abs=1e-5)


def test_self_energy_of_a_semi_elliptic_band():
    lead = LeadSpectrum(lv.FermionBath(lambda E: np.sqrt(np.maximum(1 - E**2, 0)), 3, 0.2), HBAR)
    E = np.array([-3, -0.99, 0, 0.4, 1.01])
    exact = (E - np.sqrt(E - 1 + 0j) * np.sqrt(E + 1 + 0j)) / 2
    assert -0.5j * lead.seen(E, 0.0).sum(axis=0) == pytest.approx(exact, abs=1e-5)


def test_a_narrow_peak_is_found():
    bath = lv.FermionBath(lambda E: np.exp(-(E**2)) + 50 * np.exp(-(((E - 0.737) / 1e-3) ** 2)), 1)
    z = np.array([0.3 + 0.2j])
    exact = special.wofz(z) + 50 * special.wofz((z - 0.737) / 1e-3)
    assert LeadSpectrum(bath, HBAR).transforms(z).sum(axis=0) == pytest.approx(exact, rel=1e-5)


def test_many_pade_poles_have_the_true_transforms():
    bath, z = lv.LorentzianBath(0.4, 3, 2, 0.7, terms=30, centre=-1), np.array([0.7 + 0.01j, -5 + 1j])
    assert bath.expand(HBAR).transforms(z, HBAR) == pytest.approx(LeadSpectrum(bath, HBAR).transforms(z), abs=1e-6)


@pytest.mark.parametrize(("centre", "mu"), [(0, -1000), (1000, 0), (3000, 1500)])
def test_a_band_far_from_mu_is_accepted(centre, mu):
    bath = lv.FermionBath(lambda E: np.exp(-((E - centre) ** 2) / 2), 1, mu)
    assert LeadSpectrum(bath, HBAR).breadth == pytest.approx(math.sqrt(2 * math.pi), rel=1e-3)
    assert bath.expand(HBAR).widths(np.array(centre), HBAR) == pytest.approx([0, 1], abs=0.02)


def test_a_table_that_is_cut_warns():
    with pytest.warns(lv.LiouvWarning, match="cut off"):
        bath = lv.FermionBath((np.linspace(-5, 5, 11), np.ones(11)), 5)
    assert bath.level_width([-5.01, 4.99]) == pytest.approx([0, 1])


def test_a_lead_keeps_its_edges_in_another_process():
    bath, z = lv.FermionBath(flat, 5), np.array([-1 + 0.01j])
    # A deep copy takes the same state as is sent.
    sent = copy.deepcopy(bath)
    assert LeadSpectrum(sent, HBAR).transforms(z) == pytest.approx(LeadSpectrum(bath, HBAR).transforms(z), abs=1e-5)
