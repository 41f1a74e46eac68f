"""Time and memory at ten times the length: of a log to export and plot, and of a folder of files to list."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.common import measure
from tests.support.cards import IDS, keys, track, write_wav
from tests.support.commands import COMMAND, write_array
from tests.support.logs import long_log

EVENTS, FILES = 1_000_000, 100_000
LIST = """
import sys, datetime, pathlib, soundranger
from soundranger.acquisition.inputs import list_recordings
print(len(list_recordings([pathlib.Path(sys.argv[2])], soundranger.load_array(sys.argv[1]), datetime.UTC)))
"""


def compare(name, count, short, long):
    print(
        f"{name:22} {count:9,}: {long.seconds:5.1f} s, {long.seconds / short.seconds:4.1f} times a tenth's; "
        f"{long.megabytes:3.0f} MB against {short.megabytes:3.0f}",
        flush=True,
    )


def cards(folder, count):
    samples = track(0, seconds=0.01)
    for k in range(count):
        write_wav(
            folder / IDS[k % 5] / f"{datetime(2026, 1, 1) + timedelta(minutes=k // 5):%Y%m%d_%H%M%S}.WAV", samples
        )
    return folder


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        array = write_array(Path(name, "array.toml"), keys())
        folders = [cards(Path(name, str(count)), count) for count in (FILES // 10, FILES)]
        compare("listing files", FILES, *(measure([sys.executable, "-c", LIST, array, one]) for one in folders))
        logs = [long_log(Path(name, f"{count}.jsonl"), count) for count in (EVENTS // 10, EVENTS)]
        for command, ending in (("plot", "png"), *(("export", e) for e in ("csv", "geojson", "txt", "selections.txt"))):
            output = Path(name, f"out.{ending}")
            compare(
                f"{command} .{ending}", EVENTS, *(measure([*COMMAND, command, log, "--output", output]) for log in logs)
            )
