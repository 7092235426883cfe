"""Reading the files of options that a verb is given."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import bayesgarch as bg
from bayesgarch._checks import check_choice
from bayesgarch.cli import flags
from bayesgarch.cli.output import say_notes
from bayesgarch.errors import InputError


def layout(columns: list[str] | None, expiry: str | None, ticker: str | None) -> dict[str, Any]:
    """Turn ``--columns``, ``--expiry`` and ``--ticker`` into arguments of `read_options`."""
    named: dict[str, str] = {}
    for entry in columns or ():
        term, _, name = (part.strip() for part in entry.partition("="))
        if not (term and name):
            raise InputError(f"Write --columns as strike=STRK_PRC, not {entry!r}.")
        if term in named:
            raise InputError(f"--columns names {term} twice: {named[term]!r} and {name!r}.")
        named[term] = name
    return flags.given(columns=named or None, expiry=expiry, ticker=ticker)


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Put each folder's files in its place, by name. Hidden ones are passed over."""
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(x for x in path.iterdir() if x.is_file() and x.name[0] not in ".~")
        if not found:
            raise InputError(f"The folder {path} holds no files of options.")
        files += found
    return files


def quote_filters(entries: Sequence[str] | None) -> list[Any]:
    """Read ``--filter`` flags, such as ``two-sided`` and ``days=7:365``."""
    import inspect

    module, chosen = bg.data.filters, []
    makers = {name.replace("_", "-"): getattr(module, name) for name in module.__all__}
    makers = {name: each for name, each in makers.items() if inspect.isfunction(each)}
    for entry in (part.strip() for each in entries or () for part in each.split(",")):
        name, has_bounds, text = entry.partition("=")
        make = makers[check_choice("--filter", name.replace("_", "-"), makers)]
        if "least" not in inspect.signature(make).parameters:
            if has_bounds:
                raise InputError(f"--filter {name} takes no bounds.")
            chosen.append(make())
            continue
        try:
            least, most = (float(each) if each.strip() else None for each in text.split(":"))
        except ValueError:
            raise InputError(
                f"Write --filter as {name}=LEAST:MOST, where either may be left out, not {entry!r}."
            ) from None
        chosen.append(make(least, most))
    return chosen


def filtered(options: Any, filters: list[Any], *, spot: float | None, **carry: Any) -> Any:
    """Keep the quotes that pass, and print how many each filter dropped."""
    if not filters:
        return options
    given = options if spot is None else options.assign(underlying=spot)
    kept = bg.data.filter_quotes(given, *filters, **carry)
    kept = kept.assign(underlying=options["underlying"])
    say_notes(kept, after=options)
    if kept.empty:
        raise InputError("No quote passes --filter.")
    return kept


def read_chains(files: Sequence[Path], reading: dict[str, Any]) -> Any:
    """Read files of options into one table, and print what was decided on the way."""
    # Imported here, so that --help does not wait for pandas.
    import pandas as pd

    files = files_in(files)
    tables = [bg.read_options(str(file), **reading) for file in files]
    if len(tables) == 1:
        say_notes(tables[0])
        return tables[0]
    is_dated = ["quote_date" in each and each["quote_date"].notna().any() for each in tables]
    if any(is_dated) and not all(is_dated):
        undated = files[is_dated.index(False)]
        raise InputError(f"{undated} has no quote date, though other files do. Add the column.")
    options = pd.concat(tables, ignore_index=True)
    options.attrs["notes"] = list(dict.fromkeys(n for each in tables for n in each.attrs["notes"]))
    say_notes(options)
    return options


def refuse_without_quotes(chosen: dict[str, Any]) -> None:
    """Refuse the flags of a file of options where there is none."""
    if chosen:
        raise InputError(f"--{next(iter(chosen))} is for a file of options, and none was given.")


def one_day(options: Any, date: datetime | None) -> Any:
    """Keep the quotes of `date`, if the file holds several days."""
    if date is None or "quote_date" not in options or options["quote_date"].nunique() < 2:
        return options
    chosen = options[options["quote_date"] == datetime(date.year, date.month, date.day)]
    if chosen.empty:
        first, last = options["quote_date"].min(), options["quote_date"].max()
        raise InputError(
            f"The file has no quotes on {date:%Y-%m-%d}; it runs from {first:%Y-%m-%d} to "
            f"{last:%Y-%m-%d}."
        )
    return chosen


def last_day(options: Any, fit: Any) -> Any:
    """Keep the quotes of the fit's last day; None if they have none, but others."""
    day = fit.history.last_date
    if day is None or "quote_date" not in options or options["quote_date"].isna().all():
        return options
    chosen = options[options["quote_date"] == day.normalize()]
    return chosen if len(chosen) else None
