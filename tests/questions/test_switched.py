"""Couplings that depend on time, and currents in time."""

import dense
import numpy as np
import pytest
from closed_baths import Drude, reorganisation
from closed_drives import DrivenLevel, at, cosine, switched_line_shape
from closed_electrons import LorentzianLead, junction_bins, landauer
from models import DRUDE, SIGMA_X, SIGMA_Z, UPPER, assert_close, assert_same_state, quiet
from reference import hierarchy
from scipy.integrate import simpson, solve_ivp
from scipy.special import jv
from switched_jobs import level_equation

import liouv as lv

TIMES = np.linspace(0, 3, 7)


@pytest.mark.parametrize("cut", [{"depth": 3}, {"auxiliaries": 10**3, "depth": 3}])
@pytest.mark.parametrize("counter_term", [False, True])
def test_a_coupling_that_is_held_constant(cut, counter_term):
    random, space = np.random.default_rng(0), lv.Levels(3, 0.7)
    H, V, W, A = (lv.Operator.from_matrix(space, dense.random_hermitian(random, 3)) for _ in range(4))
    raising = lv.Operator.from_matrix(space, np.triu(dense.random_matrix(random, 3), 1)) / 4
    timed = [V, (W, lambda t: 0.4), (raising, lambda t: 0.3j), (raising.dag(), lambda t: -0.3j)]
    held = V + 0.4 * W + 0.3j * (raising - raising.dag())
    ours, plain = (lv.heom(H, [(DRUDE, each), (DRUDE, A)], counter_term=counter_term, **cut) for each in (timed, held))
    runs = [lv.evolve(L, [1, 0, 0], TIMES) for L in (ours, plain)]
    assert_same_state(runs[0].final, runs[1].final)
    assert_close(lv.heat_currents(ours, runs[0]), lv.heat_currents(plain, runs[1]), 1e-7)
    assert_close(lv.heat_currents(ours, runs[0])[-1], lv.heat_currents(plain, runs[1].final), 1e-7)


def test_the_cumulant_of_a_switched_coupling():
    f, hbar, bath = cosine(0.6, 0.8, 1.0), 0.5, Drude(0.4, 1.5)
    g, square = switched_line_shape([bath], 2.0, f, 2.0, TIMES)
    H, V = lv.Operator.from_matrix(lv.Levels(2, hbar), 0 * UPPER), [(UPPER, lambda t: at(f, 2.0, t).real)]
    with quiet():
        L = lv.heom(H, (lv.DrudeBath(0.4 * hbar, 1.5, 2.0 / hbar), V), counter_term=True, accuracy=1e-4)
        run = lv.evolve(L, [1, 1], TIMES, {"x": SIGMA_X})
    assert_close(run.expect["x"], np.exp(-1j * reorganisation([bath]) * square - g).real, run.errors["x"])


def test_a_driven_level_in_one_particle_form():
    leads = [LorentzianLead(0, 0.6, 4.0, 1.0, mu) for mu in (1.0, -0.5)]
    model = cosine(0.3, 1.5), leads, [{0: 0.7, 1: 0.5j}, cosine(1.0, 0.5, 2.0)], 2.0
    occupations, currents = DrivenLevel(*model).from_empty(TIMES)
    run = lv.evolve(L := level_equation(*model, accuracy=0.003), [1, 0], TIMES, {"n": UPPER})
    found = lv.lead_currents(L, run)
    assert_close(run.expect["n"], occupations, run.errors["n"])
    assert_close(found, currents, found.error)


def test_tien_and_gordon():
    """A voltage on a weak probe opens sidebands."""
    probe, other = LorentzianLead(0, 0.002, 3.0, 1.0, 1.0), LorentzianLead(0, 0.5, 3.0, 1.0, 0.0)
    (d,), swing, omega, h = lv.annihilators(1), 1.2, 2.0, np.array([[0.5]])
    baths = [lv.LorentzianBath(each.width, each.band, 1.0, each.mu, centre=0) for each in (probe, other)]
    phase = [(d, lambda t: np.exp(1j * swing * np.sin(omega * t)))]
    L = lv.heom(0.5 * d.dag() @ d, [(baths[0], phase), (baths[1], d)], accuracy=0.01)

    def sideband(n):
        class Shifted(LorentzianLead):
            def self_energy(self, E):
                return probe.self_energy(E - n * omega)

        leads = [Shifted(*probe._replace(mu=probe.mu + n * omega)), other]
        return jv(n, swing) ** 2 * landauer(h, leads, junction_bins(h, leads))[0]

    found = lv.lead_currents(L, lv.periodic_state(L, 2 * np.pi / omega))
    assert found[0] == pytest.approx(sum(map(sideband, range(-4, 5))), rel=0.015)


def engine(**cut):
    baths = [
        (lv.DrudeBath(0.05, 2, beta, 1, terminator=False), [SIGMA_X, (SIGMA_X, lambda t, s=sign: s * np.sin(t))])
        for beta, sign in ((0.25, 0.9), (1.0, -0.9))
    ]
    return lv.heom([1.5 * UPPER, (UPPER, lambda t: 0.5 * np.sin(t))], baths, **cut)


def test_the_first_law_with_the_work_of_switching():
    L, times = engine(depth=3), np.linspace(0, 2 * np.pi, 201)
    cycle = lv.periodic_state(L, 2 * np.pi, {"power": [(UPPER, lambda t: 0.5 * np.cos(t))]})
    heat, in_time = lv.heat_currents(L, cycle), lv.heat_currents(L, lv.evolve(L, cycle.start, times))
    assert_close(simpson(in_time, x=times, axis=0) / (2 * np.pi), heat, 1e-6)
    assert_close(lv.heat_currents(L, cycle.average), heat, 1e-8)
    assert heat @ [0.25, 1.0] < 0
    switching = simpson(_switching_power(times), x=times) / (2 * np.pi)
    assert abs(switching) > 0.1 * abs(cycle.expect["power"])
    assert heat.sum() + cycle.expect["power"] + switching == pytest.approx(0, abs=1e-3 * abs(switching))


def _switching_power(times):
    """Σ ḟ·⟨V·B⟩, from the first tier of a textbook hierarchy in its cycle."""
    one, modes = np.eye(2), []
    for beta in (0.25, 1.0):
        expansion = lv.DrudeBath(0.05, 2, beta, 1, terminator=False).expand(1.0)
        rates, vectors = np.linalg.eig(expansion.rates)
        for rate, c in zip(
            rates, (expansion.weights @ vectors) * np.linalg.solve(vectors, expansion.amplitudes), strict=True
        ):
            modes.append(
                (
                    rate,
                    -1j * dense.bracket(SIGMA_X),
                    -1j * (c * np.kron(SIGMA_X, one) - c.conj() * np.kron(one, SIGMA_X)),
                )
            )

    def matrix(s):
        factors = 1 + 0.9 * s * np.array([1, 1, -1, -1])
        scaled = [(rate, f * up, f * down) for f, (rate, up, down) in zip(factors, modes, strict=True)]
        return hierarchy(dense.lindblad((1.5 + 0.5 * s) * UPPER), scaled, 3)

    fixed, moving = matrix(0), matrix(1) - matrix(0)
    start, later = np.eye(len(fixed))[0] + 0j, times + 24 * np.pi
    run = solve_ivp(
        lambda t, y: fixed @ y + np.sin(t) * (moving @ y), (0, later[-1]), start, t_eval=later, rtol=1e-8, atol=1e-10
    )
    # The first tier has the last mode first.
    couplings = np.einsum("ij,kjit->kt", SIGMA_X, run.y[4:20].reshape(4, 2, 2, -1)).real
    return 0.9 * np.cos(times) * (np.array([-1, -1, 1, 1]) @ couplings)


def test_what_has_no_auxiliaries_has_no_currents(tmp_path):
    run = lv.evolve(L := engine(depth=2), [1, 0], TIMES)
    lv.save(tmp_path / "run.h5", run)
    for state, words in (
        (run.states[2], r"heat_currents\(L, run\)"),
        (None, "periodic_state"),
        (lv.load(tmp_path / "run.h5").evolution, "file"),
    ):
        with pytest.raises(lv.InputError, match=words):
            lv.heat_currents(L, state)
    with pytest.raises(lv.InputError, match="must be one of L"):
        lv.heat_currents(lv.heom(SIGMA_X, (DRUDE, SIGMA_Z), 2), run)


def test_a_coupling_must_stay_hermitian():
    with pytest.raises(lv.InputError, match="Hermitian"):
        lv.evolve(lv.heom(SIGMA_X, (DRUDE, [(SIGMA_Z, lambda t: np.exp(1j * t))]), 2), [1, 0], TIMES)
