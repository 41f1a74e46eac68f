"""Read an array file, fill in its defaults and refuse its contradictions."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from soundranger import limits
from soundranger.config.array import Array
from soundranger.config.boards import Board, find_board
from soundranger.config.layout import diameter
from soundranger.config.medium import speed_in_water, speed_of_sound
from soundranger.config.places import placed_sensors
from soundranger.config.presets import AUTO, PRESET_NAMES, PRESETS, WORST_SURVEY, Detection, Errors, Preset
from soundranger.config.recorders import channels_of, clocks_of, recorders_of
from soundranger.config.scales import derive, within_band
from soundranger.config.schema import ArrayFile, DetectionTable, MediumTable, SensorEntry, validate
from soundranger.config.sensor_table import Entry, read_sensors
from soundranger.errors import InputError, suggestion
from soundranger.numeric import Floats
from soundranger.text.decoding import open_text

log = logging.getLogger(__name__)

SAME_PLACE_DECIMALS = 3  # sensors that agree to the millimetre are a copied line
SOUNDS = ("impulsive", "sustained", "any")
FASTEST_GAS = 1300.0  # m/s: where sound is faster, the sensors are under water
REACH = 40  # array sizes; nothing says that a source is no farther, but its range is then seldom known at all


ArraySource = Array | str | os.PathLike[str] | Mapping[str, object]


def load_array(path: str | os.PathLike[str] | Mapping[str, object]) -> Array:
    """Read and validate an array file, or a mapping with its keys, whose values may be NumPy arrays and numbers.

    Raises `InputError`, which names the file, the place and the cause.
    """
    if isinstance(path, Mapping):
        return _from_keys({str(key): _plain(value) for key, value in path.items()}, Path(), "array", True, False)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"an array is the path of an array file or a mapping of its keys, not {type(path).__name__}")
    return read_array(Path(path), whole=True)


def as_array(source: ArraySource) -> Array:
    """Return an array as it is, and load anything else."""
    return source if isinstance(source, Array) else load_array(source)


def _plain(value: object, depth: int = 0) -> object:
    """Return a value with the types that TOML would give it. What is nested deeper than any key is left to fail."""
    if depth > 3:
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(one, depth + 1) for key, one in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return [_plain(one, depth + 1) for one in value] if isinstance(value, list | tuple) else value


def read_array(path: Path, whole: bool, unplaced: bool = False) -> Array:
    """Without `whole`, it may hold only the few sensors of one machine. With `unplaced`, none needs a position."""
    return _from_keys(_parse(path), path.parent, str(path), whole, unplaced)


def _from_keys(document: dict[str, object], folder: Path, name: str, whole: bool, unplaced: bool) -> Array:
    """Build an array whose `sensors` may name a table in this folder."""
    for key, value in document.items():
        if key.lower() == "sensors" and isinstance(value, str):
            rows = read_sensors(table := folder / value)
            try:
                return build_array(document | {key: list(rows.values())}, name, whole, unplaced)
            except InputError as error:
                raise _in_table(error, name, table, rows) from None
    return build_array(document, name, whole, unplaced)


def _in_table(error: InputError, name: str, table: Path, rows: dict[int, Entry]) -> InputError:
    """An error about a sensor belongs to its line in the table."""
    cause = str(error).removeprefix(f"{name}: ")
    if not (found := re.match(r"sensors? (?:(?:\d+|'.*?') and )?(?:(\d+)|'(.*?)')", cause)):
        return InputError(f"{table}: {cause}") if re.search(r"has \d+", cause) else error
    lines = [line for k, (line, row) in enumerate(rows.items(), 1) if str(k) == found[1] or row["id"] == found[2]]
    return InputError(f"{table}{''.join(f', line {line}' for line in lines[:1])}: {cause}")


def build_array(
    document: Mapping[str, object], name: str = "array", whole: bool = True, unplaced: bool = False
) -> Array:
    """An array from the keys of an array file."""
    try:
        array = _settle(validate(document), name, unplaced)
        if whole:
            _check_layout(array)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return array


def read_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read(limits.ARRAY_FILE_BYTES + 1)
    if len(text) > limits.ARRAY_FILE_BYTES:
        raise InputError(f"{path}: larger than {limits.ARRAY_FILE_BYTES >> 20} MB; is this the array file?")
    return re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ").rstrip("\x1a")


def _parse(path: Path) -> dict[str, object]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_advice(line)}") from None


def _syntax_advice(line: str) -> str:
    for pattern, advice in (
        (r"=\s*-?\d+,\d", "decimals take a point, not a comma"),
        ("[\u201c\u201d\u2018\u2019]", 'use straight quotes (")'),
        (r'=\s*".*\\', "put a path with backslashes in single quotes"),
        (r"=\s*[A-Za-z]", "text needs quotes"),
    ):
        if re.search(pattern, line):
            return f"; {advice}"
    return ""


def _settle(file: ArrayFile, name: str, unplaced: bool) -> Array:
    preset_name = file.preset.strip().lower()
    if preset_name not in PRESET_NAMES:
        raise InputError(f"unknown preset {file.preset!r}; {suggestion(preset_name, PRESET_NAMES)}")
    board = _board(file)
    if not 0 < len(file.sensors) <= limits.SENSORS:
        raise InputError(f"has {len(file.sensors)} sensors; it may have 1 to {limits.SENSORS}")
    if file.source_height is not None and file.dimensions != 2:
        raise InputError("source_height needs dimensions = 2")
    wet = file.medium.salinity_ppt is not None or file.medium.depth_m is not None
    preset, sigma = PRESETS.get(preset_name, PRESETS["water" if wet else "room"]), file.matching.timing_sigma
    ids = _ids(file.sensors)
    placed = np.array(
        [bool(sensor.position) or sensor.lat is not None or sensor.lon is not None for sensor in file.sensors]
    )
    projection, positions = placed_sensors(file, ids, placed, preset.margin_m * unplaced)
    size, speed = diameter(positions[:, : file.dimensions]), _speed(file.medium, preset.water)
    if preset_name == AUTO:
        preset = derive(positions[placed, : file.dimensions], speed, speed > FASTEST_GAS)
        if not placed.all():  # they are about to be found by claps, which needs the errors of an exact array
            preset = replace(preset, errors=PRESETS["room"].errors)
    region = _region(file, positions, preset.margin_m, file.matching.max_range or preset.max_range_m)
    reach, max_range = _reach(file, preset, positions, region)
    return Array(
        name=name,
        ids=ids,
        positions=positions,
        channels=channels_of(file.sensors),
        channels_given=all(sensor.channel for sensor in file.sensors),
        delays=np.array([sensor.delay for sensor in file.sensors]),
        clocks=clocks_of(file.sensors),
        placed=placed,
        fixed=np.array([sensor.fixed for sensor in file.sensors]),
        dimensions=file.dimensions,
        source_height=file.source_height,
        speed=speed,
        wind=file.medium.wind,
        region=region,
        region_given=file.region is not None,
        reach_m=reach,
        closest_m=preset.margin_m / 10,
        errors=_errors(preset.errors, size / speed) if sigma is None else Errors(sigma),
        sigma_given=sigma is not None,
        max_range=max_range,
        echo_s=preset.echo_s,
        enclosed=preset.enclosed,
        grounded=preset.grounded and file.dimensions == 3 and file.region is None,
        detection=_detection(file.detection, preset.detection),
        projection=projection,
        sample_rate=file.sample_rate or (board.rate if board else None),
        board=board,
        recorders=recorders_of(file.sensors),
        frame="map" if projection else file.frame,
    )


def _board(file: ArrayFile) -> Board | None:
    """Fills in its sensors, unless the file lists them."""
    if file.board is None:
        if not file.sensors:
            raise InputError("has no sensors; list them under [[sensors]], or name a board")
        return None
    board = find_board(file.board)
    if board.mirrored and [one.position for one in file.sensors] == [
        [x / 1000, y / 1000, 0] for x, y in board.millimetres
    ]:
        log.warning(
            "the positions of the %s are those of its back. If its microphones face up, east and west are swapped: "
            "write the file anew with `soundranger init`",
            board.title,
        )
    file.sensors = file.sensors or [
        SensorEntry(name, list(place), channel=channel) for name, place, channel in board.microphones()
    ]
    return board


def _reach(file: ArrayFile, preset: Preset, positions: Floats, region: Floats) -> tuple[float, float]:
    """How far from the sensors' middle a source may be, and from how far a sensor hears."""
    axes, stated = file.dimensions, file.matching.max_range
    middle, size = positions.mean(axis=0)[:axes], diameter(positions[:, :axes])
    if file.region is not None:
        return float(np.linalg.norm(np.abs(region[:, :axes] - middle).max(axis=0))), stated or preset.max_range_m
    if stated or size > preset.max_range_m:
        heard = stated or preset.max_range_m
        return max(heard / 2, size / 2 + min(size, heard)), heard
    # All sensors of a small array hear a sound that is loud enough, however far away.
    reach = max(REACH * size, 4 * preset.margin_m)
    return reach, max(preset.max_range_m, 2 * reach)


def _ids(sensors: list[SensorEntry]) -> tuple[str, ...]:
    numbers: dict[str, int] = {}
    for number, sensor in enumerate(sensors, 1):
        name = str(sensor.id).strip()
        if not name or not name.replace("\u200d", "").isprintable():
            raise InputError(f"sensor {number}: id {sensor.id!r} is empty or holds control characters")
        if numbers.setdefault(name, number) != number:
            raise InputError(f"sensors {numbers[name]} and {number} have the same id {name!r}")
    return tuple(numbers)


def _errors(preset: Errors, crossing_s: float) -> Errors:
    """A small array is built more exactly than the preset's is surveyed."""
    share = min(WORST_SURVEY * crossing_s / preset.timing_s, 1.0) or 1.0
    position_m = max(share * preset.position_m, PRESETS["room"].errors.position_m)
    return replace(preset, timing_s=share * preset.timing_s, position_m=position_m)


def _speed(medium: MediumTable, water: bool) -> float:
    wet, dry = ["salinity_ppt", "depth_m"], ["humidity_percent"]
    own, others = (wet, dry) if water else (dry, wet)
    for key in (key for key in others if getattr(medium, key) is not None):
        raise InputError(f"[medium]: {key} " + ("is for air" if water else 'needs preset = "water" or "auto"'))
    if medium.speed is None:
        temperature = (15.0 if water else 20.0) if medium.temperature_c is None else medium.temperature_c
        if not water:
            return speed_of_sound(temperature, medium.humidity_percent or 0.0)
        if not -2 <= temperature <= 40:
            raise InputError("[medium]: temperature_c of water must lie from -2 to 40; else give the speed")
        return speed_in_water(
            temperature, 35.0 if medium.salinity_ppt is None else medium.salinity_ppt, medium.depth_m or 0.0
        )
    if any(getattr(medium, key) is not None for key in ("temperature_c", *own)):
        raise InputError(f"[medium]: give either speed, or temperature_c and {' and '.join(own)}")
    if np.hypot(*medium.wind) > medium.speed / 2:
        raise InputError("[medium]: the wind must be slower than half the speed of sound")
    return medium.speed


def _region(file: ArrayFile, positions: Floats, least_margin: float, max_range: float) -> Floats:
    axes = file.dimensions
    if file.region is None:
        margin = min(max(diameter(positions[:, :axes]), least_margin), max_range)
        region = np.array([positions.min(axis=0) - margin, positions.max(axis=0) + margin])
    else:
        if min(len(file.region.min), len(file.region.max)) < axes:
            raise InputError("[region]: min and max need three numbers each")
        region = np.array([[*file.region.min, 0.0][:3], [*file.region.max, 0.0][:3]])
        for axis in np.flatnonzero(region[1, :axes] <= region[0, :axes]):
            raise InputError(f"[region]: max must exceed min in {'xyz'[axis]}")
    if axes == 2:
        region[:, 2] = file.source_height or 0.0
    return region


def _detection(table: DetectionTable, preset: Detection) -> Detection:
    if table.band and table.band[1] <= table.band[0]:
        raise InputError("[detection]: band is [lowest, highest] in Hz")
    if (sounds := (table.sounds or preset.sounds).strip().lower()) not in SOUNDS:
        raise InputError(f"[detection]: unknown sounds {table.sounds!r}; {suggestion(sounds, SOUNDS)}")
    if table.band:
        preset = within_band(preset, table.band) if preset.derived else replace(preset, band_hz=table.band)
    return replace(preset, threshold_db=table.threshold_db or preset.threshold_db, sounds=sounds)


def _check_layout(array: Array) -> None:
    if len(array.ids) < array.min_to_solve:
        fewest, advice = 2 * array.dimensions - 2, "; give it dimensions = 2" * (len(array.ids) > 1)
        raise InputError(
            f"{array.dimensions} dimensions need at least {fewest} sensors, and this has {len(array.ids)}{advice}"
        )
    seen: dict[tuple[float, ...], str] = {}
    for name, place in zip(array.ids, array.places.round(SAME_PLACE_DECIMALS).tolist()):
        if (other := seen.setdefault(tuple(place), name)) != name:
            raise InputError(f"sensors {other!r} and {name!r} are at the same place")
