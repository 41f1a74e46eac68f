"""This checkout beside another revision, as whole processes in turns, on long scenes of each kind.

python -m benchmarks.revisions [REVISION] [SCENE ...]
"""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common import measure
from soundranger.simulation.arrivals import city, hall
from soundranger.simulation.scenes import array_keys, claps_at_a_board, claps_in_a_room
from soundranger.simulation.voices import birds_in_a_wood
from tests.support import archives
from tests.support.commands import of_type, write_array

ROOT = Path(__file__).parents[1]
RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from soundranger.cli.main import main; sys.exit(main())"


def table(scene):
    return lambda folder: (write_array(folder / "a.toml", (made := scene()).keys), made.write_table(folder / "a.csv"))


def looped(folder, keys, samples, rate, seconds):
    with soundfile.SoundFile(folder / "a.wav", "w", rate, samples.shape[1], "PCM_16") as file:
        for _ in range(round(seconds * rate / len(samples))):
            file.write(samples)
    return write_array(folder / "a.toml", keys), folder / "a.wav"


def audio(scene, seconds, **settings):
    def write(folder):
        made = scene()
        return looped(folder, array_keys(made.array.positions, **settings), made.samples, made.rate, seconds)

    return write


def shots(folder):
    samples = archives.shots(np.random.default_rng(1), 3 + 10 * np.arange(6), 60, 16_000)[0]
    return looped(folder, array_keys(archives.POSITIONS, preset="outdoor", dimensions=2), samples, 16_000, 3600)


SCENES = {
    "start-up": table(lambda: hall(1, 0.1)),
    "hall": table(lambda: hall(1, 150)),
    "city": table(lambda: city(1, 6000)),
    "storm": table(lambda: hall(1, 3, events_per_s=200)),
    "claps": audio(lambda: claps_in_a_room(1, claps=15, every_s=1 / 3), 600),
    "board": audio(lambda: claps_at_a_board(1, "uma-16"), 150),
    "chorus": audio(lambda: birds_in_a_wood(1, 30), 300, preset="wildlife"),
    "shots": shots,
}


def checked_out(revision):
    """The package as it was, under build/, where its compiled kernels stay valid."""
    if not (folder := ROOT / "build" / revision).exists():
        packed = subprocess.check_output(["git", "archive", revision, "soundranger"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


if __name__ == "__main__":
    revision, *names = sys.argv[1:] or ["9e64123"]
    trees, start = (ROOT, checked_out(revision)), (0.0, 0.0)
    for name in ["start-up", *(names or list(SCENES)[1:])]:
        with tempfile.TemporaryDirectory() as folder:
            files = SCENES[name](Path(folder))
            turns = [[measure([sys.executable, "-c", RUN, one, "locate", *files]) for one in trees] for _ in range(3)]
        ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns))
        print(
            f"{name}: {ours.seconds:.2f} s against {theirs.seconds:.2f} s, "
            f"{(theirs.seconds - start[1]) / (ours.seconds - start[0]):.2f} times as fast"
            f"{' but for start-up' * any(start)}; {ours.megabytes:.0f} MB against {theirs.megabytes:.0f}; "
            f"{len(of_type('event', ours.messages))} events against {len(of_type('event', theirs.messages))}",
            flush=True,
        )
        start = start if any(start) else (ours.seconds, theirs.seconds)
