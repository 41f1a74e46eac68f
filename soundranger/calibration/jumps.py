"""Clocks that no offset and drift describe, since they jump; and those that lie beyond the search."""

import numpy as np

from soundranger.calibration.bundle import DRIFT, WIDTH, Estimate
from soundranger.calibration.outcome import ALIKE, Refusal
from soundranger.calibration.retiming import DRIFT_SHARE, Retiming
from soundranger.calibration.sounds import SPAN, Sounds
from soundranger.calibration.trains import align_trains, common_lag, differences
from soundranger.numeric import Floats
from soundranger.publishing.terminal import clock
from soundranger.text.units import duration
from soundranger.thresholds import GATE, MOST

FEWEST = 4  # sounds on each side of a jump
TRAIN = 200  # first arrivals of each sensor, by which a far offset is sought
FARTHEST_S = 86_400.0


def _jump(retiming: Retiming, sensor: int, by_s: float, before: float, after: float) -> Refusal:
    return Refusal(
        f"the clock of {retiming.array.ids[sensor]!r} jumps {'ahead' if by_s > 0 else 'back'} by {duration(abs(by_s))} "
        f"between {clock(before)} and {clock(after)}, as when it is set or loses samples. No one offset fits it: "
        "calibrate and locate the files before and after that apart"
    )


def refuse_jumps(retiming: Retiming, sounds: Sounds, estimate: Estimate) -> None:
    """Raise `Refusal` if a sensor hears the located sounds at one offset up to some time, and at another after it."""
    task, speed, order = retiming.task, retiming.array.speed, np.argsort(sounds.times)
    due = (sounds.times[:, None] + estimate.predicted(task, sounds) / speed)[order]
    times, width = sounds.times[order], 2 * WIDTH * max(estimate.error, task.sigma) / speed
    for sensor, own in enumerate(one["time"] for one in retiming.direct):
        if len(own) < 2 * FEWEST:
            continue
        lags = _nearest(own, due[:, sensor])
        fits = np.abs(lags) < width
        lag, pairs = common_lag(differences(own, due[~fits, sensor], retiming.search_s), 2 * width, retiming.search_s)
        if pairs >= FEWEST and abs(lag) > width:
            shifted = _nearest(own, due[:, sensor] + lag)
            moved = ~fits & (np.abs(shifted) < width)
            lags, fits = np.where(moved, shifted + lag, lags), fits | moved
        # A small jump has gone into the drift, so that is put back.
        lates = (lags + estimate.sensors[sensor, DRIFT] / speed * (times - task.epoch))[fits]
        if step := _step(times[fits], lates, width / WIDTH / 2):
            raise _jump(retiming, sensor, *step)


def _nearest(train: Floats, due: Floats) -> Floats:
    """Return how late the arrival is that lies nearest to each time."""
    return train[np.searchsorted((train[1:] + train[:-1]) / 2, due)] - due


def _step(times: Floats, lates: Floats, error_s: float) -> tuple[float, float, float] | None:
    """Return the size of a step and the times around it, if a line with that fits far better than a plain line."""
    if len(times) < 2 * FEWEST:
        return None
    line = np.linalg.qr(np.column_stack([np.ones(len(times)), times - times.mean()]))[0]
    rest = lates - line @ (line.T @ lates)
    sums, along = np.cumsum(rest[::-1])[::-1], np.cumsum(line[::-1], axis=0)[::-1]
    splits = np.arange(FEWEST, len(times) - FEWEST + 1)
    norms = len(times) - splits - (along[splits] ** 2).sum(axis=1)  # of each step, beyond what a line holds of it
    gains = sums[splits] ** 2 / norms
    k, size = splits[gains.argmax()], float((sums[splits] / norms)[gains.argmax()])
    clear = gains.max() > max(2 * ALIKE * error_s**2, MOST * float(rest @ rest)) and abs(size) > GATE * error_s
    return (size, times[k - 1], times[k]) if clear else None


def _aligned(retiming: Retiming, trains: list[Floats], search_s: float) -> Floats:
    array = retiming.array
    offsets = align_trains(trains, array.places, array.speed, 4 * array.errors.timing_s, search_s)
    return offsets - np.nanmedian(offsets) if np.isfinite(offsets).any() else offsets


def beyond_the_search(retiming: Retiming) -> str:
    """Return advice if the trains of arrivals agree at an offset that was not searched, and else nothing."""
    trains = [own["time"][:TRAIN] for own in retiming.direct]
    if (span_s := min(retiming.end - retiming.start, FARTHEST_S)) <= retiming.search_s:
        return ""
    offsets = np.nan_to_num(_aligned(retiming, trains, span_s))
    if abs(offsets[worst := int(np.abs(offsets).argmax())]) <= retiming.search_s:
        return ""
    enough_s = min(np.ceil(1.5 * np.ptp(offsets)), FARTHEST_S)
    return (
        f"the clock of {retiming.array.ids[worst]!r} seems {abs(offsets[worst]):.0f} s off, and only "
        f"{retiming.search_s:g} s were searched: give --max-offset {enough_s:.0f}"
    )


def refuse_by_trains(retiming: Retiming) -> None:
    """Raise `Refusal` if the trains of arrivals alone show why no clocks fit: an offset too large, or a jump."""
    if advice := beyond_the_search(retiming):
        raise Refusal(advice)
    edges = np.quantile(np.concatenate([own["time"] for own in retiming.direct]), [0, 0.4, 0.6, 1])
    early, late = (
        _aligned(
            retiming,
            [own["time"][(own["time"] >= start) & (own["time"] <= end)] for own in retiming.direct],
            retiming.search_s,
        )
        for start, end in (edges[:2], edges[2:])
    )
    if np.isfinite(change := late - early).sum() > 2:
        change = np.nan_to_num(change - np.nanmedian(change))
        worst = int(np.abs(change).argmax())
        if abs(change[worst]) > 2 * SPAN * retiming.crossing_s + DRIFT_SHARE * (retiming.end - retiming.start):
            raise _jump(retiming, worst, change[worst], edges[0], edges[3])
