"""Each channel of an event's clip for the page: its spectrogram and its wave, aligned on the solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundranger.dsp.stft import stft
from soundranger.messages.schema import Sound
from soundranger.reports.waveforms import Heard, heard_in_clip, trace

COLUMNS, ROWS = 240, 64
RANGE_DB = 50.0  # shown, below the channel's loudest
BEFORE, AFTER = 0.5, 2.5  # of the clip's lead before its first arrival; a sustained sound's duration comes on top
WINDOW_COLUMNS = 6  # a window spans so many


@dataclass(frozen=True)
class Channel:
    arrival: int  # its number in the event
    span: tuple[float, float]  # s after the predicted arrival
    top_hz: float
    columns: int
    levels: bytes  # 0 to 255, row by row from the highest frequency
    times: list[float]  # of the wave, which is shown closer
    low: list[float]
    high: list[float]


def _levels(heard: Heard, span: tuple[float, float], top_hz: float) -> bytes:
    middles = heard.zero + heard.rate * (span[0] + (span[1] - span[0]) * (np.arange(COLUMNS) + 0.5) / COLUMNS)
    size = max(round(WINDOW_COLUMNS * (middles[1] - middles[0])), 16)
    starts = np.round(middles).astype(int) - size // 2
    wave = heard.wave[np.clip(np.arange(starts[0], starts[-1] + size), 0, len(heard.wave) - 1)]
    points = max(size, round(ROWS * heard.rate / top_hz) + 1)  # at least a bin for each row
    power = np.abs(stft(wave - wave.mean(), starts - starts[0], size, points)).astype(float) ** 2
    edges = np.linspace(0, top_hz * points / heard.rate, ROWS + 1).astype(int)
    decibels = 10 * np.log10(np.maximum.reduceat(power[:, : edges[-1]], edges[:-1], axis=1) + 1e-30)
    shares = (decibels - max(decibels.max(), -200)) / RANGE_DB + 1
    return (255 * np.clip(shares, 0, 1)).astype(np.uint8).T[::-1].tobytes()


def channels(event: Sound, folders: Sequence[Path]) -> list[Channel]:
    found = []
    for arrival, heard in heard_in_clip(event, folders).items():
        if wave := trace(heard):
            duration = min(event.get("duration", 0.0), len(heard.wave) / heard.rate)
            span, top_hz = (-BEFORE * heard.lead, duration + AFTER * heard.lead), heard.rate / 2
            if band := event.get("band_hz"):
                top_hz = min(top_hz, max(1.5 * band[1], top_hz / 20))
            times, low, high = (one.astype(float).round(7).tolist() for one in (wave.times, wave.low, wave.high))
            found.append(Channel(arrival, span, top_hz, COLUMNS, _levels(heard, span, top_hz), times, low, high))
    return found
