"""Ctrl-C and SIGTERM."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator

from soundranger.flow.chunks import Chunk

GRACE_S = 4.0


class Stop:
    """Turns a signal into a request, so that what is pending can be flushed.

    A second one ends the process at once, and so does the end of the grace, whatever the main thread is stuck in.
    """

    def __init__(self, grace_s: float = GRACE_S) -> None:
        self._asked, self._grace_s = False, grace_s
        # Python's handlers wait for the main thread. This socket is written to as the signal comes.
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._ask)
        threading.Thread(target=self._end_after_grace, daemon=True).start()

    def __call__(self) -> bool:
        return self._asked

    def _ask(self, *_: object) -> None:
        if self._asked:
            raise KeyboardInterrupt
        self._asked = True

    def _end_after_grace(self) -> None:
        while self._woken.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(self._grace_s)
        line = f"soundranger: error: could not finish within {self._grace_s:g} s of being told to stop\n".encode()
        threading.Thread(
            target=os.write, args=(sys.stderr.fileno() if sys.stderr else 2, line), daemon=True
        ).start()  # its reader may be what is stuck
        time.sleep(0.1)
        os._exit(1)

    def until_asked(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            yield chunk
            if self._asked:
                return
