"""Messages in from a running system."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

import msgpack
import zmq

from soundranger import limits
from soundranger.errors import InputError
from soundranger.messages.schema import Message, checked
from soundranger.messages.stamping import DEFAULT_ENDPOINT
from soundranger.network.endpoints import attach, endpoint_of, new_socket, reconnect
from soundranger.network.keys import secure_client

log = logging.getLogger(__name__)

QUIET_POLLS, POLL_MS = 25, 200


def decode(frames: list[bytes]) -> Message:
    try:
        _, body = frames
        return checked(msgpack.unpackb(body))
    except InputError:
        raise
    except (ValueError, TypeError, msgpack.UnpackException):
        raise InputError("not a topic and a msgpack map") from None


class Subscriber:
    def __init__(self, endpoint: str, key: Path | None = None, server_key: Path | None = None) -> None:
        self.endpoint = endpoint_of(endpoint)
        self._socket = new_socket(zmq.SUB, limits.MESSAGE_BYTES)
        self._seen: dict[str, tuple[str, int]] = {}  # for each type, the last stream and seq
        self._quiet = self.missed = 0
        try:
            secure_client(self._socket, key, server_key)
            self._socket.subscribe(b"")
            attach(self._socket, self.endpoint, bind=False)
        except Exception:
            self.close()
            raise
        self._drops = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        self._dropped = False

    def receive(self) -> Message | None:
        """The next message, or None after a fifth of a second without one. Warns of messages missed."""
        if not self._socket.poll(POLL_MS):
            self._revive()
            return None
        self._quiet, self._dropped = 0, False
        try:
            message = decode(self._socket.recv_multipart())
        except InputError as error:
            log.warning("%s: %s; passed over", self.endpoint, error)
            return None
        kind, (stream, seq) = message["type"], self._seen.get(message["type"], ("", 0))
        if stream == message["stream"] and message["seq"] > seq + 1:
            self.missed += message["seq"] - seq - 1
            log.warning("missed %d %r messages", message["seq"] - seq - 1, kind[:20])
        if len(self._seen) < 100 or kind in self._seen:
            self._seen[kind] = message["stream"], message["seq"]
        return message

    def _revive(self) -> None:
        """After an oversized frame ZeroMQ hangs up for good, so a quiet that follows a hang-up starts anew."""
        while self._drops.poll(0):
            self._drops.recv_multipart()
            self._dropped = True
        self._quiet += 1
        if self._dropped and self._quiet > QUIET_POLLS:
            self._quiet, self._dropped = 0, False
            reconnect(self._socket, self.endpoint)

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


def subscribe(
    endpoint: str = DEFAULT_ENDPOINT,
    *,
    key: str | os.PathLike[str] | None = None,
    server_key: str | os.PathLike[str] | None = None,
) -> Iterator[Message]:
    """The messages published at `endpoint` from now on, without end. The publisher may start later, or restart.

    For a publisher that demands CURVE, `key` is your .key_secret file and `server_key` its .key file.
    Missed messages are reported through `logging`.
    """
    subscriber = Subscriber(endpoint, Path(key) if key else None, Path(server_key) if server_key else None)

    def messages() -> Iterator[Message]:
        try:
            while True:
                if message := subscriber.receive():
                    yield message
        finally:
            subscriber.close()

    return messages()
