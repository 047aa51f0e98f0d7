"""What each column is for: dates, tickers, row numbers, remarks or numbers."""

import itertools
import re
from typing import NamedTuple

from gaugeopt.prices import words
from gaugeopt.prices.cells import is_missing, is_number
from gaugeopt.prices.date_columns import find_date_columns
from gaugeopt.prices.date_forms import is_date, is_time
from gaugeopt.prices.sheet import listed, log, quoted
from gaugeopt.prices.table import Table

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
    date = find_date_columns(table, columns, names)
    rest = [at for at in columns if at not in date]
    # A field may hold text, as a volume of 1.2M does. It is an error only in a field that is read.
    text = [at for at in rest if not any(map(is_number, columns[at])) and not words.field(table.labels[at].name)]
    ticker = _ticker_column(table, date, rest, text, names)
    numbers = []
    for at in rest:
        if at in text and at != ticker:
            _leave_out_text(table, at, columns[at][0], quietly=ticker is not None)
        elif at != ticker and not _counts_rows(table, at, columns[at], names[at]):
            numbers.append(at)
    return Roles(date, ticker, numbers)


def _ticker_column(
    table: Table, date: list[int], rest: list[int], text: list[int], names: dict[int, str]
) -> int | None:
    distinct = {
        at: len({row.cells[at] for row in table.rows}) for at in rest if at in text or names[at] in words.TICKERS
    }
    named = sorted((at for at in rest if names[at] in words.TICKERS), key=lambda at: words.TICKERS.index(names[at]))
    moments = {tuple(row.cells[at] for at in date) for row in table.rows}
    if date and 3 * len(moments) <= 2 * len(table.rows):
        by_variety = sorted(text, key=lambda at: -distinct[at])
        return next((at for at in named + by_variety if distinct[at] < len(table.rows)), None)
    # With one row a date, a column of tickers shows by the fields beside it. Stock may also be an asset's name.
    has_fields = any(words.field(table.labels[at].name) not in (None, *words.ALSO_TICKERS) for at in rest)
    one_value = len(rest) - len(text) == 1
    return next(
        (at for at in named if ((has_fields or one_value) if at in text else has_fields and distinct[at] == 1)), None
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
