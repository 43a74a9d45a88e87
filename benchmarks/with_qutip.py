"""The same problems in QuTiP, with sparse operators in the position basis. Each includes the set-up."""

import numpy as np
import qutip
from harness import FMO_KT, sites_hamiltonian
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
from scipy import sparse
from scipy.sparse import linalg


def _operators(x, dp, potential):
    size, dx = len(x), x[1] - x[0]
    hop = sparse.diags([1.0] * 4, [1, -1, size - 1, 1 - size], shape=(size, size))
    matrices = (
        sparse.diags(potential + 1 / dx**2) - hop / (2 * dx**2),
        sparse.diags(np.cos(x * dp) / dp),
        sparse.diags(np.sin(x * dp) / dp),
    )
    return [qutip.Qobj(sparse.csr_matrix(matrix)) for matrix in matrices]


def oscillator(N, beta=0.1, quartic=None):
    dp = np.sqrt(2 * np.pi / (2 * N + 1))
    x = dp * np.arange(-N, N + 1)
    well = quartic[0] * x**4 - quartic[1] * x**2 if quartic else (1 - np.cos(x * dp)) / dp**2
    H, *couplings = _operators(x, dp, well)
    L = qutip.liouvillian(H)
    for V in couplings:
        commutator, velocity = qutip.spre(V) - qutip.spost(V), H * V - V * H
        L -= 0.05 * commutator * (commutator / beta - (qutip.spre(velocity) + qutip.spost(velocity)) / 2)
    return L.tidyup(1e-12)


def pendulum(N, terms, depth):
    x = 2 * np.pi / (2 * N + 1) * np.arange(-N, N + 1)
    H, *couplings = _operators(x, 1.0, 2 * (1 - np.cos(x)))
    baths = [DrudeLorentzPadeBath(V, lam=0.5, gamma=2.0, T=1.0, Nk=terms) for V in couplings]
    L = qutip.liouvillian(H) + sum(bath.terminator()[1] for bath in baths)
    return HEOMSolver(L, baths, depth, options={"progress_bar": False})


def aggregate(depth, name="FMO"):
    H = sites_hamiltonian(name)
    sites = [qutip.fock_dm(len(H), site) for site in range(len(H))]
    baths = [DrudeLorentzPadeBath(site, lam=35, gamma=106.18, T=FMO_KT, Nk=1) for site in sites]
    return HEOMSolver(qutip.Qobj(H).to("csr"), baths, depth, options={"progress_bar": False})


def proton_rate(small=False):
    """On 10 levels, with 4 terms and depth 5, by inverse iteration on the solver's matrix."""
    x, p = np.linspace(-8, 8, 81), 2 * np.pi * np.fft.fftfreq(81, 0.2)
    kinetic = np.fft.ifft(p[:, None] ** 2 / 2 * np.fft.fft(np.eye(81), axis=0), axis=0).real
    energies, vectors = (part[..., :10] for part in np.linalg.eigh(kinetic + np.diag(-(x**2) / 2 + x**4 / 36)))
    V, side = (qutip.Qobj(vectors.T @ (f[:, None] * vectors)).tidyup(1e-10).to("csr") for f in (x, np.sign(x)))
    bath = DrudeLorentzPadeBath(V, lam=0.01, gamma=0.2, T=1 / 4.79691, Nk=4)
    L = qutip.liouvillian(qutip.qdiags(energies, 0) + 0.01 * V * V) + bath.terminator()[1]
    matrix = HEOMSolver(L, bath, 1 if small else 5).rhs(0).to("csr").data.as_scipy()
    solve, signs = linalg.splu((matrix - 1e-9 * sparse.eye(matrix.shape[0])).tocsc()).solve, side.full().ravel()
    # The start is odd, so it holds nothing of the steady state.
    before = solve(solve(np.append(signs, np.zeros(matrix.shape[0] - 100))))
    return -((signs @ before[:100]) / (signs @ solve(before)[:100]) + 1e-9).real / 2


def evolution(L, time, tol):
    size = (L.L_sys if isinstance(L, HEOMSolver) else L).dims[0][0][0]
    # Of the models, only the aggregates have so few states.
    start = qutip.fock_dm(size, 0) if size <= 7 else qutip.Qobj(np.full((size, size), 1 / size))
    options = {"method": "vern7", "rtol": tol, "atol": tol / size, "nsteps": 10**8, "progress_bar": False}
    if isinstance(L, HEOMSolver):
        L.options = options
        return L.run(start, [0, time]).states[-1].full()
    return qutip.mesolve(L, start, [0, time], options=options).states[-1].full()


def steady(L, backend, tol):
    if tol:
        return (L.steady_state()[0] if isinstance(L, HEOMSolver) else qutip.steadystate(L)).full()
    # The reference: QuTiP's own matrix, by inverse iteration with refinement.
    size = (L.L_sys if isinstance(L, HEOMSolver) else L).dims[0][0][0]
    matrix = (L.rhs(0) if isinstance(L, HEOMSolver) else L).to("csr").data.as_scipy()
    solve = linalg.splu((matrix - 1e-8 * sparse.eye(matrix.shape[0])).tocsc()).solve
    vector = np.zeros(matrix.shape[0], dtype=complex)
    vector[: size**2] = np.eye(size).ravel()
    for _ in range(6):
        vector -= solve(matrix @ vector)
    rho = vector[: size**2].reshape(size, size).T
    return rho / np.trace(rho)


def slowest(L, tol):
    matrix = L.to("csr").data.as_scipy()
    if tol:
        start = np.random.default_rng(0).standard_normal(matrix.shape[0])
        # With 60 vectors ARPACK settles on the wrong eigenvalues, and with 200 it is slower.
        return linalg.eigs(matrix, 6, which="LR", v0=start, tol=tol, ncv=100, maxiter=10**6)[0]
    # The reference: shift-and-invert at points all along the imaginary axis.
    found = []
    for centre in np.arange(-6, 6.1, 0.25):
        near = linalg.eigs(matrix, 12, sigma=0.01 + 1j * centre, return_eigenvectors=False)
        found += [value for value in near if -0.125 <= value.imag - centre < 0.125]
    return np.array(sorted(found, key=lambda value: -value.real)[:6])
