"""Finding the table in a grid: what is title, header, body and footer."""

import collections
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesgarch.data.table.grid import DATE, GAP, NUMBER, TEXT, VALUES, Grid, kind_of
from bayesgarch.data.table.numbers import flags
from bayesgarch.errors import DataError, DataWarning, warn
from bayesgarch.numerics.arrays import Bools, Ints

Row = tuple[str, ...]
#: The kind of value in each column that holds values.
Profile = dict[int, str]
KeyTest = Callable[[str], bool]

_HEAD_ROWS, _HEAD_CELLS, _FOOTER_ROWS = 400, 40_000, 1000
_ENOUGH_FULL_ROWS = 30
# A number or date with a slip in it: one word with a digit, or words that begin like a date.
_MISTYPED = re.compile(r"(?=\S*\d)\S+|\d+[-/.].*")
_SUMMARY = re.compile(r"(?i)(grand )?total|sum(me)?\b|average|mean\b|gesamt")


class TableLayout(NamedTuple):
    """A grid's table."""

    #: Each column's texts in the header rows, the main one first.
    labels: list[Row]
    columns: list[pa.Array]
    lines: Ints
    preamble: list[Row]
    notes: list[str]


def find_table(name: str, grid: Grid, is_key: KeyTest | None = None) -> TableLayout:
    """Split a grid into preamble, header and body, and drop blank rows and the footer.

    A row with a number under a header that `is_key` accepts is no footer, unless it is a total.
    """
    head = _head(grid)
    profile = _profile(head)
    if not profile:
        what = "no rows of numbers or dates" if any(map(any, head)) else "nothing in it"
        raise DataError(f"{name} is empty: it has {what}.")
    start = _body_start(head, profile)
    main, levels = _header(head[:start], profile)
    filled = _filled_rows(grid, start, None if main is None else head[main])
    keys = [j for j, label in enumerate(levels[0] if levels else ()) if is_key and is_key(label)]
    skipped = max(filled.size - _FOOTER_ROWS, 0) if filled[-_FOOTER_ROWS:].all() else 0
    last_rows = start + skipped + np.flatnonzero(filled[skipped:])[-_FOOTER_ROWS:]
    stop = _body_stop(grid, last_rows, profile, keys) or start
    kept = filled[: stop - start]
    columns = [column[start:stop] for column in grid.columns]
    lines, widths = grid.lines[start:stop], grid.widths[start:stop]
    if not kept.all():
        columns = [column.filter(kept) for column in columns]
        lines, widths = lines[kept], widths[kept]
    if not lines.size:
        raise DataError(f"{name} is empty: it has no rows under its header.")
    width = int(np.median(widths) if main is None else grid.widths[main])
    if main is not None and _lacks_index_name(head[main], width, widths, columns, profile):
        levels, width = [("", *level[:-1]) for level in levels], width + 1
    _check_widths(name, columns, lines, widths, width)
    labels = [tuple(dict.fromkeys(filter(None, each))) for each in zip(*levels, strict=True)]
    labels = labels or [()] * len(columns)
    named = levels[0] if levels else [""] * width
    used = [j for j in range(width) if named[j] or pc.any(pc.not_equal(columns[j], "")).as_py()]
    footer = grid.lines[stop:][filled[stop - start :]]
    notes = [f"The footer, from line {footer[0]} on, was skipped."] if footer.size else []
    preamble = [row for row in head[: start if main is None else main] if any(row)]
    return TableLayout(
        [labels[j] for j in used], [columns[j] for j in used], lines, preamble, notes
    )


def _head(grid: Grid) -> list[Row]:
    """Return the first rows, up to some way into the body."""
    rows = grid.rows(0, min(_HEAD_ROWS, max(20, _HEAD_CELLS // len(grid.columns))))
    full = itertools.accumulate(sum(kind_of(cell) in VALUES for cell in row) > 1 for row in rows)
    return rows[: sum(1 for _ in itertools.takewhile(lambda n: n <= _ENOUGH_FULL_ROWS, full))]


def _profile(rows: list[Row]) -> Profile:
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    counts = [sum(kind in VALUES for kind in row) for row in kinds]
    usual = np.median([count for count in counts if count] or [0])
    body = [row for row, count in zip(kinds, counts, strict=True) if count and count >= usual]
    profile = {}
    for j, column in enumerate(zip(*body, strict=True)):
        values = [kind for kind in column if kind in VALUES]
        if len(values) > column.count(TEXT) and 4 * len(values) >= len(column):
            profile[j] = collections.Counter(values).most_common(1)[0][0]
    return profile


def _matches(row: Row, profile: Profile) -> int:
    return sum(kind_of(row[j]) == kind for j, kind in profile.items())


def _clashes(row: Row, profile: Profile) -> int:
    return sum(kind_of(row[j]) not in (kind, GAP) for j, kind in profile.items())


def _is_dated(row: Row, profile: Profile) -> bool:
    return any(kind == DATE == kind_of(row[j]) for j, kind in profile.items())


def _body_start(rows: list[Row], profile: Profile) -> int:
    """Find a plain row of data, and go up over the gappy or faulty rows above it."""
    scores = [
        (not _clashes(row, profile), 2 * _matches(row, profile) > len(profile)) for row in rows
    ]
    start = scores.index(max(scores))
    for i in reversed(range(start)):
        row, matches = rows[i], _matches(rows[i], profile)
        under_header = any(2 * _clashes(above, profile) > len(profile) for above in rows[:i])
        faulty = under_header and 2 * matches >= len(profile) and not _names_tenors(row, profile)
        if _is_dated(row, profile) or faulty or (matches and not _clashes(row, profile)):
            start = i
        elif any(kind_of(cell) != GAP for cell in row):
            break
    return start


def _names_tenors(row: Row, profile: Profile) -> bool:
    """Tell a header such as Date, 1, 2, 5 from a row whose date is mistyped."""
    return any(kind == DATE and row[j].isalpha() for j, kind in profile.items())


def _header(rows: list[Row], profile: Profile) -> tuple[int | None, list[Row]]:
    """Return the position of the main header row, and all header rows with that one first."""

    def names(i: int) -> int:
        if any(": " in cell for cell in rows[i]):
            return len({cell for cell in rows[i] if cell and ": " not in cell})
        return len(set(filter(None, rows[i])))

    def covers(i: int) -> bool:
        return 2 * sum(bool(rows[i][j]) for j in profile) >= len(profile) and names(i) > 0

    def is_title(i: int) -> bool:
        return len(profile) > 1 and not any(rows[i][1:])

    candidates = [i for i in range(len(rows)) if covers(i) and not is_title(i)]
    if not candidates:
        return None, []
    # A blank row parts the header from the preamble.
    blank = [i for i in range(candidates[-1]) if not any(rows[i])]
    first = blank[-1] + 1 if blank else 0
    main = max(reversed([i for i in candidates if i >= first]), key=names)
    above = [
        _spread(rows[i])
        for i in range(max(first, main - 2), main)
        if (any(rows[i][1:]) or len(rows[i]) == 1)
        and all(kind_of(cell) not in VALUES and ":" not in cell for cell in rows[i])
    ]
    below = [row for row in rows[main + 1 :] if not row[0].startswith("#")]
    return main, [rows[main], *above, *below]


def _spread(row: Row) -> Row:
    """Repeat a merged heading over the columns that it spans."""
    return tuple(itertools.accumulate(row, lambda last, cell: cell or last))


def _body_stop(grid: Grid, last_rows: Ints, profile: Profile, keys: list[int]) -> int:
    """Return the position after the last of these rows that is data, be it faulty, or else 0."""
    for i in reversed(last_rows.tolist()):
        if _is_data(grid.rows(i, i + 1)[0], profile, keys):
            return i + 1
    # So much text is no footer. It stays, for the reader of a column to object to.
    return int(last_rows[-1]) + 1 if last_rows.size == _FOOTER_ROWS else 0


def _is_data(row: Row, profile: Profile, keys: list[int]) -> bool:
    matches = _matches(row, profile)
    if _SUMMARY.match(next(filter(None, row), "")):
        return False
    if _is_dated(row, profile) or any(kind_of(row[j]) == NUMBER for j in keys):
        return True
    dates = [row[j] for j, kind in profile.items() if kind == DATE]
    if dates and not any(_MISTYPED.fullmatch(date) for date in dates):
        return len(profile) > 2 and matches >= len(profile) - 1 and not all(dates)
    return 2 * matches >= len(profile) or all(_MISTYPED.fullmatch(row[j]) for j in profile)


def _filled_rows(grid: Grid, start: int, header: Row | None) -> Bools:
    """Leave out blank rows, comments, and the header where joined files repeat it."""
    first = grid.columns[0][start:]
    dropped = flags(pc.starts_with(first, "#")).copy()
    if dropped.any():
        dropped &= ~flags(pc.starts_with(first, "#N"))
    for model in ([""] * len(grid.columns), header or ()):
        same = np.full(len(first), bool(model))
        for column, cell in zip(grid.columns, model, strict=False):
            if same.any():
                same &= flags(pc.equal(column[start:], cell))
        dropped |= same
    return ~dropped


def _lacks_index_name(
    header: Row, width: int, widths: Ints, columns: list[pa.Array], profile: Profile
) -> bool:
    """Tell whether rows begin with a name or date that the header skips, as R writes them."""
    if not (widths == width + 1).all() or not pc.any(pc.not_equal(columns[width], "")).as_py():
        return False
    if profile.get(0) == NUMBER:
        return columns[0][:3].to_pylist() == ["1", "2", "3"]
    return profile.get(0) == DATE and width in profile and not _may_name_dates(header[0])


def _may_name_dates(label: str) -> bool:
    return not label or re.search("(?i)dat|time|day|tag|fecha|jour|zeit", label) is not None


def _check_widths(
    name: str, columns: list[pa.Array], lines: Ints, widths: Ints, width: int
) -> None:
    spilt = np.zeros(lines.size, bool)
    for column in columns[width:]:
        spilt |= flags(pc.not_equal(column, ""))
    if spilt.any():
        row = spilt.argmax()
        raise DataError(
            f"{name}, line {lines[row]}: there are {widths[row]} cells for {width} columns. If a "
            "number or date holds the separator, put it in quotation marks."
        )
    # Some writers leave off empty last cells, but one short row in many has lost something.
    short = widths < width
    if 0 < short.sum() <= 0.02 * lines.size:
        warn(
            f"{name}, line {lines[short.argmax()]}: there are only {widths[short.argmax()]} cells "
            f"for {width} columns. The last ones were taken as empty; check that none has moved.",
            DataWarning,
        )
