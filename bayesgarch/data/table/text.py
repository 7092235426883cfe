"""Splitting delimited text into a grid."""

import collections
import csv
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayesgarch.data.table.form import check_shape
from bayesgarch.data.table.grid import DATE, VALUES, Grid, columns_of, kind_of, trimmed
from bayesgarch.data.table.numbers import whole
from bayesgarch.errors import DataError

# A control character that no table holds, so splitting on it leaves one column.
_UNSPLIT = "\x1f"
_ALIGNED, _SPACED = r"[ \t]{2,}|\t", r"[ \t]+"
_MARKS = "\t;,|"
_PARTED_WORDS = re.compile(r"[^\W\d](?:,[^\W\d]|, [^\W\d]+, )")
_SAMPLE_BYTES, _SAMPLE_LINES = 2**18, 40
_BLOCK = 2**20


def split_text(name: str, content: bytes) -> tuple[Grid, str]:
    """Return the grid of UTF-8 text, and its separator."""
    if not content.endswith(b"\n"):
        content += b"\n"
    line_count = _line_count(content)
    check_shape(name, line_count, 1)
    if start := re.match(rb"\s*(?:<!doctype|<html|<\?xml|\{\s*\"|\[\s*[{\[])", content, re.I):
        what = "a web page or XML" if b"<" in start[0] else "JSON"
        raise DataError(f"{name} is {what}, not a table. Save or download it as CSV.")
    lines = _sample(content)
    declared = re.match(rb'"?sep=([\t -~])"?[,;\s]*\n', content, re.I)
    separator = declared[1].decode() if declared else _separator(lines)
    if len(separator) > 1:
        content = re.sub(rb"(?m)^[ \t]+|(?<![ \t])[ \t]+$", b"", content)
        quoted_or_blank = b'("[^"\n]*")|' + separator.encode()
        content = re.sub(quoted_or_blank, lambda match: match[1] or b"\t", content)
        separator, lines = "\t", _sample(content)
    elif any(f'{separator} "' in line for line in lines):
        content = re.sub(re.escape(separator).encode() + b' +"', separator.encode() + b'"', content)
    width = _usual_width([_split(line, separator) for line in lines])
    check_shape(name, line_count, width)
    return _parse(name, content, separator, width, line_count), separator


def _line_count(content: bytes) -> int:
    """Count by blocks in numpy, which is several times as fast as ``bytes.count``."""
    codes, starts = np.frombuffer(content, np.uint8), range(0, len(content), _BLOCK)
    return sum(int(np.count_nonzero(codes[i : i + _BLOCK] == ord("\n"))) for i in starts)


def _sample(content: bytes) -> list[str]:
    """Return the first lines, and some from further down in case those are all preamble."""
    lines = content[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    lines = [line for line in lines[:-1] or lines if line.strip() and line[0] != "#"]
    rest = lines[_SAMPLE_LINES // 2 :]
    return lines[: _SAMPLE_LINES // 2] + rest[:: 1 + 2 * len(rest) // _SAMPLE_LINES]


def _separator(lines: list[str]) -> str:
    """Choose the separator that turns the most text into numbers and dates."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [[cell.strip() for cell in _split(line, separator)] for line in lines]
        values = [sum(len(cell) + 1 for cell in row if kind_of(cell) in VALUES) for row in rows]
        # A tie is a line such as 12,5: one number or two. The header or a date tells which.
        headers = [row for row, size in zip(rows, values, strict=True) if not size]
        if headers:
            widths = set(map(len, headers[:3]))
            return sum(values), sum(len(row) in widths for row in rows)
        return sum(values), separator == _UNSPLIT or kind_of(rows[0][0]) == DATE

    if not lines:
        return ","
    present = [each for each in _MARKS if any(each in line for line in lines)]
    present.append(_UNSPLIT)
    if any(" " in line for line in lines):
        # Where most lines hold a tab, say, single spaces lie within cells.
        # A comma counts too if it parts two words, as no decimal comma does.
        marks = _MARKS if any(_PARTED_WORDS.search(line) for line in lines) else "\t;|"
        is_marked = any(2 * sum(mark in line for line in lines) > len(lines) for mark in marks)
        present += [_ALIGNED] if is_marked else [_ALIGNED, _SPACED]
    return max(present, key=merit)


def _split(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        return [cell.strip('"') for cell in re.split(separator, line.strip())]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            pass
    return line.split(separator)


def _usual_width(rows: list[list[str]]) -> int:
    return collections.Counter(map(len, rows)).most_common(1)[0][0] if rows else 1


def _parse(name: str, content: bytes, separator: str, width: int, line_count: int) -> Grid:
    """Let Arrow split the rows of the usual width, and put the others back among them."""
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = _split(row.text, separator)
        return "skip"

    names = [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in content,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, ValueError):
        raise DataError(
            f"{name} is not a table: it has a quotation mark that never closes, or a line of "
            f"more than {_BLOCK // 2**20} MiB."
        ) from None
    columns = table.columns
    if not content.isascii() or any(
        mark in content for mark in {b" ", b"\t", b'"'} - {separator.encode()}
    ):
        columns = [trimmed(column) for column in columns]
    widths = np.full(table.num_rows + len(odd), width, np.int32)
    if odd:
        widths[list(odd)] = [len(row) for row in odd.values()]
        check_shape(name, widths.size, int(widths.max()))
        columns = _merged(columns, odd, int(widths.max()))
    lines = np.arange(1, widths.size + 1, dtype=np.int32)
    if b'"' in content:
        lines = _lines_after_breaks(name, columns, lines, separator, width, line_count)
    return Grid(columns, widths, lines)


def _merged(usual: list[pa.Array], odd: dict[int, list[str]], width: int) -> list[pa.Array]:
    count, width = len(usual[0]), max(width, len(usual))
    is_odd = np.zeros(count + len(odd), bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, count + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    usual = usual + [pa.repeat("", count)] * (width - len(usual))
    pairs = zip(usual, columns_of(list(odd.values()), width), strict=True)
    return [pa.chunked_array([whole(a), b]).take(order) for a, b in pairs]


def _lines_after_breaks(
    name: str, columns: list[pa.Array], lines: Any, separator: str, width: int, line_count: int
) -> Any:
    """Allow for line breaks inside quotes, and refuse a stray quote that has swallowed rows."""
    if lines.size == line_count:
        return lines
    breaks = np.zeros(lines.size, np.int64)
    for column in columns:
        counts = pc.count_substring(column, "\n").to_numpy()
        breaks += counts
        for row in np.flatnonzero(counts):
            inner = [line.split(separator) for line in column[row].as_py().split("\n")[1:4]]
            if any(
                len(cells) >= width and any(kind_of(cell.strip(' "')) in VALUES for cell in cells)
                for cells in inner
            ):
                raise DataError(
                    f"{name}, line {lines[row] + breaks[:row].sum()}: a quotation mark opens and "
                    "does not close on that line. Remove it."
                )
    return lines + breaks.cumsum() - breaks
