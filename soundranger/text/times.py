"""Dates and time zones to Unix time, without guessing."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from math import isfinite
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from soundranger.errors import InputError

UNIX_FROM = 1e8  # later times are dates; no input runs for three years

_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T _]\d\d:?\d\d:?\d\d(?:[.,]\d{6}(\d+))?")
_HOURS = r"[-+](?:0\d|1[0-4])(?::?(?:00|15|30|45))?(?![\d]|\.\d)"  # of a zone
_STAMP = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)([-_ ]T|[-_$T ]?)"
    r"(\d\d)[-_:.h]?(\d\d)[-_:.m]?(\d\d)(?:[.,](\d{1,6})\d*|(\d{3}|\d{6})(?=Z|[-+]\d{4}))?(?!\d)"
    rf"(_?Z(?![A-Za-z\d])|Z(?![A-Za-z])|[_ ]?(?:UTC|GMT)(?![-+]\d)|[_ ]?(?:UTC|GMT)[-+]\d(?![\d:])"
    rf"|(?:[_ ]?(?:UTC|GMT))?{_HOURS}"
    rf"|[_ ](?=[-+]\d\d:?\d\d){_HOURS}|[_ ]?\((?:UTC)?{_HOURS}\))?"
)
_AUDIOMOTH = re.compile(r"(?:Recorded at )?(\d\d:\d\d:\d\d(?:\.\d+)?) (\d\d)/(\d\d)/(\d{4}) \((UTC[-+:\d]*)\)")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([/-])(\d\d?)\2\d{2,4}\b")


def parse_zone(text: str) -> tzinfo:
    """`UTC`, an offset such as `+01:00` or `UTC-5`, or a name such as `Europe/Berlin`."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        if offset := _OFFSET.fullmatch(text):
            return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {text!r}; write UTC, UTC-5 or a name such as Europe/Berlin") from None


def unix_time(moment: datetime, zone: tzinfo | None) -> float:
    """`zone` applies where `moment` has none of its own."""
    if moment.tzinfo is not None:
        return moment.timestamp()
    if zone is None:
        raise InputError(f"{moment} has no time zone; state one with --timezone, such as --timezone UTC")
    local = moment.replace(tzinfo=zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise InputError(f"{moment} falls in a change of clocks in {zone}; state the offset, such as --timezone UTC+1")
    return local.timestamp()


def find_stamp(text: str) -> tuple[datetime, tuple[int, int]] | None:
    """The first date and time in a text as recorders spell them, year first; and where it stands."""
    for found in _STAMP.finditer(text):
        year, month, day, between, hour, minute, second, fraction, pointless, zone = found.groups()
        if zone and zone[0] == "-" and "T" not in between:  # elsewhere, a hyphen and digits are a count or a time
            zone = None
        try:
            moment = datetime.fromisoformat(
                f"{year}-{month}-{day}T{hour}:{minute}:{second}.{fraction or pointless or 0}"
            )
        except ValueError:
            continue
        end = found.end() if zone or not found[10] else found.start(10)
        return moment.replace(tzinfo=parse_zone(zone.strip("_ ()")) if zone else None), (found.start(), end)
    return None


def parse_date(cell: str) -> tuple[datetime, float]:
    """The moment that a cell spells, and seconds to add, such as those that `datetime` cannot hold."""
    text = cell.strip().lstrip("'")
    if iso := _ISO.match(text):
        try:
            return datetime.fromisoformat(text), float(f"0.000000{iso[1]}") if iso[1] else 0.0
        except ValueError:
            pass
    if (
        (stamp := find_stamp(text))
        and stamp[1][0] == 0
        and (rest := re.fullmatch(r"(?:_(\d{3}))?", text[stamp[1][1] :]))
    ):
        return stamp[0], int(rest[1] or 0) / 1000
    if moth := _AUDIOMOTH.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{moth[4]}-{moth[3]}-{moth[2]}T{moth[1]}").replace(
                tzinfo=parse_zone(moth[5])
            ), 0.0
    if (date := _DAY_AND_MONTH.match(text)) and int(date[1]) != int(date[3]) and max(int(date[1]), int(date[3])) <= 12:
        raise InputError(f"{cell!r} may be day first or month first; write it as YYYY-MM-DD")
    if not re.search(r"\d:\d\d:\d\d", text) or len(text) > 100:
        raise InputError(f"{cell[:60]!r} is neither seconds nor a date with hours, minutes and seconds")
    return _parse_spelled(text), 0.0


def time_of(text: str, flag: str) -> float:
    with suppress(ValueError):
        if "_" not in text and isfinite(seconds := float(text)):
            return seconds
    try:
        moment, rest = parse_date(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if moment.tzinfo is None:
        raise InputError(f"{flag} {text!r} has no zone; end it with Z or an offset such as +01:00")
    return moment.timestamp() + rest


def _parse_spelled(text: str) -> datetime:
    from dateutil import parser

    # dateutil reads "UTC+1" with the sign that POSIX gives it, which is the opposite of what people mean.
    plain = re.sub(r"(?:UTC|GMT)\s*(?=[-+]\d)", "", text, flags=re.IGNORECASE)
    dotted = bool(re.match(r"\d\d?\.\d\d?\.", plain))  # 18.12.2018 is day first wherever it is written
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # it merely warns of a zone that it does not know
        try:
            one, other = (parser.parse(plain, default=datetime(n, n, n), dayfirst=dotted) for n in (4, 8))
            one.utcoffset()
        except (ValueError, ArithmeticError, Warning):
            raise InputError(f"{text!r} is not a date that can be read; write it as 2026-12-18T21:05:09.250Z") from None
    if one != other:
        raise InputError(f"{text!r} lacks a year, month or day; write it as 2026-12-18T21:05:09.250Z")
    return one
