"""Baths of fermions against outside values, and against exact results for one particle."""

import dense
import numpy as np
import outside
import pytest
import qutip
from models import anderson, assert_close, assert_same_state, quiet, told, two_leads
from qutip.solver.heom import LorentzianPadeBath
from scipy import linalg, special
from scipy.integrate import quad_vec, simpson

import liouv as lv

(D,), (UP, DOWN) = lv.annihilators(1), lv.annihilators(2)
N = D.dag() @ D


def test_outside_currents(backend):
    with quiet():
        one = lv.lead_currents(lv.heom(0.3 * N, [(lead, D) for lead in two_leads(9)], 2), backend=backend)
    assert_close(one, [outside.LEVEL_CURRENT, -outside.LEVEL_CURRENT], 2e-8)
    assert_close(
        lv.lead_currents(anderson(-0.6, 2, two_leads(1), depth=2), backend=backend)[:2].sum(),
        outside.ANDERSON_CURRENT,
        1e-9,
    )
    d, a = lv.tensor(D, np.eye(4)), lv.tensor(np.eye(2), np.diag(np.sqrt([1, 2, 3]), 1))
    L = lv.heom(d.dag() @ d @ (0.3 + 0.4 * (a + a.dag())) + a.dag() @ a, [(lead, d) for lead in two_leads(1)], 3)
    assert_close(lv.lead_currents(L, backend=backend)[0], outside.VIBRATING_CURRENT, 1e-9)
    leads = [(lv.LorentzianBath(0.01, 1, 1 / 0.025851991, mu, 10), D) for mu in (1, -1)]
    assert lv.lead_currents(lv.heom(N, leads, 2), backend=backend)[0] == pytest.approx(outside.QUTIP_CURRENT, rel=1e-3)


def test_the_spectral_function_of_the_anderson_model():
    L = anderson(-5, 10, [lv.LorentzianBath(1, 10, 2, mu, 5) for mu in (1, -1)], depth=2)
    assert_close(np.pi * lv.spectral_function(L, None, UP, [0, 6]), outside.ANDERSON_HEIGHTS, 1e-8)
    angles = np.linspace(-1.57, 1.57, 401)
    heights = lv.spectral_function(anderson(-0.6, 2, two_leads(1), depth=2), None, UP, 2 * np.tan(angles))
    assert simpson(heights * 2 / np.cos(angles) ** 2, x=angles) == pytest.approx(1, abs=1e-5)


# Two orbitals with a complex hopping, a lead on each, and a band that is not centred on its μ.
HOPPING, HBAR = np.array([[0.2, 0.3 - 0.4j], [0.3 + 0.4j, -0.1]]), 0.7
LEADS = [lv.LorentzianBath(0.5, 2.0, 1.5, 0.6, 8, centre=0.1), lv.LorentzianBath(0.3, 1.5, 2.5, -0.4, 8)]


def dimer(leads=LEADS, **settings):
    orbitals = lv.annihilators(2, HBAR)
    H = sum(HOPPING[m, n] * orbitals[m].dag() @ orbitals[n] for m in range(2) for n in range(2))
    return lv.heom(H, list(zip(leads, orbitals, strict=True)), **settings), orbitals


def green(energy):
    shifts = [lead.width * lead.band / 2 / (energy - lead.centre + 1j * lead.band) for lead in LEADS]
    return np.linalg.inv(energy * np.eye(2) - HOPPING - np.diag(shifts))


def landauer(filling):
    def flows(energy):
        passing = LEADS[0].level_width(energy) * LEADS[1].level_width(energy) * abs(green(energy)[0, 1]) ** 2
        return passing * (filling(LEADS[0], energy) - filling(LEADS[1], energy)) * np.array([1, energy])

    return quad_vec(flows, -30, 30, points=[-0.4, 0.6], epsabs=1e-11)[0] / (2 * np.pi * HBAR)


def fermi(lead, energy):
    return special.expit(lead.beta * (lead.mu - energy))


def test_two_orbitals_in_the_steady_state():
    (L, orbitals), (current, energy), energies = dimer(depth=2), landauer(fermi), np.array([-0.7, 0.1, 1.5])
    state = lv.steady_state(L)
    assert_close(lv.lead_currents(L, state), [current, -current], 1e-7)
    assert_close(lv.heat_currents(L, state), [energy, -energy], 1e-7)
    right = [-HBAR * green(E)[1, 1].imag / np.pi for E in energies]
    assert_close(lv.spectral_function(L, state, orbitals[1], energies / HBAR), right, 1e-7)


def test_two_orbitals_in_time():
    """Each lead is a thousand levels, and the one-particle density matrix turns with them."""
    edges, time = 3 * np.tan(np.linspace(-1.5, 1.5, 501)), 1.5
    levels = (edges[1:] + edges[:-1]) / 2
    links = linalg.block_diag(*(np.sqrt(lead.level_width(levels) * np.diff(edges) / (2 * np.pi)) for lead in LEADS))
    energies, vectors = np.linalg.eigh(np.block([[HOPPING, links], [links.T, np.diag(np.tile(levels, 2))]]))
    turn = (vectors * np.exp(-1j * energies * time / HBAR)) @ vectors.conj().T
    rho = (turn * np.r_[1, 0, fermi(LEADS[0], levels), fermi(LEADS[1], levels)]) @ turn.conj().T
    L, (first, second) = dimer(depth=2)
    final = lv.evolve(L, [0, 0, 1, 0], [0, time]).final
    assert_close([final.expect(first.dag() @ A) for A in (first, second)], rho[:2, 0], 2e-4)
    assert_close(lv.lead_currents(L, final), 2 * np.diag(links @ rho[2:, :2]).imag / HBAR, 2e-3)


@pytest.mark.parametrize("form", ["a function", "a table", "a Lorentzian"])
def test_fitted_leads_at_zero_temperature(form):
    points = 2 * np.tan(np.linspace(-1.55, 1.55, 401))
    leads = {
        "a function": lambda lead: lv.FermionBath(lead.level_width, np.inf, lead.mu),
        "a table": lambda lead: lv.FermionBath((points, lead.level_width(points)), np.inf, lead.mu),
        "a Lorentzian": lambda lead: lv.LorentzianBath(lead.width, lead.band, np.inf, lead.mu, centre=lead.centre),
    }
    with quiet():
        found = lv.lead_currents(dimer(list(map(leads[form], LEADS)), depth=2)[0])[0]
    assert found == pytest.approx(landauer(lambda lead, energy: 1.0 * (energy < lead.mu))[0], rel=3e-3)


def test_accuracy_chooses_terms_and_auxiliaries():
    deep = anderson(-0.6, 2, two_leads(3), depth=4)
    with quiet():
        L = anderson(-0.6, 2, two_leads(), accuracy=0.003)
        assert lv.lead_currents(L) == pytest.approx(lv.lead_currents(deep), rel=0.003)
        L, orbitals = dimer(
            [lv.LorentzianBath(x.width, x.band, x.beta, x.mu, centre=x.centre) for x in LEADS], accuracy=0.01
        )
        assert lv.spectral_function(L, None, orbitals[0], [0.5])[0] == pytest.approx(
            -HBAR * green(0.35)[0, 0].imag / np.pi, rel=0.01
        )


@pytest.mark.parametrize(("level", "width", "beta"), [(0.0, 1.0, 60.0), (3.0, 0.02, 5.0)], ids=["broad", "far off"])
def test_a_small_current_has_a_relative_accuracy(level, width, beta):
    leads = [lv.LorentzianBath(width, 10.0, beta, mu, centre=0) for mu in (0.005, -0.005)]

    def flow(energy):
        passing = abs(leads[0].level_width(energy) / (energy - level - 10 * width / (energy + 10j))) ** 2
        return passing * (fermi(leads[0], energy) - fermi(leads[1], energy)) / (2 * np.pi)

    with quiet():
        found = lv.lead_currents(lv.heom(level * N, [(lead, D) for lead in leads], accuracy=0.01))[0]
    assert found == pytest.approx(quad_vec(flow, -8, 8, points=[0, level], epsrel=1e-9)[0], rel=0.015)


def test_a_level_that_moves_a_damped_coordinate():
    def current(one, x, T, **cut):
        d, bath = lv.tensor(D, one), lv.DrudeBath(0.1, 1.0, 1.0, 0)
        x, H = lv.tensor(np.eye(2), x), lv.tensor(np.eye(2), T + x @ x / 2)
        L = lv.heom(H + d.dag() @ d @ (0.3 + 0.5 * x), [(bath, x), *((lead, d) for lead in two_leads(1))], 2, **cut)
        state = lv.steady_state(L)
        assert abs(lv.heat_currents(L, state).sum()) < 1e-9
        return lv.lead_currents(L, state)[0]

    grid, fock = lv.Grid.interval(9, -5.0, 5.0), lv.Levels(9)
    x, p = (lv.Operator.from_matrix(fock, A) for A in (qutip.position(9), qutip.momentum(9)))
    right, on_mesh = (
        current(lv.identity(fock), x, p @ p / 2),
        (lv.identity(grid), lv.position(grid), lv.kinetic(grid, order="exact")),
    )
    assert [current(*on_mesh), current(*on_mesh, levels=14)] == pytest.approx([right, right], rel=1e-3)


def test_qutips_leads_and_the_cross_check():
    ours = anderson(-0.6, 2, two_leads(1), depth=2)
    exact = [qutip.LorentzianEnvironment(0.5, mu, 0.4, 3.0) for mu in (0.8, -0.5)]
    older = [LorentzianPadeBath(qutip.fdestroy(2, n), 0.4, 3.0, mu, 0.5, 1) for mu in (0.8, -0.5) for n in range(2)]
    for L in (
        lv.heom(ours.model.resting, older, 2),
        anderson(-0.6, 2, [e.approx_by_pade(Nk=1) for e in exact], depth=2),
    ):
        assert_close(lv.lead_currents(L), lv.lead_currents(ours))
    assert lv.lead_currents(lv.heom(0.3 * N, [(e, D) for e in exact], 2))[0] == pytest.approx(
        outside.LEVEL_CURRENT, rel=1e-3
    )
    baths = [(two_leads(1)[0], UP), (lv.DrudeBath(0.2, 1.0, 1.0, 0), UP.dag() @ UP), (LEADS[0].with_terms(1), DOWN)]
    H = [ours.model.resting, (UP.dag() @ DOWN + DOWN.dag() @ UP, np.cos)]
    assert lv.crosscheck(lv.heom(H, baths, 3, jumps=[0.2 * UP.dag() @ DOWN]), times=[0, 2], show=False)


def test_modes_and_a_cycle_of_a_weakly_coupled_level():
    lead = lv.LorentzianBath(1e-3, 30.0, 1.0, terms=2)
    assert lv.relaxation_spectrum(lv.heom(0.3 * N, (lead, D), 2), 2).rates == pytest.approx([0, 1e-3], rel=2e-3)
    L = lv.heom([0.3 * N, (N, np.cos)], (two_leads(1)[0], D), 2)
    assert_same_state(lv.periodic_state(L, 2 * np.pi).start, lv.evolve(L, [1, 0], [0, 16 * np.pi]).final, 1e-6)


def test_another_basis_changes_nothing():
    L, U = anderson(-0.6, 2, two_leads(1), depth=2), np.linalg.qr(dense.random_matrix(np.random.default_rng(0), 4))[0]
    H, up, down = (U @ A.matrix() @ U.conj().T for A in (L.model.resting, UP, DOWN))
    turned = lv.heom(H, [(lead, d) for lead in two_leads(1) for d in (up, down)], 2)
    assert_close(lv.lead_currents(turned), lv.lead_currents(L))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda lead: lv.heom(N, (lead, N), 2), "must be odd"),
        (lambda lead: lv.heom(N + D + D.dag(), (lead, D), 2), "H mixes"),
        (lambda lead: lv.heom(N, (lead, D), 2, jumps=[D + N]), "a jump both keeps and changes"),
        (lambda lead: lv.evolve(lv.heom(N, (lead, D), 2), [1, 1], [0, 1]), "the start mixes"),
        (lambda lead: lv.correlation(lv.heom(N, (lead, D), 2), None, D, D.dag(), [1]), "spectral_function"),
        (lambda lead: lv.spectral_function(lv.heom(N, (lead, D), 2), None, N, [1]), "must be odd"),
        (lambda lead: lv.heom(N, lead, 2), "needs its orbital"),
        (lambda lead: lv.qhfpe(N, (lead, D), 2), "needs heom"),
        (lambda lead: lv.FermionBath(lambda E: 1 + 0 * E, 1.0), "fall off"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(lv.InputError, match=words):
        call(two_leads(1)[0])


def test_too_few_poles_are_told():
    with told("raise terms"):
        lv.heom(N, (lv.LorentzianBath(0.1, 10, 40, terms=2), D), 2)
