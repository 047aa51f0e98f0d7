"""What the names in a header mean, in the languages of the usual exports."""

import re
import unicodedata
from collections.abc import Iterator

from gaugeopt.prices.cells import CURRENCY
from gaugeopt.prices.options import Values


def key(name: str) -> str:
    """Return a name's letters and digits alone, in lower case and with no accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(key, text.split()))


DATES = _words(
    "date dates datetime timestamp tradedate tradingdate tradingday pricedate asofdate asof observationdate opentime"
    " datum fecha data dato tag jour 日付 日期 дата day time unix unixtime epoch period month week quarter year"
)
TICKERS = _words(
    "ticker tickers symbol symbols tic ric isin wkn cusip permno secid code asset security instrument stock fund name"
    " company variable"
)
COUNTERS = _words("index idx level0 no nr n num number row id t i obs round step day time period week month")

# The best comes first.
_CLOSES = _words(
    "adjclose adjustedclose adjclosed closeadj closeadjusted adjustedclosingprice adjcloseprice adjustedprice"
    " adjprice adjusted close closeprice closingprice closing closelast schlusskurs schluss cloture cierre chiusura"
    " fechamento slotkoers last lastprice pxlast dernier ultimo zuletzt nav price prc kurs cours precio prezzo preco"
    " koers zamkniecie закрытие 調整後終値 終値 收盘 收盘价 mid value"
)
_RETURNS = _words("return returns ret dailyreturn pctchange relative relatives pricerelative")
NOT_PRICES = _words(
    "open high low volume vol adjopen adjhigh adjlow adjvolume openprice highprice lowprice pxopen pxhigh pxlow"
    " pxvolume prevclose previousclose dividend dividends dividendamount stocksplits splits splitcoefficient"
    " capitalgains openint openinterest change changepercent vwap turnover trades marketcap total"
    " eroffnung erster hoch tief volumen umsatz ouverture plushaut plusbas apertura maximo minimo"
    " abertura maxima minima massimo hoog laag otwarcie najwyzszy najnizszy wolumen открытие максимум минимум объем"
    " 始値 高値 安値 出来高 开盘 开盘价 最高 最高价 最低 最低价 成交量 bid ask"
)
_FIELDS = frozenset(_CLOSES + _RETURNS + NOT_PRICES)
# Opendoor, Lowe's and TotalEnergies go by these.
ALSO_TICKERS = _words("open low total")
SUMMARIES = _words("total totals grandtotal sum summe gesamt average avg mean median min max count std stdev")

_UNIT = re.compile(rf"[(\[]?(?:in )?(?:{CURRENCY}|%)[)\]]?|[(\[].*[)\]]")
_SEPARATORS = " _.:-|/,()[]'\""
_LONGEST_FIELD = 30


def is_unit(name: str) -> bool:
    """Say whether a header's cell is a unit, such as USD or (kg)."""
    return bool(_UNIT.fullmatch(name))


def field(name: str) -> str | None:
    """Return the key of a name such as "Adj Close" or "5. volume", which says what was recorded and not of what."""
    bare = key(re.sub(rf"^\d\. |[ (\[]+(?:in )?{CURRENCY}[)\]]?$", "", name[: 2 * _LONGEST_FIELD]))
    return bare if bare in _FIELDS else None


def rank(name: str, values: Values) -> int | None:
    """Return a field's place among those that can be an asset's series, the best first. None if it cannot be."""
    usable = _CLOSES if values is Values.PRICES else _RETURNS + _CLOSES
    return usable.index(name) if name in usable else None


def split_name(name: str) -> tuple[str, str] | None:
    """Split a name such as ALFA_Close, ALFA.Adjusted or ('Adj Close', 'ALFA') into its ticker and its field."""
    splits = [(ticker.strip(_SEPARATORS), found) for ticker, rest in _halves(name) if (found := field(rest))]
    return min((split for split in splits if split[0]), key=lambda split: len(split[0]), default=None)


def _halves(name: str) -> Iterator[tuple[str, str]]:
    for at, character in enumerate(name):
        if character in _SEPARATORS:
            if at <= _LONGEST_FIELD:
                yield name[at:], name[:at]
            if len(name) - at <= _LONGEST_FIELD:
                yield name[:at], name[at:]
