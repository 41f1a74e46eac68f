"""Three bangs at five recorders, written as recorders write them."""

import struct
from datetime import UTC, datetime

import numpy as np
from numpy.testing import assert_allclose

import soundranger
from soundranger.config.loader import build_array
from soundranger.simulation.scenes import SPEED, array_keys
from tests.support.commands import of_type

RATE, SECONDS = 8000, 12
NOON = datetime(2026, 12, 18, 12, tzinfo=UTC).timestamp()
PLACES = np.array([[0, 0, 0], [70, 8, 0], [80, 75, 0], [-6, 66, 0], [38, -20, 0]], float)
EVENTS = np.array([[2.0, 20, 30, 0], [6.0, 55, 45, 0], [10.0, 35, 10, 0]])
TIMES = EVENTS[:, :1] + np.linalg.norm(EVENTS[:, None, 1:] - PLACES, axis=2) / SPEED
IDS = [f"m{k}" for k in range(1, 6)]


def keys(ids=IDS):
    made = array_keys(PLACES, preset="outdoor", dimensions=2)
    return made | {"sensors": [sensor | {"id": name} for sensor, name in zip(made["sensors"], ids)]}


def track(sensor, start=0.0, seconds=SECONDS, drift=0.0):
    """From `start` on, by a card that is fast by the share `drift`."""
    times = start + np.arange(round(seconds * RATE * (1 + drift))) / (RATE * (1 + drift))
    since = np.maximum(times[:, None] - TIMES[:, sensor], 0)
    bangs = (np.sin(2 * np.pi * 1100 * since) * np.exp(-since / 0.005)).sum(axis=1)
    return (12_000 * bangs + np.random.default_rng(sensor).normal(0, 12, len(times))).astype("<i2")


def chunk(tag, body):
    return tag + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def header(channels=1):
    return b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, RATE, RATE * channels * 2, channels * 2, 16))


def write_wav(path, samples, before=b"", after=b""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(chunk(b"RIFF", header(samples[0].size) + before + chunk(b"data", samples.tobytes()) + after))


def comment(text):
    return chunk(b"LIST", b"INFO" + chunk(b"ICMT", text.encode() + bytes(2)))


def assert_found(*inputs, ids=IDS, origin=NOON, expected=EVENTS, array=None, **options):
    events = of_type("event", soundranger.locate(build_array(array or keys(ids)), *inputs, **options))
    assert_allclose([event["time"] - origin for event in events], expected[:, 0], atol=0.001)
    assert_allclose([event["position"] for event in events], expected[:, 1:], atol=0.15)
