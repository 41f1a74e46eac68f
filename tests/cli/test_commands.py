import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from soundranger.simulation.arrivals import hall
from soundranger.simulation.scenes import array_keys
from soundranger.simulation.sound import RATE
from tests.support.commands import COMMAND, free_endpoint, listening, messages_of, of_type, soundranger, write_array
from tests.support.streams import ROOM


def test_the_demo_finds_its_claps_and_walls():
    done = soundranger("demo", "--walls")
    assert len(of_type("event", messages_of(done))) == 8
    assert "Found 8 of 8 claps, and 0" in done.stderr
    assert "Found 6 of 6 walls, and 0" in done.stderr


def test_detect_writes_a_table_that_locates_like_the_audio(room, scene, tmp_path):
    (table := tmp_path / "arrivals.csv").write_text(soundranger("detect", *room).stdout)
    events = of_type("event", messages_of(soundranger("locate", room[0], table)))
    assert_allclose([[event["time"], *event["position"]] for event in events], scene.events, atol=0.01)


def test_output_appends_what_is_printed(room, tmp_path):
    printed = [soundranger("locate", *room, "--output", tmp_path / "log").stdout for _ in range(2)]
    assert (tmp_path / "log").read_text() == "".join(printed)


def test_a_terminal_gets_a_table(room):
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "locate", *room], stdout=theirs, check=True)
    lines = os.read(ours, 1 << 16).decode().splitlines()
    assert (lines[1].split()[:2], sum(line.startswith("event") for line in lines)) == (["id", "time"], 6)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("locate none.toml room.wav", "none.toml: no such file"),
        ("locate room.toml none.wav", "none.wav: no such file"),
        ("locate room.wav room.toml", "room.wav: not a text file"),
        ("locate room.toml room.toml", "no header with the columns sensor,time"),
        ("locate room.toml junk.wav", "junk.wav: cannot be read as audio"),
        ("locate room.toml stereo.wav", "stereo.wav: has 2 channels, but sensor 'm3'"),
        ("locate room.toml table.csv", "table.csv, line 2: sensor 'm11' is not in room.toml"),
        ("locate room.toml room.wav --output room.toml", "not a soundranger log"),
        ("locate room.toml room.wav --publish nowhere", "not an endpoint"),
        ("locate room.toml room.wav --timezone Mars", "unknown time zone"),
        ("detect room.toml room.wav --output room.wav", "is an input too"),
        ("export room.toml --output a.csv", "is this a log"),
        ("run room.toml --collect 5557 --device 1", "--device needs sound"),
        ("locate room.toml", "required"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(room, tmp_path, arguments, said):
    (tmp_path / "junk.wav").write_bytes(bytes(range(99)))
    (tmp_path / "table.csv").write_text("sensor,time\nm11,0.5")
    soundfile.write(tmp_path / "stereo.wav", np.zeros((9, 2)), RATE)
    done = soundranger(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert said in done.stderr


def test_a_run_that_finds_nothing_says_where_the_arrivals_were_lost(room, scene):
    soundfile.write(room[1], scene.samples * (np.arange(8) < 3), RATE)
    done = soundranger("locate", *room)
    assert [message["type"] for message in messages_of(done)] == ["array"]
    assert "m4 0, m5 0" in done.stderr
    assert "arrivals had too few partners" in done.stderr
    assert "needs 5 sensors" in done.stderr


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_what_is_pending(tmp_path, start, how):
    """A far sensor makes the window a minute long, so the event is still pending when the signal comes."""
    array = write_array(
        tmp_path / "array.toml",
        array_keys(
            np.vstack([ROOM, (20_000, 0, 0)]),
            matching={"timing_sigma": 1e-5},
            region={"min": [0, 0, 0], "max": [6, 5, 3]},
        ),
    )
    rows = [f"m{k + 1},{metres / 343}" for k, metres in enumerate(np.linalg.norm(ROOM - 2, axis=1))]
    (tmp_path / "table.csv").write_text("\n".join(["sensor,time", *rows, "m1,600"]))
    with listening(endpoint := free_endpoint()) as listener:
        process = start("locate", array, tmp_path / "table.csv", "--realtime", "--publish", endpoint)
        listener.until(lambda message: message["seq"] == 2)  # the array again, seconds in
        assert of_type("event", listener.messages) == []
        process.send_signal(how)
        assert_allclose(listener.events(1)[0]["position"], (2, 2, 2), atol=1e-3)
    assert process.wait(20) == 0


def test_a_closed_pipe_ends_locate_quietly(tmp_path, start):
    scene = hall(1, 10)
    process = start(
        "locate",
        write_array(tmp_path / "a.toml", scene.keys),
        scene.write_table(tmp_path / "a.csv"),
        stdout=subprocess.PIPE,
    )
    process.stdout.readline()
    process.stdout.close()
    assert (process.wait(120), "Traceback" in process.stderr.read()) == (0, False)


def test_help_and_listen_load_no_heavy_library():
    code = "import sys, soundranger.cli.main, soundranger.cli.listen\n"
    code += "print({'numpy', 'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("positions", "settings", "said"),
    [
        (ROOM, {}, "the geometry is good"),
        (ROOM * (1, 1, 0), {}, "the array is flat"),
        (ROOM * (1, 1, 0), {}, "ambiguous in"),
        (ROOM * (1, 0.01, 0.01), {}, "nearly collinear"),
        (ROOM, {"matching": {"max_range": 4}}, "too few sensors"),
    ],
)
def test_check_judges_the_geometry(tmp_path, positions, settings, said):
    done = soundranger("check", write_array(tmp_path / "array.toml", array_keys(positions, **settings)))
    assert (done.returncode, said in done.stdout) == (0, True)


def test_check_names_dead_clipped_and_duplicated_channels(room, scene):
    samples = np.clip(scene.samples * (1, 0, 99, 1, 1, 1, 1, 1), -1, 1)
    samples[:, 5] = -samples[:, 3]
    soundfile.write(room[1], samples, RATE)
    verdicts = [
        line.split(None, 4)[4].split(" in ")[0] for line in soundranger("check", *room).stdout.splitlines()[-8:]
    ]
    assert verdicts == ["ok", "dead", "clipped", "ok", "ok", "duplicate of 'm4'", "ok", "ok"]
