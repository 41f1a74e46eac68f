"""Join the located patches of one song, or one turn of speech, into one event; or a few, if it is long or moves."""

from dataclasses import dataclass, replace

import numpy as np

from soundranger.config.array import Array
from soundranger.localization.locator import Fix
from soundranger.stream import Extent, Floats, Indexes

LONGEST_S = 4.0  # of one event, so that a sound that goes on is heard of again
SAME_PLACE = 3.0  # timing errors by which two patches' delays differ, root mean square, at the most
IN_A_ROOM = 8.0  # the evidence that a song needs where some sensors' peaks can agree on a wall's image of the source
OFF_WALLS, OFF_TREES = 0.8, 0.4  # of a surer song's best score: what its echoes may earn elsewhere
REVERBERATION_S = 0.5


@dataclass
class _Song:
    best: Fix | None  # the patch that gives the place, of those not yet told
    surest: Fix  # of all
    start: float  # of what is not yet told: when it was made, if at the place of `best`
    end: float
    heard_from: float  # at the references
    heard_until: float
    band_hz: tuple[float, float]
    longest_s: float
    evidence: float  # the sum of its patches' scores
    doubt: float = 0.0  # as much as may be another song's echoes


class Songs:
    def __init__(self, array: Array) -> None:
        self._array, self._settings, self._open = array, array.detection.sustained, list[_Song]()

    def add(self, fix: Fix, extent: Extent, heard_from: float) -> None:
        """`heard_from` is the patch's start at its reference."""
        start, end, heard_until = fix.time, fix.time + extent.duration, heard_from + extent.duration
        song = next((one for one in self._open if self._same_place(one.surest, fix)), None)
        if song is None:
            first_s = self._settings.first_s
            self._open.append(_Song(fix, fix, start, end, heard_from, heard_until, extent.band_hz, first_s, fix.score))
            return
        song.evidence, song.heard_until = song.evidence + fix.score, max(song.heard_until, heard_until)
        song.band_hz = min(extent.band_hz[0], song.band_hz[0]), max(extent.band_hz[1], song.band_hz[1])
        if song.best is None:
            song.best, song.start, song.end = fix, start, end
        elif fix.score > song.best.score:
            later = self._shift(song.best, fix)
            song.best, song.start, song.end = fix, min(start, song.start + later), max(end, song.end + later)
        else:
            later = self._shift(fix, song.best)
            song.start, song.end = min(start + later, song.start), max(end + later, song.end)
        song.surest = max(song.surest, fix, key=lambda one: one.score)

    def goes_on(self, fix: Fix) -> bool:
        return any(self._same_place(song.surest, fix) for song in self._open)

    def due(self, settled: float) -> list[Fix]:
        """`settled` is the time before which no further patch starts."""
        told, over = [], settled - self._settings.pause_s
        share = OFF_WALLS if self._array.enclosed else OFF_TREES
        for song in self._open:
            song.doubt = max([song.doubt, *(share * one.surest.score for one in self._open if _echoes(song, one))])
        for song in self._open:
            if song.best and (song.heard_until < over or song.end - song.start >= song.longest_s) and self._holds(song):
                told.append(_lasting(song.best, song.start, Extent(song.end - song.start, song.band_hz)))
                song.best, song.longest_s = None, LONGEST_S
        self._open = [song for song in self._open if not song.heard_until < over]
        return told

    def _holds(self, song: _Song) -> bool:
        checked = len(song.surest.arrivals) > self._array.needed
        return song.evidence >= song.doubt + IN_A_ROOM * (self._array.enclosed and checked)

    def _paths(self, fix: Fix, sensors: Indexes) -> Floats:
        return np.linalg.norm(self._array.places[sensors] - fix.position, axis=1) / self._array.speed

    def _shift(self, one: Fix, other: Fix) -> float:
        """How much later the same sound was made if it came from the other's place, as ranges may differ widely."""
        sensors = other.arrivals["sensor"]
        return float((self._paths(one, sensors) - self._paths(other, sensors)).mean())

    def _same_place(self, one: Fix, other: Fix) -> bool:
        sensors, spreads = other.arrivals["sensor"], other.arrivals["spread"]
        differences = self._paths(one, sensors) - self._paths(other, sensors)
        return bool(differences.std() < SAME_PLACE * np.hypot(self._array.errors.timing_s, spreads.mean()))


def _echoes(song: _Song, surer: _Song) -> bool:
    """Whether the song lies within the other's time and pitch."""
    (low, high), (bottom, top) = song.band_hz, surer.band_hz
    meanwhile = surer.heard_from - REVERBERATION_S < song.heard_from < surer.heard_until + REVERBERATION_S
    return surer.evidence > song.evidence and meanwhile and 2 * (min(high, top) - max(low, bottom)) > high - low


def _lasting(fix: Fix, start: float, extent: Extent) -> Fix:
    """The same place and delays, for a sound that began at `start`."""
    arrivals, later = fix.arrivals.copy(), start - fix.time
    arrivals["time"] += later
    others = [replace(other, time=other.time + later) for other in fix.alternatives]
    return replace(fix, time=start, arrivals=arrivals, alternatives=others, extent=extent)
