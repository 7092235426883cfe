"""The forms of a file, one at a time, through read_prices."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.data.table import form
from bayesgarch.errors import DataError, DataWarning, InputError

DAYS = pd.to_datetime(["2024-03-12", "2024-03-13", "2024-03-14"])
CLOSES = [1234.5, 1240.25, 1238.0]
CLEAN = "date,close\n2024-03-12,1234.5\n2024-03-13,1240.25\n2024-03-14,1238\n"
BODY = CLEAN.partition("\n")[2]


def read(content, **options):
    return bg.read_prices(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_clean(prices):
    assert prices.tolist() == CLOSES
    assert list(prices.index) == list(DAYS)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


SHEET = [("Date", "Close"), *zip(DAYS.to_pydatetime(), CLOSES, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN.encode()),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        zipped(prices=CLEAN),
        pd.DataFrame({"Close": CLOSES}, DAYS).to_parquet(),
        workbook(Notes=[("Source", "a vendor"), ("Made", datetime(2024, 4, 1))], Data=SHEET),
        workbook(Data=[(), (None, "My prices"), (), *((None, *row) for row in SHEET)]),
        workbook(Data=[*SHEET[:2], ("13.03.2024", "1.240,25"), SHEET[3]]),
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("date,close", "Séance,Clôture").encode("cp1252"),
        CLEAN.replace("date,close", "Data,Zamknięcie").encode("cp1250"),
        CLEAN.replace("date,close", "Дата,Закрытие").encode("cp1251"),
        CLEAN.replace("date,close", "日付,終値").encode("cp932"),
        CLEAN.replace("\n", "\r"),
        "".join(f"# remark {i}\n" for i in range(120)) + CLEAN,
        "year,month,day,close\n" + BODY.replace("-", ","),
        "45365,1238\n45364,1240.25\n45363,1234.5\n",
        CLEAN.replace("date,close", "1 2 3\ndate,close").replace(",", "\t"),
        CLEAN.replace("\n", "\r\r\n") + "\x1a",
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", "    ").replace("close", "Adj Close"),
        CLEAN.replace("\n", ",,\n"),
        BODY,
        "My prices\n" + BODY,
        "Prices as of 2024-03-15\nCurrency,USD\nLast,1238\n\n" + CLEAN,
        "Price,Close\nTicker,X\nDate,\n" + BODY,
        "Date,Close\n,USD\n" + BODY,
        "close\n" + BODY,
        CLEAN + '\nTotal,3712.75\n"Past returns, of course,\nare no guide."\n3 rows\n',
        CLEAN.replace("2024-03-13", "\n,\n# a comment\ndate,close\n2024-03-13"),
        CLEAN + "2024-03-14,1238\n",
        CLEAN + "2024-03-15,null\n2024-03-16,.\n2024-03-17,#N/A\n2024-03-18\n",
        '"date","close"\n"1",2024-03-12,1234.5\n"2",2024-03-13,1240.25\n"3",2024-03-14,1238\n',
        ",day,XYZ\n0,2024-03-12,1234.5\n1,2024-03-13,1240.25\n2,2024-03-14,1238\n",
        "20240312,1,2000,1,1234.5,9\n20240313,1,2000,1,1240.25,9\n20240314,1,2000,1,1238,9\n",
        'date, close\n2024-03-12, "1,234.5"\n2024-03-13, "1,240.25"\n2024-03-14, "1,238"\n',
    ],
    ids=lambda content: ascii(content[:4]) if content[:1].isalpha() else "",
)
def test_ordinary_forms_read_as_the_clean_file(content):
    assert_clean(read(content))


def test_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "prices.xlsx"  # The name misleads; the content decides.
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    with path.open() as file:
        for source in (path, str(path), file, "-"):
            assert_clean(bg.read_prices(source))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("$1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("CHF 1'234.50", 1234.5),
        ("1\N{NARROW NO-BREAK SPACE}234\N{NO-BREAK SPACE}567,5", 1234567.5),
        ("12,34,567.5", 1234567.5),
        ("1,234,567", 1234567),
        ("(0.25)", -0.25),
        ("\N{MINUS SIGN}0,25", -0.25),
        ("0.25-", -0.25),
        ("+.5", 0.5),
        ("1,5E-03", 0.0015),
        ('="1.5"', 1.5),
        ("0,125", 0.125),
    ],
)
def test_numbers(cell, value):
    text = f"date\treturn\n2024-03-12\t{cell}\n"
    assert bg.read_returns(io.StringIO(text)).tolist() == [value]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024/3/5", "20240305", "05.03.2024", "5.3.24", "05-Mar-24", "05MAR2024"),
        *("Tuesday, March 5th, 2024", "5. März 2024", "5 de marzo de 2024", "mar. 5 2024"),
        *("2024年3月5日", "45356", "1709654400", "1709654400000", "20240305 160000"),
        *("2024-03-05T23:30:00-05:00", "2024-03-05 00:00:00+09:00", "Mar 5 2024 4:00 PM EST"),
    ],
)
def test_dates(cell):
    assert read(f"date\tclose\n{cell}\t1.5\n").index[0] == pd.Timestamp("2024-03-05")


@pytest.mark.parametrize("header", ["", "Kurs\n"])
def test_one_column_with_decimal_commas_is_not_split(header):
    assert read(header + "100,5\n101,5\n102,25\n").tolist() == [100.5, 101.5, 102.25]
    assert read("Kurs\n100,5\n101,5\n102\n").tolist() == [100.5, 101.5, 102]


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman"])
def test_western_code_pages_are_told_apart(encoding):
    prices = read("Date;Autre;Clôture\n14/03/2024;1,5;2,5\n".encode(encoding))
    assert prices.tolist() == [2.5]
    assert f"The encoding was guessed: {encoding}." in prices.attrs["notes"]


def test_two_digit_years_are_past_and_may_come_first():
    assert read("d,close\n12/29/50,20.5\n").index[0].year == 1950
    days = pd.bdate_range("2021-03-10", periods=6)
    assert list(read("\n".join(days.strftime("%y/%m/%d,1.5"))).index) == list(days)


def test_local_midnights_converted_to_utc_keep_their_day():
    days = pd.bdate_range("2024-03-04", periods=10)
    stamps = days.tz_localize("Europe/Berlin").tz_convert("UTC")
    prices = read("".join(f"{stamp},{100 + i}.5\n" for i, stamp in enumerate(stamps)))
    assert list(prices.index) == list(days)


def test_ambiguous_dates_name_both_readings_and_the_option():
    text = "date,close\n01/02/2024,1.5\n01/03/2024,1.6\n"
    with pytest.raises(DataError, match=r"line 2.*2024-02-01 or 2024-01-02.*dayfirst=.*--monthf"):
        read(text)
    assert read(text, dayfirst=True).index[0].month == 2
    assert read(text, dayfirst=False).index[0].month == 1


@pytest.mark.parametrize("cells", [("1.234", "1.240"), ("1,234", "1,240"), ("998", "1.002")])
def test_ambiguous_numbers_name_the_option(cells):
    text = "date;close\n2024-03-12;{}\n2024-03-13;{}\n".format(*cells)
    with pytest.raises(DataError, match=r"thousands mark.*decimal='\.'.*--decimal"):
        read(text)
    last = sorted(read(text, decimal=mark).iloc[-1] for mark in ".,")
    assert last[1] == pytest.approx(1000 * last[0])


def test_other_columns_settle_the_decimal_mark():
    assert read("date;open;close\n2024-03-12;1.230,5;1.234\n").iloc[0] == 1234
    assert read("date,close\n2024-03-12,1.234\n").iloc[0] == 1.234


def test_sheets():
    other = [SHEET[0], *((day, 2 * close) for day, close in SHEET[1:])]
    content = workbook(Twice=other, Once=SHEET)
    with pytest.raises(DataError, match=r"\['Twice', 'Once'\].*sheet= \(--sheet\)"):
        read(content)
    for sheet in ("once", 1, "1"):
        assert_clean(read(content, sheet=sheet))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,close\n", "empty"),
        (CLEAN.replace("1234.5", "12x4"), "line 2, column close: '12x4' is not a number"),
        (CLEAN.replace("1238", "12x8"), "line 4, column close: '12x8' is not a number"),
        (CLEAN.replace("2024-03-12", "2o24-03-12"), "line 2, column date: .* is not a date"),
        (CLEAN.replace("2024-03-14", "2024-02-30"), "line 4, column date: .* is not a date"),
        (CLEAN.replace("2024-03-14", "x024-03-14"), "line 4, column date: .* is not a date"),
        (CLEAN.replace("2024-03-13", ""), "line 3, column date: an empty cell"),
        (CLEAN.replace("2024-03-13", "2024-03-12"), "line 3.*duplicate date"),
        (CLEAN.replace("1240.25", "1,240.25"), "line 3: there are 3 cells for 2 columns"),
        (CLEAN.replace(".", ",").replace("1238", "1238,0"), "3 cells for 2 columns"),
        (CLEAN.replace("1240.25", '"1240,25"'), "line 3.*decimal mark"),
        (CLEAN.replace("1234.5", '"1234.5'), "line 2: a quotation mark"),
        (CLEAN.replace("1240.25", "0"), "line 3.*must be positive"),
        (CLEAN.replace("1240.25", "inf"), "line 3.*finite"),
        ("<!DOCTYPE html><p>1,2</p>", "web page"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
        (zipped(a=CLEAN, b=CLEAN), "archive of 2 files"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        (b"PAR1 and no more", "damaged Parquet"),
    ],
    ids=lambda each: each[:25] if isinstance(each, str) else "",
)
def test_faults_are_named(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_bad_sources_and_options(tmp_path):
    with pytest.raises(DataError, match="No such file"):
        bg.read_prices(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="directory"):
        bg.read_prices(tmp_path)
    with pytest.raises(InputError, match="source must be"):
        bg.read_prices(3)
    for options in ({"decimal": ";"}, {"encoding": "zlib"}, {"dayfirst": "yes"}):
        with pytest.raises(InputError, match=next(iter(options))):
            read(CLEAN, **options)


def test_one_short_row_is_reported():
    rows = [f"{day:%Y-%m-%d},100.5,7" for day in pd.bdate_range("2024-01-02", periods=60)]
    rows[30] = rows[30].removesuffix(",7")
    with pytest.warns(DataWarning, match="line 32: there are only 2 cells"):
        read("\n".join(["date,close,volume", *rows]))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(bomb=content)])
def test_a_bomb_is_refused_before_it_is_unpacked(pack, monkeypatch):
    monkeypatch.setattr(form, "FREE_BYTES", 2**16)
    with pytest.raises(DataError, match="more than 200 times its size"):
        read(pack(b"1\n" * 2**20))


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(form.MOST_BYTES + 1)
    with pytest.raises(DataError, match="limit of 2 GiB"):
        bg.read_prices(tmp_path / "sparse.csv")
    with pytest.raises(DataError, match="limit of 16,384 columns"):
        read(",".join(["1.5"] * 16_385))
    monkeypatch.setattr(form, "MOST_ROWS", 3)
    for content in (CLEAN, pd.DataFrame({"close": np.ones(4)}).to_parquet()):
        with pytest.raises(DataError, match="limit of 3 rows"):
            read(content)
    monkeypatch.setattr(form, "MOST_BYTES", 2**16)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read(gzip.compress(b"1" * 2**17))
