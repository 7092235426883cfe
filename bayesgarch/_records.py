"""Turning models and priors into JSON and back, so that saved fits need no pickle."""

import dataclasses
from typing import Any

# Kept apart, so that a class of the same name never captures the other's files. A user's classes
# are by name and then by module.
_built_in: dict[str, type] = {}
_users: dict[str, dict[str, type]] = {}
#: Marks, in its metadata, a field that goes unmentioned while it has its default.
OPTIONAL = "optional"


class Record:
    """Base of the frozen dataclasses that a saved fit may name."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if is_built_in(cls):
            _built_in[cls.__name__] = cls
        else:
            _users.setdefault(cls.__name__, {})[cls.__module__] = cls


def is_built_in(cls: type) -> bool:
    """Tell the package's classes from a user's."""
    return cls.__module__.startswith("bayesgarch.")


def stated_fields(value: Any) -> dict[str, Any]:
    """Return a dataclass's fields, but for the optional ones that have their defaults."""
    return {
        each.name: getattr(value, each.name)
        for each in dataclasses.fields(value)
        if not (each.metadata.get(OPTIONAL) and getattr(value, each.name) == each.default)
    }


def encode(value: Any) -> Any:
    """Return `value` as plain JSON types."""
    if isinstance(value, Record) and dataclasses.is_dataclass(value):
        fields = {name: encode(each) for name, each in stated_fields(value).items()}
        kind = type(value)
        home = {} if is_built_in(kind) else {"module": kind.__module__}
        return {"class": kind.__name__, **home, "fields": fields}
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
    fields = {name: decode(item) for name, item in value["fields"].items()}
    return _find(value["class"], value.get("module"))(**fields)


def _find(name: str, module: str | None) -> type:
    """Look among the classes that exist. A file never causes an import, so it cannot run code."""
    if module is None and name in _built_in:
        return _built_in[name]
    namesakes = _users.get(name, {})
    if module in namesakes:
        return namesakes[module]
    # A script's classes belong to __main__ when it is run, and to its own name when imported.
    if len(namesakes) == 1:
        return next(iter(namesakes.values()))
    if namesakes:
        raise LookupError(f"it uses {module}.{name}, and {', '.join(namesakes)} each have a {name}")
    home = "its file" if module in (None, "__main__") else module
    raise LookupError(f"it uses {name!r}, which is not defined here. Import {home} first")
