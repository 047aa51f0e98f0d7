"""Everything that the command line prints. Results go to standard output; the rest goes to standard error.

Text from users and their files stays text: it is never read as markup, and its control characters are escaped.
"""

import io
import json
import logging
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """Return text on one line, with whatever a terminal would act on written as an escape."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _is_control(character) else character for character in text)


def result(line: str = "") -> None:
    """Print one line of a command's result."""
    print(printable(line), flush=True)


def result_json(value: Any) -> None:
    """Print a command's result as one line of strict JSON."""
    print(json.dumps(value, allow_nan=False), flush=True)


def result_table(rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. Nothing is cut off or wrapped, so the output can be piped."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        result(
            "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def notice(line: str) -> None:
    """Tell the user something that is not the result."""
    print(printable(line), file=sys.stderr, flush=True)


def error(message: str) -> None:
    """Report why a command failed, on one line."""
    notice("error: " + " ".join(part.strip() for part in message.split("\n")))


def prepare() -> None:
    """Show the libraries' warnings as notices, and survive a terminal that cannot encode a name."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _log_to_stderr(logging.WARNING, "notice: %(message)s")


def log_as_service() -> None:
    """Log from INFO up, a timed line for each event, as a server should."""
    _log_to_stderr(logging.INFO, "%(asctime)s %(levelname)s %(message)s")


class _OneLineFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def _log_to_stderr(level: int, layout: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLineFormatter(layout))
    logging.basicConfig(level=level, handlers=[handler], force=True)


def _is_control(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _DIRECTION_OVERRIDES
