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

# A register of AVX2 holds this many doubles.
LANES = 4
# On levels, this many auxiliaries are worked on side by side, so that they share each entry that is loaded.
TILE = 16
# A stretch of this many of AVX2's sixteen registers leaves three for the operands, and holds all of ρ for seven levels.
_MOST_VECTORS = 13
# A row of a sparse matrix works on up to this many registers of columns at once, which hides the latency of a sum.
MOST_IN_A_ROW = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(64)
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
    """An auxiliary has `groups` of links, from link_bounds[auxiliary·groups + group] of a MeshTable with one chord.

    All but the last two fill one row of slots each. Every further slot is a sparse sum of earlier ones, and the last
    row of them is part of the result. The links of the last group but one add their entries to it, from
    entry_bounds[part], and those of the last their arms.
    """

    groups: int
    sum_bounds: np.ndarray
    sum_offsets: np.ndarray
    sum_weights: np.ndarray
    entry_bounds: np.ndarray
    entry_rows: np.ndarray
    entry_columns: np.ndarray
    entry_weights: np.ndarray


class PairTable(NamedTuple):
    """For two levels, whose ρ fills one register. A row has the links from link_bounds[2·row], which only add their
    source, and then those from link_bounds[2·row + 1], which apply the columns of `actions` from their part on.
    """

    link_bounds: np.ndarray
    link_offsets: np.ndarray
    link_parts: np.ndarray
    link_weights: np.ndarray
    actions: np.ndarray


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
        rows = [("beta", "source", "at"), ("gamma", "target", "at"), ("delta", "rest", "rest_at")]
        for factor, array, offset in (row for row in rows if row[0] in v):
            with self.unless_zero(factor):
                self.add_row(v[factor], array, v[offset])
        results = self.store()
        with self.unless_zero("new"):
            old, new, square = self.spread(v["old"]), self.spread(v["new"]), builder.load(squares)
            places = zip(results, self.pointers("source", v["at"]), self.pointers("total", v["at"]), strict=True)
            for result, source, total in places:
                updated = self.multiply_add(old, self.load(source), self.load(total))
                builder.store(self.multiply_add(new, result, updated), total, align=8)
                square = self.multiply_add(result, result, square)
            builder.store(square, squares)


class _Pair(_Stretch):
    """Emits the code for one auxiliary of two levels."""

    def add_links(self) -> None:
        builder, v = self.builder, self.values
        bounds = [self.element("link_bounds", builder.add(v["first"], _INDEX(i))) for i in range(3)]
        with _short_loop(builder, *bounds[:2]) as link:
            self.add_row(self.element("link_weights", link), "source", self.element("link_offsets", link))
        with _short_loop(builder, *bounds[1:]) as link:
            offset, part = self.element("link_offsets", link), self.element("link_parts", link)
            image = _Stretch(builder, v, 1)
            for i in range(LANES):
                entry = self.element("source", builder.add(offset, _INDEX(i)))
                image.add_row(entry, "actions", builder.add(part, _INDEX(LANES * i)))
            weight, total = self.spread(self.element("link_weights", link)), builder.load(self.sums[0])
            builder.store(self.multiply_add(weight, builder.load(image.sums[0]), total), self.sums[0])
        builder.store(builder.fmul(builder.load(self.sums[0]), self.spread(v["alpha"])), self.sums[0])


def _sum_of_lanes(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    a, b, c, d = (builder.extract_element(vector, ir.IntType(32)(i)) for i in range(LANES))
    return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))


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


def _for_each_count(builder: ir.IRBuilder, values: dict[str, ir.Value], most: int) -> Iterator[_Stretch]:
    """What is emitted for each runs if there are that many `vectors`."""
    end = builder.append_basic_block()
    switch = builder.switch(values["vectors"], end)
    for count in range(1, most + 1):
        case = builder.append_basic_block()
        switch.add_case(count, case)
        builder.position_at_end(case)
        yield _Stretch(builder, values, count)
        builder.branch(end)
    builder.position_at_end(end)


@intrinsic
def add_sparse_row(
    typing: Context, arrays: types.Type, places: types.Type, factor: types.Type
) -> tuple[Signature, Emitter]:
    """target += factor·Σ entry·(a row of source), on `vectors` vectors from `at` on. Those rows are `width` apart."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        names = "columns entries source target first last width column at vectors factor"
        v = _named(context, builder, signature, arguments, names)
        for stretch in _for_each_count(builder, v, MOST_IN_A_ROW):
            with _short_loop(builder, v["first"], v["last"]) as entry:
                offset = builder.add(builder.mul(stretch.element("columns", entry), v["width"]), v["column"])
                stretch.add_row(builder.fmul(stretch.element("entries", entry), v["factor"]), "source", offset)
            stretch.add_row(ir.DoubleType()(1), "target", v["at"])
            stretch.store()
        return context.get_dummy_value()

    return types.void(arrays, places, factor), generate


@intrinsic
def _stretch(typing: Context, table: types.Type, vectors: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """target = α·(stencil of source) + β·source + γ·target + δ·rest, on `vectors` vectors from `at` on.

    Unless `new` is zero, also total += old·source + new·target, and Σ target² is returned.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        names = " source target total rest first last chord ahead column at rest_at vectors"
        names += " alpha beta gamma delta old new"
        values = _named(context, builder, signature, arguments, " ".join(MeshTable._fields) + names)
        squares = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [0.0] * LANES))
        for stretch in _for_each_count(builder, values, _MOST_VECTORS):
            stretch.emit(squares)
        return _sum_of_lanes(builder, builder.load(squares))

    return types.float64(table, vectors, numbers), generate


@intrinsic
def _combine(typing: Context, arrays: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """TILE numbers of the target, from `at` on, become Σ weight·source[offset…]."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        values = _named(context, builder, signature, arguments, "offsets weights source target first last at")
        stretch = _Stretch(builder, values, TILE // LANES)
        with _short_loop(builder, values["first"], values["last"]) as entry:
            stretch.add_row(stretch.element("weights", entry), "source", stretch.element("offsets", entry))
        stretch.store()
        return context.get_dummy_value()

    return types.none(arrays, numbers), generate


@intrinsic
def _transpose(typing: Context, arrays: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """One square of LANES × LANES numbers. Each side has its first place, and the step between its rows."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        v = _named(context, builder, signature, arguments, "source target source_at source_step target_at target_step")
        stretch = _Stretch(builder, v, 1)

        def row(side: str, number: int) -> ir.Value:
            offset = builder.add(v[f"{side}_at"], builder.mul(v[f"{side}_step"], _INDEX(number)))
            return stretch.pointers(side, offset)[0]

        def picked(one: ir.Value, other: ir.Value, lanes: list[int]) -> ir.Value:
            return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))

        a, b, c, d = (stretch.load(row("source", number)) for number in range(LANES))
        for first, lanes in enumerate(([0, 4, 2, 6], [1, 5, 3, 7])):
            upper, lower = picked(a, b, lanes), picked(c, d, lanes)
            builder.store(picked(upper, lower, [0, 1, 4, 5]), row("target", first), align=8)
            builder.store(picked(upper, lower, [2, 3, 6, 7]), row("target", first + 2), align=8)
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
def _stretches_of(width: int) -> tuple[int, int, int]:
    """The vectors in a row, the stretches that they are cut into, and the vectors in each."""
    count = (width + LANES - 1) // LANES
    stretches = (count + _MOST_VECTORS - 1) // _MOST_VECTORS
    return count, stretches, (count + stretches - 1) // stretches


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
    count, stretches, length = _stretches_of(width)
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
                        place = first, last, 2 * row, ahead, column, at + column, 0, size
                        factors = alpha, own, gamma, 0.0, old, new
                        square += _stretch(table, (source, target, total, source), (*place, *factors))
                if len(parities):
                    sign = parities[np.uint64(block)]
                    _reflect((target,), (start, at, width, ghosts, LANES * count + ghosts, sign))
                else:
                    _wrap((target,), (start, width, ghosts, stride))
        squares[step] = square
        source, target = target, source
    return squares


@compiled
def _sum_side_by_side(
    table: LevelTable, gathered: np.ndarray, slots: np.ndarray, rest: np.ndarray, lanes: int, stride: int
) -> None:
    """From the `gathered` rows of so many auxiliaries to their `rest`. A slot holds one element of each of them."""
    read, summed = (table.groups - 2) * stride, len(table.sum_bounds) - 1
    for lane in range(0, lanes, LANES):
        for slot in range(0, read, LANES):
            _transpose((gathered, slots), (lane * read + slot, read, slot * TILE + lane, TILE))
    for slot in range(summed):
        first, last = table.sum_bounds[np.uint64(slot)], table.sum_bounds[np.uint64(slot + 1)]
        _combine((table.sum_offsets, table.sum_weights, slots, slots), (first, last, (read + slot) * TILE))
    result = (read + summed - stride) * TILE
    for lane in range(0, lanes, LANES):
        for slot in range(0, stride, LANES):
            _transpose((slots, rest), (result + slot * TILE + lane, TILE, lane * stride + slot, stride))


@compiled
def run_on_levels(
    links: MeshTable,
    table: LevelTable,
    geometry: tuple[int, int, int, int],
    vectors: tuple[np.ndarray, np.ndarray, np.ndarray],
    steps: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """As `run_on_mesh`. A row is an auxiliary."""
    (width, _, stride, _), (source, target, total), at = geometry, vectors, np.uint64
    (count, stretches, length), bounds, groups = _stretches_of(width), links.link_bounds, table.groups
    read, summed = (groups - 2) * stride, len(table.sum_bounds) - 1
    widest = min(TILE, (len(rows) + LANES - 1) // LANES * LANES)
    gathered, rest = np.zeros(widest * read), np.zeros(widest * stride)
    # Where the only sum is the transposition, it is not worth the way through the slots.
    slots, squares = np.zeros((read + summed) * TILE if read > stride else 0), np.zeros(len(steps))
    for step in range(len(steps)):
        alpha, beta, gamma, old, new = steps[step]
        square = 0.0
        for first_row in range(0, len(rows), TILE):
            lanes = min(TILE, len(rows) - first_row)
            for lane in range(lanes):
                own = rows[at(first_row + lane)] * groups
                for group in range(groups - 2):
                    first, last = bounds[at(own + group)], bounds[at(own + group + 1)]
                    for stretch in range(stretches):
                        column, size = LANES * length * stretch, min(length, count - length * stretch)
                        place = first, last, 0, 0, column, lane * read + group * stride + column, 0, size
                        _stretch(links, (source, gathered, total, rest), (*place, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0))
            if len(slots):
                _sum_side_by_side(table, gathered, slots, rest, lanes, stride)
            else:
                for lane in range(lanes):
                    for i in range(width):
                        rest[at(lane * stride + i)] = gathered[at(lane * stride) + at(table.sum_offsets[i]) // at(TILE)]
            for lane in range(lanes):
                row, start = rows[at(first_row + lane)], lane * stride
                end = (row + 1) * groups
                first, last = bounds[at(end - 1)], bounds[at(end)]
                for link in range(bounds[at(end - 2)], first):
                    offset, part = links.link_offsets[at(link)], links.link_parts[at(link)]
                    for entry in range(table.entry_bounds[at(part)], table.entry_bounds[at(part + 1)]):
                        weight = links.link_weights[at(link)] * table.entry_weights[at(entry)]
                        element = source[at(offset + table.entry_columns[at(entry)])]
                        rest[at(start + table.entry_rows[at(entry)])] += weight * element
                for stretch in range(stretches):
                    column, size = LANES * length * stretch, min(length, count - length * stretch)
                    place = first, last, 0, 0, column, row * stride + column, start + column, size
                    factors = alpha, beta, gamma, alpha, old, new
                    square += _stretch(links, (source, target, total, rest), (*place, *factors))
        squares[step] = square
        source, target = target, source
    return squares


@intrinsic
def _pair(typing: Context, table: types.Type, vectors: types.Type, numbers: types.Type) -> tuple[Signature, Emitter]:
    """As `_stretch`, for one row of a PairTable."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        names = " ".join(PairTable._fields) + " source target total first at alpha beta gamma old new"
        squares = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [0.0] * LANES))
        _Pair(builder, _named(context, builder, signature, arguments, names), 1).emit(squares)
        return _sum_of_lanes(builder, builder.load(squares))

    return types.float64(table, vectors, numbers), generate


@compiled
def run_on_pairs(
    table: PairTable, vectors: tuple[np.ndarray, np.ndarray, np.ndarray], steps: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """As `run_on_mesh`. A row is an auxiliary."""
    (source, target, total), squares = vectors, np.zeros(len(steps))
    for step in range(len(steps)):
        alpha, beta, gamma, old, new = steps[step]
        square = 0.0
        for row in rows:
            square += _pair(table, (source, target, total), (2 * row, LANES * row, alpha, beta, gamma, old, new))
        squares[step] = square
        source, target = target, source
    return squares
