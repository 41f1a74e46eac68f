"""The centre of a network: reports in from sensor nodes."""

import time
from collections import deque
from collections.abc import Iterator
from math import isfinite

import zmq
from zmq.utils.monitor import recv_monitor_message

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.levels import Level
from soundranger.errors import InputError
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import NoticeFields, SourceStatus
from soundranger.network.endpoints import attach, close_socket, endpoint_of, is_local, new_socket
from soundranger.network.gate import Gate
from soundranger.network.keys import ServerKeys
from soundranger.network.merge import Merger
from soundranger.network.notices import MOST_REFUSALS, NodeNotices
from soundranger.network.reports import decode

STEP_S, NEWS_S = 0.02, 0.1  # between chunks, which cost more than reports do; and between looks at the nodes' states
REPORTS_PER_CHUNK = 1000
QUEUED = 100  # reports from each node; the rest wait at the node

_HANDSHAKES: dict[int, tuple[str, str]] = {
    zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC: ("a node with a wrong server key", "give it this collector's .key file"),
    zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH: ("a node that differs on keys", "give keys to both sides, or neither"),
}


class Collector:
    def __init__(
        self, array: Array, endpoint: str, max_wait_s: float, keys: ServerKeys | None = None, unprotected: bool = False
    ) -> None:
        self.endpoint = endpoint_of(endpoint)
        if not (keys or unprotected or is_local(self.endpoint)):
            raise InputError(
                f"{self.endpoint} is open to other machines: give --key and --allow (see `soundranger keys`), "
                "or --no-authentication to let anyone who reaches it invent events"
            )
        self._merger, self._notices, self._keys = Merger(array, max_wait_s), NodeNotices(array.ids), keys
        self._strangers: deque[str] = deque(maxlen=MOST_REFUSALS)
        self._refused, self._news_at = 0, 0.0

    def __enter__(self) -> "Collector":
        """Binds. Do this once ready to read: nodes take a collector that does not for gone."""
        self._socket = new_socket(zmq.PULL, limits.FRAME_BYTES)
        self._socket.rcvhwm, self._socket.backlog = QUEUED, limits.SENSORS
        self._failures = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        self._gate = Gate(self._socket, self._keys, self._strangers.append) if self._keys else None
        try:
            attach(self._socket, self.endpoint, bind=True)
        except Exception:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.disable_monitor()
        self._failures.close(0)
        if self._gate:
            self._gate.close()
        close_socket(self._socket)

    def chunks(self) -> Iterator[Chunk]:
        while True:
            began = time.monotonic()
            try:
                for _ in range(REPORTS_PER_CHUNK):
                    self._take(self._socket.recv(zmq.NOBLOCK))
                pause = 0.0
            except zmq.Again:
                pause = STEP_S
            yield self._merger.chunk(time.monotonic(), time.time())
            time.sleep(max(0.0, began + pause - time.monotonic()))

    def _take(self, frame: bytes) -> None:
        report, now = None, time.monotonic()
        try:
            self._merger.take(report := decode(frame), now, time.time())
        except InputError as error:
            self._refused += 1
            if report:
                self._notices.refusal(f"the reports of node {report.node!r}", str(error), now, node=report.node)
            else:
                self._notices.refusal("reports from an unknown sender", str(error), now)

    def notices(self, last: bool = False) -> list[NoticeFields]:
        """The fields of those that are new. They are gathered at intervals, and on the `last` call."""
        if (now := time.monotonic()) < self._news_at and not last:
            return []
        self._news_at = now + NEWS_S
        while self._strangers:
            self._notices.refusal(self._strangers.popleft(), "it is not among those of --allow", now)
        for _ in range(REPORTS_PER_CHUNK):
            if not self._failures.poll(0):
                break
            cause = recv_monitor_message(self._failures)["value"]
            who, reason = _HANDSHAKES.get(cause, ("a connection", "it does not speak as a node does"))
            self._refused += 1
            self._notices.refusal(who, reason, now)
        self._notices.awaiting(self._merger.awaited)
        return self._notices.since_last(self._merger.peers(), now)

    def levels(self) -> list[Level | None]:
        return self._merger.levels(time.monotonic())

    def status(self) -> SourceStatus:
        merger, nodes = self._merger, self._merger.nodes()
        return {
            "overflows": sum(node["overflows"] for node in nodes),
            "lag": max(0.0, time.time() - merger.watermark) if isfinite(merger.watermark) else 0.0,
            "late": merger.counts["late"],
            "lost": merger.counts["lost"],
            "repeated": merger.counts["repeated"],
            "refused": self._refused + (self._gate.refused if self._gate else 0),
            "refusals": self._notices.refusals(),
            "nodes": nodes,
        }
