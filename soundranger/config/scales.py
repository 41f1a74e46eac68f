"""`preset = "auto"`: every scale of the pipeline, from the sensors' layout and the speed of sound.

Most follow from the *aperture*, which is how far apart the sensors are that hear one sound together. The named presets
were set by hand for apertures of about 8, 100 and 1,000 m, and the power laws here pass through their values.
docs/auto.md has a table.
"""

from dataclasses import replace
from math import inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import aperture
from soundranger.config.presets import PATCH_FRAME_S, PRESETS, Detection, Errors, Preset, Register, Sustained
from soundranger.numeric import Floats

WHOLE_BAND_HZ = (15.0, 100_000.0)  # from elephants to bats
ONSET_BAND_HZ, FAR_TOP_HZ = (200.0, 10_000.0), 4000.0  # wind and hum lie below; distance takes what lies above
SURVEY, RULER_M = 0.007, 0.005  # a path's error: this share of the aperture, and this much however small that is
TAPE_M = 100.0  # a larger array is surveyed by satellite, and that share slowly falls
SPEED_SHARE = 0.005  # about three degrees Celsius
SHARED = 0.5  # of a path's error: the part that all arrivals share
INDOORS_M = 15.0  # a smaller array may stand in a room, so that walls' images must be ruled out
ROOM_S, FAR_S = 0.023, 0.9  # sound crosses the room of that preset in so long; and arrays that only low sounds cross
NARROW_S = 0.045  # from this aperture on, a sound some tens of hertz wide tells a place
STEP = 8  # each register's frames are so many times shorter than those of the one below
ULTRASOUND_RATE = 64_000.0  # Hz: a slower recorder has nothing above the middle register

# Voices that overlap take turns to be the loudest, each for about a syllable's vowel.
NEAR_CALLS = Sustained(slice_hops=10, gap_hz=inf, pause_s=0.5, first_s=4.0)


def derive(places: Floats, speed: float, water: bool) -> Preset:
    """Return the preset for sensors at these places, in metres. Without a layout, it is that for a room."""
    room, outdoor = PRESETS["room"], PRESETS["outdoor"]
    metres = aperture(places) or ROOM_S * speed
    seconds, enclosed = metres / speed, metres < INDOORS_M
    larger, far = max(seconds / ROOM_S, 1.0), seconds > FAR_S
    frame_s = min(room.detection.frame_s * larger**0.5, outdoor.detection.frame_s)
    calls = NEAR_CALLS if enclosed else PRESETS["wildlife"].detection.sustained
    detection = Detection(
        band_hz=(ONSET_BAND_HZ[0], FAR_TOP_HZ if far else ONSET_BAND_HZ[1]),
        threshold_db=room.detection.threshold_db - np.log2(frame_s / room.detection.frame_s).item(),
        frame_s=frame_s,
        background_s=(40 if enclosed else 30) * frame_s,
        attack_s=(12 if far else 8) * frame_s,
        sustained=calls,
        sounds="any",
        upper_band=not far,
        derived=_registers(seconds, calls),
    )
    path_m = SURVEY * metres * min(TAPE_M / metres, 1.0) ** 0.2 + RULER_M
    return Preset(
        detection,
        Errors(path_m / speed, SPEED_SHARE, SHARED * path_m),
        max_range_m=inf if enclosed else max(PRESETS["wildlife"].max_range_m, 1.25 * metres),
        margin_m=min(max(metres / 2, room.margin_m), outdoor.margin_m),
        echo_s=min(room.echo_s * larger**0.6, outdoor.echo_s),
        enclosed=enclosed,
        grounded=not (enclosed or water),
        water=water,
    )


def _registers(aperture_s: float, calls: Sustained) -> tuple[Register, ...]:
    """Return up to three registers. Each begins at a few cycles in a frame, and overlaps the next.

    The lowest has frames in which a howl's harmonics glide, and slices that hold most of one. The highest has frames
    as short as a bat's call, and pauses that part one call from the next.
    """
    low = Register((WHOLE_BAND_HZ[0], 1600.0), STEP * PATCH_FRAME_S, replace(calls, slice_hops=40, gap_hz=inf))
    middle = Register((100.0 if aperture_s < NARROW_S else 300.0, 20_000.0), PATCH_FRAME_S, calls, 1000.0)
    brief = replace(calls, slice_hops=20, gap_hz=STEP * calls.gap_hz, pause_s=0.02)
    high = Register((16_000.0, WHOLE_BAND_HZ[1]), PATCH_FRAME_S / STEP, brief, ULTRASOUND_RATE)
    if aperture_s > FAR_S:
        return (low,)
    return (middle, high) if aperture_s < NARROW_S else (low, middle, high)


def within_band(detection: Detection, band_hz: tuple[float, float]) -> Detection:
    """Return derived settings that keep to the user's band. Where that lies outside them, they move to it."""

    def overlap(other: tuple[float, float]) -> tuple[float, float] | None:
        low, high = max(band_hz[0], other[0]), min(band_hz[1], other[1])
        return (low, high) if high > min(1.5 * low, low + (band_hz[1] - band_hz[0]) / 2) else None

    moved = replace(detection, band_hz=overlap(detection.band_hz) or band_hz, derived=())
    kept = tuple(replace(one, band_hz=band) for one in detection.derived if (band := overlap(one.band_hz)))
    if len(kept) == 1:
        kept = (replace(kept[0], least_rate=0.0),)
    return replace(moved, derived=kept or replace(moved, band_hz=band_hz).registers)


def for_walls(array: Array) -> Array:
    """Return the array as it is taken while walls are sought, which needs a survey as good as that of `room`."""
    exact = PRESETS["room"].errors
    derived = array.automatic and array.enclosed and not array.sigma_given
    return replace(array, errors=exact) if derived and exact.timing_s < array.errors.timing_s else array


def onset_band_hz(array: Array, rate: float) -> tuple[float, float]:
    """Return the band for onsets at a sample rate. A derived one reaches down to suit a very slow recorder."""
    (low, high), lowest = array.detection.band_hz, array.detection.registers[0].band_hz[0]
    return min(low, max(rate / 10, lowest)) if array.automatic else low, high
