"""What a sensor node sends to the collector: one msgpack frame, many times a second."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from soundranger import limits
from soundranger.errors import InputError

Time = Annotated[float, Meta(ge=-limits.TIME_S, le=limits.TIME_S)]
Name = Annotated[str, Meta(max_length=limits.ID_CHARACTERS)]
Count = Annotated[int, Meta(ge=0, le=1 << 53)]
Decibels = Annotated[float, Meta(ge=-1e3, le=1e3)]
Amount = Annotated[float, Meta(ge=0, le=1e6)]

Pace = Literal["live", "paced", "replay"]  # from a device; from files at the pace of the sound; or at full speed

MOST_RECORDS = 16_384  # in one report, which keeps it under `limits.FRAME_BYTES`


class Report(Struct):
    v: Literal[1]
    node: Name
    run: Name  # new at each start
    seq: Count
    sensors: Annotated[list[Name], Meta(min_length=1, max_length=limits.SENSORS)]
    listening: list[bool]  # each sensor, before these records
    watermark: Time  # no later report holds anything earlier
    # time, SNR, standard error, place in `sensors`, kind: as in `flow.arrivals.Arrival`
    records: Annotated[
        list[tuple[Time, Decibels | None, Amount, Count, Literal[0, 1, 2]]], Meta(max_length=MOST_RECORDS)
    ]
    levels: list[tuple[Amount, Count, Count] | None] | None = None  # rms, clipped and damaged samples; each second
    overflows: Count = 0
    last: bool = False
    pace: Pace | None = None
    onsets: Count | None = None  # in all earlier reports of this run, so that the collector can count what is lost


encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Report).decode


def decode(frame: bytes) -> Report:
    try:
        report = _decode(frame)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"a malformed report: {str(error)[:200]}") from None
    count = len(report.sensors)
    fitting = len(report.listening) == count and (report.levels is None or len(report.levels) == count)
    if not fitting or any(record[3] >= count for record in report.records):
        raise InputError("a malformed report: its parts name different sensors")
    return report
