"""Choosing the blocks of the sweep over the tiers."""

import numpy as np

from liouv.backend.base import LinearMap
from liouv.backend.serial import LARGEST_DENSE, ScipyBackend, dense_inverse
from liouv.generator.hierarchy import Hierarchy
from liouv.generator.terms import Term
from liouv.kernel.layout import Layout
from liouv.kernel.system import System
from liouv.methods.inverse import direct
from liouv.methods.inverse.blocks import Basis, EnergyBasis
from liouv.methods.inverse.dephasing import Dephasing
from liouv.methods.inverse.self_energy import Children
from liouv.methods.inverse.tiers import TierSweep
from liouv.support import deadline

# Past this strength the children change their parents' blocks so much that dense blocks pay.
_STRONG = 0.9
# Dense blocks cost the cube of their size, so they are tried first only up to this many rows.
_CHEAP_WHEN_DENSE = 700
# With a block for each group of tiers, the sweep holds about this many dense matrices at once.
_DENSE_MATRICES = 30
# With the root's block alone, it holds this many.
_ROOT_MATRICES = 4


def has_dense_blocks(system: System) -> bool:
    return not system.layout.storage.mesh and system.width <= LARGEST_DENSE


def starts_dense(system: System) -> bool:
    return has_dense_blocks(system) and system.width <= _CHEAP_WHEN_DENSE and Children(system).strength() > _STRONG


def tier_sweep(system: System, shift: complex, dense: bool) -> LinearMap:
    """On a few levels the root's block is exact to second order. Elsewhere it is the memoryless limit."""
    L, layout, is_first = system.L, system.layout, system.backend.rank == 0
    if has_dense_blocks(system):
        children = Children(system)
        system.require_memory(
            8 * (_DENSE_MATRICES if dense else _ROOT_MATRICES) * system.width**2 * system.backend.ranks,
            "the preconditioner",
        )
        with deadline.each_rank_alone(system.backend.largest):
            bases = children.bases(layout, shift, dense)
            block = children.root_block(bases[0], shift) if is_first else np.zeros(0)
        solve_root = dense_inverse(block - shift * np.eye(system.width)) if is_first else np.copy
        return TierSweep(system, shift, solve_root, bases, None if dense else Dephasing(L, layout))
    root = Layout(Hierarchy(0, 0), layout.storage, system.height)
    limit = [Term(root.hierarchy.identity(), L.markov_limit())]
    system.require_memory(direct.BYTES_PER_ENTRY * direct.fill(limit, system.height), "the preconditioner")
    solve_root = direct.factorize(ScipyBackend(), limit, root, shift) if is_first else np.copy
    basis: Basis = EnergyBasis(L, layout)
    return TierSweep(system, shift, solve_root, [basis] * (len(layout.tiers) - 1), Dephasing(L, layout))
