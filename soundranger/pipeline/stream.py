"""`Stream`, the pipeline's public face: a Python program pushes samples or arrivals, and gets messages back."""

import logging
from collections.abc import Iterable, Iterator
from datetime import datetime

from numpy.typing import ArrayLike

from soundranger.acquisition.corrections import corrected_chunks
from soundranger.acquisition.pushed_arrivals import PushedArrivals
from soundranger.acquisition.pushed_audio import PushedAudio, checked_rate, checked_time
from soundranger.acquisition.pushed_windows import WindowCutter
from soundranger.config.loader import ArraySource, as_array
from soundranger.config.scales import onset_band_hz
from soundranger.dsp.bandpass import band_sections
from soundranger.errors import InputError
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import Message
from soundranger.pipeline.assembly import Pipeline
from soundranger.pipeline.options import PathLike, Windows, extras_of, tables_of
from soundranger.text.times import parse_zone

log = logging.getLogger(__name__)


class Stream:
    """Locates sounds in audio or arrivals that come piece by piece. The result does not depend on the pieces' sizes.

    `array` comes from `load_array`, or is what that takes. `rate` is the sample rate in Hz; it may be left out if the
    array states one, or for arrivals. The other options are as in `locate`. Each method returns the messages that
    have become final, of which the very first is the `array` message. Bad input raises `InputError`,
    and leaves the stream as it was. A stream takes either samples or arrivals, from one thread at a time.
    """

    def __init__(
        self,
        array: ArraySource,
        rate: float | None = None,
        *,
        walls: bool = False,
        tracks: bool = False,
        windows: Windows = None,
        timezone: str | None = None,
        label: str | None = None,
        species: PathLike | None = None,
        min_confidence: float | None = None,
    ) -> None:
        self._array = array = as_array(array)
        rate = array.sample_rate if rate is None else checked_rate(rate)
        if rate:
            band_sections(onset_band_hz(array, rate), rate)  # refuses a rate that holds nothing of the band
        self._audio, self._arrivals = PushedAudio(array, rate) if rate else None, PushedArrivals(array)
        self._cutter = WindowCutter(tables, array) if (tables := tables_of(windows, min_confidence, label)) else None
        self._extras = extras_of(tracks, label, species, min_confidence)
        self._walls, self._zone = walls, parse_zone(timezone) if timezone else None
        self._pipeline, self._taking = self._assemble(tables=not rate), ""

    def push(self, block: ArrayLike, time: float | datetime | None = None) -> list[Message]:
        """Take samples of shape (frames, channels): floats with full scale 1, or integers. The block is copied.

        `time` is that of the first frame, in seconds or as a datetime. Without it the block follows the last, and the
        first begins at 0. A time that is more than 50 ms from the count of samples is a gap, across which nothing is
        matched.
        """
        return list(self._each(block, time))

    def push_arrivals(
        self,
        sensors: ArrayLike,
        times: ArrayLike,
        snr_db: ArrayLike | None = None,
        *,
        until: float | datetime | None = None,
    ) -> list[Message]:
        """Take arrivals from a detector of your own: for each, its sensor's id or number from 0, and its time in s.

        One call may be in any order, but calls must follow each other in time, to within a crossing of the array.
        `until` promises that no later call holds an earlier arrival, which releases the last events without waiting
        for the next sound.
        """
        self._allow("arrivals")
        if self._cutter or self._extras.classifier:
            raise InputError("windows and labels need samples, and cannot go with arrivals")
        chunk = self._arrivals.chunk(sensors, times, snr_db, self._seconds(until, "until"))
        if not self._taking and self._audio and self._array.detection.sounds != "impulsive":
            self._pipeline = self._assemble(tables=True)
        return list(self._feed("arrivals", corrected_chunks([chunk], self._array)))

    def finish(self) -> list[Message]:
        """End the stream, and return all that was pending. The closing lines go to `logging`, at the level INFO."""
        if self._taking == "nothing more":
            return []
        messages = [
            *self._feed("nothing more", self._cutter.finish() if self._cutter else ()),
            *self._pipeline.finish(),
        ]
        for line in self._pipeline.summary():
            log.info("%s", line)
        return messages

    def _each(self, block: ArrayLike, time: float | datetime | None) -> Iterator[Message]:
        """Check a block now, and return an iterator that works on it as its messages are asked for."""
        self._allow("samples")
        if self._audio is None:
            raise InputError("samples need their sample rate, as in rate=48_000")
        seconds = self._seconds(time, "time")
        chunks = corrected_chunks(self._audio.chunks(self._audio.checked(block), seconds), self._array)
        return self._feed("samples", self._cutter.push(chunks) if self._cutter else chunks)

    def _assemble(self, tables: bool) -> Pipeline:
        return Pipeline(self._array, windows=bool(self._cutter), tables=tables, walls=self._walls, extras=self._extras)

    def _allow(self, kind: str) -> None:
        if self._taking not in ("", kind):
            raise InputError(f"this stream takes {self._taking}; make a new one for these {kind}")

    def _feed(self, kind: str, chunks: Iterable[Chunk]) -> Iterator[Message]:
        begun, self._taking = bool(self._taking), kind
        if not begun:
            yield self._pipeline.describe()
        for chunk in chunks:
            yield from self._pipeline.push(chunk)

    def _seconds(self, time: float | datetime | None, name: str) -> float | None:
        if not isinstance(time, datetime):
            return None if time is None else checked_time(time, name)
        if time.tzinfo is None and self._zone is None:
            raise InputError(f"{name} has no time zone: give it one, or give the stream a timezone")
        return time.replace(tzinfo=time.tzinfo or self._zone).timestamp()


def messages_of(stream: Stream, samples: ArrayLike) -> Iterator[Message]:
    """Check a whole recording now, and return an iterator over all its messages."""
    messages = stream._each(samples, None)

    def whole() -> Iterator[Message]:
        yield from messages
        yield from stream.finish()

    return whole()
