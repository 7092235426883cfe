"""What the command line prints, and the files that it may write."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayesgarch.errors import InputError

# Text from a file must not be able to steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMATS = {"ess_bulk": "{:.0f}", "r_hat": "{:.3f}", "mcse": "{:.2g}"}


def say(text: str) -> None:
    """Print a line of results."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), flush=True)


def complain(kind: str, text: str) -> None:
    """Print a warning or an error."""
    print(f"{kind}: {_CONTROL.sub('?', text)}", file=sys.stderr)


def show(table: Any, *, index: bool = True) -> None:
    """Print a DataFrame, shortened if it is long."""
    formats = {name: spec.format for name, spec in _FORMATS.items()}
    text = table.to_string(
        index=index, index_names=False, max_rows=40, float_format=_number, formatters=formats
    )
    say(f"\n{text}\n")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, files that cannot be written or that would replace another."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"Writing {path} would replace another file of this command.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
        taken.add(path.resolve())


def _number(value: float) -> str:
    return f"{value:.2f}" if 100 <= abs(value) < 1e6 else f"{value:.4g}"
