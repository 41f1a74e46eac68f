"""`export`: a log as CSV, GeoJSON or labels."""

from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import TextIO

from soundranger.errors import InputError
from soundranger.messages.schema import Message
from soundranger.reports import exports, labels
from soundranger.reports.choice import Choice
from soundranger.reports.counts import write_counts
from soundranger.reports.geojson import write_geojson
from soundranger.text.times import time_of
from soundranger.text.writing import replacing
from soundranger.tracking.incidents import with_incidents


def main(options: Namespace) -> None:
    start = time_of(options.start, "--start") if options.start else None
    writers: dict[str, Callable[[Iterable[Message], TextIO], None]] = {
        ".csv": exports.write_csv,
        ".geojson": write_geojson,
        ".selections.txt": partial(labels.write_raven, start=start),
        ".txt": partial(labels.write_audacity, start=start),
    }
    ending = next((ending for ending in writers if options.output.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(
            f"{options.output}: the name must end in .csv, .geojson, .txt (Audacity) or .selections.txt (Raven)"
        )
    if options.count:
        if ending != ".csv":
            raise InputError(f"{options.output}: --count writes a table, whose name must end in .csv")
        writers[ending] = partial(write_counts, apart_m=options.apart)
    elif options.apart:
        raise InputError("--apart goes with --count")
    messages = with_incidents(Choice.of(options).read(options.log))
    with replacing(options.output, [options.log]) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        try:
            writers[ending](messages, file)
        except InputError as error:
            raise InputError(str(error) if str(options.log) in str(error) else f"{options.log}: {error}") from None
