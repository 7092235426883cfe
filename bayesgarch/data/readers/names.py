"""What column names mean, in English and the common European languages."""

import functools
import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from bayesgarch.data.table import Column, Table
from bayesgarch.data.table.grid import DATE as DATE_KIND, GAP, NUMBER

#: Names without case, accents, spaces or punctuation. Earlier names are preferred.
Names = tuple[str, ...]


def _names(text: str) -> Names:
    return tuple(text.split())


DATE = _names(
    "date quotedate tradedate tradingdate datadate observationdate pricedate asofdate asof caldt "
    "dlycaldt datum handelstag tag fecha data dato jour seance day dt dates datetime timestamp "
    "quotedatetime quotetime timeperiod period time zeit zeitstempel дата 日付 日期"
)
DATE_PARTS = (
    _names("year jahr annee ano anno"),
    _names("month monat mois mes mese"),
    _names("day tag jour dia giorno"),
)
TIME = _names("time timem zeit uhrzeit heure hora ora tijd время")
ADJUSTED_CLOSE = _names(
    "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice "
    "adjustedclosingprice adjprice adjustedprice bereinigterschlusskurs schlusskursbereinigt "
    "adjschluss adjschlusskurs clotureajustee coursajuste cierreajustado chiusuraaggiustata "
    "chiusuraagg fechamentoajustado"
)
CLOSE = _names(
    "close closeprice closingprice closing closelast closes pxlast lastclose dlyprc prc "
    "prccd schlusskurs schluss schlusspreis cloture coursdecloture cierre preciodecierre "
    "chiusura prezzodichiusura slotkoers slot fechamento fecho zamkniecie stangningskurs "
    "slutkurs sluttkurs lukkekurs закрытие 終値 收盘 收盘价 settle settlement settlementprice "
    "last lastprice letzter zuletzt dernier derniercours ultimo laatste ostatnio price "
    "prices kurs preis cours prix precio prezzo preco koers цена nav indexlevel "
    "indexvalue level value obsvalue wert valeur valor"
)
#: Columns that stand beside a close, and must never be taken for one.
NOT_A_CLOSE = _names(
    "open high low volume vol openinterest openint erster eroffnung eroeffnung hoch tief stuecke "
    "stucke volumen umsatz ouverture plushaut plusbas apertura maximo minimo massimo dividend "
    "dividends stocksplits change size strike"
)
RETURN = _names(
    "return returns logreturn logreturns logret simplereturn dailyreturn dailyreturns ret rets "
    "dlyret retx r rendite renditen rendement rendimento rendimiento rentabilidad retorno "
    "opentoclose change chg veranderung variation variazione var"
)
RATE = _names("rate interestrate yield riskfree rf zins zinssatz taux tasso tipo rente value")
REALIZED = _names(
    "realizedkernel realisedkernel rkparzen rk rk5 rk1 realizedvariance realisedvariance rv rv5 "
    "rv5ss rv10 rv1"
)
TICKER = _names("ticker symbol tic ric permno isin wkn name instrument asset")

#: Expiries with two-digit years may lie this far ahead.
MOST_YEARS = 50
QUOTE_DATE = (*DATE[:9], *_names("tradedt traddt"), *DATE[9:], "creationtimestamp")
QUOTE_TIME = _names(
    "quoteunixtime quotedatetime quotereadtime snapshottime datetime timestamp creationtimestamp "
    "time zeit uhrzeit"
)
LAST_TRADE = _names(
    "lasttradedate lasttradetime lasttradedatetime lasttrade lasttraded lastdate tradetime "
    "lastupdated lastupdate updated"
)
EXPIRY = _names(
    "expiry expiration expirationdate expirydate expiredate exdate expdate exp expires maturity "
    "maturitydate verfall verfallstag verfalltag verfallsdatum falligkeit faelligkeit echeance "
    "vencimiento scadenza expiratie expiratiedatum vencimento exprdt expirydt xprydt expirdate "
    "expirationtimestamp expirytime"
)
#: Names that mean a date even over day numbers or Unix times.
SURE_DATES = (
    *DATE[:9],
    *EXPIRY[:9],
    *_names(
        "timestamp creationtimestamp tradedt traddt exprdt expirydt xprydt expirationtimestamp"
    ),
)
#: The price of a coin itself, where `underlying_price` is the expiry's forward.
COIN_INDEX = _names("indexprice estimateddeliveryprice")
_OF_UNDERLYING = _names(
    "underlying underlyingprice underlyinglast underlyingclose activeunderlyingprice spot "
    "spotprice undprice stockprice stkpx indexlevel s0 s basiswert basiswertkurs kassakurs "
    "sousjacent subyacente sottostante undlprc undrlygpric underlyingvalue indexprice"
)
#: The standard columns of an option table that hold numbers.
OPTION_NUMBERS = {
    "strike": _names(
        "strike strikeprice strikes exerciseprice k basispreis ausubungspreis ausuebungspreis "
        "prixdexercice preciodeejercicio prezzodiesercizio uitoefenprijs precodeexercicio "
        "strkprc strikepr strkpric"
    ),
    "bid": _names(
        "bid bestbid bidprice bideod closebid pxbid bid1545 geld geldkurs achat demande compra "
        "denaro bied lbid bestbidprice bidpx"
    ),
    "ask": _names(
        "ask bestoffer bestask askprice offer askeod closeask pxask ask1545 brief briefkurs vente "
        "offre venta lettera laat lask bestaskprice askpx"
    ),
    "mid": _names("mid midprice midpoint midquote mark markprice pxmid mittelkurs"),
    "underlying": _OF_UNDERLYING,
    "forward": _names("forward forwardprice fwd fwdprice futuresprice futureprice"),
    "settlement": _names(
        "settlement settle settlementprice settleprice abrechnungspreis settlepr sttlmpric"
    ),
    "last": _names("last lastsale lastprice ltp pxlast letzter dernier ultimo lastpric"),
    "volume": _names("volume tradevolume totalvolume vol volumen umsatz ttltradgvol contracts"),
    "open_interest": _names("openinterest openint oi offenekontrakte oit opnintrst"),
    "implied_vol": _names(
        "impliedvol impliedvolatility implvolatility implvol iv ivol impliedvolatility1545 "
        "implizitevolatilitat volatiliteimplicite impvol midiv markiv"
    ),
    "steps": ("steps",),
    "years": _names("years yearstoexpiry yearstomaturity"),
}
#: The columns of a book: the signed number of contracts, and the units that each is for.
QUANTITY = _names("quantity qty position netposition pos anzahl menge quantite cantidad quantita")
MULTIPLIER = _names("multiplier mult contractsize contractmultiplier lotsize")
UNDERLYING_BID = _names("underlyingbideod underlyingbid underlyingbid1545")
UNDERLYING_ASK = _names("underlyingaskeod underlyingask underlyingask1545")
BID_VOLATILITY, ASK_VOLATILITY = _names("bidiv ivbid"), _names("askiv ivask")
DAYS_TO_EXPIRY = _names("dte daystoexpiry daystoexpiration daystomaturity restlaufzeit")
OPTION_PRICE = _names(
    "price optionprice marketprice premium preis prix precio prezzo close clspric"
)
OPTION_TYPE = _names(
    "type optiontype cpflag callput putcall cp pc right opttype contracttype kind flag typ "
    "optionstyp art tipo sens soort iscall optiontyp optntp optionright"
)
OPTION_ROOT = _names("root optionroot rootsymbol tradingclass cls")
UNDERLYING_SYMBOL = _names(
    "underlyingsymbol underlying ticker symbol actsymbol basiswert undly tckrsymb"
)
OPTION_STYLE = _names("style exercisestyle exercisetype exercise")
MORNING = _names("amsettled amsettlement settlement settlementtype settlementtime")

_UNITS = _names("pct percent percentage prozent decimal in usd eur gbp chf jpy points")


@functools.lru_cache(maxsize=4096)
def words(label: str) -> tuple[str, ...]:
    """Split a name into plain lower-case words, at punctuation and at camel case."""
    text = unicodedata.normalize("NFKD", label[:200])
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return tuple(re.findall(r"[^\W_]+", text.casefold()))


def key(label: str) -> str:
    """Reduce a name to the form that the lists above have."""
    return "".join(words(label))


def plain_name(column: Column) -> str:
    """Return a column's name in snake case, or as written if it holds more than words."""
    name = column.labels[0] if column.labels else f"column_{column.position + 1}"
    is_wordy = re.fullmatch(r"\[?\w[\w .-]*\]?", name) and name.isascii()
    return "_".join(words(name)) if is_wordy else name


def find(
    columns: Sequence[Column], names: Names, kinds: Collection[str] | None = None
) -> list[Column]:
    """Return the columns that have the most preferred of `names`, and hold one of `kinds`."""
    ranked: dict[tuple[int, bool], list[Column]] = {}
    for column in columns:
        ranks = [
            (names.index(each), level > 0)
            for level, label in enumerate(column.labels)
            for each in _keys(label)
            if each in names
        ]
        if ranks and (kinds is None or column.kind in kinds):
            ranked.setdefault(min(ranks), []).append(column)
    return ranked[min(ranked)] if ranked else []


def find_one(
    columns: Sequence[Column], names: Names, kinds: Collection[str] | None = None
) -> Column | None:
    """Return the first column that `find` gives, if any."""
    return next(iter(find(columns, names, kinds)), None)


def mentioning(columns: Sequence[Column], names: Collection[str]) -> list[Column]:
    """Return the columns with one of `names` among their words, as in GSPC.Close."""
    return [each for each in columns if any(word in names for word in words(each.name))]


def named(table: Table, wanted: str | int) -> list[Column]:
    """Return the columns that a user's name fits best. A number counts columns from one."""
    text = str(wanted)
    for fits in (
        lambda column: text == column.name,
        lambda column: key(text) in (key(column.name), *map(key, column.labels)) and key(text),
        lambda column: set(words(text)) == set(words(column.name)),
        lambda column: text == str(column.position + 1),
    ):
        if found := [column for column in table.columns if fits(column)]:
            return found
    return []


def how_to_name(term: str) -> str:
    """Say how to point the reader of options to a column, for a message."""
    return f"name the column with read_options(columns={{'{term}': NAME}}) (--columns {term}=NAME)"


def date_column(table: Table) -> Column | None:
    """Return the column of dates: by its name, or else by what it holds."""
    dated = [column for column in table.columns if column.kind == DATE_KIND]
    if dated:
        return find_one(dated, DATE) or dated[0]
    # Day numbers and Unix times look like any number, and faulty dates like text.
    column = find_one([each for each in table.columns if each.kind != GAP], DATE)
    if column is not None and column.kind == NUMBER and _counts_rows(table, column):
        return None
    first = table.columns[0]
    return column or (first if len(table.columns) > 1 and _counts_days(table, first) else None)


def stated_units(column: Column) -> str | None:
    """Return ``"percent"`` or ``"decimal"`` if the header or the cells say so."""
    said = set(words(column.name))
    if "%" in column.name or said & {"pct", "percent", "percentage", "prozent"}:
        # pandas' pct_change gives decimals, and lends its name to many a column.
        if key(column.name) != "pctchange":
            return "percent"
    elif "decimal" in said:
        return "decimal"
    return "percent" if column.has_percent_signs else None


def _counts_days(table: Table, column: Column) -> bool:
    """Tell whether an unknown column steps like a spreadsheet's day numbers or Unix times."""
    if column.kind != NUMBER or len(table) < 2 or not all(map(str.isdecimal, column.sample(20))):
        return False
    values = table.numbers(column)
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    is_serial = 20_000 < values[0] < 60_000 and np.median(steps) <= 7
    return bool((steps > 0).all() and (is_serial or 1e8 < values[0] < 4e12))


def _counts_rows(table: Table, column: Column) -> bool:
    return bool(abs(table.numbers(column)[0]) <= 1)


@functools.lru_cache(maxsize=4096)
def _keys(label: str) -> tuple[str, str]:
    """Return a name's key, and the key without units such as (EUR) or _pct."""
    bare = re.sub(r"(?<=\S)\s*[(\[].*", "", label[:200])
    return key(label), "".join(word for word in words(bare) if word not in _UNITS)
