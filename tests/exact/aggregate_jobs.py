"""Long chains in their two limits, and the spectra of aggregates."""

import numpy as np
from closed_baths import Drude, absorption_line, reorganisation, transfer_rate
from job import Job, array_answer, exact_array, exact_state, liouv_bath, log_uniform, observed_answer, state_answer
from molecule_jobs import adiabaticity, dye
from scipy import linalg, sparse, special, stats
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import liouv as lv

SPECTRA = ["absorption", "circular_dichroism"]


def chain_job(H, bath, populations, times, goal, uncertainty):
    """From the middle site. Each population is judged against 1."""

    def solve():
        agg = lv.Aggregate(H)
        L = lv.heom(agg.H, [(bath, V) for V in agg.sites], atol=goal["accuracy"], **goal)
        run = lv.evolve(L, agg.excited(len(H) // 2), times, {str(n): V for n, V in enumerate(agg.sites)})
        found = observed_answer(run)
        return found._replace(values=[np.transpose(found.values)], errors=[max(found.errors)])

    return Job([exact_array(populations, 1.0)], solve, uncertainty)


def disordered_chain(rng, count):
    distances = np.abs(np.subtract.outer(*[np.arange(count)] * 2)) + np.diag(np.full(count, np.inf))
    return distances ** -rng.choice([3.0, 50.0]) + np.diag(rng.uniform(0, 1.5) * rng.normal(size=count))


def haken_strobl_chain(rng, goal):
    """Disorder and couplings that fall as 1/r³, in a noise that is all but white."""
    count, rate, times = rng.integers(24, 60), log_uniform(rng, 0.3, 3), np.linspace(0, rng.uniform(2, 6), 7)
    H = disordered_chain(rng, count)

    def slope(t, flat):
        rho = flat.reshape(H.shape)
        return (-1j * (H @ rho - rho @ H) - rate * (rho - np.diag(rho.diagonal()))).ravel()

    start = np.diag(np.eye(count)[count // 2]).ravel() + 0j
    states = solve_ivp(slope, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-10).y.T
    bath = lv.ExponentialBath([0.0], [1.0], white_noise=rate / 2)
    return chain_job(H, bath, states[:, :: count + 1].real, times, goal, 1e-6)


def weak_chain(rng):
    """H, its bath, Förster's rates, and how far those are from exact."""
    ((solvent,), beta), count = dye(rng, 0), rng.integers(20, 40)
    energies, link = rng.normal(size=count) / beta / 2, 0.03 * solvent.gamma
    rates = np.zeros((count, count))
    for to, source in [(n, n + 1) for n in range(count - 1)] + [(n + 1, n) for n in range(count - 1)]:
        rates[to, source] = transfer_rate([solvent] * 2, beta, link, energies[source] - energies[to])
    H = np.diag(energies) + link * (np.eye(count, k=1) + np.eye(count, k=-1))
    return H, liouv_bath(solvent, beta), rates - np.diag(rates.sum(axis=0)), adiabaticity(solvent, link) + 1e-3


def forster_chain(rng, goal):
    """Weak hops between sites with disorder, for as long as a few of them take."""
    H, bath, rates, uncertainty = weak_chain(rng)
    times = np.linspace(0, 1.5 / abs(rates.diagonal()).mean(), 4)
    populations = [linalg.expm(time * rates)[:, len(H) // 2] for time in times]
    return chain_job(H, bath, populations, times, goal, uncertainty)


def forster_passage(rng, goal):
    """The mean time in which such a chain is crossed, into a sink at its end."""
    H, bath, rates, uncertainty = weak_chain(rng)
    trapping = log_uniform(rng, 0.01, 0.3) * abs(rates.diagonal()).min()
    times = np.linalg.solve(trapping * np.diag(np.eye(len(H))[-1]) - rates, np.eye(len(H))[0])

    def solve():
        agg, one = lv.Aggregate(H), np.eye(len(H) + 1)
        L = lv.heom(agg.H, [(bath, V) for V in agg.sites], jumps=[trapping**0.5 * np.outer(one[0], one[-1])], **goal)
        return array_answer(lv.time_integral(L, agg.excited(0), [-np.diag(one[0]), agg.sites[0]]))

    return Job([exact_array([times.sum(), times[0]])], solve, uncertainty)


def pumped_chain(rng, goal):
    """The steady state between a pump at one end and a drain at the other, in white noise and a magnetic field."""
    count, rate, (pump, drain) = rng.integers(12, 30), log_uniform(rng, 0.1, 3), rng.uniform(0.1, 2, 2)
    phases = np.triu(rng.uniform(-1, 1, (count, count)), 2)
    H, one = np.pad(disordered_chain(rng, count) * np.exp(1j * (phases - phases.T)), (1, 0)), np.eye(count + 1)
    jumps = [pump**0.5 * np.outer(one[1], one[0]), drain**0.5 * np.outer(one[0], one[-1])]
    matrix = -1j * (np.kron(H, one) - np.kron(one, H.T))
    for c in jumps + [rate**0.5 * np.diag(site) for site in one[1:]]:
        matrix += np.kron(c, c) - (np.kron(c.T @ c, one) + np.kron(one, c.T @ c)) / 2
    matrix[0] = one.ravel()
    rho = np.linalg.solve(matrix, np.eye(one.size)[0]).reshape(one.shape)

    def solve():
        bath = lv.ExponentialBath([0.0], [1.0], white_noise=rate / 2)
        return state_answer(lv.steady_state(lv.heom(H, [(bath, np.diag(V)) for V in one[1:]], jumps=jumps, **goal)))

    return Job([exact_state(rho)], solve)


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


def inhomogeneous_band(rng, goal):
    """Absorption or dichroism of a helix, in white noise and one that stands still, which is a mean over disorder."""
    count, spread, width = rng.integers(4, 13), rng.uniform(0.3, 1), rng.uniform(0.3, 0.6)
    H, turns, w = disordered_chain(rng, count), rng.uniform(0.3, 1.5) * np.arange(count), np.linspace(-5, 6, 34)
    positions = np.column_stack([np.cos(turns), np.sin(turns), turns])
    dipoles, name = np.column_stack([-np.sin(turns), np.cos(turns), 0.5 + 0 * turns]), rng.choice(SPECTRA)
    chiral = np.einsum("mnk,mnk->mn", positions[:, None] - positions, np.cross(dipoles[:, None], dipoles))
    shifts = spread * stats.qmc.MultivariateNormalQMC(np.zeros(count), seed=0).random(2**14)
    energies, vectors = np.linalg.eigh(H + shifts[..., None] * np.eye(count))
    strengths = np.sum(vectors * ((dipoles @ dipoles.T if name == "absorption" else chiral) @ vectors), axis=1)
    line = [np.sum(strengths * width / (width**2 + (x - energies) ** 2)) / 3 / len(shifts) for x in w]

    def solve():
        agg = lv.Aggregate(H + 1e3 * np.eye(count), dipoles, positions)
        bath = lv.ExponentialBath([spread**2], [1e-5], white_noise=width)
        return array_answer(getattr(agg, name)(lv.heom(agg.H, [(bath, V) for V in agg.sites], **goal), 1e3 + w))

    return Job([exact_array(line)], solve, 2e-3)


def relaxed_dyes(rng, goal):
    """The fluorescence of dyes that are all but uncoupled, and so share the excitation by Boltzmann's law."""
    (baths, beta), count = dye(rng, rng.integers(0, 3)), rng.integers(3, 9)
    shift, energies, dipoles = reorganisation(baths), rng.normal(size=count) / beta, rng.normal(size=(count, 3))
    x, weights = np.sqrt(2 * shift / beta) * np.linspace(-4, 6, 41), special.softmax(-beta * energies)
    lines = [absorption_line(baths, beta, x + energy) for energy in energies]

    def solve():
        agg = lv.Aggregate(np.diag(2e4 + energies) + 0.01 * (1 - np.eye(count)), dipoles)
        bath = sum((liouv_bath(each, beta) for each in baths[1:]), liouv_bath(baths[0], beta))
        return array_answer(
            agg.fluorescence(lv.heom(agg.H, [(bath, V) for V in agg.sites], **goal), 2e4 - 2 * shift - x)
        )

    return Job([exact_array(weights * np.sum(dipoles**2, axis=1) @ lines / 3)], solve, 1e-3)


def vibronic_trimer(rng, goal):
    """One undamped vibration on each site, against Schrödinger's equation with eight quanta of each."""
    omega, huang_rhys, times = rng.uniform(0.7, 3), log_uniform(rng, 0.03, 0.4), np.linspace(0, rng.uniform(3, 8), 9)
    H, lowering = disordered_chain(rng, 3), sparse.diags_array(np.sqrt(np.arange(1.0, 9)), offsets=1)
    whole = sparse.kron(H, sparse.eye_array(9**3))
    for site in range(3):
        b = sparse.kron(sparse.kron(sparse.eye_array(9**site), lowering), sparse.eye_array(9 ** (2 - site)))
        whole += omega * (
            sparse.kron(np.eye(3), b.T @ b) + sparse.kron(np.diag(np.eye(3)[site]), b + b.T) * huang_rhys**0.5
        )
    waves = expm_multiply(-1j * whole.tocsc(), np.eye(1, 3 * 9**3, 9**3)[0], 0, times[-1], len(times))
    bath = lv.ExponentialBath([huang_rhys * omega**2], [1e-5 + 1j * omega])
    return chain_job(H, bath, np.sum(np.abs(waves.reshape(len(times), 3, -1)) ** 2, axis=2), times, goal, 1e-4)


FAMILIES = [
    haken_strobl_chain,
    forster_chain,
    forster_passage,
    pumped_chain,
    quasi_static_chain,
    uncoupled_dyes,
    mirror_image,
    inhomogeneous_band,
    relaxed_dyes,
    vibronic_trimer,
]
