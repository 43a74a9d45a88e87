"""Jobs that no closed form covers. The reference is liouv's own, with generous settings by hand and no search.

Each family takes those settings as keywords, so that they can be raised to see that the reference stands still.
"""

import numpy as np
from job import (
    BOLTZMANN,
    GROUND,
    HBAR,
    SIGMA_X,
    SIGMA_Z,
    Job,
    array_answer,
    exact_array,
    exact_state,
    log_uniform,
    observed_answer,
    rate_answer,
    state_answer,
)

import liouv as lv


def spin_boson(rng, goal, terms=8, auxiliaries=2000):
    """A biased spin tunnels and relaxes, in a bath about as strong and as fast as the tunnelling."""
    H, gamma, beta = SIGMA_X / 2 + rng.uniform(0, 1) * SIGMA_Z, log_uniform(rng, 0.3, 3), log_uniform(rng, 0.5, 4)
    eta, times = 2 * log_uniform(rng, 0.03, 0.4) / gamma, np.linspace(0, rng.uniform(10, 30), 31)

    def run(expansion, **settings):
        L = lv.heom(H, (lv.DrudeBath(eta, gamma, beta, **expansion), SIGMA_Z), **settings)
        return lv.evolve(L, GROUND, times, {"z": SIGMA_Z, "x": SIGMA_X})

    reference = run({"terms": terms}, auxiliaries=auxiliaries).expect
    return Job(list(map(exact_array, reference.values())), lambda: observed_answer(run({}, **goal)), 1e-4)


def trimer(rng, goal, terms=4, auxiliaries=3000):
    """An excitation spreads over three pigments, each in its own bath, near room temperature. In cm⁻¹."""
    hopping = np.triu(rng.choice([-1, 1], (3, 3)) * rng.uniform(30, 100, (3, 3)), 1)
    H, sites = np.diag(rng.uniform(0, 300, 3)) + hopping + hopping.T, [np.diag(site) for site in np.eye(3)]
    gamma, beta = rng.uniform(80, 150), 1 / (BOLTZMANN * rng.uniform(200, 300))
    eta, times = 2 * rng.uniform(15, 50) / gamma, np.linspace(0, 600, 31) / HBAR

    def run(expansion, **settings):
        L = lv.heom(H, [(lv.DrudeBath(eta, gamma, beta, **expansion), V) for V in sites], **settings)
        return lv.evolve(L, np.eye(3)[0], times, dict(zip("abc", sites, strict=True)))

    reference = run({"terms": terms}, auxiliaries=auxiliaries).expect
    return Job(list(map(exact_array, reference.values())), lambda: observed_answer(run({}, **goal)), 1e-4)


def interacting_dot(rng, goal, terms=4, depth=3):
    """The current through an Anderson dot, in Coulomb blockade or beside it. kT is 1."""
    repulsion, bias, band = rng.uniform(3, 8), rng.uniform(1, 6), rng.uniform(5, 10)
    energy, widths = repulsion * rng.uniform(-1, 0.2), rng.uniform(0.1, 0.6, 2)

    def currents(expansion, **settings):
        spins = lv.annihilators(2)
        up, down = (d.dag() @ d for d in spins)
        sides = zip(widths, (bias / 2, -bias / 2), strict=True)
        leads = [lv.LorentzianBath(width, band, 1.0, mu, centre=0, **expansion) for width, mu in sides]
        H = energy * (up + down) + repulsion * up @ down
        return lv.lead_currents(lv.heom(H, [(lead, d) for lead in leads for d in spins], **settings))

    return Job([exact_array(currents({"terms": terms}, depth=depth))], lambda: array_answer(currents({}, **goal)), 1e-4)


def double_well(rng, goal, levels=14, terms=7, auxiliaries=600):
    """The rate over and through a barrier of a few quanta, in a solvent."""
    barrier, tilt, mass = rng.uniform(1.5, 2.5), rng.uniform(-0.05, 0.05), rng.uniform(0.7, 1.3)
    bath = log_uniform(rng, 0.02, 0.4), log_uniform(rng, 0.2, 0.6), rng.uniform(3, 5.5)
    grid = lv.Grid.interval(45, -8.0, 8.0)
    H = lv.kinetic(grid, mass, "exact") + lv.potential(grid, lambda x: x**4 / (16 * barrier) - x**2 / 2 + tilt * x)

    def rate(expansion, **settings):
        L = lv.heom(H, (lv.DrudeBath(*bath, **expansion), lv.position(grid)), counter_term=True, **settings)
        return lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)))

    reference = rate({"terms": terms}, levels=levels, auxiliaries=auxiliaries).forward
    return Job([exact_array(reference)], lambda: rate_answer(rate({}, **goal)), 1e-4)


def quantum_yield(rng, goal, terms=4, auxiliaries=500):
    """An electron passes from a donor to an acceptor in a polar solvent, and is lost from either. In cm⁻¹."""
    H, unit, gamma = np.zeros((4, 4)), np.eye(4), rng.uniform(100, 300)
    H[:2, :2] = log_uniform(rng, 3, 30) * SIGMA_X + np.diag([0, -rng.uniform(0, 400)])
    jumps = [np.sqrt(log_uniform(rng, 0.05, 5)) * np.outer(unit[2 + n], unit[n]) for n in range(2)]
    bath = 2 * rng.uniform(100, 400) / gamma, gamma, 1 / (BOLTZMANN * 300)

    def state(expansion, method, **settings):
        L = lv.heom(H, (lv.DrudeBath(*bath, **expansion), np.diag(unit[1] + unit[3])), jumps=jumps, **settings)
        return lv.steady_state(L, initial=unit[0], method=method)

    reference = state({"terms": terms}, "direct", auxiliaries=auxiliaries).density_matrix()
    return Job([exact_state(reference)], lambda: state_answer(state({}, "iterative", **goal)), 1e-4)


def short_box(rng, goal):
    """The rate between two wells, in a box that ends from four to sixteen barriers up. The reference has a wide one."""
    barrier, tilt, bath = rng.uniform(2, 3), rng.uniform(-0.02, 0.02), (log_uniform(rng, 0.02, 0.2), 0.3, 4.0)
    end = np.sqrt(4 * barrier * (1 + np.sqrt(log_uniform(rng, 4, 16))))

    def rate(grid, expansion, **settings):
        well = lv.potential(grid, lambda x: x**4 / (16 * barrier) - x**2 / 2 + tilt * x)
        coupled = lv.DrudeBath(*bath, **expansion), lv.position(grid)
        L = lv.heom(lv.kinetic(grid, 1, "exact") + well, coupled, counter_term=True, **settings)
        return lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)))

    reference = rate(lv.Grid.interval(45, -1.5 * end, 1.5 * end), {"terms": 7}, levels=16, auxiliaries=300)
    short = lv.Grid.interval(30, -end, end)
    return Job([exact_array(reference.forward)], lambda: rate_answer(rate(short, {}, **goal)), 1e-3)


FAMILIES = [spin_boson, trimer, interacting_dot, double_well, quantum_yield, short_box]
