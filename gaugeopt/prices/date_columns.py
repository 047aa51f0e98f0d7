"""Which columns hold the dates."""

import re

from gaugeopt.prices import words
from gaugeopt.prices.cells import read_number
from gaugeopt.prices.date_forms import is_date, is_time, spell_out
from gaugeopt.prices.options import Decimal
from gaugeopt.prices.sheet import quoted
from gaugeopt.prices.table import Table

_SAMPLE = 25
_DATE_AS_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|1\d{9}(000)?")
_SERIAL_OR_MONTH = re.compile(r"[2-4]\d{4}|(19|20)\d\d(0[1-9]|1[012])")


def find_date_columns(table: Table, columns: dict[int, list[str]], names: dict[int, str]) -> list[int]:
    """Return the column of dates and any of times, or else those of year, month and day. There may be none.

    `columns` holds the cells of each column that are not missing, and `names` the key of its name.
    """
    named = {name: at for at, name in reversed(names.items()) if name in words.DATES}
    written = [at for at, cells in columns.items() if 2 * sum(map(is_date, cells[:_SAMPLE])) > len(cells[:_SAMPLE])]
    if not written and {"year", "month"} <= named.keys():
        return [named[part] for part in ("year", "month", "day") if part in named]
    dates = written or [at for at, cells in columns.items() if _hides_dates(names[at], cells, bool(table.header))]
    if not dates:
        return []
    best = min(dates, key=lambda at: words.DATES.index(names[at]) if names[at] in named else len(words.DATES))
    if not written and names[best] not in named:
        table.notice(table.rows[0], best, f"{quoted(columns[best][0])} and the numbers below it were read as dates")
    _refuse_several_calendars(table, best, [at for at in written if names[at] in ("", names[best], names[best] + "1")])
    return [best, *[at for at, cells in columns.items() if all(map(is_time, cells[:_SAMPLE]))][:1]]


def _hides_dates(name: str, cells: list[str], has_header: bool) -> bool:
    """Say whether a column holds dates as numbers, or in a form that is not known."""
    if name in words.DATES:
        number = read_number(cells[0], Decimal.POINT) or read_number(cells[0], Decimal.COMMA)
        return spell_out(number.value) is not None if number else "dat" in name and name != "data"
    if name in ("", "unnamed0", *words.COUNTERS) and all(map(_DATE_AS_NUMBER.fullmatch, cells)):
        return True
    return has_header and not name and all(map(_SERIAL_OR_MONTH.fullmatch, cells))


def _refuse_several_calendars(table: Table, column: int, others: list[int]) -> None:
    """Series pasted side by side keep their own dates, which need not line up."""
    for other in others:
        for row in table.rows:
            if row.cells[other] not in ("", row.cells[column]):
                problem = f"{quoted(row.cells[other])} differs from the date in column {column + 1}"
                raise table.error(row, other, f"{problem}; give the table one column of dates")
