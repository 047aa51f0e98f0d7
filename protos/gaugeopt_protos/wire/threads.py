"""Work on a thread that lasts no longer than the work, and never holds up the exit of the process."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

Item = TypeVar("Item")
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


def map_in_lanes(work: Callable[[Item], Result], items: Sequence[Item], lanes: int) -> list[Result]:
    """Return `work` of each item, `lanes` at a time, of which this thread does one. No item starts after a failure."""
    waiting, results, lock = list(range(len(items)))[::-1], {}, threading.Lock()

    def take() -> int | None:
        with lock:
            return waiting.pop() if waiting else None

    def lane() -> None:
        try:
            for index in iter(take, None):
                results[index] = work(items[index])
        finally:
            with lock:
                waiting.clear()

    helpers = [spawn(lane) for _ in range(lanes - 1)]
    lane()
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(items))]
