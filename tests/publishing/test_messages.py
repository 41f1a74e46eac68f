import json
import resource
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundranger import InputError
from soundranger.errors import Failure
from soundranger.messages.schema import to_json_lines
from soundranger.publishing.console import BACKLOG, Relay
from soundranger.publishing.log import LogWriter, read_log
from soundranger.publishing.publisher import QUEUED, Publisher
from soundranger.publishing.subscriber import Subscriber, decode
from soundranger.publishing.terminal import TerminalTable
from tests.support.commands import free_endpoint, listening, of_type, wait_until
from tests.support.streams import ROOM, from_arrivals, heard, room_array

EXAMPLE = Path(__file__).parents[2] / "examples" / "subscriber.py"


@pytest.fixture(scope="module")
def messages():
    return from_arrivals(room_array(), [heard(ROOM, (2, 2, 1), time) for time in (1.0, 2.0, 3.0)])


def test_a_torn_last_line_harms_neither_reading_nor_appending(messages, tmp_path, caplog):
    (path := tmp_path / "log").write_bytes(to_json_lines(messages[:3])[:-30])
    with closing(LogWriter(path)) as log:
        log.write(to_json_lines(messages[3:]))
    assert list(read_log(path)) == [*messages[:2], messages[3]]
    assert "line 3" in caplog.text


def test_a_file_that_is_no_log_is_left_alone(tmp_path):
    (path := tmp_path / "array.toml").write_text("preset = 'room'")
    with pytest.raises(InputError, match="not a soundranger log"):
        LogWriter(path)
    assert path.read_text() == "preset = 'room'"


def test_what_a_full_disk_refuses_is_written_when_there_is_room_again(messages, tmp_path, caplog):
    limit, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    with closing(LogWriter(tmp_path / "log")) as log:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limit[1]))
        try:
            log.write(to_json_lines(messages))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limit)
            signal.signal(signal.SIGXFSZ, handler)
        assert log.error
    assert list(read_log(tmp_path / "log")) == messages
    assert "wait in memory" in caplog.text


def test_a_full_disk_is_reported_while_publishing_goes_on(room, start):
    endpoint = free_endpoint()
    with listening(endpoint) as listener:
        process = start("locate", *room, "--publish", endpoint, "--output", "/dev/full")
        assert len(listener.events(6, 120)) == 6
    assert "could not be written: no space left" in process.communicate()[1]
    assert process.returncode == 1


def test_a_stalled_subscriber_blocks_nothing_and_is_told_what_it_missed(messages, caplog):
    endpoint, event = free_endpoint(), messages[1] | {"padding": "x" * 2000}
    with closing(Publisher(endpoint)) as publisher, closing(Subscriber(endpoint)) as subscriber:
        assert publisher.has_newcomer(20)
        for seq in range(1, 5 * QUEUED):
            publisher.send(event | {"seq": seq})
        while subscriber.receive():
            pass
        publisher.has_newcomer()
        publisher.send(event | {"seq": 5 * QUEUED})
        wait_until(subscriber.receive, 20)
    assert "'event' messages" in caplog.text


def test_a_stalled_pipe_blocks_nothing():
    with subprocess.Popen(["sleep", "60"], stdin=subprocess.PIPE) as reader:
        relay = Relay(reader.stdin.fileno())
        for _ in range(2 * BACKLOG):
            relay.write(b"x" * 999 + b"\n")
        assert relay.dropped > BACKLOG / 2
        reader.kill()
        relay.close()


def test_a_port_in_use_is_named():
    with (
        closing(Publisher(endpoint := free_endpoint())),
        pytest.raises(Failure, match=f"{endpoint}: address already in use"),
    ):
        Publisher(endpoint)


def test_listen_and_the_example_print_what_is_published(messages, start):
    with closing(Publisher(endpoint := free_endpoint())) as publisher:
        listen = start("listen", endpoint, stdout=subprocess.PIPE)
        assert publisher.has_newcomer(60)
        example = start(endpoint, command=[sys.executable, EXAMPLE], stdout=subprocess.PIPE)
        assert publisher.has_newcomer(60)
        for message in messages:
            publisher.send(message)
        assert [json.loads(listen.stdout.readline()) for _ in messages] == messages
        assert example.stdout.readline() == f"{messages[1]['time']} {messages[1]['position']}\n"
    listen.send_signal(signal.SIGINT)
    assert (listen.communicate()[1], listen.returncode) == ("", 0)


values = st.recursive(st.none() | st.integers(-9, 2**63) | st.floats() | st.text(max_size=4), st.lists, max_leaves=9)


@given(st.data(), values, st.binary(max_size=40))
def test_any_frame_is_refused_or_can_be_shown(messages, data, value, noise):
    message = data.draw(st.sampled_from(messages[:2]))
    for body in (noise, msgpack.packb(message | {data.draw(st.sampled_from(sorted(message))): value})):
        with suppress(InputError):
            assert all(line.isprintable() for line in TerminalTable().lines(decode([b"event", body])))


@given(st.binary(max_size=60))
def test_no_bytes_in_a_log_hide_the_lines_before_them(messages, tmp_path_factory, noise):
    (path := tmp_path_factory.mktemp("logs") / "log").write_bytes(to_json_lines(messages) + noise)
    assert of_type("event", read_log(path)) == messages[1:]
