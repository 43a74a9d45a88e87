"""Long chains in their two limits, and the spectra of aggregates."""

import numpy as np
from closed_baths import Drude, absorption_line, reorganisation, transfer_rate
from job import Job, array_answer, exact_array, liouv_bath, log_uniform, observed_answer
from molecule_jobs import adiabaticity, dye
from scipy import linalg
from scipy.integrate import solve_ivp

import liouv as lv


def chain_job(H, bath, populations, times, goal, uncertainty):
    """From the middle site. Each population is judged against 1."""

    def solve():
        agg = lv.Aggregate(H)
        L = lv.heom(agg.H, [(bath, V) for V in agg.sites], atol=goal["accuracy"], **goal)
        run = lv.evolve(L, agg.excited(len(H) // 2), times, {str(n): V for n, V in enumerate(agg.sites)})
        found = observed_answer(run)
        return found._replace(values=[np.transpose(found.values)], errors=[max(found.errors)])

    return Job([exact_array(populations, 1.0)], solve, uncertainty)


def haken_strobl_chain(rng, goal):
    """Disorder and couplings that fall as 1/r³, in a noise that is all but white."""
    count, rate, times = rng.integers(24, 60), log_uniform(rng, 0.3, 3), np.linspace(0, rng.uniform(2, 6), 7)
    distances = np.abs(np.subtract.outer(*[np.arange(count)] * 2)) + np.diag(np.full(count, np.inf))
    H = distances ** -rng.choice([3.0, 50.0]) + np.diag(rng.uniform(0, 1.5) * rng.normal(size=count))

    def slope(t, flat):
        rho = flat.reshape(H.shape)
        return (-1j * (H @ rho - rho @ H) - rate * (rho - np.diag(rho.diagonal()))).ravel()

    start = np.diag(np.eye(count)[count // 2]).ravel() + 0j
    states = solve_ivp(slope, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-10).y.T
    bath = lv.ExponentialBath([0.0], [1.0], white_noise=rate / 2)
    return chain_job(H, bath, states[:, :: count + 1].real, times, goal, 1e-6)


def forster_chain(rng, goal):
    """Weak hops between sites with disorder, for as long as a few of them take."""
    ((solvent,), beta), count = dye(rng, 0), rng.integers(20, 40)
    energies, link = rng.normal(size=count) / beta / 2, 0.03 * solvent.gamma
    rates = np.zeros((count, count))
    for to, source in [(n, n + 1) for n in range(count - 1)] + [(n + 1, n) for n in range(count - 1)]:
        rates[to, source] = transfer_rate([solvent] * 2, beta, link, energies[source] - energies[to])
    rates, H = rates - np.diag(rates.sum(axis=0)), np.diag(energies) + link * (np.eye(count, k=1) + np.eye(count, k=-1))
    times = np.linspace(0, 1.5 / abs(rates.diagonal()).mean(), 4)
    populations = [linalg.expm(time * rates)[:, count // 2] for time in times]
    return chain_job(H, liouv_bath(solvent, beta), populations, times, goal, adiabaticity(solvent, link) + 1e-3)


def quasi_static_chain(rng, goal):
    """A classical bath that does not move within the run, which is a mean over disorder."""
    count, spread, times = 21, rng.uniform(0.3, 0.8), np.linspace(0, rng.uniform(1, 2.5), 6)
    H, shifts = np.eye(count, k=1) + np.eye(count, k=-1), spread * rng.normal(size=(10000, count, 1))
    energies, vectors = np.linalg.eigh(H + shifts * np.eye(count))
    waves = vectors * vectors[:, None, count // 2] @ np.exp(-1j * energies[..., None] * times)
    return chain_job(
        H, lv.ExponentialBath([spread**2], [1e-5]), np.mean(np.abs(waves) ** 2, axis=0).T, times, goal, 2e-3
    )


def uncoupled_dyes(rng, goal):
    """The absorption of dyes that point every way, each in a solvent of its own."""
    beta, w, count = log_uniform(rng, 0.3, 3), np.linspace(-8, 8, 41), rng.integers(2, 5)
    baths = [Drude(log_uniform(rng, 0.2, 1.5), log_uniform(rng, 0.5, 2)) for _ in range(count)]
    energies, dipoles = rng.uniform(-3, 3, count), rng.normal(size=(count, 3))
    lines = [absorption_line([bath], beta, w - energy) for bath, energy in zip(baths, energies, strict=True)]

    def solve():
        agg = lv.Aggregate(np.diag(1e3 + energies), dipoles)
        L = lv.heom(agg.H, [(liouv_bath(bath, beta), V) for bath, V in zip(baths, agg.sites, strict=True)], **goal)
        return array_answer(agg.absorption(L, 1e3 + w))

    return Job([exact_array(np.sum(dipoles**2, axis=1) @ lines / 3)], solve, 1e-4)


def mirror_image(rng, goal):
    """The fluorescence of a dye, with or without a vibration."""
    (baths, beta) = dye(rng, rng.integers(0, 2))
    shift = reorganisation(baths)
    x = np.sqrt(2 * shift / beta) * np.linspace(-4, 6, 41)

    def solve():
        agg = lv.Aggregate([[2e4]], [[1, 1, 1]])
        L = lv.heom(agg.H, [(liouv_bath(bath, beta), agg.sites[0]) for bath in baths], **goal)
        return array_answer(agg.fluorescence(L, 2e4 - 2 * shift - x))

    return Job([exact_array(absorption_line(baths, beta, x))], solve, 1e-4)


FAMILIES = [haken_strobl_chain, forster_chain, quasi_static_chain, uncoupled_dyes, mirror_image]
