"""Moving lanes between arrays, registers and stack memory. These work in compiled code only."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.lanes import (
    LANES,
    WIDE_LANES,
    WIDEST_LANES,
    LanesType,
    convert,
    primitive,
    wide_lanes,
)


class _BlockType(types.Type):
    """A run of vectors on the stack: ``block[i]`` is a vector, ``block[i, lane]`` a number."""

    def __init__(self, dtype: LanesType) -> None:
        self.dtype = dtype
        super().__init__(f"block({dtype})")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: _BlockType) -> None:
        super().__init__(manager, block, manager.lookup(block.dtype).get_value_type().as_pointer())


def scratch(size: int, like: Floats) -> Block:
    """Reserve `size` vectors at the precision of the array `like`. Never call it in a loop."""
    raise NotImplementedError


def wide_scratch(size: int, like: Floats) -> Block:
    """Do as `scratch`, for vectors of `wide_lanes`."""
    raise NotImplementedError


def widest_scratch(size: int, like: Floats) -> Block:
    """Do as `wide_scratch` with up to `WIDEST_LANES`, for a kernel that has no `load_wide`."""
    raise NotImplementedError


def _wide_type(array: Any, most: int = WIDE_LANES) -> LanesType:
    return LanesType(array.dtype, wide_lanes(array.dtype, most))


@primitive(scratch, 2, lambda _size, like: _BlockType(LanesType(like.dtype)))
@primitive(wide_scratch, 2, lambda _size, like: _BlockType(_wide_type(like)))
@primitive(widest_scratch, 2, lambda _size, like: _BlockType(_wide_type(like, WIDEST_LANES)))
def _scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.alloca(context.get_value_type(signature.return_type.dtype), size=arguments[0])


def _address(context: Any, builder: Any, arguments: Any, index_type: Any) -> Any:
    block, index = arguments[:2]
    if isinstance(index_type, types.Integer):
        return builder.gep(block, [context.cast(builder, index, index_type, types.int64)])
    row, lane = (builder.extract_value(index, i) for i in range(2))
    numbers = builder.bitcast(builder.gep(block, [row]), block.type.pointee.element.as_pointer())
    return builder.gep(numbers, [lane])


def _item_type(block: Any, index: Any) -> Any:
    if not isinstance(block, _BlockType):
        return None
    return block.dtype if isinstance(index, types.Integer) else block.dtype.element


type_callable(operator.getitem)(lambda _context: _item_type)
type_callable(operator.setitem)(
    lambda _context: lambda block, index, _value: _item_type(block, index) and types.none
)


@lower_builtin(operator.getitem, _BlockType, types.Any)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, arguments, signature.args[1]))


@lower_builtin(operator.setitem, _BlockType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, index, source = signature.args
    value = convert(context, builder, arguments[2], source, _item_type(block, index))
    builder.store(value, _address(context, builder, arguments, index))
    return context.get_dummy_value()


def _lanes_at(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = ir.VectorType(data.type.pointee, count)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def load(array: Any, start: int) -> Real:
    """Read `LANES` numbers from a C-contiguous array, counting `start` as if it were flat."""
    raise NotImplementedError


@primitive(load, 2, lambda array, _start: LanesType(array.dtype) if array.is_c_contig else None)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_lanes_at(context, builder, signature, arguments, LANES), align=4)


def load_wide(array: Any, start: int, second_start: int) -> Real:
    """Read a wide vector: what `load` would, and a second such run if there is room for it."""
    raise NotImplementedError


@primitive(load_wide, 3, lambda array, *_starts: _wide_type(array) if array.is_c_contig else None)
def _load_wide(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, *starts = arguments
    halves = [_load(context, builder, signature, (array, start)) for start in starts]
    count = signature.return_type.count
    order = ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(count)))
    return builder.shuffle_vector(*halves, order)


def store(array: Any, start: int, value: Real) -> None:
    """Write a vector where `load` would read it. An array of counts takes its whole part."""
    raise NotImplementedError


@primitive(store, 3, lambda array, _start, _value: types.none if array.is_c_contig else None)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, _, lanes = signature.args
    address, value = _lanes_at(context, builder, signature, arguments, lanes.count), arguments[2]
    if isinstance(array.dtype, types.Integer) and isinstance(lanes.element, types.Float):
        value = builder.fptoui(value, address.type.pointee)
    builder.store(value, address, align=2)
    return context.get_dummy_value()


def gather(table: Floats, first: int, block: Block) -> None:
    """Put row ``first + lane`` of a C-contiguous table in each lane; its last row pads the rest."""
    raise NotImplementedError


def scatter(table: Floats, first: int, block: Block) -> None:
    """Undo `gather`."""
    raise NotImplementedError


def _keep_rolled(module: Any, *last_blocks: Any) -> None:
    """Tell the optimiser to leave some loops alone. It would spend long on them for nothing."""
    hint = module.add_metadata(["llvm.loop.disable_nonforced"])
    for block in last_blocks:
        # LLVM knows a loop's hints by their first entry, which is the list itself.
        hints = module.add_metadata([f"{block.parent.name} {block.name}", hint])
        hints.operands = (hints, hint)
        block.terminator.set_metadata("llvm.loop", hints)


def _transposition(function: Any) -> None:
    """Emit the loop directly: written in Python, it takes seconds to optimise in each kernel."""

    @primitive(function, 3, lambda table, _first, _block: types.none if table.is_c_contig else None)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, first, block = arguments
        table = context.make_array(signature.args[0])(context, builder, table)
        rows, columns = cgutils.unpack_tuple(builder, table.shape)
        last, lanes = builder.sub(rows, rows.type(1)), rows.type(signature.args[2].dtype.count)
        numbers = builder.bitcast(block, table.data.type)
        with cgutils.for_range(builder, lanes) as countdown:
            # Backwards, so that the last real lane is written after those that pad it.
            lane = builder.sub(builder.sub(lanes, lanes.type(1)), countdown.index)
            row = builder.add(first, lane)
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            start = builder.gep(table.data, [builder.mul(row, columns)])
            with cgutils.for_range(builder, columns) as column:
                cell = builder.gep(start, [column.index])
                slot = builder.gep(numbers, [builder.add(builder.mul(column.index, lanes), lane)])
                source, target = (cell, slot) if function is gather else (slot, cell)
                builder.store(builder.load(source), target)
                inner = builder.block
            outer = builder.block
        _keep_rolled(builder.module, inner, outer)
        return context.get_dummy_value()


_transposition(gather)
_transposition(scatter)
