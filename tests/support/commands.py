"""Drive the product from outside, as a user does."""

import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import msgpack
import zmq

COMMAND = [sys.executable, "-m", "soundranger"]
PATIENCE_S = 120  # a first start compiles


def write_array(path, keys):
    def pairs(table):
        return [
            f"{key} = {json.dumps(value)}"
            for key, value in table.items()
            if key != "sensors" and not isinstance(value, dict)
        ]

    lines = pairs(keys)
    for name, table in keys.items():
        lines += [f"[{name}]", *pairs(table)] if isinstance(table, dict) else []
    for sensor in keys["sensors"]:
        lines += ["[[sensors]]", *pairs(sensor)]
    path.write_text("\n".join(lines) + "\n")
    return path


def soundranger(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE_S, **options
    )


def messages_of(done):
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def of_type(kind, messages):
    return [message for message in messages if message["type"] == kind]


def free_endpoint():
    """Not one of the ports that the system hands out: another test's process could get it before ours binds."""
    for port in random.SystemRandom().sample(range(10_000, 32_768), 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"tcp://127.0.0.1:{port}"
    raise AssertionError("no free port")


def wait_until(condition, seconds=PATIENCE_S):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Processes(ExitStack):
    def start(self, *arguments, command=COMMAND, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
        process = self.enter_context(subprocess.Popen([*command, *map(str, arguments)], **options))
        self.callback(process.kill)
        return process


def print_last_words(process):
    """pytest shows them if the test has failed."""
    if process.stderr and not process.stderr.closed:
        with suppress(OSError):
            os.set_blocking(process.stderr.fileno(), False)
            words = os.read(process.stderr.fileno(), 65_536).decode(errors="replace")
            print(f"{process.args}, exit status {process.poll()}:\n{words}", file=sys.stderr)


class Listener:
    """A subscriber made of pyzmq and msgpack alone."""

    def __init__(self, socket):
        self.socket, self.messages = socket, []

    def until(self, condition, seconds=PATIENCE_S):
        """Receive up to the first message that meets the condition, and return it."""
        deadline = time.monotonic() + seconds
        while True:
            assert self.socket.poll(max(0, 1000 * (deadline - time.monotonic()))), "waited in vain"
            topic, body = self.socket.recv_multipart()
            self.messages.append(message := msgpack.unpackb(body))
            assert topic.decode() == message["type"]
            if condition(message):
                return message

    def status(self, condition=lambda status: True, seconds=PATIENCE_S):
        return self.until(lambda message: message["type"] == "status" and condition(message), seconds)

    def events(self, count, seconds=30):
        """Receive until there have been `count` in all."""
        if len(of_type("event", self.messages)) < count:
            self.until(lambda _: len(of_type("event", self.messages)) >= count, seconds)
        return of_type("event", self.messages)


@contextmanager
def listening(endpoint):
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.linger = 0
        subscriber.subscribe(b"")
        subscriber.connect(endpoint)
        yield Listener(subscriber)
