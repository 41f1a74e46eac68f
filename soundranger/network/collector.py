"""The centre of a network: reports in from sensor nodes."""

import logging
import time
from collections.abc import Iterator
from math import isfinite
from typing import Any

import zmq

from soundranger import limits
from soundranger.config.array import Array
from soundranger.detection.detector import Level
from soundranger.errors import InputError
from soundranger.network.endpoints import attach, close_socket, endpoint_of, is_local, new_socket
from soundranger.network.keys import Gate, ServerKeys
from soundranger.network.merge import Merger
from soundranger.network.reports import decode
from soundranger.stream import Chunk

log = logging.getLogger(__name__)

POLL_MS = 20
REPORTS_PER_CHUNK = 1000
QUEUED = 100  # reports from each node; the rest wait at the node
WARNING_EVERY_S = 10.0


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
        self._merger = Merger(array, max_wait_s)
        self._socket = new_socket(zmq.PULL, limits.FRAME_BYTES)
        self._socket.rcvhwm = QUEUED
        self._gate = Gate(self._socket, keys) if keys else None
        self._refused, self._warned = 0, -WARNING_EVERY_S
        try:
            attach(self._socket, self.endpoint, bind=True)
        except Exception:
            self.__exit__()
            raise

    def __enter__(self) -> "Collector":
        return self

    def __exit__(self, *_: object) -> None:
        if self._gate:
            self._gate.close()
        close_socket(self._socket)

    def chunks(self) -> Iterator[Chunk]:
        while True:
            for number in range(REPORTS_PER_CHUNK):
                if not self._socket.poll(0 if number else POLL_MS):
                    break
                self._take(self._socket.recv())
            yield self._merger.chunk(time.monotonic(), time.time())

    def _take(self, frame: bytes) -> None:
        sender = ""
        try:
            report = decode(frame)
            sender = f" from {report.node!r}"
            self._merger.take(report, time.monotonic(), time.time())
        except InputError as error:
            self._refused += 1
            if time.monotonic() >= self._warned + WARNING_EVERY_S:
                self._warned = time.monotonic()
                log.warning("refused a report%s: %s", sender, error)

    def levels(self) -> list[Level | None]:
        return self._merger.levels(time.monotonic())

    def status(self) -> dict[str, Any]:
        merger, nodes = self._merger, self._merger.nodes()
        return {
            "overflows": sum(node["overflows"] for node in nodes),
            "lag": max(0.0, time.time() - merger.watermark) if isfinite(merger.watermark) else 0.0,
            "late": merger.counts["late"],
            "repeated": merger.counts["repeated"],
            "refused": self._refused + (self._gate.refused if self._gate else 0),
            "nodes": nodes,
        }
