"""The hierarchy's preconditioner: one symmetric block Gauss-Seidel sweep over the tiers.

See Y. Saad, "Iterative methods for sparse linear systems" (2003).
"""

import numpy as np

from liouv.backend.base import LinearMap
from liouv.kernel.kernel import PLAIN_PRODUCT
from liouv.kernel.system import System
from liouv.methods.inverse.blocks import Basis, BlockInverse
from liouv.methods.inverse.dephasing import Dephasing

# A shift below this share of ‖L‖ changes nothing that the iteration would notice.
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
        # A deep hierarchy has many thin tiers, on which making a view costs as much as the arithmetic.
        self._views = [[system.kernel.interior(part)[tier] for part in self._parts] for tier in self._tiers]
        self._images = [system.kernel.interior(system.scratch[1])[tier] for tier in self._tiers]

    def _product(self, depth: int) -> np.ndarray:
        kernel, target, products = self._system.kernel, self._system.scratch[1], []
        for part in self._parts:
            kernel.run(part, target, target, PLAIN_PRODUCT, self._regions[depth])
            products.append(self._images[depth] if part is self._parts[-1] else self._images[depth].copy())
        return _joined(products)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        system, deepest = self._system, len(self._tiers) - 1
        vector = vector.astype(np.result_type(vector, self._shift), copy=False)
        rows, each = system.rows(vector), system.layout.rows_each * system.width
        is_shifted = abs(self._shift) > _NEGLIGIBLE_SHIFT * system.scale
        is_shared = system.backend.ranks > 1
        for part in self._parts:
            part[:] = 0
        for visit, depth in enumerate([*range(deepest, 0, -1), *range(deepest + 1)]):
            tier, views = self._tiers[depth], self._views[depth]
            change = rows[tier] - self._product(depth) if visit else rows[tier]
            if visit > deepest and is_shifted:
                change += self._shift * _joined(views)
            if depth:
                change = self._inverses[depth - 1](change.reshape(-1, 1, each)).reshape(change.shape)
            elif change.size:
                change = self._solve_root(change.ravel()).reshape(change.shape)
            for part, view, component in zip(
                self._parts, views, (change.real, change.imag if len(views) > 1 else change), strict=False
            ):
                view += component
                system.kernel.wrap(part, tier)
                # Nothing reads the halo after the last visit, whose tier is the largest.
                if is_shared and visit < 2 * deepest:
                    wait = self._fetch_halos[depth](part)
                    wait()
        return _joined([system.kernel.interior(part) for part in self._parts]).flatten()


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
