"""The predicted error of the leads' expansions, against the hierarchy and Landauer's integrals."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import liouv as lv
from liouv.bath.base import Bath
from liouv.bath.leads.baths import _GivenExponentials
from liouv.choices.leads import LeadExpansions
from liouv.generator.model import read_model

HBAR = 0.658
(d,) = lv.annihilators(1, hbar=HBAR)
n = d.dag() @ d
a, b = lv.annihilators(2, hbar=HBAR)


def choice(H, leads, wanted, horizon=math.inf):
    return LeadExpansions(read_model(H, leads, Bath, "a bath", None, None, None), frozenset([wanted]), horizon)


def hierarchy(H, leads, expansions):
    return lv.heom(H, [(_GivenExponentials(e), lead[1]) for e, lead in zip(expansions, leads, strict=True)], depth=2)


def solved(H, leads, wanted, allowed, horizon=math.inf):
    """The hierarchy with the first terms, and their misfit."""
    chosen = choice(H, leads, wanted, horizon)
    terms = chosen.first_terms(allowed)
    misfit = chosen.misfit(chosen.expansions(terms))
    assert misfit <= allowed and max(terms) <= 8
    return hierarchy(H, leads, chosen.expansions(terms)), misfit


def over_all_energies(f, centre, scale):
    u = np.linspace(-18, 18, 100_001)
    return integrate.trapezoid(f(centre + scale * np.sinh(u)) * scale * np.cosh(u), u)


@pytest.mark.parametrize(
    ("wanted", "sides"),
    [
        ("heat", [(1 / 0.11, 0), (1 / 0.09, 0)]),
        ("current", [(1 / 0.1005, 0), (1 / 0.0995, 0)]),
        ("current", [(10, 5e-6), (10, -5e-6)]),
        ("current", [(1, 0.5), (1, -0.5)]),
    ],
)
def test_misfit_is_the_error_of_a_current_off_resonance(wanted, sides):
    def flow(E):
        half = 0.1 / (E + 10j)
        window = np.subtract(*(special.expit(beta * (mu - E)) for beta, mu in sides))
        return (E if wanted == "heat" else 1) * 4 * half.imag**2 / abs(E - 1.5 - 2 * half) ** 2 * window

    leads = [(lv.LorentzianBath(0.02, 10, *side, centre=0), d) for side in sides]
    L, misfit = solved(1.5 * n, leads, wanted, 3e-3)
    found = (lv.heat_currents if wanted == "heat" else lv.lead_currents)(L)[0]
    exact = over_all_energies(flow, 1.5, 0.02) / (2 * np.pi * HBAR)
    assert abs(found / exact - 1) == pytest.approx(misfit, rel=0.05, abs=5e-6)


def test_band_edge_between_the_chemical_potentials():
    def flow(E):
        shift = 0.2 / np.pi * np.log(E / (3 - E))
        return 0.04 / ((E - 0.2 - shift) ** 2 + 0.04) * (special.expit(3 - 5 * E) - special.expit(-3 - 5 * E))

    leads = [(lv.FermionBath(lambda E: 0.2 * ((E > 0) & (E < 3)), 5, mu), d) for mu in (0.6, -0.6)]
    L, _ = solved(0.2 * n, leads, "current", 3e-3)
    assert lv.lead_currents(L)[0] == pytest.approx(integrate.quad(flow, 0, 3)[0] / (2 * np.pi * HBAR), rel=5e-3)


def test_narrow_side_dot():
    def filled(E):
        return -(1 / (E + 2e-4 - 9e-6 / (E - 5 / (E + 10j)))).imag / np.pi * special.expit(-1e5 * E)

    H = -2e-4 * b.dag() @ b + 3e-3 * (a.dag() @ b + b.dag() @ a)
    L, _ = solved(H, [(lv.LorentzianBath(1, 10, 1e5), a)], "occupation", 1e-3)
    assert lv.steady_state(L).expect(b.dag() @ b) == pytest.approx(over_all_energies(filled, 0, 1e-5), abs=1e-3)


def test_decay_into_a_flat_band_far_above_mu():
    h, times = np.diag(np.r_[0, (np.arange(200) - 99.5) / 20]), np.linspace(0, 2, 9)
    h[0, 1:] = h[1:, 0] = np.sqrt(0.05 / (2 * np.pi))
    energies, vectors = np.linalg.eigh(h)
    exact = abs(np.exp(-1j * np.outer(times, energies) / HBAR) @ vectors[0] ** 2) ** 2
    lead = lv.FermionBath(lambda E: 1.0 * (abs(E) < 5), math.inf, -1000)
    L, misfit = solved(0 * n, [(lead, d)], "occupation", 3e-3, horizon=2)
    error = abs(lv.evolve(L, np.diag([0, 1.0]), times, {"n": n}).expect["n"] - exact).max()
    assert misfit / 10 < error < 2 * misfit


def test_spectrum_on_a_semi_elliptic_band():
    lead, E = lv.FermionBath(lambda E: 0.5 * np.sqrt(np.maximum(1 - E**2 / 4, 0)), 20), np.linspace(-1.5, 1.5, 13)
    exact = -(1 / (E - 0.3 - (E - 1j * np.sqrt(4 - E**2)) / 8)).imag * HBAR / np.pi
    L, misfit = solved(0.3 * n, [(lead, d)], "spectrum", 3e-3)
    assert np.abs(lv.spectral_function(L, None, d, E / HBAR) - exact).max() < 1.2 * misfit * exact.max()


def test_misfit_covers_an_interacting_dot_in_blockade():
    H = -(a.dag() @ a + b.dag() @ b) + 2.6 * a.dag() @ a @ b.dag() @ b
    leads = [(lv.LorentzianBath(0.2, 5, 100, mu), spin) for mu in (0.025, -0.025) for spin in (a, b)]
    chosen = choice(H, leads, "current")
    short, long = (chosen.expansions([terms] * 4) for terms in (6, 10))
    found, better = (lv.lead_currents(hierarchy(H, leads, each))[0] for each in (short, long))
    assert abs(found / better - 1) < chosen.misfit(short) < 0.1


def test_units_do_not_matter():
    def misfit(unit):
        (c,) = lv.annihilators(1, hbar=3 * unit)
        baths = [lv.LorentzianBath(0.2 * unit, 10 * unit, math.inf, mu * unit) for mu in (0.5, -0.5)]
        chosen = choice(0.3 * unit * c.dag() @ c, [(bath, c) for bath in baths], "current")
        return chosen.misfit(chosen.expansions([3, 3]))

    assert misfit(2.0**-70) == pytest.approx(misfit(1), rel=0.05)


def test_what_is_given_stays():
    given = lv.LorentzianBath(0.1, 5, math.inf, 1, terms=2)
    baths = [given, lv.LorentzianBath(0, 1, 1), _GivenExponentials(given.expand(HBAR)), lv.LorentzianBath(0.1, 5, 1)]
    chosen = choice(n, [(bath, d) for bath in baths], "occupation")
    terms = chosen.first_terms(0.05)
    assert terms[:3] == [2, None, None]
    first, second, _, last = chosen.expansions(terms)
    assert first.rates.tolist() == given.expand(HBAR).rates.tolist() and not len(second)
    assert last.rates.tolist() == baths[3].with_terms(terms[3]).expand(HBAR).rates.tolist()


def test_no_current_flows_in_equilibrium():
    solved(n, [(lv.LorentzianBath(0.1, band, 10), d) for band in (3, 5)], "current", 1e-3)
