"""Moving lanes between arrays, registers and stack memory. These work in compiled code only."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from bayesgarch.numerics.arrays import Block, Floats, Real
from bayesgarch.numerics.jit import inline
from bayesgarch.numerics.lanes import LANES, LanesType, convert, primitive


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


@primitive(scratch, 2, lambda _size, like: _BlockType(LanesType(like.dtype)))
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


def _lanes_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = ir.VectorType(data.type.pointee, LANES)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def load(array: Any, start: int) -> Real:
    """Read `LANES` numbers from a C-contiguous array, counting `start` as if it were flat."""
    raise NotImplementedError


@primitive(load, 2, lambda array, _start: LanesType(array.dtype) if array.is_c_contig else None)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_lanes_at(context, builder, signature, arguments), align=4)


def store(array: Any, start: int, value: Real) -> None:
    """Write a vector where `load` would read it."""
    raise NotImplementedError


@primitive(store, 3, lambda array, _start, _value: types.none if array.is_c_contig else None)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _lanes_at(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


@inline
def gather(table: Floats, first: int, block: Block) -> None:
    """Put row ``first + lane`` of `table` in each lane; the last row pads a short group."""
    last = table.shape[0] - 1
    for lane in range(LANES):
        row = first + lane if first + lane < last else last
        for column in range(table.shape[1]):
            block[column, lane] = table[row, column]


@inline
def scatter(block: Block, first: int, table: Floats) -> None:
    """Undo `gather`, dropping the padding."""
    for lane in range(LANES):
        if first + lane < table.shape[0]:
            for column in range(table.shape[1]):
                table[first + lane, column] = block[column, lane]
