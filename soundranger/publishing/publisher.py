"""Messages out over ZeroMQ: the type as topic, then a msgpack map."""

import logging

import msgpack
import zmq

from soundranger.messages.schema import Message
from soundranger.network.endpoints import attach, close_socket, endpoint_of, new_socket
from soundranger.network.gate import Gate
from soundranger.network.keys import ServerKeys

log = logging.getLogger(__name__)

QUEUED = 4000  # messages for each subscriber; one that falls further behind loses the rest, and sees it in `seq`
PATIENCE_MS = 2000
LONGEST_TOPIC = 1024


class Publisher:
    """A `patient` one, for replays that outrun any subscriber, waits a moment for a slow one before it drops."""

    def __init__(self, endpoint: str, keys: ServerKeys | None = None, patient: bool = False) -> None:
        self.endpoint = endpoint_of(endpoint)
        self._socket = socket = new_socket(zmq.XPUB, LONGEST_TOPIC)
        socket.sndhwm, socket.sndtimeo = QUEUED, PATIENCE_MS
        socket.set(zmq.XPUB_VERBOSE, 1)
        socket.set(zmq.XPUB_NODROP, patient)
        self._gate = Gate(socket, keys) if keys else None
        self._pack = msgpack.Packer().pack
        try:
            attach(socket, self.endpoint, bind=True)
        except Exception:
            self.close()
            raise

    def has_newcomer(self, wait_s: float = 0.0) -> bool:
        """Whether anyone has subscribed since the last call."""
        joined, wait_ms = False, round(1000 * wait_s)
        for _ in range(QUEUED):
            if not self._socket.poll(wait_ms):
                break
            joined |= self._socket.recv()[:1] == b"\x01"
            wait_ms = min(wait_ms, 50) if joined else wait_ms  # its other topics follow at once
        return joined

    def send(self, message: Message) -> None:
        frames = (message["type"].encode(), self._pack(message))
        try:
            self._socket.send_multipart(frames)
        except zmq.Again:
            log.warning("a subscriber has stalled; from here on it misses what it cannot take")
            self._socket.set(zmq.XPUB_NODROP, 0)
            self._socket.send_multipart(frames)

    def close(self) -> None:
        if self._gate:
            self._gate.close()
        close_socket(self._socket, PATIENCE_MS)
