"""A node's link to its collector, which says when it changes and never gives up."""

import logging
import time
from collections.abc import Callable
from math import inf
from pathlib import Path

import zmq
from zmq.utils.monitor import recv_monitor_message

from soundranger.network.endpoints import attach, close_socket, endpoint_of, new_socket, reconnect
from soundranger.network.keys import secure_client
from soundranger.network.reports import Report, encode

log = logging.getLogger(__name__)

QUEUED = 2000  # reports kept for a collector that is away: about a minute
LINGER_MS = 1500
HEARTBEAT_MS, SILENCE_MS = 1000, 3000
RETRY_S, HINT_AFTER_S = 1.0, 3.0

_REFUSALS = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "refuses this node's key; put its .key file among those of --allow.",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "and this node disagree on keys: give them to both, or to neither.",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: "hangs up at once; is --server-key its key, and do both sides use keys?",
}


class Node:
    """`wait` says whether to hold on when the queue is full, as a replay should and live capture must not."""

    def __init__(
        self,
        endpoint: str,
        key: Path | None = None,
        server_key: Path | None = None,
        wait: Callable[[], bool] | None = None,
    ) -> None:
        self.endpoint, self._wait = endpoint_of(endpoint), wait or (lambda: False)
        self._socket = socket = new_socket(zmq.PUSH, 1024)
        socket.sndhwm, socket.reconnect_ivl_max = QUEUED, round(1000 * RETRY_S)
        if not wait:  # a collector that a replay outruns stops reading, and so answers no heartbeat
            socket.heartbeat_ivl, socket.heartbeat_timeout = HEARTBEAT_MS, SILENCE_MS
        self._events = socket.get_monitor_socket(
            sum(_REFUSALS) | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        try:
            secure_client(socket, key, server_key)
            attach(socket, self.endpoint, bind=False)
        except Exception:
            socket.context.destroy(0)
            raise
        self._connected = False
        self._said, self._hint_at, self._retry_at = set[str](), time.monotonic() + HINT_AFTER_S, inf

    def connected(self, wait_s: float = 0.0) -> bool:
        """Whether a collector has let this node in. Call it often: it also tends the link."""
        while self._events.poll(0 if self._connected else round(1000 * wait_s)):
            self._note(recv_monitor_message(self._events)["event"])
            wait_s = 0.0
        if time.monotonic() > self._hint_at:
            self._say("has not answered yet; is `run --collect` there? Still trying")
        if time.monotonic() > self._retry_at:
            self._retry_at = inf
            reconnect(self._socket, self.endpoint)
        return self._connected

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._connected, self._said, self._hint_at, self._retry_at = True, set(), inf, inf
            log.info("%s has let this node in", self.endpoint)
        elif event == zmq.EVENT_DISCONNECTED:
            if self._connected:
                self._say("is gone; reports wait for it")
            self._connected = False
        elif not self._connected:
            self._say(f"{_REFUSALS[zmq.Event(event)]} Still trying")
            if event != zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:  # after these, ZeroMQ does not try again by itself
                self._retry_at = time.monotonic() + RETRY_S

    def _say(self, news: str) -> None:
        self._hint_at = inf
        if news not in self._said:
            self._said.add(news)
            log.warning("%s %s", self.endpoint, news)

    def send(self, report: Report) -> None:
        while self._wait() and not self._socket.poll(200, zmq.POLLOUT):
            self.connected()
        try:
            self._socket.send(encode(report), zmq.NOBLOCK)
        except zmq.Again:
            self._say("takes no reports; they are dropped until it does")

    def close(self) -> None:
        self._socket.disable_monitor()
        self._events.close(0)
        close_socket(self._socket, LINGER_MS * (20 if self._wait() else 1))
