"""`detect`: audio to an arrival table."""

import csv
import sys
from argparse import Namespace
from contextlib import ExitStack
from math import inf
from pathlib import Path

from soundranger.cli.common import input_chunks, refuse_sustained, with_progress
from soundranger.config.loader import read_array
from soundranger.detection.detector import Detector
from soundranger.flow.arrivals import ONSET, Arrivals, Sorter
from soundranger.text.writing import as_text, replacing


def main(options: Namespace) -> None:
    array = read_array(options.array, whole=False)
    refuse_sustained(array, "detect")
    chunks = input_chunks(options, array, audio_only=True)
    detector, sorter, names = Detector(array), Sorter(), [as_text(name) for name in array.ids]
    with ExitStack() as stack:
        target: Path | int = sys.stdout.fileno()
        if options.output:
            target = stack.enter_context(replacing(options.output, [options.array, *options.inputs]))
        file = stack.enter_context(open(target, "w", encoding="utf-8", newline="", closefd=bool(options.output)))
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("sensor", "time", "snr_db"))

        def write(arrivals: Arrivals, watermark: float) -> None:
            for time, snr, _, _, sensor, kind in sorter.push(arrivals, watermark).tolist():
                if kind == ONSET:
                    table.writerow((names[sensor], f"{time:.7f}", f"{snr:.1f}"))

        for chunk in with_progress(chunks):
            write(*detector.push(chunk.blocks, chunk.watermark))
        write(detector.finish(), inf)
