"""What the user sees while a minimization runs: their callback, and a progress bar."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gaugeopt_protos.errors import InputError


def as_listener(callback: Callable[..., Any] | None) -> Callable[[Callable[[], Any], Any], bool]:
    """Return a function of (result maker, point) that calls back in either of SciPy's ways and says whether to stop."""
    if callback is None:
        return lambda result, point: False
    if not callable(callback):
        raise InputError(f"callback must be a function, not a {type(callback).__name__}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        wants_result = False

    def listen(result: Callable[[], Any], point: Any) -> bool:
        try:
            callback(intermediate_result=result()) if wants_result else callback(point.copy())
        except StopIteration:
            return True
        return False

    return listen


@contextmanager
def progress_bar(shown: bool) -> Iterator[Callable[[float | None, str], None]]:
    """Give a function that shows the share of the work that is done, if known, and a line of text on standard error."""
    if not shown:
        yield lambda share, text: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("minimize"), BarColumn(20), TextColumn("{task.description}"), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda share, text: bar.update(task, total=share and 1.0, completed=share, description=text)
