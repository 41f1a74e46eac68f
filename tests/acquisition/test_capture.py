"""`run` and `sensor` on a real PortAudio device."""

import signal
import subprocess
import time

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from soundranger.publishing.log import read_log
from soundranger.simulation.moving import drone_over_a_field
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.voices import talkers_in_a_room
from tests.support import sound_card
from tests.support.commands import free_endpoint, listening, of_type, soundranger, write_array
from tests.support.streams import ROOM

pytestmark = pytest.mark.skipif(not sound_card.available(), reason=sound_card.NEEDS)


def play_and_check(card, room, scene, listener):
    before, began = len(of_type("event", listener.messages)), time.time()
    card.play(room[1])
    events = listener.events(before + len(scene.events))[before:]
    assert_allclose([event["position"] for event in events], scene.events[:, 1:], atol=0.01)
    offsets = np.array([event["time"] for event in events]) - scene.events[:, 0]
    assert np.ptp(offsets) < 0.002
    assert began - 0.5 < offsets[0] < time.time() - scene.events[-1, 0] + 0.5


def test_a_talker_is_located_live_while_still_talking(card, start, tmp_path):
    scene, endpoint = talkers_in_a_room(2, turns=1, turn_s=3), free_endpoint()
    array = write_array(tmp_path / "room.toml", array_keys(scene.array.positions, detection={"sounds": "sustained"}))
    soundfile.write(tmp_path / "talk.wav", scene.samples, scene.rate)
    with listening(endpoint) as listener:
        start("run", array, "--device", "pulse", "--publish", endpoint, env=card.environment)
        listener.status()
        card.play(tmp_path / "talk.wav")
        first, rest = listener.events(2)
        assert listener.status()["sensors"][0]["matched"] > 0
    assert_allclose([first["position"], rest["position"]], scene.events[[0, 0], 1:], atol=0.05)
    assert first["duration"] < 0.4 and 2.3 < rest["duration"] < 3.2


def test_a_drone_is_followed_live_and_its_track_ends_when_it_falls_silent(card, start, tmp_path):
    scene, endpoint = drone_over_a_field(31, 5), free_endpoint()
    array = write_array(tmp_path / "field.toml", array_keys(scene.array.positions))
    soundfile.write(tmp_path / "drone.wav", scene.samples, scene.rate)
    with listening(endpoint) as listener:
        start("run", array, "--device", "pulse", "--tracks", "--publish", endpoint, env=card.environment)
        listener.status()
        card.play(tmp_path / "drone.wav")
        listener.until(lambda message: message["type"] == "track" and message["ended"])
    points, way = of_type("track", listener.messages), scene.movers[0].course(np.linspace(-1, 5, 600))
    assert {point["id"] for point in points} == {1} and points[-1]["time"] - points[0]["time"] > 3
    assert np.median([np.linalg.norm(way - point["position"], axis=1).min() for point in points]) < 0.5


def test_a_plain_subscriber_gets_the_positions_and_kill_loses_none(card, room, scene, start, tmp_path):
    endpoint, log = free_endpoint(), tmp_path / "log.jsonl"
    with listening(endpoint) as listener:
        run = start(
            "run",
            room[0],
            "--device",
            "pulse",
            "--publish",
            endpoint,
            "--output",
            log,
            env=card.environment,
            stdout=subprocess.PIPE,
        )
        run.stdout.close()  # a closed pipe must not stop it
        assert {sensor["fault"] for sensor in listener.status()["sensors"]} == {"silent"}
        play_and_check(card, room, scene, listener)
        run.kill()
    assert of_type("event", read_log(log)) == of_type("event", listener.messages)
    assert of_type("array", listener.messages)
    levels = [
        s["level_dbfs"] for status in of_type("status", listener.messages) for s in status["sensors"] if not s["silent"]
    ]
    assert -80 < max(levels) < -20


def test_capture_resumes_with_the_right_time_after_a_lost_device_and_a_hold_up(card, room, scene, start):
    endpoint = free_endpoint()
    with listening(endpoint) as listener:
        run = start("run", room[0], "--device", "pulse", "--publish", endpoint, env=card.environment)
        listener.status()
        card.unplug()
        listener.status(lambda status: status["outages"] and status["sensors"][0]["fault"] == "absent", 30)
        card.plug_in()
        listener.status(lambda status: status["sensors"][0]["fault"] == "silent", 30)
        run.send_signal(signal.SIGSTOP)
        time.sleep(4)
        run.send_signal(signal.SIGCONT)
        resumed = time.time()
        listener.status(lambda status: status["time"] > resumed + 2, 30)
        play_and_check(card, room, scene, listener)
    run.terminate()
    assert "gives no sound" in run.communicate(timeout=20)[1]
    assert run.returncode == 0


def test_a_sensor_node_captures_for_a_collector(card, room, scene, start):
    endpoint, collector = free_endpoint(), free_endpoint()
    with listening(endpoint) as listener:
        start("sensor", room[0], "--device", "pulse", "--to", collector, env=card.environment)
        start("run", room[0], "--collect", collector, "--publish", endpoint)
        listener.status(lambda status: status["nodes"][0]["state"] == "ok")
        play_and_check(card, room, scene, listener)


def test_devices_are_listed_checked_and_missed_by_name(card, room):
    assert "pulse" in soundranger("devices", env=card.environment).stdout
    assert soundranger("check", room[0], "--device", "pulse", env=card.environment).stdout.count("dead") == 8
    missed = soundranger("run", room[0], "--device", "puls3", env=card.environment)
    assert (missed.returncode, missed.stderr) == (
        2,
        "soundranger: error: no input device 'puls3'; did you mean 'pulse'?\n",
    )


def test_four_sensors_on_a_source_of_eight_channels_get_their_own(card, start, tmp_path):
    sound = np.zeros((3 * 48_000, 8))
    sound[:, [1, 4, 5, 6, 7]] = np.random.default_rng(1).normal(0, 0.05, (len(sound), 5))
    soundfile.write(tmp_path / "noise.wav", sound, 48_000)
    array, endpoint = write_array(tmp_path / "four.toml", array_keys(ROOM[:4], dimensions=2)), free_endpoint()
    with listening(endpoint) as listener:
        start("run", array, "--device", "pulse", "--publish", endpoint, env=card.environment)
        listener.status()
        card.play(tmp_path / "noise.wav")
        status = listener.status(lambda status: not status["sensors"][1]["silent"], 20)
    assert [sensor["silent"] for sensor in status["sensors"]] == [True, False, True, True]


def test_status_goes_on_while_the_audio_server_hangs_and_capture_resumes(card, room, scene, start):
    endpoint = free_endpoint()
    with listening(endpoint) as listener:
        start("run", room[0], "--device", "pulse", "--publish", endpoint, env=card.environment)
        listener.status()
        card.signal(signal.SIGSTOP)
        for _ in range(3):
            listener.status(lambda status: status["outages"] and status["sensors"][0]["fault"] == "absent", 20)
        card.signal(signal.SIGCONT)
        listener.status(lambda status: status["sensors"][0]["fault"] == "silent", 30)
        listener.status()
        play_and_check(card, room, scene, listener)


@pytest.mark.parametrize("command", ["run", "sensor"])
@pytest.mark.parametrize("hung_s", [None, 0.2, 4], ids=["from the start", "just now", "a while ago"])
def test_sigterm_ends_it_while_the_audio_server_hangs(command, hung_s, card, room, start):
    if hung_s is None:
        card.signal(signal.SIGSTOP)
    flag = "--publish" if command == "run" else "--to"
    process = start(command, room[0], "--device", "pulse", flag, free_endpoint(), env=card.environment)
    if hung_s:
        next(line for line in process.stderr if "capturing" in line)
        card.signal(signal.SIGSTOP)
    time.sleep(hung_s or 3)
    process.terminate()
    assert "Traceback" not in process.communicate(timeout=5)[1]


def test_an_audio_server_that_hangs_from_the_start_is_told(card, room, start):
    card.signal(signal.SIGSTOP)
    commands = ["devices"], ["run", room[0], "--device", "pulse", "--publish", free_endpoint()]
    for process in [start(*words, env=card.environment) for words in commands]:
        assert "has not answered" in process.communicate(timeout=60)[1] and process.returncode == 1


def test_a_node_whose_audio_server_hangs_is_deaf_until_it_hears_again(card, room, start):
    hub, endpoint = free_endpoint(), free_endpoint()
    with listening(endpoint) as listener:
        collector = start("run", room[0], "--collect", hub, "--publish", endpoint)
        start("sensor", room[0], "--device", "pulse", "--to", hub, env=card.environment)
        listener.status(lambda status: status["nodes"][0]["state"] == "ok", 60)
        card.signal(signal.SIGSTOP)
        for _ in range(2):
            listener.status(lambda status: status["nodes"][0]["deaf"], 20)
        card.signal(signal.SIGCONT)
        listener.status(lambda status: status["nodes"][0]["state"] == "ok" and status["nodes"][0]["overflows"], 30)
    collector.terminate()
    before, found, _ = collector.communicate(timeout=20)[1].partition("is deaf")
    assert found and "well again" not in before
