"""What a ticker or an option's root implies: style, settlement, time zone and deliverable."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch.numerics.arrays import Bools, Ints

NEW_YORK, UTC, MUMBAI = "America/New_York", "UTC", "Asia/Kolkata"
#: The further roots under which an index is listed, and other names for it.
_INDEX_OF = {
    **dict.fromkeys(("SPXW", "SPXPM", "SPXQ", "GSPC"), "SPX"),
    **dict.fromkeys(("RUTW", "RUTQ"), "RUT"),
    **{"NDXP": "NDX", "DJXW": "DJX", "VIXW": "VIX", "XSPAM": "XSP"},
}
#: Roots whose standard monthly contracts settle at the open.
MORNING_ROOTS = frozenset(("SPX", "GSPC", "NDX", "RUT", "DJX", "MNX", "RUI", "XSPAM"))
#: Roots whose every contract does.
VOLATILITY_ROOTS = frozenset(("VIX", "VIXW"))
#: The US indices whose options are European. Those on the S&P 100, OEX, are American.
US_INDICES = frozenset(
    {"SPX", "XSP", "NANOS", "SPESG", "XEO", "NDX", "NQX", "XND", "MNX", "RUT", "MRUT", "RUI"}
    | {"DJX", "VIX", "MXEA", "MXEF", "SOX", "OSX", "XAU", "HGX", "UTY", "CBTX", "MBTX"}
)
_INDIAN_INDICES = frozenset(("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY", "SENSEX", "BANKEX"))
_OTHER_INDICES = frozenset(
    {"DAX", "ODAX", "OESX", "SX5E", "ESTX50", "SMI", "OSMI", "FTSE", "UKX", "CAC", "AEX", "IBEX"}
    | {"OMXS30", "N225", "NKY", "TOPIX", "HSI", "HSCEI", "KOSPI", "TAIEX", "TXO", "XJO"}
)
_COIN = re.compile(r"(?:BTC|XBT|ETH|SOL)(?:[-_/]?USD[CT]?)?")
_SHARE = re.compile(r"[A-Z]{1,5}(?:[./-][A-Z]{1,2})?")
# The OCC numbers the root of an adjusted contract. A 7 marks a mini, whose prices are the plain
# contract's.
_NUMBERED, _MINI = re.compile(r"([A-Z]{1,5})([1-9])"), "7"
# Until the OCC's new symbols were complete, an asset had many three-letter roots.
_FIRST_SINGLE_ROOT = pd.Timestamp("2010-06-01")
_OLD_SPX_ROOT = re.compile(r"(?!SP[XY])S[PXYZ][A-Z]")
_LISTED = 5


def plain(ticker: Any) -> str:
    """Strip a ticker of case and of the marks that vendors give an index, as in ^SPX or $SPX.X."""
    return "" if pd.isna(ticker) else str(ticker).strip().upper().lstrip("^$._").removesuffix(".X")


def asset_of(ticker: Any) -> str:
    """Return the asset that a root stands for: SPX for SPXW, and XYZ for XYZ1."""
    name = plain(ticker)
    numbered = _NUMBERED.fullmatch(name)
    return numbered[1] if numbered else _INDEX_OF.get(name, name)


def _coded(tickers: Any) -> tuple[Ints, Any]:
    """Return each row's place among the distinct tickers, or -1 if it has none, and those."""
    if isinstance(tickers, pd.Categorical):
        return tickers.codes, tickers.categories
    return pd.factorize(pd.Series(tickers))


def each_of(tickers: Any, rule: Callable[[Any], Any]) -> np.ndarray:
    """Apply a rule once to each distinct ticker, and return its result for every row."""
    codes, distinct = _coded(tickers)
    return np.array([*map(rule, distinct), rule(None)])[codes]


def renamed(tickers: Any, rule: Callable[[Any], str]) -> pd.Categorical:
    """Do as `each_of` for a rule that gives text, without making a string for every row."""
    codes, distinct = _coded(tickers)
    return pd.Categorical([*map(rule, distinct), rule(None)]).take(codes)


def listed(tickers: Iterable[str]) -> str:
    """Name a few tickers, for a message."""
    found = sorted(set(tickers))
    more = f" and {len(found) - _LISTED:,} more" if len(found) > _LISTED else ""
    return ", ".join(f"{name:.20}" for name in found[:_LISTED]) + more


def is_coin(ticker: Any) -> bool:
    """Tell whether a ticker names a coin. Some US funds have the same tickers."""
    return _COIN.fullmatch(plain(ticker)) is not None


def is_named_asset(ticker: str) -> bool:
    """Tell a share or an index from a futures contract such as ESH4, of which a chain has many."""
    return re.fullmatch(r"[A-Z][A-Z&.-]*", ticker) is not None


def zone_of(ticker: Any) -> str:
    """Return the time zone of a ticker's exchange, or "" if the ticker does not tell."""
    asset = asset_of(ticker)
    if asset in US_INDICES or asset == "OEX":
        return NEW_YORK
    return MUMBAI if asset in _INDIAN_INDICES else UTC if is_coin(ticker) else ""


def style_of(ticker: Any, *, is_us_listed: bool) -> str:
    """Return ``"european"``, ``"american"``, or "" if the ticker does not tell."""
    asset = asset_of(ticker)
    if asset in US_INDICES:
        return "european"
    if asset == "OEX" or (asset and is_us_listed):
        return "american"
    is_index = asset in _INDIAN_INDICES | _OTHER_INDICES or str(ticker).startswith("^")
    if is_index or is_coin(ticker):
        return "european"
    is_share = _SHARE.fullmatch(asset) and not _NUMBERED.fullmatch(plain(ticker))
    return "american" if is_share else ""


def telling_tickers(
    root: Any, underlying: Any, days: pd.DatetimeIndex | None
) -> pd.Categorical | None:
    """Return each row's root, or its underlying where the root is missing or says nothing."""
    if root is None:
        return None if underlying is None else renamed(underlying, _text)
    roots = renamed(root, _text)
    assets = renamed(roots, lambda _: "") if underlying is None else renamed(underlying, _text)
    silent = roots == ""
    if days is not None and (is_old := np.asarray(days < _FIRST_SINGLE_ROOT)).any():
        may_be_spx = each_of(roots, lambda each: bool(_OLD_SPX_ROOT.fullmatch(plain(each))))
        silent |= is_old & (may_be_spx | (assets != ""))
    return pd.Categorical(np.where(silent, assets, roots)) if silent.any() else roots


def has_single_roots(days: pd.DatetimeIndex) -> bool:
    """Tell whether all days come from the time when a root names its asset."""
    return not (days < _FIRST_SINGLE_ROOT).any()


def are_some_numbered(root: Any) -> bool:
    """Tell whether `is_adjusted` could mark any of these roots."""
    return any(map(_adjusted_stem, pd.Series(root).unique()))


def is_adjusted(root: Any, underlying: Any, expiry: Any, *, is_us_listed: bool) -> Bools:
    """Mark the roots that the OCC has numbered, as it does when their deliverable changes.

    Weekly options on futures have numbered roots too, such as EW1. So without a contract symbol
    the root must be the underlying's own, or share an expiry with its plain root.
    """
    stems = renamed(root, _adjusted_stem)
    numbered = stems != ""
    if is_us_listed or not numbered.any():
        return numbered
    roots = each_of(root, plain)
    known = (
        np.zeros(roots.size, bool)
        if underlying is None
        else np.asarray(stems) == each_of(underlying, plain)
    )
    expiry = np.zeros(roots.size) if expiry is None else expiry
    pairs = pd.MultiIndex.from_arrays
    known |= pairs([np.asarray(stems), expiry]).isin(pairs([roots, expiry]).unique())
    return numbered & np.isin(roots, roots[known])


def _adjusted_stem(root: Any) -> str:
    numbered = _NUMBERED.fullmatch(plain(root))
    return numbered[1] if numbered and numbered[2] != _MINI else ""


def _text(ticker: Any) -> str:
    return "" if pd.isna(ticker) else str(ticker).strip()
