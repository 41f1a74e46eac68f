"""Run the pipeline on arrivals or samples in memory."""

import numpy as np

from soundranger.config.extras import Extras
from soundranger.config.loader import build_array
from soundranger.flow.arrivals import LISTENING, join, make_arrivals
from soundranger.flow.chunks import Chunk
from soundranger.pipeline.assembly import Pipeline
from soundranger.simulation.scenes import SPEED, array_keys, sound_chunks, spread_out
from soundranger.simulation.sound import RATE

ROOM = spread_out(np.random.default_rng(0), 8, (0.5, 0.5, 0.4), (5.5, 4.5, 2.6))
FIELD = np.array([[0, 0, 0], [400, 30, 0], [430, 380, 0], [-20, 410, 0], [190, -90, 0], [220, 500, 0]], float)


def room_array(positions=ROOM, **settings):
    return build_array(array_keys(positions, **settings))


def field_array(positions=FIELD, **settings):
    return build_array(array_keys(positions, preset="outdoor", dimensions=2, **settings))


def heard(positions, source, time, snr=np.nan, sensors=None):
    sensors = np.arange(len(positions)) if sensors is None else np.array(sensors)
    return make_arrivals(sensors, time + np.linalg.norm(positions[sensors] - source, axis=1) / SPEED, snr)


def arrival_chunks(array, arrivals, size=4096):
    arrivals = np.sort(join(arrivals) if isinstance(arrivals, list) else arrivals, order="time")
    start = arrivals["time"][0] - 8 * array.crossing_s
    yield Chunk(start, arrivals=make_arrivals(range(len(array.ids)), start, kind=LISTENING))
    for first in range(0, len(arrivals), size):
        yield Chunk(arrivals["time"][first : first + size][-1], arrivals=arrivals[first : first + size])


def from_arrivals(array, arrivals, size=4096, tracks=False, **options):
    return list(Pipeline(array, extras=Extras(tracks), **options).messages(arrival_chunks(array, arrivals, size)))


def from_sound(array, samples, rate=RATE, frames=24_000, tracks=False, **options):
    return list(
        Pipeline(array, extras=Extras(tracks), **options).messages(sound_chunks(np.float32(samples), rate, frames))
    )


def without_stream(messages):
    return [{key: value for key, value in message.items() if key != "stream"} for message in messages]


def sounds(array, seed, count, sigma=None, late=None, start=1.0):
    """Loud sounds from among the sensors, some crossings apart, by sound and sensor; and their places."""
    rng, places = np.random.default_rng(seed), array.places
    sources = places.mean(axis=0) + rng.uniform(-0.35, 0.35, (count, 3)) * np.ptp(places, axis=0)
    times = start + max(5 * array.crossing_s, 1.5) * np.cumsum(rng.uniform(0.7, 1.3, count))
    arrivals = join([heard(places, source, time, 35) for source, time in zip(sources, times)])
    arrivals["time"] += rng.normal(0, sigma or array.errors.timing_s / 4, len(arrivals))
    for sensor, seconds in (late or {}).items():
        arrivals["time"][arrivals["sensor"] == sensor] += seconds
    return arrivals, sources


def notices(code, messages):
    return [message for message in messages if message.get("code") == code]
