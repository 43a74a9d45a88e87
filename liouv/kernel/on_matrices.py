"""The kernel of many levels, or of few auxiliaries, where each AρB is best left to BLAS."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from liouv.generator.terms import Term
from liouv.kernel import simd
from liouv.kernel.kernel import Buffers, Region, bounds_of
from liouv.kernel.layout import Layout
from liouv.kernel.on_levels import RowKernel
from liouv.operators.operator import Operator
from liouv.superoperators.superoperator import Superoperator

# A diagonal one is its diagonal alone, and None stands for 1.
Factor: TypeAlias = np.ndarray | sparse.csr_array | None
# Auxiliaries are multiplied in batches of about this many numbers, which keeps the temporaries in the cache.
_NUMBERS_AT_ONCE = 2**15
# This kernel is the faster once a sparse one has this many entries for each element, with its idle lanes counted.
_TOO_MANY_ENTRIES = 200
# Up to this many levels BLAS never wins.
_FEW_LEVELS = 24
# A factor with less than this share of its entries is cheaper to apply as a sparse matrix.
_SPARSE = 1 / 30


class _Sandwich(NamedTuple):
    """left·Y·right, real, on the stored form. Multiplying ρ by i gives minus the transpose, which comes last."""

    left: Factor
    right: Factor
    transposed: bool


class _Ladder(NamedTuple):
    """The links of one action into these `rows` of a batch, and their places among the kernel's links."""

    rows: np.ndarray | slice
    matrix: sparse.csr_array
    places: np.ndarray
    sandwiches: list[_Sandwich]


def suits_matrices(terms: list[Term], layout: Layout) -> bool:
    size = layout.storage.size
    sides = (side for term in terms for _, *pair in term.action.sandwiches for side in pair if side)
    idle = simd.TILE / min(layout.hierarchy.size, simd.TILE)
    return size > _FEW_LEVELS and idle * sum(side.elements.nnz for side in sides) > _TOO_MANY_ENTRIES * size


def _real_parts(operator: Operator | None) -> list[tuple[complex, sparse.csr_array | None]]:
    if operator is None:
        return [(1, None)]
    parts = (1, sparse.csr_array(operator.elements.real)), (1j, sparse.csr_array(operator.elements.imag))
    return [(phase, part) for phase, part in parts if part.count_nonzero()]


def _factor(matrix: sparse.csr_array | None, transposed: bool) -> Factor:
    if matrix is None:
        return None
    if (count := matrix.count_nonzero()) == np.count_nonzero(matrix.diagonal()):
        return matrix.diagonal()
    turned = matrix.T.tocsr() if transposed else matrix
    return turned if count < _SPARSE * matrix.shape[0] ** 2 else turned.toarray()


def _sandwiches(action: Superoperator) -> list[_Sandwich]:
    found, one = [], sparse.eye_array(action.space.size, format="csr")
    for c, left, right in action.gathered():
        for a, A in _real_parts(left):
            for b, B in _real_parts(right):
                for weight, transposed in (((c * a * b).real, False), (-(c * a * b).imag, True)):
                    if weight:
                        sides = (A, weight * B) if B is not None else (weight * (one if A is None else A), None)
                        first, last = (_factor(side, transposed) for side in sides[:: -1 if transposed else 1])
                        found.append(_Sandwich(first, last, transposed))
    return found


def _norm(factor: Factor, axis: int) -> float:
    if factor is None:
        return 1.0
    return float(np.abs(factor).max() if factor.ndim == 1 else abs(factor).sum(axis=axis).max())


def _from_left(factor: Factor, stack: np.ndarray) -> np.ndarray:
    if isinstance(factor, sparse.csr_array):
        return np.array([factor @ matrix for matrix in stack])
    return stack if factor is None else factor[:, None] * stack if factor.ndim == 1 else factor @ stack


def _from_right(stack: np.ndarray, factor: Factor) -> np.ndarray:
    if factor is None or factor.ndim == 1:
        return stack if factor is None else stack * factor
    return (stack.reshape(-1, factor.shape[0]) @ factor).reshape(stack.shape)


class MatrixKernel(RowKernel):
    def __init__(self, terms: list[Term], layout: Layout) -> None:
        self._actions = [_sandwiches(term.action) for term in terms]
        super().__init__(terms, layout, [sum(_norm(s.left, 1) * _norm(s.right, 0) for s in a) for a in self._actions])
        # A solve comes back to the same few regions, and slicing their links costs more than applying them.
        self._batches: dict[bytes, list[tuple[np.ndarray, list[_Ladder]]]] = {}

    def _ladders(self, rows: np.ndarray) -> list[_Ladder]:
        links, found = self.links, []
        inside = np.flatnonzero(np.isin(links.targets, rows))
        for kind, sandwiches in enumerate(self._actions):
            if len(places := inside[links.kinds[inside] == kind]):
                fed, numbers = np.unique(np.searchsorted(rows, links.targets[places]), return_inverse=True)
                entries = links.weights[places], links.sources[places], bounds_of(numbers, len(fed))
                matrix = sparse.csr_array(entries, (len(fed), self.rows + len(self.halo)))
                found.append(_Ladder(slice(None) if len(fed) == len(rows) else fed, matrix, places, sandwiches))
        return found

    def _sweep(self, buffers: Buffers, steps: np.ndarray, region: Region) -> np.ndarray:
        source, target, total = (buffer.reshape(-1, self.stride) for buffer in buffers)
        squares, own = np.zeros(len(steps)), region.blocks[: None if len(region.chords) else 0]
        if (key := own.tobytes()) not in self._batches:
            batches = np.array_split(own, 1 + len(own) * self.width // _NUMBERS_AT_ONCE)
            self._batches[key] = [(rows, self._ladders(rows)) for rows in batches if len(rows)]
        for step, (alpha, beta, gamma, old, new) in enumerate(steps):
            for rows, ladders in self._batches[key]:
                place, result = (rows, slice(self.width)), self._image(ladders, source, len(rows), alpha)
                for factor, buffer in ((beta, source), (gamma, target)):
                    if factor:
                        result += factor * buffer[place]
                target[place] = result
                if new:
                    total[place] += old * source[place] + new * result
                    squares[step] += np.vdot(result, result)
            source, target = target, source
        return squares

    def _image(self, ladders: list[_Ladder], source: np.ndarray, count: int, factor: float) -> np.ndarray:
        size = self.layout.storage.size
        images = np.zeros((2, count, size, size))
        for rows, matrix, places, sandwiches in ladders:
            # A drive may have changed the weights.
            matrix.data = factor * self.links.weights[places]
            summed = np.ascontiguousarray((matrix @ source)[:, : self.width]).reshape(-1, size, size)
            for left, right, transposed in sandwiches:
                images[int(transposed), rows] += _from_right(_from_left(left, summed), right)
        return (images[0] + images[1].transpose(0, 2, 1)).reshape(count, -1)
