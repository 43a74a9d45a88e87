"""A quantum oscillator at low temperature, converged in N, depth and terms, beside the exact continuum."""

import matplotlib.pyplot as plt
import numpy as np

import liouv as lv

ETA, GAMMA, BETA = 0.5, 2.0, 2.0


def build(N, depth, terms):
    grid = lv.Grid.box(N)
    H = lv.kinetic(grid, order=8) + lv.harmonic(grid, order=8)
    return lv.heom(H, lv.DrudeBath(ETA, GAMMA, BETA, terms), depth)


def variances(L):
    state = lv.steady_state(L, tol=1e-9)
    return [state.expect(lv.position(L.grid) ** 2), state.expect(lv.momentum(L.grid) ** 2)]


result = lv.converge(build, variances, {"N": 8, "depth": 2, "terms": 1}, rtol=0.01)

matsubara = 2 * np.pi / BETA * np.abs(np.arange(-(10**6), 10**6))
stiffness = 1 + matsubara * ETA * GAMMA / (GAMMA + matsubara)
exact = np.array([1 + 0 * stiffness, stiffness]) @ (1 / (matsubara**2 + stiffness)) / BETA
print(result.table())
print(f"<x²>, <p²> = {result.value} ± {result.error:.4f}; the continuum has {exact}")

errors = np.abs([step["value"] / exact - 1 for step in result.steps])
plt.semilogy(errors, "o-", label=["⟨x²⟩", "⟨p²⟩"])
plt.gca().set(xlabel="step of the search", ylabel="relative distance from the continuum")
plt.legend()
plt.savefig("cold_oscillator.png")
