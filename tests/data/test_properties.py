"""One table in random mixes of forms reads back the same, and damaged files fail cleanly."""

import contextlib
import csv
import gzip
import io
import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.errors import BayesGarchError, BayesGarchWarning

#: Raise this to search for longer.
ROUNDS = int(os.environ.get("BAYESGARCH_ROUNDS", 1))
DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"),
    *("%m/%d/%y", "%d-%m-%y", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%d%b%Y"),
    *("%Y-%m-%dT16:00:00-05:00", "%Y-%m-%d 00:00:00+09:00", "%m/%d/%Y 4:00 PM"),
)
PRICE_HEADERS = (
    ("Date", "Open", "Close", "Volume"),
    ("Datum", "Eröffnung", "Schlusskurs", "Stücke"),
    ("Séance", "Ouverture", "Clôture", "Volume"),
    ("Fecha", "Apertura", "Último", "Vol."),
    ("timestamp", "close", "adj_close", "volume"),
)
OPTION_HEADERS = (
    ("quote_date", "expiry", "type", "strike", "bid", "ask", "underlying"),
    ("Datum", "Verfall", "Typ", "Basispreis", "Geld", "Brief", "Basiswert"),
    ("Trade Date", "Expiration", "Put/Call", "Strike Price", "Bid", "Offer", "Spot"),
)


class Writer:
    """A random mix of forms."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        pick = self.rng.choice
        self.decimal = pick(".,")
        self.group = pick(["", "", " ", "'", "\N{NO-BREAK SPACE}", ".,".replace(self.decimal, "")])
        self.money = pick(["{}", "{}", "${}", "{} €", "EUR {}"])
        self.dates = pick(DATES)
        self.gap = pick(["", ".", "N/A", "null", "NaN", "-"])

    def number(self, value, digits=2):
        if np.isnan(value):
            return self.gap
        marks = {ord(","): self.group, ord("."): self.decimal}
        text = f"{value:,.{digits}f}".translate(marks)
        return self.money.format(text) if digits else text

    def write(self, header, rows):
        rng, pick = self.rng, self.rng.choice
        if header:
            header = list(map(pick([str, str.upper, str.lower]), header))
        order = list(range(len(rows[0])))
        if rng.random() < 0.3:
            rng.shuffle(order)
        lines = [[row[j] for j in order] for row in ([header] if header else []) + rows]
        for _ in range(pick([0, 0, 3])):
            lines.insert(rng.randrange(1, len(lines)), pick([[], [""] * len(order)]))
        titles = [["Daily prices, 2 decimals"], ["Source:", "a vendor"], [], ["# rows", "40"]]
        footers = [[], ["Data may be delayed by 15 minutes."], ["© 2024 Vendor; all rights"]]
        lines = titles[: pick([0, 0, 1, 3, 4] if header else [0, 1])] + lines
        lines += footers[: pick([0, 0, 2, 3])]
        if rng.random() < 0.3:
            lines = [line + [""] * (len(order) - len(line)) for line in lines]
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=pick(",;\t|"),
            lineterminator=pick(["\n", "\r\n"]),
            quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        ).writerows(lines)
        content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return gzip.compress(content, mtime=0) if rng.random() < 0.2 else content


def random_prices(seed):
    writer, rng = Writer(seed), np.random.default_rng(seed)
    days = pd.bdate_range(
        pd.Timestamp("1995-01-02") + pd.Timedelta(days=rng.integers(10_000)), periods=30
    )
    closes = np.round(
        rng.choice([30, 995, 25_000]) * np.exp(0.01 * rng.normal(size=30).cumsum()), 2
    )
    closes[rng.choice(30, 2)] = np.nan
    rows = [
        [
            day.strftime(writer.dates),
            writer.number(close + 1),
            writer.number(close),
            writer.number(volume, 0),
        ]
        for day, close, volume in zip(days, closes, rng.integers(10**7, size=30), strict=True)
    ][:: writer.rng.choice([1, -1])]
    header = writer.rng.choice([*PRICE_HEADERS, None])
    content = writer.write(header, rows if header else [row[::2] for row in rows])
    return content, pd.Series(closes, days).dropna()


def random_chain(seed):
    writer, rng = Writer(seed), np.random.default_rng(seed)
    chain = pd.MultiIndex.from_product(
        [
            pd.to_datetime(["2021-06-15"]),
            pd.to_datetime(["2021-07-16", "2021-09-17"]),
            ["call", "put"],
            [950.0, 1000.0, 1052.5],
        ],
        names=["quote_date", "expiry", "type", "strike"],
    ).to_frame(index=False)
    chain["bid"] = rng.integers(1, 9000, len(chain)) / 100
    chain["ask"] = (chain["bid"] + 0.5).round(2)
    chain["underlying"] = 1003.25
    chain.loc[rng.integers(len(chain)), "bid"] = np.nan
    spell = writer.rng.choice([str, str.upper, str.title, lambda side: side[0].upper()])
    rows = [
        [
            today.strftime(writer.dates),
            expiry.strftime(writer.dates),
            spell(side),
            *map(writer.number, rest),
        ]
        for today, expiry, side, *rest in chain.itertuples(index=False)
    ]
    return writer.write(writer.rng.choice(OPTION_HEADERS), rows), chain


def test_prices_read_back():
    for seed in range(150 * ROUNDS):
        content, expected = random_prices(seed)
        prices = bg.read_prices(io.BytesIO(content))
        assert prices.to_dict() == expected.to_dict(), seed
        assert prices.index.is_monotonic_increasing


def test_chains_read_back():
    for seed in range(80 * ROUNDS):
        content, expected = random_chain(seed)
        options = bg.read_options(io.BytesIO(content))[expected.columns]
        pd.testing.assert_frame_equal(options, expected, check_dtype=False, obj=f"seed {seed}")


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 30])):
        at, size = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 1, 8, 200])
        odd = rng.choice([b'"', b"\n", b",", b";", b"-", b":", b"9" * 20, b"e999", "²٣".encode()])
        content[at : at + size] = rng.choice([b"", odd, rng.randbytes(1), content[:size]])
    return bytes(content)


def as_workbook(seed):
    buffer = io.BytesIO()
    random_prices(seed)[1].rename("close").to_excel(buffer)
    return buffer.getvalue()


SIDE_BY_SIDE = b"""XYZ (An index),100.5,+0.25,
Jan 24 2011 @ 14:03 ET,
Calls,Bid,Ask,Puts,Bid,Ask,
11 Feb 95.00 (SPX1119B95-E),6.1,6.3,11 Feb 95.00 (SPX1119N95-E),0.5,0.6,
11 Feb 105.00 (SPX1119B105-E),0.4,0.5,11 Feb 105.00 (SPX1119N105-E),4.9,5.1,
"""
TRADES = b"Date,Time,Price\n01/16/2024,9:30:01.5,10.5\n01/16/2024,9:31:00,10.75\n"
CURVE = b"Date,1 mo,2 yr\n01/16/24,5.5,4.25\n01/17/24,N/A,4.5\n"


@pytest.mark.parametrize(
    ("read", "make", "count"),
    [
        (bg.read_prices, lambda seed: random_prices(seed)[0], 150),
        (bg.read_returns, lambda _: b"return\n0.5\n-1.25\n0.75\n-0.5\n", 60),
        (bg.read_options, lambda seed: random_chain(seed)[0], 60),
        (bg.read_options, lambda _: SIDE_BY_SIDE, 80),
        (bg.read_prices, as_workbook, 20),
        (bg.read_prices, lambda seed: random_prices(seed)[1].to_frame("close").to_parquet(), 40),
        (bg.data.read_intraday, lambda _: TRADES, 60),
        (bg.data.read_curve, lambda _: CURVE, 60),
    ],
    ids=["prices", "returns", "chain", "sides", "xlsx", "parquet", "intraday", "curve"],
)
def test_mutated_bytes_give_a_result_or_our_own_error(read, make, count):
    rng, results = random.Random(1), 0
    originals = [make(seed) for seed in range(10)]
    for _ in range(count * ROUNDS):
        with warnings.catch_warnings(), contextlib.suppress(BayesGarchError):
            warnings.simplefilter("ignore", BayesGarchWarning)
            assert len(read(io.BytesIO(mutated(rng.choice(originals), rng)))) > 0
            results += 1
    assert results < count * ROUNDS
