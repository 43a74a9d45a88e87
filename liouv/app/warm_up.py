"""`liouv compile`: every compiled loop, run once on a tiny problem."""

from pathlib import Path

import numpy as np
from scipy import sparse

from liouv.backend import multifrontal
from liouv.backend.serial import ScipyBackend
from liouv.bath.analytic import DrudeBath
from liouv.generator.equations import heom, lindblad
from liouv.kernel import simd
from liouv.kernel.system import System
from liouv.methods.inverse.resolvent import Approach, Resolvent
from liouv.operators.hamiltonians import kinetic, potential
from liouv.questions.aggregates import Aggregate
from liouv.questions.evolve import evolve
from liouv.questions.steady import steady_state
from liouv.space.grid import Grid
from liouv.states.preparations import gaussian
from liouv.support import progress
from liouv.support.compiling import cache_folder
from liouv.support.errors import holding_warnings


def _on_single_elements() -> None:
    agg = Aggregate(np.ones((6, 6)), np.ones((6, 3)))
    L = heom(agg.H, [(DrudeBath(0.5, 1.0, 0.5, 0), V) for V in agg.sites], accuracy=0.1, atol=0.1)
    evolve(L, agg.excited(0), [0, 0.1], backend="scipy")
    steady_state(L, "scipy", initial=agg.excited(0))
    agg.absorption(L, [1.0], backend="scipy")


def compile_kernels() -> Path | None:
    """Gives the folder in which they are kept, if there is one."""
    grid = Grid.ring(4)
    with progress.task("kernels"), holding_warnings():
        for levels in (None, 5):
            L = heom(kinetic(grid) + potential(grid, np.cos), DrudeBath(0.1, 1.0, 1.0), 2, levels=levels)
            evolve(L, steady_state(L, "scipy", method="iterative"), [0, 0.1], backend="scipy")
            system = System(L, ScipyBackend())
            Resolvent(system, 1 + 1j, Approach.SWEEP).solve(system.random(), 1e-6)
        evolve(lindblad([kinetic(grid), (potential(grid, np.cos), np.sin)]), gaussian(grid), [0, 200], backend="scipy")
        evolve(heom(np.eye(2), (DrudeBath(0.1, 1.0, 1.0), np.eye(2)[::-1]), 2), [1, 0], [0, 0.1], backend="scipy")
        _on_single_elements()
        for kind in (float, complex):
            multifrontal.factorize(sparse.csr_array(np.eye(4, dtype=kind) + 1), np.array([0, 2, 4]))(np.ones(4))
    return cache_folder(simd.run_on_mesh)
