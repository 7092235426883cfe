"""What the command line prints, and the files that it may write."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import bayesgarch as bg
from bayesgarch.cli.verbs import with_flags
from bayesgarch.errors import InputError

# Text from a file must not be able to steer the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMATS = {"ess_bulk": "{:.0f}", "r_hat": "{:.3f}", "mcse": "{:.2g}"}


def say(text: str) -> None:
    """Print a line of results."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), flush=True)


def say_notes(table: Any, *, after: Any = None) -> None:
    """Print what was decided in making a table or series, but for what `after` has told."""
    told = () if after is None else after.attrs.get("notes", ())
    for note in table.attrs.get("notes", ()):
        if note not in told:
            say(f"Note: {note}")


def complain(kind: str, text: str) -> None:
    """Print a warning or an error."""
    print(f"{kind}: {_CONTROL.sub('?', with_flags(text))}", file=sys.stderr)


def show(table: Any, *, index: bool = True, title: str = "") -> None:
    """Print a DataFrame, shortened if it is long."""
    formats = {name: spec.format for name, spec in _FORMATS.items()}
    text = table.to_string(
        index=index, index_names=False, max_rows=40, float_format=_number, formatters=formats
    )
    say(f"{title}\n{text if len(table) else 'There are no rows to show.'}\n")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, files that cannot be written or that would replace another."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"Writing {path} would replace another file of this command.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
        taken.add(path.resolve())


def unused(path: Path) -> Path:
    """Number a default file name, so that a second run does not replace the first one's fit."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def write(source: Any, rows: Any, report: Path | None, csv: Path | None, **parts: Any) -> None:
    """Write the CSV and the report, where they were asked for."""
    if csv:
        bg.write_csv(rows, csv)
        say(f"Wrote {csv}")
    if report:
        bg.write_report(source, report, **parts)
        say(f"Wrote {report}")


def _number(value: float) -> str:
    return f"{value:.2f}" if 100 <= abs(value) < 1e12 else f"{value:.4g}"
