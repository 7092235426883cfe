"""Reading option chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.data.clock import last_days, years_of
from bayesgarch.data.readers import choices, names
from bayesgarch.data.readers.conventions import nse, roots
from bayesgarch.data.readers.conventions.coins import convert_coin_premiums
from bayesgarch.data.readers.conventions.contracts import add_style, mark_nonstandard
from bayesgarch.data.readers.conventions.times import add_times
from bayesgarch.data.readers.holdings import asset_rows, names_quantity, with_asset_rows
from bayesgarch.data.readers.preamble import stated_terms
from bayesgarch.data.readers.premiums import add_mid, quote_notes
from bayesgarch.data.readers.sides import split_sides
from bayesgarch.data.readers.terms import OptionColumns
from bayesgarch.data.table import Form, Source, Table, read_table
from bayesgarch.data.table.foreign import as_pandas
from bayesgarch.data.table.grid import NUMBER
from bayesgarch.errors import InputError

_LEADING = ("quote_date", "expiry", "type", "strike", "bid", "ask", "mid", "underlying")
_MATURITIES = {"expiry", "steps", "years"}
_SATURDAY = 5


def read_options(
    source: Source,
    *,
    columns: Mapping[str, str | int] | None = None,
    expiry: Any = None,
    ticker: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    r"""Read option quotes, with one option per row or with calls and puts side by side.

    Strike, type and expiry may come from contract symbols, and the quote date and spot from lines
    above the header. Quotes stamped on a weekend are dated the Friday before. Expiries stay as
    written: `price` allows for Saturday expiries and morning settlement. A book, which has a
    `quantity`, may also have rows of the type ``"underlying"``.

    Parameters
    ----------
    source, dayfirst, decimal, encoding, sheet
        As for `read_prices`.
    columns
        The file's name, or number from 1, for each standard column that is not recognised, as in
        ``{"strike": "STRK_PRC"}``. Side by side, use ``"call_bid"``, ``"put_ask"`` and so on.
        ``"days"`` means calendar days to expiry.
    expiry
        The expiry of a chain that states none, with or without a time of day.
    ticker
        The asset or root to keep from a file of several, or the asset of a file that names none.

    Returns
    -------
    DataFrame
        `quote_date`, `expiry`, `type` (``"call"`` or ``"put"``), `strike`, `bid`, `ask`, `mid` and
        `underlying`, then what else the file has, in the file's order of rows. What it lacks is
        NaN, as is the `mid` of a crossed quote or one with no ask. `implied_vol` is a decimal,
        premiums are in the strikes' currency, and times go to `quote_time` and `expiry_time`.
        ``attrs["notes"]`` says what was decided on the way.

    Examples
    --------
    >>> import io
    >>> text = "Symbol,Bid,Offer\nSPXW240315P05100000,20.1,20.5\n"
    >>> bg.read_options(io.StringIO(text))[["expiry", "type", "strike", "mid"]]
          expiry type  strike   mid
    0 2024-03-15  put  5100.0  20.3
    """
    table = read_table(as_pandas(source), Form(dayfirst, decimal, encoding, sheet), names_quantity)
    if columns is not None:
        table = choices.with_named_columns(table, columns)
    if ticker is not None and not (isinstance(ticker, str) and ticker.strip()):
        raise InputError(f"ticker (--ticker) must be a name such as 'SPX', not {ticker!r:.60}.")
    if (is_asset := asset_rows(table)) is None:
        return options_in(table, columns=columns, expiry=expiry, ticker=ticker)
    options = None
    if not is_asset.all():
        options = options_in(table.where(~is_asset), columns=columns, expiry=expiry, ticker=ticker)
        if len(options) != (~is_asset).sum():
            table.lacks("no single position in each row", "Keep one asset, and one option a row.")
    return with_asset_rows(options, table, is_asset)


def options_in(
    table: Table,
    *,
    columns: Mapping[str, Any] | None = None,
    expiry: Any = None,
    ticker: str | None = None,
) -> pd.DataFrame:
    """Return a table's options with the standard columns first."""
    table, futures = nse.split_futures(table) or (table, None)
    notes, sides = list(table.notes), split_sides(table)
    parts = {None: table} if sides is None else sides
    frames, zone = [], None
    for side, part in parts.items():
        if len(part):
            terms = _terms_of(part, side, expiry, ticker)
            choices.check_named_columns(terms, columns or {})
            frames.append(_as_frame(terms))
            notes, zone = [*notes, *part.notes, *terms.notes], terms.zone
    options = frames[0]
    if sides is not None:
        options = pd.concat(frames, ignore_index=True)
        lines = np.concatenate([part.lines for part in sides.values()])
        if lines.dtype.kind == "i":
            options = options.take(lines.argsort(kind="stable")).reset_index(drop=True)
        notes.append("Calls and puts stood side by side, and were given a row each.")
    if futures is not None:
        nse.add_forwards(options, futures, notes)
    if ticker is not None:
        options = choices.of_ticker(options, ticker, notes)
    # Coins trade every day, and NSE dates a file by its session, even a special one.
    if zone not in (roots.UTC, roots.MUMBAI):
        _mend_weekend_stamps(options, notes)
    notes += quote_notes(options)
    if "style" not in options and "expiry" in options and options["mid"].notna().any():
        notes.append(
            "Nothing tells the exercise style, so the options count as European. Those on US "
            "shares and funds are American: name the asset with ticker= (--ticker)."
        )
    options.attrs["notes"] = list(dict.fromkeys(notes))
    return options


def complete(terms: OptionColumns, *, finds_mid: bool = True) -> None:
    """Derive the standard columns that a table implies. Files and DataFrames both come here."""
    add_times(terms)
    if terms.days("expiry") is None and not {"steps", "years"} & set(terms.sources):
        _count_days(terms)
    if finds_mid:
        add_mid(terms)
    has_type = "type" in terms.values or names.find(terms.table.columns, ("type",))
    if not has_type and "implied_vol" in terms.values and terms.numbers("mid") is None:
        terms.values["type"] = "call"
        terms.notes.append("The implied volatilities have no type, and were taken as calls'.")
    add_style(terms)
    mark_nonstandard(terms)
    convert_coin_premiums(terms)


def _terms_of(table: Table, side: str | None, expiry: Any, ticker: str | None) -> OptionColumns:
    terms = OptionColumns(table, skip=frozenset(["type"] if side else []))
    if side:
        terms.values["type"] = side
    if expiry is not None:
        choices.add_expiry(terms, expiry)
    if ticker is not None:
        choices.add_ticker(terms, ticker)
    for term, value in stated_terms(table).items():
        if term not in terms.values:
            terms.values[term] = pd.Index([value]).repeat(len(table))
            shown = f"{value:.10g}" if term == "underlying" else f"{value:%Y-%m-%d}"
            terms.notes.append(f"The {term.replace('_', ' ')}, {shown}, is from above the header.")
    complete(terms)
    _require(terms)
    return terms


def _as_frame(terms: OptionColumns) -> pd.DataFrame:
    values, table = dict(terms.values), terms.table
    if "expiry" in values:
        values.setdefault("quote_date", np.datetime64("NaT", "ns"))
    columns = {
        term: values.pop(term, np.nan)
        for term in _LEADING
        if term in values or term in _LEADING[4:]
    }
    columns |= dict(sorted(values.items()))
    for column in terms.unused:
        name = names.plain_name(column)
        while name in columns or name in _LEADING:
            name += "_"
        columns[name] = table.values(column)
    options = pd.DataFrame(columns, pd.RangeIndex(len(table)), copy=False)
    dated = [name for name in _LEADING[:2] if name in options and options[name].dtype != "M8[ns]"]
    return options.astype(dict.fromkeys(dated, "M8[ns]")) if dated else options


def _count_days(terms: OptionColumns) -> None:
    """Use days to expiry where nothing else gives the maturity."""
    column = names.find_one(terms.unused, names.DAYS_TO_EXPIRY, (NUMBER,))
    if column is not None:
        days, today = terms.table.numbers(column), terms.days("quote_date")
        terms.table.refuse(column, ~(np.abs(days) < 40_000), "is not a number of days")
        if today is not None and today.notna().any():
            terms.values["expiry"] = today + pd.to_timedelta(np.floor(days), "D")
        else:
            terms.values["years"] = years_of(days)


def _require(terms: OptionColumns) -> None:
    table, values = terms.table, terms.values
    for what, present, remedy in (
        ("strikes", "strike" in values, f"If it holds options, {names.how_to_name('strike')}."),
        (
            "calls and puts",
            "type" in values,
            f"Add one named 'type', of 'call' or 'put', or {names.how_to_name('type')}.",
        ),
        (
            "expiries",
            _MATURITIES & set(values),
            f"Pass expiry= (--expiry), or {names.how_to_name('expiry')}.",
        ),
    ):
        if not present:
            table.lacks(f"no column of {what}", remedy)
    if "strike" in terms.sources:
        table.refuse(
            terms.sources["strike"], ~(values["strike"] > 0), "must be a number above zero"
        )
    if "expiry" in terms.sources and not {"steps", "years"} & set(values):
        table.refuse(terms.sources["expiry"], values["expiry"].isna(), "must be a date")


def _mend_weekend_stamps(options: pd.DataFrame, notes: list[str]) -> None:
    """Date a weekend's download on its Friday, unless the market trades at weekends."""
    if "quote_date" not in options:
        return
    days = pd.DatetimeIndex(options["quote_date"].dropna().unique())
    weekend = days[days.day_of_week >= _SATURDAY]
    fridays = weekend - pd.to_timedelta(weekend.day_of_week - 4, "D")
    if weekend.empty or _expires_at_weekends(options):
        return
    if fridays.isin(days).any() or fridays.has_duplicates:
        notes.append(f"Quotes dated on weekends, such as {weekend[0]:%Y-%m-%d}, were left so.")
        return
    if "quote_time" in options:
        times, is_shut = options["quote_time"], options["quote_date"].isin(weekend)
        # Saturday morning in Asia is still Friday's session in New York.
        if times.dt.tz is not None:
            is_shut &= times.dt.tz_convert(roots.NEW_YORK).dt.day_of_week >= _SATURDAY
        options["quote_time"] = times.mask(is_shut)
        if options["quote_time"].isna().all():
            del options["quote_time"]
    options["quote_date"] = options["quote_date"].replace(list(weekend), list(fridays))
    notes.append(
        f"Quotes stamped on a weekend were dated the Friday before: {weekend[0]:%Y-%m-%d} is "
        f"{fridays[0]:%Y-%m-%d}."
    )


def _expires_at_weekends(options: pd.DataFrame) -> bool:
    if "expiry" not in options:
        return False
    expiries = pd.DatetimeIndex(options["expiry"].dropna().unique())
    return bool((last_days(expiries).day_of_week >= _SATURDAY).any())
