"""Where the table lies in a sheet: titles above it, its header, its rows, and notes below it."""

import itertools
import re
from dataclasses import dataclass, field

from gaugeopt.prices import words
from gaugeopt.prices.cells import is_missing, is_number
from gaugeopt.prices.date_forms import is_date
from gaugeopt.prices.header import Label, read_header
from gaugeopt.prices.sheet import Row, Sheet, check_size, listed, log, quoted
from gaugeopt_protos.errors import InputError

_TOP_ROWS = 100


@dataclass(frozen=True)
class Table(Sheet):
    """Rows of data that each have a cell for every label."""

    labels: list[Label] = field(default_factory=list)
    header: Row | None = None

    def place(self, row: Row, column: int | None = None) -> str:
        """Name a row or a cell, with its column's name."""
        name = "" if column is None or not self.header else str(self.labels[column])
        return super().place(row, column) + (f" ({name[:60]})" if name else "")


def find_table(sheet: Sheet) -> Table:
    """Separate the data from what stands around it. No row that might hold prices is dropped in silence."""
    above, below = _split_at_data(sheet)
    block = list(itertools.takewhile(_is_names, reversed(above)))[::-1]
    for row in above:
        if _is_all_values(row) and len(_filled(row)) >= len(_filled(below[0])):
            raise sheet.error(row, None, f"there are numbers above what looks like a header in row {above[-1].number}")
    repeated = {tuple(row.cells) for row in block}
    rows = _without_footer(sheet, [row for row in below if not _is_comment(row) and tuple(row.cells) not in repeated])
    header, labels = read_header(block, rows[:_TOP_ROWS])
    if header is None:
        log.warning("%s has no header, so its assets are named by their columns", sheet.source)
        labels = [Label("")] * len(rows[0].cells)
    for row in block:
        is_rival = row is not header and len(_filled(row)) == len(labels) and not any(label.ticker for label in labels)
        if is_rival and not _is_comment(row):
            sheet.notice(row, None, f"this row ({listed(row.cells)}) was taken for a title or for units, and skipped")
    _check_widths(sheet, rows, labels)
    return Table(sheet.source, rows, sheet.transposed, labels, header)


def _split_at_data(sheet: Sheet) -> tuple[list[Row], list[Row]]:
    top = sheet.rows[:_TOP_ROWS]
    with_values = [at for at, row in enumerate(top) if not _is_names(row) and any(map(is_number, row.cells))]
    if not with_values:
        with_values = [at for at, row in enumerate(top) if not _is_names(row) and len(top) == _TOP_ROWS]
    if not with_values:
        raise InputError(f"{sheet.source} has no rows of numbers; it needs a header of names, then a row for each day")
    names = [at for at in range(with_values[-1]) if _is_names(top[at]) and not _is_remark(top, at)]
    likeliest = max(
        names, key=lambda at: (_names_dates(top[at]), not _is_comment(top[at]), len(_filled(top[at]))), default=0
    )
    start = next(at for at in range(likeliest, len(top)) if not _is_names(top[at], in_header=at > likeliest))
    return sheet.rows[:start], sheet.rows[start:]


def _is_remark(rows: list[Row], at: int) -> bool:
    """A lone cell of text amid rows of numbers is no header."""
    return at > 0 and len(_filled(rows[at])) == 1 and _is_all_values(rows[at - 1])


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_all_values(row: Row) -> bool:
    return any(map(is_number, row.cells)) and all(is_missing(c) or is_number(c) or is_date(c) for c in row.cells)


def _names_dates(row: Row) -> bool:
    return len(_filled(row)) > 1 and any(words.key(cell) in words.DATES for cell in row.cells)


def _is_names(row: Row, in_header: bool = False) -> bool:
    """Names are text; but some exchanges' tickers are numbers, which a word such as Date before them shows.

    Once a header has begun, any other row with a number is data, however much text it holds.
    """
    filled = [cell for cell in row.cells if not is_missing(cell)]
    if _is_comment(row) or not filled:
        return bool(filled)
    if any(map(is_date, filled[:12])):
        return False
    numbers = [cell for cell in filled[:20] if is_number(cell)]
    if words.key(filled[0]) in words.DATES + words.TICKERS and not any("." in cell for cell in numbers):
        return True
    return not numbers if in_header else 2 * len(numbers) < len(filled[:20])


def _is_comment(row: Row) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, are not comments, and # alone names a column."""
    return row.cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]*[!?]?|#N/A N/A|#{4,}", row.cells[0])


def _without_footer(sheet: Sheet, rows: list[Row]) -> list[Row]:
    dated = any(map(is_date, rows[0].cells))
    end = len(rows)
    while end > 1 and _is_note(rows[end - 1], dated, len(rows[0].cells)):
        end -= 1
    if end < len(rows):
        first = quoted(_filled(rows[end])[0])
        sheet.notice(rows[end], None, f"the rows from {first} on were taken for a footer, and skipped")
    return rows[:end]


def _is_note(row: Row, dated: bool, width: int) -> bool:
    first, *rest = _filled(row)
    if is_number(first) or is_date(first) or is_missing(first) or width == 1:
        return False
    if not dated:
        return not rest and first == row.cells[0]
    is_summary = any(words.key(cell) in words.SUMMARIES for cell in row.cells)
    is_cut_short = len(row.cells) < width
    return ((is_summary or is_cut_short) and not any(map(is_date, rest))) or not any(map(is_number, rest))


def _check_widths(sheet: Sheet, rows: list[Row], labels: list[Label]) -> None:
    """A row with a cell too few or too many would shift its prices under the wrong names."""
    width = len(labels)
    named = max((at + 1 for at, label in enumerate(labels) if label.name), default=width)
    for row in rows:
        count = len(row.cells)
        if any(row.cells[width:]):
            fix = "a number with a comma in it needs quotes, or semicolons between the cells"
            raise sheet.error(row, None, f"it has {count} cells where the table has {width} columns; {fix}")
        if count < named and not (count == 1 and is_date(row.cells[0])):
            fix = "leave an empty cell for a missing price"
            raise sheet.error(row, None, f"it has {count} cell(s) where the table has {named} columns; {fix}")
    check_size(len(rows) * width, sheet.source)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
