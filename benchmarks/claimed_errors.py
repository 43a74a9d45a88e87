"""Whether the error that `accuracy` claims covers the true one, on seeded random wells and baths: `[first last]`."""

import sys

import numpy as np
from harness import print_header, print_row
from rates import solve

import liouv as lv


def random_well(seed):
    random = np.random.default_rng(seed)
    barrier, tilt, mass = random.uniform(1.5, 3), random.uniform(-0.05, 0.05), random.uniform(0.7, 2)
    bath = {
        "eta": 10 ** random.uniform(-1.7, -0.1),
        "gamma": 10 ** random.uniform(-0.7, 0.2),
        "beta": random.uniform(2.5, 5.5),
    }
    return 1 / (16 * barrier), tilt, mass, bath


def tighter(quartic, tilt, mass, bath, found):
    """With every setting raised well past those that were `found`."""
    grid = lv.Grid.interval(int(1.5 * found["N"]), -8.0, 8.0)
    x = lv.position(grid)
    H = lv.kinetic(grid, mass, "exact") + lv.potential(grid, lambda x: -(x**2) / 2 + quartic * x**4 + tilt * x)
    count = int(found["auxiliaries"])
    cut = {"levels": int(found["levels"]) + 4, "auxiliaries": (4 if count < 1500 else 2) * count}
    L = lv.heom(H, (lv.DrudeBath(**bath, terms=int(found["terms"]) + 3), x), counter_term=True, **cut)
    return lv.rate(L, lv.potential(grid, lambda x: np.heaviside(x, 0.5)), tol=1e-5).forward


if __name__ == "__main__":
    print_header("seed", "claimed", "true", "time")
    covered = []
    for seed in range(*map(int, sys.argv[1:] or (0, 30))):
        quartic, tilt, mass, bath = well = random_well(seed)
        found = solve(
            potential=f"-x^2/2 + {quartic}*x^4 + {tilt}*x",
            mass=mass,
            accuracy=0.01,
            task='rate = {product = "step(x)"}',
            **bath,
        )
        error = abs(found["forward"] / tighter(*well, found) - 1)
        covered.append(error <= found["relative error"])
        print_row(seed, f"{found['relative error']:.1e}", f"{error:.1e}", f"{found['seconds']:.1f} s")
    print(f"\nThe claimed error covers the true one in {sum(covered)} of {len(covered)}.")
