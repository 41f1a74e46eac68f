"""`export`: a log as CSV, GeoJSON or labels."""

from argparse import Namespace
from functools import partial
from math import isfinite

from soundranger.errors import InputError
from soundranger.reports import exports
from soundranger.reports.run import read_runs
from soundranger.text.times import parse_date
from soundranger.text.writing import replacing


def _start(text: str) -> float:
    try:
        if isfinite(seconds := float(text)):
            return seconds
    except ValueError:
        pass
    moment, rest = parse_date(text)
    if moment.tzinfo is None:
        raise InputError(f"--start {text!r} has no zone; end it with Z or an offset such as +01:00")
    return moment.timestamp() + rest


def main(options: Namespace) -> None:
    start = _start(options.start) if options.start else None
    writers = {
        ".csv": exports.write_csv,
        ".geojson": exports.write_geojson,
        ".selections.txt": partial(exports.write_raven, start=start),
        ".txt": partial(exports.write_audacity, start=start),
    }
    ending = next((ending for ending in writers if options.output.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(
            f"{options.output}: the name must end in .csv, .geojson, .txt (Audacity) or .selections.txt (Raven)"
        )
    runs = read_runs(options.log, options.stream)
    with replacing(options.output, [options.log]) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        try:
            writers[ending](runs, file)  # type: ignore[operator]
        except InputError as error:
            raise InputError(f"{options.log}: {error}") from None
