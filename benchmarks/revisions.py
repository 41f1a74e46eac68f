"""This checkout beside another revision, as whole processes in turns, on long scenes of each kind.

python -m benchmarks.revisions [REVISION] [SCENE ...] [first-start]
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import zmq

from benchmarks.archive import DECODE
from benchmarks.common import measure, quality
from soundranger.simulation.arrivals import city, hall
from soundranger.simulation.scenes import array_keys, claps_at_a_board, claps_in_a_room
from soundranger.simulation.voices import birds_in_a_wood
from tests.support import archives
from tests.support.commands import Processes, free_endpoint, of_type, write_array

ROOT = Path(__file__).parents[1]
RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from soundranger.cli.main import main; sys.exit(main())"


def table(scene, metres):
    def write(folder):
        files = write_array(folder / "a.toml", (made := scene()).keys), made.write_table(folder / "a.csv")
        return files, lambda messages: quality(made, messages, metres)

    return write


def counted(messages):
    return f"{len(of_type('event', messages))} events"


def looped(folder, keys, samples, rate, seconds):
    with soundfile.SoundFile(folder / "a.wav", "w", rate, samples.shape[1], "PCM_16") as file:
        for _ in range(round(seconds * rate / len(samples))):
            file.write(samples)
    return (write_array(folder / "a.toml", keys), folder / "a.wav"), counted


def audio(scene, seconds, **settings):
    def write(folder):
        made = scene()
        return looped(folder, array_keys(made.array.positions, **settings), made.samples, made.rate, seconds)

    return write


def shots(folder):
    samples = archives.shots(np.random.default_rng(1), 3 + 10 * np.arange(6), 60, 16_000)[0]
    return looped(folder, array_keys(archives.POSITIONS, preset="outdoor", dimensions=2), samples, 16_000, 3600)


SCENES = {
    "start-up": table(lambda: hall(1, 0.1), 0.15),
    "hall": table(lambda: hall(1, 900), 0.15),
    "city": table(lambda: city(1, 24_000), 10),
    "storm": table(lambda: hall(1, 20, events_per_s=200, false_per_s=100), 0.15),
    "claps": audio(lambda: claps_in_a_room(1, claps=15, every_s=1 / 3), 1200),
    "board": audio(lambda: claps_at_a_board(1, "uma-16"), 300),
    "chorus": audio(lambda: birds_in_a_wood(1, 120), 720, preset="wildlife"),
    "shots": shots,
    "flac": lambda folder: (archives.archive(folder, 60, "flac", 48_000), counted),
}


def checked_out(revision):
    """The package as it was, under build/, where its compiled kernels stay valid."""
    if not (folder := ROOT / "build" / revision).exists():
        packed = subprocess.check_output(["git", "archive", revision, "soundranger"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def side_by_side(name, commands):
    """The fastest of three turns counts, so that neither compiling nor other load does."""
    with tempfile.TemporaryDirectory() as folder:
        files, judge = SCENES[name](Path(folder))
        turns = [[measure([*command, "locate", *files]) for command in commands] for _ in range(3)]
        plain = measure([sys.executable, "-c", DECODE, files[1]], repeats=2) if name == "flac" else None
    ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns))
    print(f"{name}: {theirs.seconds / ours.seconds:.2f} times as fast")
    for who, run in (("now", ours), ("then", theirs)):
        decoding = f", {run.seconds / plain.seconds:.2f} times mere decoding" if plain else ""
        print(f"  {who}: {run.seconds:.2f} s, {run.megabytes:.0f} MB, {judge(run.messages)}{decoding}", flush=True)


def first_start(command):
    """With an empty cache: the seconds of the whole demo, and of a node until it has sent its first report."""
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, context.socket(zmq.PULL) as hub:
        began = time.perf_counter()
        cold = {"env": os.environ | {"NUMBA_CACHE_DIR": f"{folder}/demo"}}
        subprocess.run([*command, "demo"], check=True, capture_output=True, **cold)
        demo_s, files = time.perf_counter() - began, audio(lambda: claps_in_a_room(1), 5)(Path(folder))[0]
        hub.bind(endpoint := free_endpoint())
        with Processes() as processes:
            began, cold = time.perf_counter(), {"env": os.environ | {"NUMBA_CACHE_DIR": f"{folder}/node"}}
            processes.start("sensor", *files, "--to", endpoint, command=command, **cold)
            assert hub.poll(60_000)
            return f"demo {demo_s:.1f} s, sensor {time.perf_counter() - began:.1f} s"


if __name__ == "__main__":
    revision, *names = sys.argv[1:] or ["9e64123"]
    commands = [[sys.executable, "-c", RUN, tree] for tree in (ROOT, checked_out(revision))]
    for name in names or [*SCENES, "first-start"]:
        if name == "first-start":
            print(f"first start:\n  now: {first_start(commands[0])}\n  then: {first_start(commands[1])}")
        else:
            side_by_side(name, commands)
