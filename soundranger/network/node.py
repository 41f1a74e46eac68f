"""The edge of a network: arrivals and watermarks out to a collector."""

import logging
import os
import platform
from collections.abc import Callable, Sequence
from math import isnan
from pathlib import Path

import zmq

from soundranger import limits
from soundranger.detection.detector import Level
from soundranger.network.endpoints import attach, close_socket, endpoint_of, new_socket
from soundranger.network.keys import secure_client
from soundranger.network.reports import MOST_RECORDS, Report, encode
from soundranger.stream import LISTENING, ONSET, Arrivals

log = logging.getLogger(__name__)

QUEUED = 2000  # reports kept for a collector that is away: about a minute
LINGER_MS = 2000


class Node:
    """`wait` says whether to hold on when the queue is full, as a replay should and live capture must not."""

    def __init__(
        self,
        ids: Sequence[str],
        endpoint: str,
        key: Path | None = None,
        server_key: Path | None = None,
        wait: Callable[[], bool] = lambda: False,
    ) -> None:
        self.endpoint = endpoint_of(endpoint)
        self._ids, self._wait = list(ids), wait
        self._listening = [False] * len(ids)
        self._run, self._seq, self._dropping = os.urandom(8).hex(), 0, False
        self._socket = new_socket(zmq.PUSH, 1024)
        self._socket.sndhwm = QUEUED
        self._accepted = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED)
        try:
            secure_client(self._socket, key, server_key)
            attach(self._socket, self.endpoint, bind=False)
        except Exception:
            self._socket.context.destroy(0)
            raise
        self._connected = False

    def connected(self, wait_s: float = 0.0) -> bool:
        """Whether a collector has ever let this node in."""
        while self._accepted.poll(0 if self._connected else round(1000 * wait_s)):
            self._accepted.recv_multipart()
            self._connected = True
        return self._connected

    def send(
        self,
        arrivals: Arrivals,
        watermark: float,
        levels: Sequence[Level | None] | None = None,
        overflows: int = 0,
        last: bool = False,
    ) -> None:
        rows = sorted(arrivals.tolist())
        records = [(time, None if isnan(snr) else snr, spread, k, kind) for time, snr, spread, k, kind in rows]
        heard = [(level.rms, level.clipped, level.damaged) if level else None for level in levels] if levels else None
        name = platform.node()[: limits.ID_CHARACTERS]
        while True:
            part, records = records[:MOST_RECORDS], records[MOST_RECORDS:]
            self._seq += 1
            until = min(watermark, records[0][0]) if records else watermark
            listening, done = list(self._listening), last and not records
            self._put(
                encode(Report(1, name, self._run, self._seq, self._ids, listening, until, part, heard, overflows, done))
            )
            for *_, sensor, kind in part:
                if kind != ONSET:
                    self._listening[sensor] = kind == LISTENING
            if not records:
                return

    def _put(self, frame: bytes) -> None:
        while self._wait() and not self._socket.poll(200, zmq.POLLOUT):
            pass
        try:
            self._socket.send(frame, zmq.NOBLOCK)
            self._dropping = False
        except zmq.Again:
            if not self._dropping:
                log.warning("%s takes no reports; they are dropped until it does", self.endpoint)
            self._dropping = True

    def close(self) -> None:
        self._socket.disable_monitor()
        self._accepted.close(0)
        close_socket(self._socket, LINGER_MS * (15 if self._wait() else 1))
