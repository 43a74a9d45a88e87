"""The search for the slowest modes against dense diagonalisation, on seeded random models: `[count]`."""

import sys
import warnings
from collections import Counter

import numpy as np

import liouv as lv

# Where all the modes that were asked for are stationary, their errors are measured against this.
NO_RATE = 1e-6


def random_model(random):
    """Half of them keep parity, and some a threefold turn, so that eigenvalues repeat."""
    hbar, mass, fold = random.uniform(0.6, 1.4), random.uniform(0.6, 2), random.choice([0, 1, 1, 3])
    kind = random.choice(["qfpe", "qhfpe", "heom", "heom", "heom", "heom"])
    grid = lv.Grid.ring(int(random.choice([10, 13, 16] if kind == "qfpe" else [4])), hbar=hbar)
    H = lv.kinetic(grid, mass, 4) + random.uniform(0, 2) * lv.potential(grid, np.cos(fold * grid.x))
    if random.random() < 0.5:
        H += random.uniform(0, 0.3) * (lv.momentum(grid) + lv.potential(grid, np.sin))
    eta, beta = 10 ** random.uniform(-2, 0.5), random.uniform(0.2, 1)
    if kind == "heom":
        # Slow and strong baths have modes of their own among the slowest.
        bath, V = lv.DrudeBath(eta, 10 ** random.uniform(-0.7, 0.7), 2 * beta), lv.potential(grid, np.cos)
        return lv.heom(H, bath, 2) if random.random() < 0.5 else lv.heom(H, (bath, V), 4, levels=7)
    return (
        lv.qfpe(H, lv.OhmicBath(eta, beta))
        if kind == "qfpe"
        else lv.qhfpe(H, lv.DrudeBath(eta, random.uniform(0.5, 3), beta), 2)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lv.LiouvWarning)
    errors, methods = [], Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 240):
        random = np.random.default_rng(seed)
        L, k = random_model(random), int(random.integers(2, 9))
        exact = np.sort(-np.linalg.eigvals(L.matrix().toarray()).real)[:k]
        modes = lv.relaxation_spectrum(L, k, method="auto" if L.equation == "heom" else "krylov")
        errors.append(np.abs(modes.rates[:k] - exact).max() / max(np.abs(exact).max(), NO_RATE))
        methods[modes.diagnostics.method] += 1
    print(
        f"{np.sum(np.array(errors) > 1e-6)} of {len(errors)} searches missed a mode; "
        f"the worst rate is off by {max(errors):.0e}"
    )
    print(*(f"{count} by {method}" for method, count in methods.items()), sep="\n")
    sys.exit(int(max(errors) > 1e-6))
