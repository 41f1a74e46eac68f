"""A sound card's deliveries as chunks with times. It knows no device."""

import logging
from collections.abc import Generator, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from soundranger.acquisition.clock import STEP_S, SampleClock
from soundranger.flow.chunks import Block, Chunk
from soundranger.numeric import Samples

log = logging.getLogger(__name__)

LARGEST_CHUNK = 50  # deliveries
SETTLE_S = 0.3  # of deliveries to set the clock by


class Delivery(NamedTuple):
    samples: Samples
    rate: float
    time: float  # by the system clock
    steady: float  # by a clock that nobody sets
    after_loss: bool = False
    more: bool = False  # others are waiting behind it


class Timeline:
    def __init__(self) -> None:
        self.overflows = 0
        self._heard_until = -inf

    def chunks(self, deliveries: Iterator[Delivery | None]) -> Iterator[Chunk]:
        """None stands for a moment in which the device is gone, and gives an empty chunk."""
        gap, first = False, next(deliveries)
        while True:
            if first is None:
                yield Chunk(self._heard_until, gap=gap)
                gap, first = False, next(deliveries)
            else:
                first = yield from self._stretch(first, deliveries, gap)
                gap = True

    def _stretch(
        self, first: Delivery, deliveries: Iterator[Delivery | None], gap: bool
    ) -> Generator[Chunk, None, Delivery | None]:
        """The chunks of one unbroken run of samples. Returns the delivery that begins the next, if there is one."""
        clock, held, frames, offset = SampleClock(), list[Samples](), 0, 0
        delivery = first
        while True:
            seconds = (frames + len(delivery.samples)) / first.rate
            if settling := not offset and (seconds < SETTLE_S or delivery.steady - first.steady < SETTLE_S):
                clock.settle(seconds, delivery.time)
            elif not clock.follow(seconds, delivery.time):
                log.warning("the sound card and the system clock have parted; taking up the time anew")
                following: Delivery | None = delivery._replace(after_loss=False)
                break
            held.append(delivery.samples)
            frames += len(delivery.samples)
            if not settling and (not delivery.more or len(held) >= LARGEST_CHUNK):
                yield self._chunk(held, first.rate, clock, offset, gap)
                held, offset, gap = [], frames, False
            if (following := next(deliveries)) is None or following.after_loss:
                break
            if abs(step := (following.time - following.steady) - (delivery.time - delivery.steady)) > STEP_S:
                log.warning("the system clock was set by %+.3f s; taking up the time anew", step)
                break
            delivery = following
        if held:
            yield self._chunk(held, first.rate, clock, offset, gap)
        if following and following.after_loss:
            self.overflows += 1
            log.warning("overflow: sound was lost, and nothing is matched across the gap")
        return following

    def _chunk(self, held: list[Samples], rate: float, clock: SampleClock, offset: int, gap: bool) -> Chunk:
        block = Block(tuple(range(held[0].shape[1])), np.concatenate(held), rate, clock.origin, offset)
        self._heard_until = block.end
        return Chunk(block.end, [block], gap=gap)
