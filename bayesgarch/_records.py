"""Turning models and priors into JSON and back, so that saved fits need no pickle."""

import dataclasses
from typing import Any, ClassVar


class Record:
    """Base of the frozen dataclasses that a saved fit may name."""

    _classes: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A user's class of the same name must not capture files written with ours.
        known = Record._classes.get(cls.__name__)
        if known is None or not known.__module__.startswith("bayesgarch."):
            Record._classes[cls.__name__] = cls


def encode(value: Any) -> Any:
    """Return `value` as plain JSON types."""
    if isinstance(value, Record) and dataclasses.is_dataclass(value):
        fields = {f.name: encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"items": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    return value


def decode(value: Any) -> Any:
    """Undo `encode`. Sequences come back as tuples."""
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if not isinstance(value, dict):
        return value
    if "items" in value:
        return {decode(key): decode(item) for key, item in value["items"]}
    if value["class"] not in Record._classes:
        raise LookupError(f"it uses {value['class']!r}, which is not defined here")
    fields = {name: decode(item) for name, item in value["fields"].items()}
    return Record._classes[value["class"]](**fields)
