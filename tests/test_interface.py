"""The public names, arguments and flags, which every later release must keep.

`interface.txt` records them. After adding to the interface, add its new lines with
``python -m tests.test_interface``. No line ever goes: where a function has gained an argument, its
older line stays, and calls written against that must still bind.
"""

import ast
import dataclasses
import functools
import inspect
import types
from pathlib import Path

import pytest
import typer

import bayesgarch as bg
from bayesgarch.cli import app
from bayesgarch.pricing.calibrated import CalibratedFit, Calibration
from bayesgarch.pricing.joint import JointFit
from bayesgarch.studies.rolling import Study
from bayesgarch.studies.trends import Trend

RECORD = Path(__file__).with_name("interface.txt")
# Users get these from functions, so their attributes are public and their constructors are not.
RESULTS = (bg.Fit, Calibration, Study, bg.studies.TermStructure, Trend)


def signature(name, function):
    own = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def members(name, kind):
    fields = getattr(kind, "_fields", None) or [each.name for each in dataclasses.fields(kind)]
    for attribute in sorted({*fields, *dir(kind)}):
        value = inspect.getattr_static(kind, attribute, None)
        if not attribute.startswith("_") and not hasattr(tuple, attribute):
            if inspect.isfunction(value):
                yield signature(f"{name}.{attribute}", value)
            elif attribute in fields or isinstance(value, property | functools.cached_property):
                yield f"{name}.{attribute}"


def names(module, prefix):
    for name in sorted(module.__all__):
        value, path = getattr(module, name), f"{prefix}.{name}"
        if isinstance(value, types.ModuleType):
            yield from names(value, path)
        elif isinstance(value, type) and issubclass(value, RESULTS):
            yield from members(path, value)
        elif isinstance(value, type) and issubclass(value, Exception):
            yield f"{path}: {', '.join(base.__name__ for base in value.__bases__)}"
        else:
            yield signature(path, value) if callable(value) else path


def interface():
    yield from names(bg, "bg")
    for kind in CalibratedFit, Calibration, JointFit, Trend:
        yield from members(kind.__name__, kind)
    for verb, command in typer.main.get_command(app).commands.items():
        for flag in command.params:
            yield f"bayesgarch {verb} {' '.join(flag.opts + flag.secondary_opts)} = {flag.default}"


def recorded():
    return RECORD.read_text("utf-8").splitlines()


def arguments(line):
    """Return a signature's positional arguments in order, and the set of its other ones."""
    text = line.partition("(")[2].replace("<factory>", "factory")
    given = ast.parse(f"def f({text}: ...").body[0].args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults

    def shown(names, values):
        return [(a.arg, v and ast.unparse(v)) for a, v in zip(names, values, strict=True)]

    positional = shown(given.args, defaults) + ([given.vararg.arg] if given.vararg else [])
    return positional, set(shown(given.kwonlyargs, given.kw_defaults))


def still_binds(old, new):
    """Tell whether `new` only adds keywords with defaults, or a default to one that had none."""
    (old_positional, old_keywords), (positional, keywords) = arguments(old), arguments(new)
    relaxed = {(name, None) for name, default in keywords if default} & old_keywords
    old_keywords -= relaxed
    added = keywords - old_keywords
    return old_positional == positional and old_keywords <= keywords and all(v for _, v in added)


def with_new_defaults(line):
    """The race has gained a default entrant. A call that names no models gets all the old rows."""
    return line.replace("'fhs-gjr', 'adhoc-bs')", "'fhs-gjr', 'adhoc-bs', 'carried-surface')")


def test_every_recorded_line_still_works():
    today = list(interface())
    functions = {line.partition("(")[0]: line for line in today if line.endswith(")")}
    broken = [
        line
        for line in {with_new_defaults(each) for each in recorded()} - set(today)
        if not still_binds(line, functions.get(line.partition("(")[0], "gone(gone)"))
    ]
    assert broken == []


def test_the_whole_interface_is_recorded():
    assert sorted(set(interface()) - set(recorded())) == []


@pytest.mark.parametrize(
    ("new", "binds"),
    [
        ("f(a, b=1, *, c=2, d=None)", True),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=1, *, c=3)", False),
        ("f(a, b=1)", False),
        ("f(a, b=1, *, c)", False),
        ("f(a, x=0, b=1, *, c=2)", False),
    ],
)
def test_only_a_new_keyword_with_a_default_keeps_a_line_working(new, binds):
    assert still_binds("f(a, b=1, *, c=2)", new) == binds


if __name__ == "__main__":
    known = set(recorded())
    with RECORD.open("a", encoding="utf-8") as record:
        record.writelines(f"{line}\n" for line in interface() if line not in known)
