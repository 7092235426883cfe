"""A vector of `LANES` numbers that compiled code treats like one number.

A variance recursion is serial in time, but many parameter vectors, or many paths, can walk through
it side by side. This module gives numba an explicit SIMD type for that, so vectorisation never
rests on a compiler's heuristics. Arithmetic and comparisons work lane by lane, a scalar operand is
broadcast at the lanes' own precision, and `where` stands in for ``if``.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from bayesgarch.numerics.arrays import Real

LANES = 16
#: The most lanes of a wide vector, and of the widest. A kernel's arrays are padded to these.
WIDE_LANES, WIDEST_LANES = 2 * LANES, 4 * LANES
_INT32 = ir.IntType(32)


def wide_lanes(element: Any, most: int = WIDE_LANES) -> int:
    """Return the lanes of a wide vector of some numba type. No result depends on them.

    Four registers hide the latency of a long chain of operations, and more would spill to memory.
    """
    register_bits = 512 if has_wide_registers() else 256
    return min(4 * register_bits // int(element.bitwidth), most)


@functools.cache
def has_wide_registers() -> bool:
    """Tell whether one of this processor's registers holds eight doubles."""
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot ask every platform.
        return False


def padded(count: int, lanes: int = LANES) -> int:
    """Round a count up to whole vectors."""
    return -(-count // lanes) * lanes


class LanesType(types.Type):
    """The numba type of one vector."""

    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"lanes({element}, {count})")

    def of(self, element: Any) -> "LanesType":
        """Return the type of as many lanes of another element."""
        return LanesType(element, self.count)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def primitive(function: Any, arity: int, result_of: Callable[..., Any]) -> Callable[..., Any]:
    """Register the decorated IR generator as the compiled form of `function`.

    `result_of` maps argument types to the result type, or to None where the form does not apply.
    Unlike ``numba.extending.overload`` this compiles nothing, which keeps the first call quick.
    """

    def register(generate: Callable[..., Any]) -> Callable[..., Any]:
        class Template(AbstractTemplate):
            def generic(self, arguments: Any, keywords: Any) -> Any:
                result = result_of(*arguments) if len(arguments) == arity else None
                return None if result is None else result(*arguments)

        infer_global(function)(Template)
        for pattern in _patterns(function, arity):
            lower_builtin(function, *pattern)(generate)
        return generate

    return register


def _patterns(function: Any, arity: int) -> list[tuple[Any, ...]]:
    if function.__module__ != "_operator":
        return [(types.Any,) * arity]
    if arity == 1:
        return [(LanesType,)]
    return [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]


def common(*operands: Any) -> Any:
    """Return the lanes type that the operands share, or None."""
    vectors = {each for each in operands if isinstance(each, LanesType)}
    numbers = all(isinstance(each, LanesType | types.Number) for each in operands)
    return vectors.pop() if len(vectors) == 1 and numbers else None


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Cast a value, broadcasting it if the target is a vector."""
    if isinstance(source, LanesType):
        return value
    if not isinstance(target, LanesType):
        return context.cast(builder, value, source, target)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    scalar = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, scalar, _INT32(0))
    zeros = ir.Constant(ir.VectorType(_INT32, target.count), None)
    return builder.shuffle_vector(first, empty, zeros)


def _converted(context: Any, builder: Any, sources: Any, values: Any, target: Any) -> list[Any]:
    pairs = zip(values, sources, strict=True)
    return [convert(context, builder, value, source, target) for value, source in pairs]


def _arithmetic(function: Any, on_floats: str | None, on_integers: str | None) -> None:
    @primitive(function, 2, common)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        left, right = _converted(context, builder, signature.args, arguments, lanes)
        if isinstance(lanes.element, types.Float):
            return getattr(builder, str(on_floats))(left, right, flags=("contract",))
        return getattr(builder, str(on_integers))(left, right)


def _mask_type(*operands: Any) -> Any:
    lanes = common(*operands)
    return lanes and lanes.of(types.boolean)


def _comparison(function: Any, symbol: str) -> None:
    @primitive(function, 2, _mask_type)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = common(*signature.args)
        left, right = _converted(context, builder, signature.args, arguments, lanes)
        return builder.fcmp_ordered(symbol, left, right)


for _name, _floats, _integers in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", None),
    ("and", None, "and_"),
    ("or", None, "or_"),
    ("xor", None, "xor"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
]:
    _arithmetic(getattr(operator, f"__{_name}__"), _floats, _integers)
    _arithmetic(getattr(operator, f"__i{_name}__"), _floats, _integers)
for _name, _symbol in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")]:
    _comparison(getattr(operator, _name), _symbol)


@primitive(operator.neg, 1, common)
def _negate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.fneg(arguments[0])


def where(condition: Any, if_true: Real, if_false: Real) -> Real:
    """Choose lane by lane. Both branches are evaluated, and one must be lanes if the test is."""
    return np.where(condition, if_true, if_false)


def _real_type(*operands: Any) -> Any:
    return common(*operands) or types.float64


@primitive(where, 3, lambda _condition, *branches: _real_type(*branches))
def _where(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    branches = _converted(
        context, builder, signature.args[1:], arguments[1:], signature.return_type
    )
    return builder.select(arguments[0], *branches)


def filled(like: Real, value: Real) -> Real:
    """Return `value` in every lane of a vector like `like`."""
    return np.zeros_like(like) + value


@primitive(filled, 2, lambda like, _value: _real_type(like))
def _filled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return convert(context, builder, arguments[1], signature.args[1], signature.return_type)


def sqrt(x: Real) -> Real:
    """Return the square root."""
    return np.sqrt(x)


def absolute(x: Real) -> Real:
    """Return the absolute value."""
    return np.abs(x)


def multiply_add(a: Real, b: Real, c: Real) -> Real:
    """Return a b + c. Unlike the operators, it is fused even if the product has another use."""
    return a * b + c


def _llvm_function(function: Any, name: str, arity: int = 1) -> None:
    @primitive(function, arity, _real_type)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = signature.return_type
        values = _converted(context, builder, signature.args, arguments, result)
        is_vector = isinstance(result, LanesType)
        suffix = f"v{result.count}f{result.element.bitwidth}" if is_vector else "f64"
        function_type = ir.FunctionType(values[0].type, [each.type for each in values])
        declared = cgutils.get_or_insert_function(
            builder.module, function_type, f"llvm.{name}.{suffix}"
        )
        return builder.call(declared, values)


_llvm_function(sqrt, "sqrt")
_llvm_function(absolute, "fabs")
_llvm_function(multiply_add, "fmuladd", 3)


def maximum(a: Real, b: Real) -> Real:
    """Return the larger value, or `b` if either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Real, b: Real) -> Real:
    """Return the smaller value, or `b` if either is NaN."""
    return np.where(a < b, a, b)


def _extreme(function: Any, symbol: str) -> None:
    @primitive(function, 2, _real_type)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _converted(context, builder, signature.args, arguments, signature.return_type)
        return builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


_extreme(maximum, ">")
_extreme(minimum, "<")


def reinterpret(x: Real) -> Real:
    """View float lanes as unsigned integers of the same width, or the reverse. Compiled only."""
    raise NotImplementedError


_TWINS = {types.float64: types.uint64, types.float32: types.uint32}
_TWINS |= {integer: real for real, integer in _TWINS.items()}


@primitive(reinterpret, 1, lambda x: x.of(_TWINS[x.element]))
def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


def total(x: Real) -> float:
    """Add up the lanes. Compiled only."""
    raise NotImplementedError


def largest(x: Real) -> float:
    """Return the largest lane. Compiled only."""
    raise NotImplementedError


def _reduction(function: Any, combine: Callable[[Any, Any, Any], Any]) -> None:
    @primitive(function, 1, lambda x: x.element)
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        width = count = vector.type.count
        while width > 1:
            width //= 2
            order = ir.Constant(ir.VectorType(_INT32, count), [i ^ width for i in range(count)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _INT32(0))


_reduction(total, lambda builder, a, b: builder.fadd(a, b))
_reduction(largest, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def lane_count(x: Real) -> int:
    """Return how many lanes a vector has. Compiled only."""
    raise NotImplementedError


@primitive(lane_count, 1, lambda _x: types.int64)
def _lane_count(context: Any, _builder: Any, signature: Any, _arguments: Any) -> Any:
    return context.get_constant(types.int64, signature.args[0].count)


def any_lane(condition: Any) -> bool:
    """Tell whether a comparison holds in some lane. Compiled only."""
    raise NotImplementedError


@primitive(any_lane, 1, lambda _condition: types.boolean)
def _any_lane(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    bits = ir.IntType(arguments[0].type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))
