"""Recorders' files: one process beside mere decoding, two workers beside one process, and memory with length."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.common import locate, measure, resident_megabytes, warm_up
from tests.support.archives import POSITIONS, RATE, TAKE_S, archive
from tests.support.commands import COMMAND

DECODE = """
import csv, pathlib, sys, soundfile
for row in csv.DictReader(open(sys.argv[1])):
    soundfile.read(pathlib.Path(sys.argv[1]).with_name(row["file"]), dtype="float32")
"""
HOURS = 12  # at RATE; as many samples at the others


def with_workers(inputs):
    """Seconds, and the peak megabytes of the joining process and of the largest worker."""
    began, peaks = time.perf_counter(), {}
    process = psutil.Popen(
        [*COMMAND, "locate", *inputs, "--jobs", "2"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        for member in (process, *process.children()):
            peaks[member.pid] = max(peaks.get(member.pid, 0), resident_megabytes(member.pid, "VmHWM"))
        time.sleep(0.1)
    return time.perf_counter() - began, peaks.pop(process.pid), max(peaks.values())


if __name__ == "__main__":
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        for ending, rate in (("wav", 48_000), ("flac", 48_000), ("flac", 16_000), ("flac", RATE)):
            inputs = archive(Path(name), HOURS * 3600 * RATE // rate // TAKE_S, ending, rate)
            ours, plain = locate(*inputs, repeats=2), measure([sys.executable, "-c", DECODE, inputs[1]], repeats=2)
            each = 1e9 * ours.seconds / (HOURS * 3600 * RATE * len(POSITIONS))
            ratio = ours.seconds / plain.seconds
            print(f"{ending} at {rate} Hz: {ratio:.2f} of decoding, {each:.1f} ns a sample, {ours.megabytes:.0f} MB")
        for hours in (HOURS, HOURS / 10):
            seconds, joining, worker = with_workers(archive(Path(name), round(hours * 3600 / TAKE_S)))
            speed = ours.seconds * hours / HOURS / seconds
            print(
                f"{hours} h on two workers: {speed:.2f} times as fast; joining {joining:.0f} MB, worker {worker:.0f} MB"
            )
