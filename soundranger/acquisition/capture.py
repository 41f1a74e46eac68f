"""Live sound from a PortAudio device, through overflows and unplugged cables."""

import logging
import queue
import re
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Protocol

from soundranger.acquisition.devices import ANSWER_S, NO_ANSWER, Device, find_device, input_devices, portaudio, rescan
from soundranger.acquisition.timeline import Delivery, Timeline
from soundranger.config.array import Array
from soundranger.errors import Failure
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import SourceStatus
from soundranger.numeric import Samples
from soundranger.timeouts import call_with_timeout, in_background

log = logging.getLogger(__name__)

PREFERRED_RATE = 48_000
BLOCK_S = 0.01
DEVICE_BUFFER_S = 0.08  # the device overflows if the callback is held up for longer
BUFFER_S = 10.0  # and the program, if the pipeline falls this far behind
LOST_S, RETRY_S, POLL_S = 3.0, 1.0, 0.25


class _Stream(Protocol):
    def start(self) -> None: ...
    def close(self) -> None: ...


class _Flags(Protocol):
    input_overflow: bool


class Capture:
    """Every call to PortAudio is made aside, since it blocks for as long as an audio server hangs."""

    def __init__(self, array: Array, device: str | None, rate: float | None = None) -> None:
        self.device = find_device(device, array.board.channels if array.board else None)
        self._audio = portaudio()
        if array.board and array.board.warning:
            log.warning("%s: %s", array.board.title, array.board.warning)
        self._columns = array.columns(self.device.channels, f"device {self.device.name!r}")
        self._rate_asked, self.rate = rate or array.sample_rate, 0.0
        self._queue: queue.Queue[Delivery] = queue.Queue(round(BUFFER_S / BLOCK_S))
        self._stream: _Stream | None = None
        self._timeline, self._loss, self.outages = Timeline(), False, 0
        self._reopening: Future[bool] | None = None

    def __enter__(self) -> "Capture":
        call_with_timeout(lambda: self._open(self.device), ANSWER_S, NO_ANSWER)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(TimeoutError):
            if self._reopening:
                self._reopening.result(RETRY_S / 2)
            in_background(self._close).result(RETRY_S)

    @property
    def overflows(self) -> int:
        return self._timeline.overflows

    @property
    def dropouts(self) -> int:
        """How often sound has been lost, for a moment or because the device was gone."""
        return self.overflows + self.outages

    def status(self) -> SourceStatus:
        return {"overflows": self.overflows, "outages": self.outages, "lag": self._queue.qsize() * BLOCK_S}

    def chunks(self) -> Iterator[Chunk]:
        """Without end: empty ones keep coming while there is no sound."""
        return self._timeline.chunks(self._deliveries())

    def _deliveries(self) -> Iterator[Delivery | None]:
        """None while the device is gone."""
        while True:
            try:
                yield self._queue.get(timeout=LOST_S)._replace(more=not self._queue.empty())
                continue
            except queue.Empty:
                self.outages += 1
                log.warning("device %r gives no sound; trying until it does", self.device.name)
            yield None
            self._reopening = in_background(self._reopen)
            while not (wait([self._reopening], POLL_S).done and self._reopening.result()):
                yield None
                if self._reopening.done() and not self._reopening.result():
                    time.sleep(RETRY_S)
                    self._reopening = in_background(self._reopen)
            log.warning("device %r is open again", self.device.name)

    def _reopen(self) -> bool:
        self._close()
        while not self._queue.empty():  # what a server gives as it wakes is of unknown age
            self._queue.get_nowait()
        try:
            rescan()
            same = [device for device in input_devices() if _model(device) == _model(self.device)]
            if same:
                self._open(next((device for device in same if device.name == self.device.name), same[0]))
        except (Failure, self._audio.PortAudioError):
            return False
        return bool(same)

    def _open(self, device: Device) -> None:
        rates = [self._rate_asked] if self._rate_asked else [PREFERRED_RATE, device.rate]
        errors = []
        for rate in rates:
            # Asked for fewer channels than it has, an audio server mixes them.
            for channels in (device.channels, max(self._columns) + 1):
                try:
                    self._stream = stream = self._audio.InputStream(
                        rate, round(rate * BLOCK_S), device.number, channels, "float32", DEVICE_BUFFER_S,
                        callback=self._deliver,
                    )  # fmt: skip
                    self.rate = float(rate)
                    stream.start()
                    return
                except self._audio.PortAudioError as error:
                    self._close()
                    errors.append(error.args[0])
        raise Failure(f"device {device.name!r} cannot be opened: {errors[0]}")

    def _close(self) -> None:
        if self._stream is not None:
            with suppress(self._audio.PortAudioError):
                self._stream.close()
            self._stream = None

    def _deliver(self, samples: Samples, frames: int, times: object, flags: _Flags) -> None:
        """PortAudio's callback: copy, and never wait."""
        try:
            now, steady, lost = time.time(), time.monotonic(), self._loss or flags.input_overflow
            self._queue.put_nowait(Delivery(samples.take(self._columns, axis=1), self.rate, now, steady, lost))
            self._loss = False
        except queue.Full:
            self._loss = True


def _model(device: Device) -> tuple[str, str]:
    """A device that is plugged in again may get another ALSA number."""
    return re.sub(r" \(hw:\d+,", " (hw:", device.name), device.host
