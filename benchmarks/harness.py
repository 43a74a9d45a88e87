"""Running each measurement in a process of its own, so that its peak memory is its own."""

import json
import os
import resource
import subprocess
import sys
import time

import numpy as np

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

# In cm^-1, after Adolphs and Renger: the upper triangle, row by row.
_FMO = [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9, 320, 30.8, 8.2, 0.7, 11.8, 4.3, 0, -53.5, -2.2, -9.6, 6.0]
_FMO += [110, -70.7, -17.0, -63.3, 270, 81.1, -1.3, 420, 39.7, 230]
FMO_KT = 0.6950348 * 77


def sites_hamiltonian(name):
    """That of FMO, or a random dense one of six sites on the same scale."""
    if name == "random":
        random = np.random.default_rng(0)
        hopping = np.triu(random.normal(0, 50, (6, 6)), 1)
        return hopping + hopping.T + np.diag(random.uniform(0, 400, 6))
    H = np.zeros((7, 7))
    H[np.triu_indices(7)] = _FMO
    return H + np.triu(H, 1).T


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def best_time(work, repeats=5, patience=5.0):
    """The result, and the shortest of a few runs; a slow one runs once."""
    times = []
    while len(times) < repeats and sum(times) < patience:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return result, min(times)


def in_child(script, *arguments, launcher=(), **environment):
    """Run a script that ends by calling `report`."""
    command = [*launcher, sys.executable, script, *map(str, arguments)]
    environment = os.environ | ONE_THREAD | {"LIOUV_PROGRESS": "0"} | environment
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
    # A launcher may add to the output.
    return json.loads(output[output.rindex('{"') : output.rindex("}") + 1])


def report(**figures):
    print(json.dumps(figures))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print()
    print_row(*names)
    print("|" + "---|" * len(names))
