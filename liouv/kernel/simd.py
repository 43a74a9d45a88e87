"""The compiled loops of the kernels.

A stretch of one output row stays in vector registers while every entry of its stencil is added, and
while the recurrence is applied. That fuses any stencil into one pass with one compilation. Numba's own
vectoriser cannot hold registers across a loop of unknown length, so the stretch is written as LLVM IR.
Numba's disk cache watches only the file of the cached function: keep all of the compiled code here.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from liouv.support.compiling import compiled

LANES = 4
# So many auxiliaries of a system of levels are worked on side by side.
TILE = 16
# Leaves four of AVX2's sixteen registers for the operands.
_MOST_VECTORS = 12
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(64)
Emitter = Callable[[BaseContext, ir.IRBuilder, Signature, list[ir.Value]], ir.Value]


class MeshTable(NamedTuple):
    """Block b sums its links, link_bounds[b]…link_bounds[b+1]. A link applies a part to the block at its offset.

    On its r-th chord, the part at p has the arms from arm_bounds[p + 2r]: first the plain ones, and from
    arm_bounds[p + 2r + 1] those that are multiplied by a profile along the row. Each row also adds itself, times
    its entry of `diagonal`.
    """

    link_bounds: np.ndarray
    link_offsets: np.ndarray
    link_parts: np.ndarray
    link_weights: np.ndarray
    arm_bounds: np.ndarray
    arm_offsets: np.ndarray
    arm_weights: np.ndarray
    profile_offsets: np.ndarray
    profiles: np.ndarray
    diagonal: np.ndarray


class LevelTable(NamedTuple):
    """Each of an auxiliary's actions first sums its links, from link_bounds[auxiliary·actions + action].

    A thin action is applied to that sum at once, by its entries from entry_bounds[j]; one that `scales` has them
    all along the diagonal. Of any other, the `elements` that it reads fill the slots from slot_bounds[j]. Every
    further slot is a sparse sum of earlier ones, and the last of them are the rest of the result.
    """

    link_bounds: np.ndarray
    link_offsets: np.ndarray
    link_weights: np.ndarray
    entry_bounds: np.ndarray
    entry_rows: np.ndarray
    entry_columns: np.ndarray
    entry_weights: np.ndarray
    scales: np.ndarray
    slot_bounds: np.ndarray
    elements: np.ndarray
    sum_bounds: np.ndarray
    sum_offsets: np.ndarray
    sum_weights: np.ndarray


@contextlib.contextmanager
def _short_loop(builder: ir.IRBuilder, first: ir.Value, last: ir.Value) -> Iterator[ir.Value]:
    """It has a few turns, so that unrolling or vectorising it would cost more than it gains."""
    with cgutils.for_range(builder, last, start=first) as loop:
        yield loop.index
        end = builder.block
    module = builder.module
    hints = [
        module.add_metadata(["llvm.loop.unroll.disable"]),
        module.add_metadata(["llvm.loop.vectorize.enable", ir.IntType(1)(0)]),
    ]
    # LLVM knows a loop by a node that names itself first.
    node = ir.MDValue(module, hints, name=str(len(module.metadata)))
    node.operands = (node, *hints)
    end.terminator.set_metadata("llvm.loop", node)


class _Stretch:
    """Emits the code for one stretch of `count` vectors."""

    def __init__(self, builder: ir.IRBuilder, values: dict[str, ir.Value], count: int) -> None:
        self.builder, self.values, self.count = builder, values, count
        zero = ir.Constant(_VECTOR, [0.0] * LANES)
        self.sums = [cgutils.alloca_once_value(builder, zero) for _ in range(count)]

    def element(self, array: str, index: ir.Value) -> ir.Value:
        return self.builder.load(self.builder.gep(self.values[array], [index]))

    def pointers(self, array: str, offset: ir.Value) -> list[ir.Value]:
        start = self.builder.bitcast(self.builder.gep(self.values[array], [offset]), _VECTOR.as_pointer())
        return [self.builder.gep(start, [_INDEX(i)]) for i in range(self.count)]

    def load(self, pointer: ir.Value) -> ir.Value:
        return self.builder.load(pointer, align=8)

    def spread(self, scalar: ir.Value) -> ir.Value:
        single = self.builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    def multiply_add(self, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def add_row(self, weight: ir.Value, array: str, offset: ir.Value, profile_offset: ir.Value = None) -> None:
        builder, weights = self.builder, self.spread(weight)
        profile = self.pointers("profiles", profile_offset) if profile_offset else []
        for i, pointer in enumerate(self.pointers(array, offset)):
            operand = builder.fmul(self.load(pointer), self.load(profile[i])) if profile else self.load(pointer)
            builder.store(self.multiply_add(weights, operand, builder.load(self.sums[i])), self.sums[i])

    def prefetch(self, offset: ir.Value) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        hint = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        for pointer in self.pointers("source", offset)[::2]:
            self.builder.call(hint, [self.builder.bitcast(pointer, byte), number(0), number(3), number(1)])

    def add_links(self) -> None:
        builder, v = self.builder, self.values
        with _short_loop(builder, v["first"], v["last"]) as link:
            base = builder.add(self.element("link_offsets", link), v["column"])
            factor = builder.fmul(self.element("link_weights", link), v["alpha"])
            part = builder.add(self.element("link_parts", link), v["chord"])
            bounds = [self.element("arm_bounds", builder.add(part, _INDEX(i))) for i in range(3)]
            with builder.if_then(builder.icmp_signed("!=", v["ahead"], _INDEX(0))):
                self.prefetch(builder.add(base, v["ahead"]))
            for with_profile in (0, 1):
                with _short_loop(builder, bounds[with_profile], bounds[with_profile + 1]) as arm:
                    offset = builder.add(self.element("arm_offsets", arm), base)
                    profile = builder.add(self.element("profile_offsets", arm), v["column"]) if with_profile else None
                    self.add_row(builder.fmul(self.element("arm_weights", arm), factor), "source", offset, profile)

    def unless_zero(self, name: str) -> contextlib.AbstractContextManager[object]:
        return self.builder.if_then(self.builder.fcmp_unordered("!=", self.values[name], ir.DoubleType()(0)))

    def store(self) -> list[ir.Value]:
        results = [self.builder.load(slot) for slot in self.sums]
        for result, pointer in zip(results, self.pointers("target", self.values["at"]), strict=True):
            self.builder.store(result, pointer, align=8)
        return results

    def emit(self, squares: ir.Value) -> None:
        builder, v = self.builder, self.values
        self.add_links()
        for factor, array in (("beta", "source"), ("gamma", "target")):
            with self.unless_zero(factor):
                self.add_row(v[factor], array, v["at"])
        results = self.store()
        with self.unless_zero("new"):
            old, new, square = self.spread(v["old"]), self.spread(v["new"]), builder.load(squares)
            places = zip(results, self.pointers("source", v["at"]), self.pointers("total", v["at"]), strict=True)
            for result, source, total in places:
                updated = self.multiply_add(old, self.load(source), self.load(total))
                builder.store(self.multiply_add(new, result, updated), total, align=8)
                square = self.multiply_add(result, result, square)
            builder.store(square, squares)


def _named(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value], names: str
) -> dict[str, ir.Value]:
    """The members of the tuples that were passed; for an array, the pointer to its data."""
    kinds = [kind for group in signature.args for kind in group]
    members = [member for group in arguments for member in cgutils.unpack_tuple(builder, group)]
    return {
        name: context.make_array(kind)(context, builder, member).data if isinstance(kind, types.Array) else member
        for name, kind, member in zip(names.split(), kinds, members, strict=True)
    }


@intrinsic
def _stretch(typing: Context, table: types.Type, vectors: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """target = α·(stencil of source) + β·source + γ·target, on `vectors` vectors from `at` on.

    Unless `new` is zero, also total += old·source + new·target, and Σ target² is returned.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        names = " source target total first last chord ahead column at vectors alpha beta gamma old new"
        values = _named(context, builder, signature, arguments, " ".join(MeshTable._fields) + names)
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

    return types.float64(table, vectors, numbers), generate


@intrinsic
def _combine(typing: Context, arrays: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """TILE numbers of the target, from `at` on, become Σ weight·source[offset + column…]."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        values = _named(context, builder, signature, arguments, "offsets weights source target first last column at")
        stretch = _Stretch(builder, values, TILE // LANES)
        with _short_loop(builder, values["first"], values["last"]) as entry:
            offset = builder.add(stretch.element("offsets", entry), values["column"])
            stretch.add_row(stretch.element("weights", entry), "source", offset)
        stretch.store()
        return context.get_dummy_value()

    return types.none(arrays, numbers), generate


@intrinsic
def _wrap(typing: Context, buffer: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """Continue the row at `start` cyclically into the padding on both sides."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        v = _named(context, builder, signature, arguments, "buffer start width ghosts stride")
        row = builder.gep(v["buffer"], [v["start"]])
        right = v["width"], builder.sub(v["stride"], v["ghosts"]), builder.neg(v["width"])
        for first, last, step in (right, (builder.neg(v["ghosts"]), _INDEX(0), v["width"])):
            with _short_loop(builder, first, last) as i:
                builder.store(builder.load(builder.gep(row, [builder.add(i, step)])), builder.gep(row, [i]))
        return context.get_dummy_value()

    return types.none(buffer, numbers), generate


@intrinsic
def _reflect(typing: Context, buffer: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """Continue the half rows at `one` and `other` on both sides, each as `sign` times the other backward."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        v = _named(context, builder, signature, arguments, "buffer one other width ghosts end sign")
        rows = [builder.gep(v["buffer"], [v[name]]) for name in ("one", "other")]
        right = v["width"], v["end"], builder.sub(builder.add(v["width"], v["width"]), _INDEX(1))
        for first, last, mirror in ((builder.neg(v["ghosts"]), _INDEX(0), _INDEX(0)), right):
            with _short_loop(builder, first, last) as i:
                for row, partner in (rows, rows[::-1]):
                    image = builder.load(builder.gep(partner, [builder.sub(mirror, i)]))
                    builder.store(builder.fmul(image, v["sign"]), builder.gep(row, [i]))
        return context.get_dummy_value()

    return types.none(buffer, numbers), generate


@compiled
def wrap_rows(buffer: np.ndarray, geometry: tuple[int, int, int, int], first_row: int, last_row: int) -> None:
    width, ghosts, stride, _ = geometry
    for row in range(first_row, last_row):
        _wrap((buffer,), (row * stride + ghosts, width, ghosts, stride))


@compiled
def run_on_mesh(
    table: MeshTable,
    geometry: tuple[int, int, int, int],
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    steps: np.ndarray,
    blocks: np.ndarray,
    chords: np.ndarray,
    lead: int,
    parities: np.ndarray,
) -> np.ndarray:
    """One sweep for each (α, β, γ, old, new) in `steps`, swapping source and target between.

    Unless `lead` is 0, each link asks memory for its row that many chords ahead. With `parities`, one for each block,
    the rows are halves, and each of the `chords` d > 0 stands for the next row, −d, too.
    """
    (width, ghosts, stride, height), (source, target, total) = geometry, vectors
    count = (width + LANES - 1) // LANES
    stretches = (count + _MOST_VECTORS - 1) // _MOST_VECTORS
    length = (count + stretches - 1) // stretches
    squares = np.zeros(len(steps))
    for step in range(len(steps)):
        alpha, beta, gamma, old, new = steps[step]
        square = 0.0
        for block in blocks:
            first, last = table.link_bounds[np.uint64(block)], table.link_bounds[np.uint64(block + 1)]
            for chord in chords:
                # Only an odd number of rows begins with the chord 0, which is its own partner.
                partner = chord + (len(parities) > 0 and chord >= height % 2)
                start = (block * height + chord) * stride + ghosts
                for row in range(chord, partner + 1):
                    at, ahead = start + (row - chord) * stride, (row + lead) * stride if lead else 0
                    own = beta + alpha * table.diagonal[np.uint64(block * height + row)]
                    for stretch in range(stretches):
                        column, size = LANES * length * stretch, min(length, count - length * stretch)
                        place = first, last, 2 * row, ahead, column, at + column, size
                        square += _stretch(table, (source, target, total), (*place, alpha, own, gamma, old, new))
                if len(parities):
                    sign = parities[np.uint64(block)]
                    _reflect((target,), (start, at, width, ghosts, LANES * count + ghosts, sign))
                else:
                    _wrap((target,), (start, width, ghosts, stride))
        squares[step] = square
        source, target = target, source
    return squares


@compiled
def run_on_levels(
    table: LevelTable,
    geometry: tuple[int, int, int, int],
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    steps: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """As `run_on_mesh`. A row is an auxiliary, and the lanes of a vector are the same element of several."""
    (width, _, stride, _), (source, target, total) = geometry, vectors
    bounds, offsets, weights, entries, entry_rows, columns, values, scales, slots, elements = table[:10]
    actions, read, summed = len(slots) - 1, slots[-1], len(table.sum_bounds) - 1
    work, sums, squares = np.zeros((read + summed) * TILE), np.zeros(width + TILE), np.zeros(len(steps))
    thin, column_squares, at = np.zeros(TILE * width), np.zeros(width), np.uint64
    for step in range(len(steps)):
        alpha, beta, gamma, old, new = steps[step]
        for first_row in range(0, len(rows), TILE):
            lanes = min(TILE, len(rows) - first_row)
            thin[:] = 0
            for lane in range(lanes):
                row, own = rows[at(first_row + lane)], lane * width
                for action in range(actions):
                    first, last = bounds[at(row * actions + action)], bounds[at(row * actions + action + 1)]
                    start, end, is_thick = entries[action], entries[action + 1], slots[action] < slots[action + 1]
                    # A single neighbour is read where it lies.
                    if first + 1 == last and not (is_thick or scales[action]):
                        offset, weight = offsets[at(first)], weights[at(first)]
                        for e in range(start, end):
                            element = source[at(offset + columns[at(e)])]
                            thin[at(own + entry_rows[at(e)])] += weight * values[at(e)] * element
                    elif first + 1 == last:
                        offset, weight = offsets[at(first)], weights[at(first)]
                        for i in range(width if scales[action] else 0):
                            thin[at(own + i)] += weight * values[at(start + i)] * source[at(offset + i)]
                        for slot in range(slots[action], slots[action + 1]):
                            work[at(slot * TILE + lane)] = weight * source[at(offset + elements[at(slot)])]
                    elif first < last or is_thick:
                        for column in range(0, width, TILE):
                            _combine((offsets, weights, source, sums), (first, last, column, column))
                        for i in range(width if scales[action] else 0):
                            thin[at(own + i)] += values[at(start + i)] * sums[at(i)]
                        for e in range(end if scales[action] else start, end):
                            thin[at(own + entry_rows[at(e)])] += values[at(e)] * sums[at(columns[at(e)])]
                        for slot in range(slots[action], slots[action + 1]):
                            work[at(slot * TILE + lane)] = sums[at(elements[at(slot)])]
            for slot in range(summed):
                first, last = table.sum_bounds[at(slot)], table.sum_bounds[at(slot + 1)]
                _combine((table.sum_offsets, table.sum_weights, work, work), (first, last, 0, (read + slot) * TILE))
            for lane in range(lanes):
                own, result = lane * width, (read + summed - width) * TILE + lane
                start = rows[at(first_row + lane)] * stride
                for i in range(width):
                    kept = gamma * target[at(start + i)] if gamma else 0.0
                    product = thin[at(own + i)] + work[at(result + i * TILE)]
                    target[at(start + i)] = alpha * product + beta * source[at(start + i)] + kept
                for i in range(width if new else 0):
                    total[at(start + i)] += old * source[at(start + i)] + new * target[at(start + i)]
                    column_squares[at(i)] += target[at(start + i)] ** 2
        squares[step], column_squares[:] = column_squares.sum(), 0
        source, target = target, source
    return squares
