"""Admits only the allowed keys, by answering ZeroMQ's authentication requests (ZAP, RFC 27).

pyzmq's own authenticator runs on asyncio, whose default loop on Windows cannot watch a socket.
"""

import logging
import threading
from collections.abc import Callable

import zmq
from zmq.utils import z85

from soundranger.network.keys import ServerKeys

log = logging.getLogger(__name__)

POLL_MS = 100


class Gate:
    """Makes a socket a CURVE server. Set up before it binds. `tell` gets each refusal, in the gate's own thread."""

    def __init__(self, socket: zmq.Socket, keys: ServerKeys, tell: Callable[[str], None] | None = None) -> None:
        self.refused = 0
        self._keys, self._tell, self._closing = keys, tell or self._warn_once, threading.Event()
        self._requests = socket.context.socket(zmq.REP)
        self._requests.bind("inproc://zeromq.zap.01")
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()
        socket.curve_server, socket.curve_secretkey = True, keys.secret

    def _answer(self) -> None:
        while not self._closing.is_set():
            if self._requests.poll(POLL_MS):
                version, request, _, address, _, mechanism, *credentials = self._requests.recv_multipart()
                key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
                if not (admitted := self._keys.admits(key)):
                    self.refused += 1
                    self._tell(f"the unknown key {key.decode()} from {address.decode() or 'this machine'}")
                self._requests.send_multipart([version, request, b"200" if admitted else b"400", b"", b"", b""])

    def _warn_once(self, reason: str) -> None:
        if self.refused == 1:
            log.warning("refused %s", reason)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._requests.close(0)
