"""Numbers as people write them: decimal commas, thousands marks, currencies and gaps."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesgarch.data.table.form import CellError
from bayesgarch.numerics.arrays import Bools, Floats, Ints

GAPS = frozenset(
    (
        *("", ".", "..", "...", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "\\n"),
        *("n/a", "na", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nil"),
        *("nd", "n/d", "n.d.", "n/v", "k.a.", "missing", "(null)", "(blank)"),
        *("#n/a", "#na", "#n/a n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#wert!"),
    )
)
_CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₪₺฿¢円]|kr\.?|zł|Kč|S?Fr\.|"
    "USD|EUR|GB[PpX]|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|INR|BRL|ZAR|Pkt\\.?"
)
# These patterns run in both Python and Arrow, so they keep to the syntax that the two share.
# Each rewrite takes a cell one step towards digits, one sign and the marks between them.
_REWRITES = (
    (r"""^'|^="|"$""", ""),
    (f"{_CURRENCY}|%", ""),
    ("[\N{MINUS SIGN}\N{EN DASH}]", "-"),
    ("([0-9])[ '\N{RIGHT SINGLE QUOTATION MARK}_]([0-9]{3})", r"\1\2"),
    ("([0-9])[ '\N{RIGHT SINGLE QUOTATION MARK}_]([0-9]{3})", r"\1\2"),
    (r"^ *\( *([^ ]+) *\) *$", r"-\1"),
    (r"^ *([0-9.,]+)- *$", r"-\1"),
    (r"^ *(?:\+|(-))? *([^ ]*) *$", r"\1\2"),
)
_EXPONENT = "(?:[eE][-+]?[0-9]+)"
_WRITTEN = {
    mark: (
        rf"^-?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}?$"
    )
    for mark, group in (".,", ",.")
}
# A point before an exponent is a decimal point in any locale. A workbook's numbers come this way.
_SCIENTIFIC = rf"^-?[0-9]+(?:\.[0-9]+)?{_EXPONENT}$"
_EITHER = re.compile("|".join(_WRITTEN.values()))
_PLAIN = re.compile(r"[-+]?[0-9]+(?:\.[0-9]+)?")
_SAMPLE = 500


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    if len(cell) > 60:
        return False
    cell = unicodedata.normalize("NFKC", cell)
    for pattern, replacement in _REWRITES:
        cell = re.sub(pattern, replacement, cell)
    return bool(_EITHER.match(cell))


def gaps(cells: pa.Array) -> Bools:
    """Mark the cells that stand for a missing value."""
    return flags(pc.is_in(pc.utf8_lower(cells), value_set=pa.array(GAPS, pa.string())))


def flags(mask: pa.Array) -> Bools:
    """Turn Arrow's booleans into NumPy's."""
    return mask.to_numpy(zero_copy_only=False)


def whole(cells: pa.Array) -> pa.Array:
    """Join a column's chunks. A large file's stay apart until then, to save copying them."""
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def distinct(cells: pa.Array) -> tuple[pa.Array, Ints]:
    """Return the different cells, so that each is parsed once, and every row's place among them."""
    coded = whole(cells.dictionary_encode())
    return coded.dictionary, coded.indices.to_numpy()


def decimal_marks(cells: pa.Array) -> set[str]:
    """Return the decimal marks that some cell proves, as 1.5 and 1,234,567 prove the point."""
    fits = _fits(_bare(cells))
    return {mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()}


def parse_numbers(
    cells: pa.Array, decimal: str | None, fallback: Callable[[], str | None]
) -> Floats:
    """Read a column. `fallback` names the decimal mark where all cells are like 1,234 or 1.234."""
    if decimal != ",":
        try:
            values = _cast(cells)
        except pa.ArrowInvalid:
            pass
        else:
            # Arrow takes every point for a decimal point, so that needs proof.
            if decimal or _proves_point(cells) or not _has_point(cells):
                return values
    different, rows = distinct(cells)
    return _parse_distinct(different, decimal, fallback)[rows]


def _cast(cells: pa.Array) -> Floats:
    values, start = np.empty(len(cells)), 0
    for chunk in getattr(cells, "chunks", [cells]):
        values[start : start + len(chunk)] = pc.cast(chunk, pa.float64()).to_numpy()
        start += len(chunk)
    return values


def _proves_point(cells: pa.Array) -> bool:
    proof = r"^-?0\.|\.[0-9]{1,2}$|\.[0-9]{4}|[0-9]{4}\."
    return pc.any(pc.match_substring_regex(cells[:_SAMPLE], proof)).as_py()


def _has_point(cells: pa.Array) -> bool:
    # The raw bytes are far quicker to search, but may include those of cells that were sliced off.
    raw = (chunk.buffers()[-1] for chunk in getattr(cells, "chunks", [cells]))
    if not any(each is not None and b"." in each.to_pybytes() for each in raw):
        return False
    return pc.any(pc.match_substring(cells, ".")).as_py()


def _parse_distinct(
    cells: pa.Array, decimal: str | None, fallback: Callable[[], str | None]
) -> Floats:
    bare, missing = _bare(cells), gaps(cells)
    fits = _fits(bare)
    if decimal is None:
        point, comma = ((fits[a] & ~fits[b]).sum() for a, b in (".,", ",."))
        marked = flags(pc.match_substring_regex(bare, "^[^eE]*[.,][^eE]*$")) & fits["."]
        if point or comma or not marked.any():
            decimal = "," if comma > point else "."
        elif (decimal := fallback()) is None:
            raise CellError(
                cells[marked.argmax()].as_py(),
                "could have a decimal mark or a thousands mark. Pass decimal='.' or decimal=',' "
                "(--decimal)",
            )
    bad = ~(fits[decimal] | missing)
    if bad.any():
        row = int(bad.argmax())
        problem = "is not a number. Correct it, or leave the cell empty"
        if fits["."][row] or fits[","][row]:
            problem = (
                f"is not a number with {decimal!r} as the decimal mark. Correct it, or pass "
                "decimal= (--decimal)"
            )
        raise CellError(cells[row].as_py(), problem)
    plain = pc.replace_substring(bare, "." if decimal == "," else ",", "")
    plain = pc.replace_substring(plain, ",", ".")
    plain = pc.if_else(pc.match_substring_regex(bare, _SCIENTIFIC), bare, plain)
    values = pc.cast(pc.if_else(missing, "nan", plain), pa.float64()).to_numpy()
    _check_percent_signs(cells, values)
    return values


def _check_percent_signs(cells: pa.Array, values: Floats) -> None:
    """Refuse 0.5% beside 0.004, where a format covers only part of a column."""
    signed = flags(pc.match_substring(cells, "%"))
    unsigned = ~signed & (np.abs(values) > 0)
    if signed.any() and unsigned.any():
        raise CellError(
            cells[int(unsigned.argmax())].as_py(),
            "has no percent sign, though other cells have, so it could be a percentage or a "
            "decimal. Give the whole column one format",
        )


def _bare(cells: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring_regex(cells, "[^-0-9.,e]|-$")).as_py():
        return cells
    cells = pc.utf8_normalize(cells, "NFKC")
    for pattern, replacement in _REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _fits(bare: pa.Array) -> dict[str, np.ndarray]:
    return {
        mark: flags(pc.match_substring_regex(bare, f"{pattern}|{_SCIENTIFIC}"))
        for mark, pattern in _WRITTEN.items()
    }
