"""A log in the formats of other programs."""

import csv
import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from soundranger.config.geography import Projection
from soundranger.errors import InputError
from soundranger.publishing.messages import Message
from soundranger.publishing.terminal import UNIX_FROM, long_half_axis
from soundranger.reports.run import Run
from soundranger.reports.shapes import region_outline
from soundranger.text.writing import as_text

_COLUMNS = "stream type id of time utc x y z lat lon radius_95_m score alternatives heard_by sensors".split()  # noqa: SIM905
RAVEN_BAND_HZ = (0, 4000)  # a log does not know the sample rate; every recording that can be located reaches this


def _properties(sound: Message) -> dict[str, Any]:
    dated = sound["time"] > UNIX_FROM
    return {
        **{key: sound.get(key) for key in ("stream", "type", "id", "time", "score")},
        "of": sound["of"] if sound["type"] == "echo" else None,
        "utc": datetime.fromtimestamp(sound["time"], UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ") if dated else None,
        **dict(zip("xyz", sound["position"])),
        "radius_95_m": long_half_axis(sound["covariance"]),
        "alternatives": len(sound["alternatives"]),
        "heard_by": len(sound["arrivals"]),
        "sensors": ", ".join(arrival["sensor"] for arrival in sound["arrivals"]),
    }


def write_csv(runs: Sequence[Run], file: TextIO) -> None:
    file.write("\ufeff")  # tells a spreadsheet that it is UTF-8
    table = csv.DictWriter(file, _COLUMNS)
    table.writeheader()
    for sound in (sound for run in runs for sound in run.sounds):
        row = _properties(sound) | {"lat": sound.get("lat"), "lon": sound.get("lon")}
        table.writerow({key: as_text(value) if isinstance(value, str) else value for key, value in row.items()})


def _features(run: Run) -> Iterator[dict[str, Any]]:
    if not run.array or not run.array.get("origin"):
        raise InputError("GeoJSON needs sensors given by lat and lon, and this log has metres; export .csv instead")
    projection = Projection(run.array["origin"]["lat"], run.array["origin"]["lon"])

    def feature(kind: str, points: Any, properties: dict[str, Any]) -> dict[str, Any]:
        places = [[round(degrees, 8) for degrees in projection.to_degrees(*point[:2])[::-1]] for point in points]
        geometry = {"type": kind, "coordinates": places[0] if kind == "Point" else [places]}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    for sensor in run.array["sensors"]:
        yield feature("Point", [sensor["position"]], {"stream": run.stream, "type": "sensor", "name": sensor["id"]})
    for sound in run.sounds:
        yield feature("Point", [sound["position"]], _properties(sound))
        if sound["type"] == "event":
            yield feature(
                "Polygon", region_outline(sound), {"stream": run.stream, "type": "region_95", "of": sound["id"]}
            )


def write_geojson(runs: Sequence[Run], file: TextIO) -> None:
    json.dump({"type": "FeatureCollection", "features": [one for run in runs for one in _features(run)]}, file)
    file.write("\n")


def _labels(runs: Sequence[Run], start: float | None) -> list[tuple[float, float, str]]:
    """Each event from its first arrival to its last, in seconds of the audio."""
    labels = []
    for event in (event for run in runs for event in run.events):
        times = [arrival["time"] - (start or 0.0) for arrival in event["arrivals"]]
        if start is None and min(times) > UNIX_FROM:
            raise InputError("this log has clock times; say when the audio begins, as in --start 2026-12-18T21:05:00Z")
        if max(times) >= 0:
            place = ", ".join(f"{value:.2f}" for value in event["position"])
            labels.append((max(min(times), 0.0), max(times), f"event {event['id']} at ({place}) m"))
    return sorted(labels)


def write_audacity(runs: Sequence[Run], file: TextIO, start: float | None) -> None:
    file.writelines(f"{begin:.6f}\t{end:.6f}\t{text}\n" for begin, end, text in _labels(runs, start))


def write_raven(runs: Sequence[Run], file: TextIO, start: float | None) -> None:
    file.write("Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tAnnotation\n")
    for number, (begin, end, text) in enumerate(_labels(runs, start), 1):
        file.write(
            f"{number}\tSpectrogram 1\t1\t{begin:.6f}\t{end:.6f}\t{RAVEN_BAND_HZ[0]}\t{RAVEN_BAND_HZ[1]}\t{text}\n"
        )
