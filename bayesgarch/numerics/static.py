"""Objects that kernels take as compile-time constants.

A kernel that is passed a `Static` object is compiled for that object: its numeric attributes are
constants and its `@inline` methods are inlined. So one generic kernel serves every model at the
speed of a hand-written one, and is still cached on disk.
"""

import contextlib
import functools
import inspect
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from bayesgarch._records import is_built_in
from bayesgarch.errors import InputError
from bayesgarch.numerics.arrays import Block, Real
from bayesgarch.numerics.caching.fingerprint import fingerprint
from bayesgarch.numerics.jit import INLINE_OPTIONS, inline
from bayesgarch.numerics.lanes import convert, primitive

_objects: dict[str, "Static"] = {}
_method_names: set[str] = set()
# By identity, since two objects may compare equal and still compile differently.
_types: dict[int, tuple[list[float], "_StaticType"]] = {}


class Static:
    """Base of the immutable objects that kernels are specialised on."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in vars(cls).items():
            if getattr(member, "inlined", False) and name not in _method_names:
                _method_names.add(name)
                _register_method(name, inspect.signature(member))

    def _variant(self) -> tuple[object, ...]:
        """Return everything beside the class that changes the compiled code."""
        return ()


@dataclass(frozen=True)
class Span(Static):
    """A number of values that lie side by side, for `take`."""

    size: int

    def _variant(self) -> tuple[object, ...]:
        return (self.size,)


class _StaticType(types.Dummy):
    """Holds a name only, so that cached code holds no object of a user's class."""


register_model(_StaticType)(models.OpaqueModel)
_NUMBER = (float, int)
_CONSTANT = (Static, *_NUMBER)


def _key(value: object, owners: tuple[object, ...] = ()) -> str:
    if not isinstance(value, Static):
        return repr(value)
    if any(value is owner for owner in owners):
        return "owner"
    cls: Any = type(value)
    owners = (*owners, value)
    if is_built_in(cls):
        return f"{_built_in_key(cls)}({','.join(_key(each, owners) for each in value._variant())})"
    # A user's class makes no promise of what varies, so take all that a kernel could read.
    constants = tuple((name, _key(each, owners)) for name, each in _constants(value))
    bases = tuple(_built_in_key(base) for base in cls.__mro__ if is_built_in(base))
    return f"{cls.__name__}_{fingerprint(bases, _methods(cls), constants)}"


@functools.cache
def _built_in_key(cls: Any) -> str:
    files = dict.fromkeys(inspect.getfile(base) for base in cls.__mro__ if is_built_in(base))
    sources = tuple(Path(file).read_text("utf-8") for file in files)
    return f"{cls.__name__}_{fingerprint(sources, _methods(cls))}"


def _methods(cls: type) -> tuple[tuple[str, object], ...]:
    """Return the methods that a kernel may call, among them any unmarked override."""
    marked = {
        name
        for base in cls.__mro__
        for name, member in vars(base).items()
        if hasattr(member, "inlined") or (name in _method_names and not is_built_in(base))
    }
    return tuple((name, getattr(cls, name)) for name in sorted(marked))


def _constants(value: Static) -> list[tuple[str, object]]:
    """Return the attributes that `_Attributes` would give a kernel."""
    found: list[tuple[str, object]] = []
    for name in dir(value):
        # A property that fails here cannot be compiled in either.
        with contextlib.suppress(Exception):
            if not name.startswith("__") and isinstance(each := getattr(value, name), _CONSTANT):
                found.append((name, each))
    return found


def _unchanged(owner: _StaticType) -> Static:
    """Return the object to compile, unless its code would be cached under a name now false."""
    value = _objects[owner.name]
    if _key(value) != owner.name:
        raise InputError(
            f"A value or function that {type(value).__name__} reads has changed since this model "
            "was made. Put it back, or make the model again."
        )
    return value


@typeof_impl.register(Static)
def _type_of(value: Static, _context: Any = None) -> _StaticType:
    # A frozen class does not stop its subclass from setting an attribute of its own.
    settings = [each for each in vars(value).values() if isinstance(each, _NUMBER)]
    known = _types.get(id(value))
    if known is None or known[0] != settings:
        key = _key(value)
        _objects[key] = value
        known = _types[id(value)] = settings, _StaticType(key)
        weakref.finalize(value, _types.pop, id(value), None)
    return known[1]


@unbox(_StaticType)
def _unbox(_type: Any, _value: Any, context: Any) -> NativeValue:
    return NativeValue(context.context.get_dummy_value())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _StaticType

    def generic_resolve(self, owner: _StaticType, name: str) -> Any:
        value = getattr(_objects[owner.name], name, None)
        if isinstance(value, Static):
            return _type_of(value)
        if isinstance(value, float):
            return types.float64
        return types.literal(value) if isinstance(value, int) else None


@lower_getattr_generic(_StaticType)
def _lower_attribute(context: Any, _builder: Any, owner: Any, _value: Any, name: str) -> Any:
    value = getattr(_unchanged(owner), name)
    if isinstance(value, Static):
        return context.get_dummy_value()
    return context.get_constant(typeof(value), value)


def _register_method(name: str, signature: inspect.Signature) -> None:
    """Teach numba a method name. Methods of one name must take the same number of arguments."""

    def resolve(owner: _StaticType, *_arguments: Any) -> Any:
        return getattr(type(_unchanged(owner)), name, None)

    resolve.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(_StaticType, name, strict=False, jit_options=INLINE_OPTIONS)(resolve)


def take(part: Any, block: Block, start: int) -> Block:
    """Return one part's values from a block or a tuple. In kernels they are a tuple."""
    return block[start : start + part.size]


@primitive(take, 3, lambda part, block, _: types.UniTuple(block.dtype, _objects[part.name].size))  # type: ignore[attr-defined]
def _take(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    _, block, start = signature.args
    first = arguments[1]
    if isinstance(block, types.Array):
        first = context.make_array(block)(context, builder, first).data
    elif isinstance(block, types.UniTuple):
        first = _on_stack(context, builder, block, first)
    offset = context.cast(builder, arguments[2], start, types.int64)
    items = [
        builder.load(builder.gep(first, [builder.add(offset, offset.type(i))]))
        for i in range(len(signature.return_type))
    ]
    return context.make_tuple(builder, signature.return_type, items)


def _on_stack(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    """Return a pointer to the first of a copy of a tuple, which the optimiser will remove."""
    copy = cgutils.alloca_once_value(builder, values)
    return builder.bitcast(copy, context.get_value_type(kind.dtype).as_pointer())


def repeated(part: Any, value: Real) -> Block:
    """Return a tuple that holds a value `part.size` times."""
    return (value,) * part.size


@primitive(repeated, 2, lambda part, value: types.UniTuple(value, _objects[part.name].size))  # type: ignore[attr-defined]
def _repeated(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    result = signature.return_type
    return context.make_tuple(builder, result, [arguments[1]] * len(result))


def replaced(values: Block, position: int, value: Real) -> Block:
    """Return a tuple with one of its values changed."""
    return (*values[:position], value, *values[position + 1 :])


@primitive(replaced, 3, lambda values, _position, _value: values)
def _replaced(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, position, source = signature.args
    first = _on_stack(context, builder, kind, arguments[0])
    offset = context.cast(builder, arguments[1], position, types.int64)
    value = convert(context, builder, arguments[2], source, kind.dtype)
    builder.store(value, builder.gep(first, [offset]))
    return builder.load(builder.bitcast(first, arguments[0].type.as_pointer()))


def alike(like: Real, values: Block) -> Block:
    """Return a tuple whose values all have the type of `like`, so that a loop can carry it."""
    return tuple(values)


@primitive(alike, 2, lambda like, values: types.UniTuple(like, len(values)))
def _alike(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    like, sources = signature.args
    values = cgutils.unpack_tuple(builder, arguments[1])
    pairs = zip(values, sources, strict=True)
    items = [convert(context, builder, value, source, like) for value, source in pairs]
    return context.make_tuple(builder, signature.return_type, items)


@inline
def put(block: Block, start: int, values: Block) -> None:
    """Undo `take`."""
    same = alike(block[start], values)
    for i in range(len(same)):
        block[start + i] = same[i]
