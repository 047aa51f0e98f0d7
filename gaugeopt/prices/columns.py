"""What each column is for: dates, tickers, row numbers, remarks or numbers."""

import itertools
import re
from typing import NamedTuple

from gaugeopt.prices import words
from gaugeopt.prices.cells import is_missing, is_number, read_number
from gaugeopt.prices.date_forms import is_date, is_time, spell_out
from gaugeopt.prices.options import Decimal
from gaugeopt.prices.sheet import listed, log, quoted
from gaugeopt.prices.table import Table

_SAMPLE = 25
# Fewer prices than this could run 1, 2, 3 by chance.
_SURELY_ROW_NUMBERS = 10


class Roles(NamedTuple):
    """Positions of columns. A date may be spread over several; `ticker` is set where each row has one price."""

    date: list[int]
    ticker: int | None
    numbers: list[int]


def find_roles(table: Table) -> Roles:
    """Give each column a role by its name and its cells, and say which are left out."""
    filled = {
        at: [row.cells[at] for row in table.rows if not is_missing(row.cells[at])] for at in range(len(table.labels))
    }
    if empty := [str(table.labels[at]) for at, cells in filled.items() if not cells and table.labels[at].name]:
        log.warning("%s: left out the columns with no values: %s", table.source, listed(empty))
    columns = {at: cells for at, cells in filled.items() if cells}
    names = {at: words.key(str(table.labels[at])) for at in columns}
    date = _date_columns(table, columns, names)
    rest = [at for at in columns if at not in date]
    text = [at for at in rest if not any(map(is_number, columns[at]))]
    ticker = _ticker_column(table, date, rest, text, names)
    numbers = []
    for at in rest:
        if at in text and at != ticker:
            _leave_out_text(table, at, columns[at][0], quietly=ticker is not None)
        elif at != ticker and not _counts_rows(table, at, columns[at], names[at]):
            numbers.append(at)
    return Roles(date, ticker, numbers)


def _date_columns(table: Table, columns: dict[int, list[str]], names: dict[int, str]) -> list[int]:
    named = {name: at for at, name in reversed(names.items()) if name in words.DATES}
    dates = [at for at, cells in columns.items() if 2 * sum(map(is_date, cells[:_SAMPLE])) > len(cells[:_SAMPLE])]
    if not dates and {"year", "month"} <= named.keys():
        return [named[part] for part in ("year", "month", "day") if part in named]
    dates = dates or [
        at
        for at, cells in columns.items()
        if (at in named.values() or not names[at]) and _hides_dates(names[at], cells)
    ]
    if not dates:
        return []
    best = min(dates, key=lambda at: words.DATES.index(names[at]) if names[at] in named else len(words.DATES))
    if table.header is None and not is_date(columns[best][0]):
        table.notice(table.rows[0], best, f"{quoted(columns[best][0])} and the numbers below it were read as dates")
    return [best, *[at for at, cells in columns.items() if all(map(is_time, cells[:_SAMPLE]))][:1]]


def _hides_dates(name: str, cells: list[str]) -> bool:
    """Say whether a column with a date's name, or with none, holds dates as numbers or in a form that is not known."""
    if not name:
        return all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d|1\d{9}(000)?", cell) for cell in cells)
    number = read_number(cells[0], Decimal.POINT) or read_number(cells[0], Decimal.COMMA)
    if number:
        return spell_out(number.value) is not None
    return "dat" in name and name != "data"


def _ticker_column(
    table: Table, date: list[int], rest: list[int], text: list[int], names: dict[int, str]
) -> int | None:
    named = sorted((at for at in rest if names[at] in words.TICKERS), key=lambda at: words.TICKERS.index(names[at]))
    has_fields = any(words.field(table.labels[at].name) not in (None, *words.ALSO_TICKERS) for at in rest)
    moments = {tuple(row.cells[at] for at in date) for row in table.rows}
    dates_repeat = bool(date) and 3 * len(moments) <= 2 * len(table.rows)
    candidates = [at for at in named if at in text or table.rows[0].cells[at].isdecimal()]
    if dates_repeat:
        candidates += sorted(text, key=lambda at: -len({row.cells[at] for row in table.rows}))
    one_value = len(set(rest) - set(text)) == 1
    return (
        candidates[0] if candidates and (has_fields or dates_repeat or (one_value and candidates[0] in text)) else None
    )


def _leave_out_text(table: Table, at: int, first: str, quietly: bool) -> None:
    row = next(row for row in table.rows if row.cells[at] == first)
    if re.match(r"[=#]|\W?\d", first) and not (quietly or is_date(first) or is_time(first)) and table.labels[at].name:
        raise table.error(row, at, f"{quoted(first)} is not a number; correct the column, or delete it")
    if not quietly:
        table.notice(row, at, f"this column holds text such as {quoted(first)}, so it was left out")


def _counts_rows(table: Table, at: int, cells: list[str], name: str) -> bool:
    if table.header and re.fullmatch(r"(unnamed\d+)?", name) and table.labels[at].name[:1] in ("", "#", "U"):
        if all(cell.isdecimal() for cell in cells):
            return True
        row = next(row for row in table.rows if not is_missing(row.cells[at]))
        raise table.error(row, at, "this column has numbers but no name; name it in the header, or delete it")
    whole = len(cells) == len(table.rows) and all(cell.isdecimal() and len(cell) < 10 for cell in cells)
    numbers = [int(cell) for cell in cells] if whole else []
    steps = {after - before for before, after in itertools.pairwise(numbers)}
    counts = steps in ({1}, {-1}) and min(numbers) <= 1
    # DAY and TIME are tickers too.
    calendar_part = name in words.DATES and name != "data" and (whole or not table.labels[at].name.isupper())
    if calendar_part or (counts and (name in words.COUNTERS or 0 in numbers or len(cells) >= _SURELY_ROW_NUMBERS)):
        table.notice(table.rows[0], at, "this column counts the rows or the days, so it is not an asset")
        return True
    if counts and at == 0:
        table.notice(table.rows[0], at, "this column was taken for an asset; if it numbers the rows, name it Row")
    return False
