"""Calls that may never return, as any to a hung audio server, are made in threads that can be left behind."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from soundranger.errors import Failure

Result = TypeVar("Result")

_NAME = "may hang"


def in_background(call: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, name=_NAME, daemon=True).start()
    return future


def call_with_timeout(call: Callable[[], Result], seconds: float, complaint: str) -> Result:
    try:
        return in_background(call).result(seconds)
    except TimeoutError:
        raise Failure(complaint) from None


def any_still_running() -> bool:
    """If so, the libraries' own clean-up at exit would hang too."""
    threads = [thread for thread in threading.enumerate() if thread.name == _NAME]
    for thread in threads:
        thread.join(0.1)
    return any(thread.is_alive() for thread in threads)
