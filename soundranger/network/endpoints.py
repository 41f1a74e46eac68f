"""ZeroMQ endpoints as people write them, and sockets on them."""

import ipaddress
import re
import socket as sockets
from contextlib import suppress

import zmq

from soundranger.errors import Failure, InputError

_TCP = re.compile(r"(?:tcp://)?(?:(\[[0-9a-fA-F:.]+\]|[\w.*-]+):)?(\d{1,5})")


def endpoint_of(text: str) -> str:
    """`5556` and `host:5556` are short for TCP endpoints; a bare port is on loopback."""
    if text.startswith("ipc://"):
        return text
    if not (found := _TCP.fullmatch(text)) or not 0 < int(found[2]) < 65536:
        raise InputError(f"{text!r} is not an endpoint; write it as tcp://127.0.0.1:5556")
    return f"tcp://{'127.0.0.1' if found[1] in (None, 'localhost') else found[1]}:{found[2]}"


def is_local(endpoint: str) -> bool:
    try:
        return (
            endpoint.startswith("ipc://")
            or ipaddress.ip_address(endpoint[6:].rpartition(":")[0].strip("[]")).is_loopback
        )
    except ValueError:
        return False


def new_socket(kind: int, largest_bytes: int) -> zmq.Socket:
    """In a context of its own, which `close_socket` ends."""
    socket = zmq.Context().socket(kind)
    socket.linger, socket.maxmsgsize = 0, largest_bytes
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 5  # notices a pulled cable
    return socket


def close_socket(socket: zmq.Socket, linger_ms: int = 0) -> None:
    socket.close(linger_ms)
    socket.context.term()


def reconnect(socket: zmq.Socket, endpoint: str) -> None:
    """After a refusal or an oversized frame, ZeroMQ gives a connection up for good."""
    with suppress(zmq.ZMQError):
        socket.disconnect(endpoint)
    socket.connect(endpoint)


def _is_served(path: str) -> bool:
    """ZeroMQ would take an ipc path from whoever serves it. One that a dead process left behind is free."""
    if not hasattr(sockets, "AF_UNIX"):
        return False
    with sockets.socket(sockets.AF_UNIX) as probe, suppress(OSError):
        probe.settimeout(1.0)
        probe.connect(path)
        return True
    return False


def attach(socket: zmq.Socket, endpoint: str, bind: bool) -> None:
    socket.ipv6 = "[" in endpoint
    try:
        if bind and endpoint.startswith("ipc://") and _is_served(endpoint.removeprefix("ipc://")):
            raise zmq.ZMQError(zmq.EADDRINUSE)
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno or 0).lower()
        advice = "; is soundranger running already? Else choose another port or path" * (error.errno == zmq.EADDRINUSE)
        raise Failure(f"cannot {'listen on' if bind else 'connect to'} {endpoint}: {cause}{advice}") from None
