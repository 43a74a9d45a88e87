"""The hierarchy's preconditioner: one symmetric block Gauss-Seidel sweep over the tiers."""

import itertools

import numpy as np

from liouv.backend.base import LinearMap
from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.methods.blocks import BlockInverse, Eigenbasis
from liouv.methods.system import System


class TierSweep:
    """An approximate (L − shift)⁻¹: from the deepest tier up to the root, and down again.

    The root's block is the memoryless limit of the equation, which `solve_root` inverts on rank 0.
    """

    def __init__(self, system: System, shift: complex, solve_root: LinearMap) -> None:
        self._system, self._shift, self._solve_root = system, shift, solve_root
        L, layout = system.L, system.layout
        tiers, own = list(itertools.pairwise(L.hierarchy.tier_starts)), layout.share(layout.rank)[0]
        eigenbasis = Eigenbasis(L, shift)
        self._tiers = [layout.local_range(*tier) for tier in tiers]
        self._fetch_halos = [system.halo_fetcher(*tier) for tier in tiers]
        self._inverses = [BlockInverse(eigenbasis, own[(own >= first) & (own < last)]) for first, last in tiers[1:]]
        self._parts = [system.scratch[0], *([system.kernel.buffer()] if isinstance(shift, complex) else [])]

    def _rows(self, tier: slice) -> np.ndarray:
        return _joined([self._system.kernel.interior(part)[tier] for part in self._parts])

    def _product(self, tier: slice) -> np.ndarray:
        system, target, products = self._system, self._system.scratch[1], []
        for part in self._parts:
            system.kernel.run(part, target, target, PLAIN_PRODUCT, tier)
            product = system.kernel.interior(target)[tier]
            products.append(product if part is self._parts[-1] else product.copy())
        return _joined(products)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system, width, deepest = self._system, self._system.width, len(self._tiers) - 1
        for part in self._parts:
            part[:] = 0
        for visit, depth in enumerate([*range(deepest, 0, -1), *range(deepest + 1)]):
            tier = self._tiers[depth]
            rhs = system.rows(vector)[tier]
            change = rhs - self._product(tier) if visit else rhs.copy()
            if visit > deepest and abs(self._shift) > 1e-9 * system.scale:
                change += self._shift * self._rows(tier)
            if depth:
                self._inverses[depth - 1](change.reshape(-1, width**2))
            elif change.size:
                change = system.rows(self._solve_root(change.ravel()))
            for part, component in zip(self._parts, (np.real, np.imag), strict=False):
                system.kernel.interior(part)[tier] += component(change)
                system.kernel.wrap(part, tier)
                # Nothing reads the halo after the last visit, whose tier is the largest.
                if visit < 2 * deepest:
                    self._fetch_halos[depth](part)
        return self._rows(slice(None)).flatten()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
