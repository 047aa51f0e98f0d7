"""Work on a thread that lasts no longer than the work, and never holds up the exit of the process."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


def spawn(work: Callable[[], Result]) -> Future[Result]:
    """Start `work` on a new daemon thread."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="gaugeopt", daemon=True).start()
    return future
