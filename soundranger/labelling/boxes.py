"""A located sound as a box in time and frequency, and how well a window covers it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from soundranger.config.array import Array
from soundranger.flow.chunks import Window
from soundranger.flow.sounds import Fix
from soundranger.messages.fields import fix_regions
from soundranger.tracking.gate import same_source
from soundranger.tracking.shadows import shared_hz


class Cover(NamedTuple):
    """Three shares from 0 to 1, each the product of one in time and one in frequency."""

    of_sound: float  # how much of the sound lies in the window
    of_smaller: float  # the same of whichever is shorter, and of whichever is narrower
    of_both: float  # intersection over union, which is 1 where the window outlines just this sound


class Box:
    """An impulse counts as one frame long, and as having every frequency."""

    def __init__(self, fix: Fix, array: Array) -> None:
        self.fix, self.regions = fix, fix_regions(fix, array)
        self.metres = np.linalg.norm(array.places - fix.position, axis=1)  # to each sensor
        self.heard = fix.time + self.metres / array.speed + array.delays  # when it begins at each
        self.heard[fix.arrivals["sensor"]] = fix.arrivals["time"]
        self.first, self.last = float(fix.arrivals["time"].min()), float(fix.arrivals["time"].max())
        self.seconds = fix.extent.duration if fix.extent else array.detection.patch_frame_s
        self.band_hz = fix.extent.band_hz if fix.extent else None

    def has_source_of(self, other: "Box") -> bool:
        return self is other or same_source(self.regions, other.regions)

    def shared_s(self, other: "Box") -> float:
        """Return for how long two sounds are both heard at this one's nearest sensor; negative for a pause."""
        later = float((other.heard - self.heard)[self.metres.argmin()])
        return min(self.seconds, later + other.seconds) - max(later, 0.0)

    def cover(self, window: Window) -> Cover:
        """Compare at the window's recorder, or where that is unknown at the sensor that suits best."""
        length = max(window.end - window.start, 1e-9)
        centred = window.start + (length - self.seconds) / 2
        start = min(max(centred, self.first), self.last) if window.sensor is None else float(self.heard[window.sensor])
        shared = max(min(start + self.seconds, window.start + length) - max(start, window.start), 0.0)
        cover = _shares(shared, self.seconds, length)
        if not (self.band_hz and window.band_hz):
            return cover
        widths = (high - low for low, high in (self.band_hz, window.band_hz))
        in_band = _shares(max(shared_hz(self.band_hz, window.band_hz), 0.0), *widths)
        return Cover(*(one * other for one, other in zip(cover, in_band)))


def _shares(shared: float, sound: float, window: float) -> Cover:
    return Cover(shared / sound, shared / min(sound, window), shared / (sound + window - shared))


@dataclass(eq=False)
class Marked:
    """A sound, and the windows that hold it."""

    box: Box
    windows: list["Searched"] = field(default_factory=list)
    measured: bool = False  # it was found by correlating one window as a whole, and not by the free search


@dataclass(eq=False)
class Searched:
    """A window, and the sounds that it holds."""

    window: Window
    sounds: list[Marked] = field(default_factory=list)

    def hold(self, sound: Marked) -> None:
        if sound not in self.sounds:
            self.sounds.append(sound)
            sound.windows.append(self)
