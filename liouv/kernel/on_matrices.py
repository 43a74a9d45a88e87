"""The kernel of many levels, or of few auxiliaries, where each AρB is best left to BLAS."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term
from liouv.kernel import simd
from liouv.kernel.kernel import Buffers, Region
from liouv.kernel.layout import Layout
from liouv.kernel.on_levels import RowKernel
from liouv.space.operator import Operator
from liouv.space.superoperator import Superoperator

Factor: TypeAlias = np.ndarray | sparse.csr_array | None
_NUMBERS_AT_ONCE = 2**17
# Sparse entries for each element, with the idle lanes counted, past which this kernel is the faster.
_TOO_MANY_ENTRIES = 200


class _Sandwich(NamedTuple):
    """Real, on the stored form, where multiplying ρ by i gives minus the transpose. None stands for 1."""

    weight: float
    left: Factor
    right: Factor
    transposed: bool


def suits_matrices(terms: list[Term], layout: Layout) -> bool:
    size = layout.storage.size
    sides = (side for term in terms for _, *pair in term.action.sandwiches for side in pair if side)
    idle = simd.TILE / min(layout.hierarchy.size, simd.TILE)
    return size > 24 and idle * sum(side.elements.nnz for side in sides) > _TOO_MANY_ENTRIES * size


def _real_parts(operator: Operator | None) -> list[tuple[complex, Factor]]:
    if operator is None:
        return [(1, None)]
    parts = [
        (phase, sparse.csr_array(part)) for phase, part in ((1, operator.elements.real), (1j, operator.elements.imag))
    ]
    return [
        (phase, part if 30 * count < part.shape[0] ** 2 else part.toarray())
        for phase, part in parts
        if (count := part.count_nonzero())
    ]


def _sandwiches(action: Superoperator) -> list[_Sandwich]:
    return [
        _Sandwich(weight, A, B, transposed)
        for c, left, right in action.gathered()
        for a, A in _real_parts(left)
        for b, B in _real_parts(right)
        for weight, transposed in (((c * a * b).real, False), (-(c * a * b).imag, True))
        if weight
    ]


def _norm(factor: Factor, axis: int) -> float:
    return 1.0 if factor is None else float(abs(factor).sum(axis=axis).max())


class MatrixKernel(RowKernel):
    def __init__(self, terms: list[Term], layout: Layout) -> None:
        self._actions = [_sandwiches(term.action) for term in terms]
        norms = [sum(abs(s.weight) * _norm(s.left, 1) * _norm(s.right, 0) for s in action) for action in self._actions]
        super().__init__(terms, layout, norms)
        self._of_kind = [np.flatnonzero(self.links.kinds == kind) for kind in range(len(terms))]

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        source, target, total = (buffer.reshape(-1, self.stride) for buffer in buffers)
        links, squares, count = self.links, np.zeros(len(steps)), len(region.blocks) * len(region.chords)
        ladders = [
            sparse.csr_array((links.weights[e], (links.targets[e], links.sources[e])), (self.rows, len(source)))
            for e in self._of_kind
        ]
        batches = (
            np.array_split(region.blocks, 1 + min(count * self.width // _NUMBERS_AT_ONCE, count - 1)) if count else []
        )
        shares = [(rows, [ladder[rows] for ladder in ladders]) for rows in batches]
        for step, (alpha, beta, gamma, old, new) in enumerate(steps):
            for rows, own in shares:
                place = rows, slice(self.width)
                result = alpha * self._image(own, source) + beta * source[place]
                target[place] = result = result + gamma * target[place] if gamma else result
                if new:
                    total[place] += old * source[place] + new * result
                    squares[step] += np.vdot(result, result)
            source, target = target, source
        return squares

    def _image(self, ladders: list[sparse.csr_array], source: np.ndarray) -> np.ndarray:
        size, count = self.layout.storage.size, ladders[0].shape[0]
        # As [m, auxiliary, n], a product from either side is one call for all auxiliaries.
        image = np.zeros((size, count, size))
        for ladder, action in zip(ladders, self._actions, strict=True):
            if not ladder.nnz:
                continue
            summed = (ladder @ source)[:, : self.width].reshape(count, size, size)
            for weight, left, right, transposed in action:
                part = np.ascontiguousarray(weight * summed.transpose((2, 0, 1) if transposed else (1, 0, 2)))
                part = part if left is None else left @ part.reshape(size, -1)
                image += (part if right is None else part.reshape(-1, size) @ right).reshape(image.shape)
        return image.transpose(1, 0, 2).reshape(count, -1)
