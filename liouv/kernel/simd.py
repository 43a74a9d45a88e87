"""The compiled loops of the kernel.

A stretch of one output row stays in vector registers while every entry of its stencil is added, and
while the recurrence is applied. That fuses any stencil into one pass with one compilation. Numba's own
vectoriser cannot hold registers across a loop of unknown length, so the stretch is written as LLVM IR.
Numba's disk cache watches only the file of the cached function: keep all of the compiled code here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
# Leaves four of AVX2's sixteen registers for the operands.
_MOST_VECTORS = 12
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ARRAYS = ("offsets", "weights", "profile_offsets", "profiles", "source", "target", "total")
_NUMBERS = ("first", "split", "last", "column", "at", "vectors", "alpha", "beta", "gamma", "old", "new")


class _Stretch:
    """Emits the code for one stretch of `count` vectors."""

    def __init__(self, builder: Any, values: dict[str, Any], count: int) -> None:
        self.builder, self.values, self.count = builder, values, count
        zero = ir.Constant(_VECTOR, [0.0] * LANES)
        self.sums = [cgutils.alloca_once_value(builder, zero) for _ in range(count)]

    def element(self, array: str, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self.values[array], [index]))

    def pointers(self, array: str, offset: Any) -> list[Any]:
        start = self.builder.bitcast(self.builder.gep(self.values[array], [offset]), _VECTOR.as_pointer())
        return [self.builder.gep(start, [ir.IntType(64)(i)]) for i in range(self.count)]

    def load(self, pointer: Any) -> Any:
        return self.builder.load(pointer, align=8)

    def spread(self, scalar: Any) -> Any:
        single = self.builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def add_row(self, weight: Any, array: str, offset: Any, profile_offset: Any = None) -> None:
        builder, weights = self.builder, self.spread(weight)
        profile = self.pointers("profiles", profile_offset) if profile_offset else []
        for i, pointer in enumerate(self.pointers(array, offset)):
            operand = builder.fmul(self.load(pointer), self.load(profile[i])) if profile else self.load(pointer)
            builder.store(self.multiply_add(weights, operand, builder.load(self.sums[i])), self.sums[i])

    def add_entries(self, first: str, last: str, with_profile: bool) -> None:
        builder, v = self.builder, self.values
        with cgutils.for_range(builder, v[last], start=v[first]) as loop:
            offset = builder.add(self.element("offsets", loop.index), v["column"])
            profile = builder.add(self.element("profile_offsets", loop.index), v["column"]) if with_profile else None
            self.add_row(builder.fmul(self.element("weights", loop.index), v["alpha"]), "source", offset, profile)

    def unless_zero(self, name: str) -> Any:
        return self.builder.if_then(self.builder.fcmp_unordered("!=", self.values[name], ir.DoubleType()(0)))

    def emit(self, squares: Any) -> None:
        builder, v = self.builder, self.values
        self.add_entries("first", "split", with_profile=False)
        self.add_entries("split", "last", with_profile=True)
        for factor, array in (("beta", "source"), ("gamma", "target")):
            with self.unless_zero(factor):
                self.add_row(v[factor], array, v["at"])
        results = [builder.load(slot) for slot in self.sums]
        for result, pointer in zip(results, self.pointers("target", v["at"]), strict=True):
            builder.store(result, pointer, align=8)
        with self.unless_zero("new"):
            old, new, square = self.spread(v["old"]), self.spread(v["new"]), builder.load(squares)
            places = zip(results, self.pointers("source", v["at"]), self.pointers("total", v["at"]), strict=True)
            for result, source, total in places:
                updated = self.multiply_add(old, self.load(source), self.load(total))
                builder.store(self.multiply_add(new, result, updated), total, align=8)
                square = self.multiply_add(result, result, square)
            builder.store(square, squares)


@intrinsic
def _stretch(typing_context: Any, arrays: Any, numbers: Any) -> tuple[Any, Callable[..., Any]]:
    """target = α·(stencil of source) + β·source + γ·target, on `vectors` vectors from `at` on.

    Unless `new` is zero, also total += old·source + new·target, and Σ target² is returned.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = dict(zip(_NUMBERS, cgutils.unpack_tuple(builder, arguments[1]), strict=True))
        for name, kind, array in zip(_ARRAYS, arrays, cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            values[name] = context.make_array(kind)(context, builder, array).data
        squares = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [0.0] * LANES))
        end = builder.append_basic_block()
        switch = builder.switch(values["vectors"], end)
        for count in range(1, _MOST_VECTORS + 1):
            case = builder.append_basic_block()
            switch.add_case(count, case)
            builder.position_at_end(case)
            _Stretch(builder, values, count).emit(squares)
            builder.branch(end)
        builder.position_at_end(end)
        a, b, c, d = (builder.extract_element(builder.load(squares), ir.IntType(32)(i)) for i in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(arrays, numbers), generate


@njit(cache=True, nogil=True, inline="always")
def _wrap(buffer: np.ndarray, start: int, width: int, ghosts: int, stride: int) -> None:
    """Continue the row at `start` cyclically into the padding on both sides."""
    for i in range(width, stride - ghosts):
        buffer[np.uint64(start + i)] = buffer[np.uint64(start + i - width)]
    for i in range(-ghosts, 0):
        buffer[np.uint64(start + i)] = buffer[np.uint64(start + i + width)]


@njit(cache=True, nogil=True)
def wrap_rows(buffer: np.ndarray, geometry: tuple[int, int, int], first_row: int, last_row: int) -> None:
    width, ghosts, stride = geometry
    for row in range(first_row, last_row):
        _wrap(buffer, row * stride + ghosts, width, ghosts, stride)


@njit(cache=True, nogil=True)
def run_steps(
    table: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    geometry: tuple[int, int, int],
    source: np.ndarray,
    target: np.ndarray,
    total: np.ndarray,
    steps: np.ndarray,
    first_row: int,
    last_row: int,
) -> np.ndarray:
    """One sweep over the rows for each (α, β, γ, old, new) in `steps`, swapping source and target between."""
    bounds, offsets, weights, profile_offsets, profiles = table
    width, ghosts, stride = geometry
    vectors = (width + LANES - 1) // LANES
    stretches = (vectors + _MOST_VECTORS - 1) // _MOST_VECTORS
    length = (vectors + stretches - 1) // stretches
    squares = np.zeros(len(steps))
    for step in range(len(steps)):
        alpha, beta, gamma, old, new = steps[step]
        arrays = (offsets, weights, profile_offsets, profiles, source, target, total)
        square = 0.0
        for row in range(first_row, last_row):
            start, bound = row * stride + ghosts, np.uint64(2 * row)
            first, split, last = bounds[bound], bounds[bound + np.uint64(1)], bounds[bound + np.uint64(2)]
            for stretch in range(stretches):
                column, count = LANES * length * stretch, min(length, vectors - length * stretch)
                numbers = (first, split, last, column, start + column, count, alpha, beta, gamma, old, new)
                square += _stretch(arrays, numbers)
            _wrap(target, start, width, ghosts, stride)
        squares[step] = square
        source, target = target, source
    return squares
