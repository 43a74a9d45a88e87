"""The hierarchy's preconditioner: one symmetric block Gauss-Seidel sweep over the tiers."""

import numpy as np

from liouv.backend.base import LinearMap
from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.system import System
from liouv.methods.inverse.blocks import Basis, BlockInverse
from liouv.methods.inverse.dephasing import Dephasing

# Relative to ‖L‖. A smaller shift changes nothing that the iteration would notice.
_NEGLIGIBLE_SHIFT = 1e-9


class TierSweep:
    """An approximate (L − shift)⁻¹: from the deepest tier up to the root, and down again.

    `solve_root` inverts, on rank 0, a block of the root that stands for the whole equation. `bases` has one
    for each further tier.
    """

    def __init__(
        self,
        system: System,
        shift: complex,
        solve_root: LinearMap,
        bases: list[Basis],
        dephasing: Dephasing | None = None,
    ) -> None:
        self._system, self._shift, self._solve_root = system, shift, solve_root
        layout, own = system.layout, system.layout.own[0]
        self._tiers = [layout.local_range(*tier) for tier in layout.tiers]
        self._regions = [system.kernel.region(*tier) for tier in layout.tiers]
        foreign = system.kernel.halo // layout.rows_each
        self._fetch_halos = [system.halo_fetcher((foreign >= first) & (foreign < last)) for first, last in layout.tiers]
        members = [own[(own >= first) & (own < last)] for first, last in layout.tiers[1:]]
        self._inverses = [
            BlockInverse(system.L, basis, numbers, shift, dephasing.factors(numbers) if dephasing else None)
            for numbers, basis in zip(members, bases, strict=True)
        ]
        self._parts = [system.scratch[0], *([system.kernel.buffer()] if isinstance(shift, complex) else [])]

    def _rows(self, tier: slice) -> np.ndarray:
        return _joined([self._system.kernel.interior(part)[tier] for part in self._parts])

    def _product(self, depth: int) -> np.ndarray:
        system, target, products = self._system, self._system.scratch[1], []
        for part in self._parts:
            system.kernel.run(part, target, target, PLAIN_PRODUCT, self._regions[depth])
            product = system.kernel.interior(target)[self._tiers[depth]]
            products.append(product if part is self._parts[-1] else product.copy())
        return _joined(products)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system, deepest = self._system, len(self._tiers) - 1
        each = system.layout.rows_each * system.width
        for part in self._parts:
            part[:] = 0
        for visit, depth in enumerate([*range(deepest, 0, -1), *range(deepest + 1)]):
            tier = self._tiers[depth]
            rhs = system.rows(vector)[tier]
            change = rhs - self._product(depth) if visit else rhs
            if visit > deepest and abs(self._shift) > _NEGLIGIBLE_SHIFT * system.scale:
                change += self._shift * self._rows(tier)
            if depth:
                change = system.rows(self._inverses[depth - 1](change.reshape(-1, 1, each)))
            elif change.size:
                change = system.rows(self._solve_root(change.ravel()))
            for part, component in zip(self._parts, (np.real, np.imag), strict=False):
                system.kernel.interior(part)[tier] += component(change)
                system.kernel.wrap(part, tier)
                # Nothing reads the halo after the last visit, whose tier is the largest.
                if visit < 2 * deepest:
                    wait = self._fetch_halos[depth](part)
                    wait()
        return self._rows(slice(None)).flatten()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
