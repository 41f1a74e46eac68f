"""Live sound from a PortAudio device, through overflows and unplugged cables."""

import logging
import queue
import re
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from math import inf
from typing import Any, NamedTuple

import numpy as np

from soundranger.acquisition.clock import SampleClock
from soundranger.acquisition.devices import Device, find_device, input_devices, portaudio, rescan
from soundranger.config.array import Array
from soundranger.errors import Failure
from soundranger.stream import Block, Chunk, Samples

log = logging.getLogger(__name__)

PREFERRED_RATE = 48_000
BLOCK_S = 0.01
DEVICE_BUFFER_S = 0.08  # the device overflows if the callback is held up for longer
BUFFER_S = 10.0  # and the program, if the pipeline falls this far behind
LARGEST_CHUNK = 50  # blocks
SETTLE_S = 0.3  # of deliveries to set the clock by
LOST_S, RETRY_S = 3.0, 1.0


class _Delivery(NamedTuple):
    samples: Samples
    time: float
    after_loss: bool


class Capture:
    def __init__(self, array: Array, device: str | None, rate: float | None = None) -> None:
        self._audio = portaudio()
        self.device = find_device(device)
        self._columns = array.columns(self.device.channels, f"device {self.device.name!r}")
        self._rate_asked, self.rate = rate, 0.0
        self._queue: queue.Queue[_Delivery] = queue.Queue(round(BUFFER_S / BLOCK_S))
        self._stream: Any = None
        self._loss = False
        self.overflows = self.outages = 0
        self._heard_until = -inf

    def __enter__(self) -> "Capture":
        self._open(self.device)
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def status(self) -> dict[str, Any]:
        return {"overflows": self.overflows, "outages": self.outages, "lag": self._queue.qsize() * BLOCK_S}

    def chunks(self) -> Iterator[Chunk]:
        """Without end. Once sound has come, empty chunks keep coming while there is none."""
        gap, deliveries = False, self._deliveries()
        first = next(deliveries)
        while True:
            if first is None:
                yield Chunk(self._heard_until, gap=gap)
                gap, first = False, next(deliveries)
            else:
                first = yield from self._stretch(first, deliveries, gap)
                gap = True

    def _stretch(
        self, first: _Delivery, deliveries: Iterator[_Delivery | None], gap: bool
    ) -> Generator[Chunk, None, _Delivery | None]:
        """The chunks of one unbroken run of samples. Returns the delivery that begins the next, if there is one."""
        clock, held, frames, offset = SampleClock(), list[Samples](), 0, 0
        delivery = first
        while True:
            seconds = (frames + len(delivery.samples)) / self.rate
            if settling := not offset and (seconds < SETTLE_S or abs(delivery.time - first.time) < SETTLE_S):
                clock.settle(seconds, delivery.time)
            elif not clock.follow(seconds, delivery.time):
                log.warning("the sound card and the system clock have parted; taking up the time anew")
                following: _Delivery | None = delivery
                break
            held.append(delivery.samples)
            frames += len(delivery.samples)
            if not settling and (self._queue.empty() or len(held) >= LARGEST_CHUNK):
                yield self._chunk(held, clock, offset, gap)
                held, offset, gap = [], frames, False
            if (following := next(deliveries)) is None or following.after_loss:
                break
            delivery = following
        if held:
            yield self._chunk(held, clock, offset, gap)
        if following and following.after_loss:
            self.overflows += 1
            log.warning("overflow: sound was lost, and nothing is matched across the gap")
        return following

    def _chunk(self, held: list[Samples], clock: SampleClock, offset: int, gap: bool) -> Chunk:
        block = Block(tuple(range(len(self._columns))), np.concatenate(held), self.rate, clock.origin, offset)
        self._heard_until = block.end
        return Chunk(block.end, [block], gap=gap)

    def _deliveries(self) -> Iterator[_Delivery | None]:
        """None while the device is gone."""
        while True:
            try:
                yield self._queue.get(timeout=LOST_S)
                continue
            except queue.Empty:
                self.outages += 1
                log.warning("device %r gives no sound; trying until it does", self.device.name)
            while True:
                yield None
                if self._reopen():
                    break
                time.sleep(RETRY_S)
            log.warning("device %r is open again", self.device.name)

    def _reopen(self) -> bool:
        self._close()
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
            for channels in (max(self._columns) + 1, device.channels):  # some devices open only whole
                try:
                    self._stream = self._audio.InputStream(
                        rate, round(rate * BLOCK_S), device.number, channels, "float32", DEVICE_BUFFER_S,
                        callback=self._deliver,
                    )  # fmt: skip
                    self.rate = float(rate)
                    self._stream.start()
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

    def _deliver(self, samples: Samples, frames: int, times: object, flags: Any) -> None:
        """PortAudio's callback: copy, and never wait."""
        try:
            lost = self._loss or flags.input_overflow
            self._queue.put_nowait(_Delivery(samples.take(self._columns, axis=1), time.time(), lost))
            self._loss = False
        except queue.Full:
            self._loss = True


def _model(device: Device) -> tuple[str, str]:
    """A device that is plugged in again may get another ALSA number."""
    return re.sub(r" \(hw:\d+,", " (hw:", device.name), device.host
