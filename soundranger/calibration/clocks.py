"""Each recorder's offset and drift.

First guesses come from marked sounds, from the sounds that the array locates as it is, and from laying the trains of
arrivals against each other. Each is fitted on a stretch too short for drift to matter, and the best is carried over
ever longer ones.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from soundranger.calibration.bundle import DRIFT, OFFSET, Estimate, NormalEquations, anneal, unplaced
from soundranger.calibration.outcome import (
    FIRST_ERROR,
    Outcome,
    Refusal,
    fits,
    held_back,
    refuse_too_few,
    shares_of_places,
    typical_error,
)
from soundranger.calibration.points import distances
from soundranger.calibration.reference import conclude
from soundranger.calibration.retiming import DRIFT_SHARE, MARK_S, Retiming
from soundranger.calibration.sounds import Mark, Sounds
from soundranger.calibration.stragglers import FEWEST, find_stragglers, of_stragglers
from soundranger.calibration.trains import align_trains
from soundranger.config.array import Array
from soundranger.flow.arrivals import Arrivals, join
from soundranger.numeric import Floats
from soundranger.progress import counted

FIRST = 30  # sounds in the first stretch, at least
Fitted = tuple[Sounds, Estimate]


def find_clocks(array: Array, arrivals: Arrivals, marks: list[Mark], search_s: float) -> Outcome:
    """Return each clock's offset within `search_s` seconds, and its drift, or raise `Refusal`."""
    if len(array.ids) < array.min_to_verify and not marks:
        raise Refusal(f"any clocks fit {len(array.ids)} sensors: record a sound at a known place, and give --source")
    if not len(arrivals):
        raise Refusal("no sensor heard anything sharp: record claps, shots or clicks that all of them hear")
    retiming = Retiming(array, arrivals, marks, search_s)
    stragglers = None if marks else find_stragglers(retiming, np.inf)
    try:
        if stragglers:  # the fit below would be slow to find that it cannot tell
            _refuse_few_places(retiming, stragglers.sounds, stragglers.estimate)
        return _all_free(retiming)
    except Refusal:
        if stragglers is None:
            raise
        return of_stragglers(retiming, stragglers)


def _refuse_few_places(retiming: Retiming, sounds: Sounds, estimate: Estimate) -> None:
    """Raise `Refusal` unless there are enough places. Each checks the clocks once for each sensor beyond those that it
    needs.
    """
    checks = shares_of_places(retiming.task, estimate) @ (sounds.heard.sum(axis=1) - retiming.array.min_to_solve)
    if checks < 2 * sounds.heard.any(axis=0).sum():
        raise Refusal("the sounds come from too few places")


def _all_free(retiming: Retiming) -> Outcome:
    """Fit the offset and drift of every clock."""
    array, until, seen = retiming.array, _first_stretch(retiming), list[Sounds]()
    tried = [
        _from_offsets(retiming, offsets, until, seen)
        for offsets in counted(list(_first_offsets(retiming, until)), "starts")
    ]
    if not retiming.marks:
        as_it_is = retiming.grouped(unplaced(array.places, 1.0), until, np.ones(len(array.ids), bool))[0]
        refuse_too_few(array, max([as_it_is, *seen], key=len), FEWEST)
    if not (fitted := [one for one in tried if one]):
        raise Refusal(
            f"no offsets within {retiming.search_s:g} s fit the sounds: raise --max-offset, check the positions, "
            "and record sounds at uneven intervals or at a known place"
        )
    sounds, estimate = max(fitted, key=lambda one: _merit(retiming, *one))
    while True:
        sounds, estimate = _carried(retiming, estimate, until := 2 * until - retiming.start)
        if until > retiming.end:
            return _concluded(retiming, sounds, estimate)


def _first_stretch(retiming: Retiming) -> float:
    """Return the time at which the first stretch ends."""
    times = np.sort(join(retiming.direct)["time"])
    enough = times[min(FIRST * len(retiming.direct), len(times) - 1)]
    marked = min((mark.time + MARK_S for mark in retiming.marks if mark.time is not None), default=times[0])
    return float(max(times[0] + retiming.crossing_s / DRIFT_SHARE / 4, enough, marked)) + 2 * retiming.search_s


def _first_offsets(retiming: Retiming, until: float) -> Iterator[Floats]:
    """Yield first guesses of all offsets in seconds, with NaN where a sensor's is unknown."""
    array, search_s, slack_s = retiming.array, retiming.search_s, 4 * retiming.array.errors.timing_s
    trains = [own["time"][own["time"] < until] for own in retiming.direct]
    for mark in sorted(retiming.marks, key=lambda mark: mark.time or -np.inf)[:1]:
        travel = distances(mark.place, array.places) / array.speed
        if mark.time is None:
            at_source, drifted = (
                [train - way for train, way in zip(trains, travel)],
                DRIFT_SHARE * (until - retiming.start) / 4,
            )
            yield align_trains(at_source, 0 * array.places, array.speed, slack_s + drifted, search_s)
        yield _at_mark(retiming, mark, travel)
    if len(array.ids) >= array.min_to_verify:
        if stragglers := find_stragglers(retiming, until):
            yield stragglers.offsets
        yield (offsets := align_trains(trains, array.places, array.speed, slack_s, search_s))
        for seed in range(3):
            yield offsets + np.random.default_rng(seed).normal(0, 4 * FIRST_ERROR * retiming.crossing_s, len(offsets))


def _at_mark(retiming: Retiming, mark: Mark, travel: Floats) -> Floats:
    """Return the offsets that a marked sound implies. It is the loudest within the search, or without SNRs the nearest
    in time.
    """
    time, offsets = retiming.start if mark.time is None else mark.time, np.full(len(travel), np.nan)
    for sensor, own in enumerate(retiming.direct):
        late = own["time"] - travel[sensor] - time
        if len(near := np.flatnonzero(np.abs(late) < retiming.search_s + MARK_S)):
            loudest = np.nan_to_num(own["snr"][near]) * (mark.time is not None) - 1e-6 * np.abs(late[near])
            offsets[sensor] = late[near[loudest.argmax()]]
    return offsets


def _from_offsets(retiming: Retiming, offsets: Floats, until: float, seen: list[Sounds]) -> Fitted | None:
    """Fit from these offsets, or return None if nothing fits. The sounds that are tried are added to `seen`."""
    array, task = retiming.array, retiming.task
    if (known := ~np.isnan(offsets)).sum() < retiming.fewest:
        return None
    estimate = unplaced(array.places, FIRST_ERROR * retiming.crossing_s * array.speed)
    estimate.sensors[known, OFFSET] = (offsets - np.median(offsets[known]))[known] * array.speed
    sounds, grouped = retiming.grouped(estimate, until, known)
    seen.append(sounds)
    if len(sounds) and fits(task, sounds, grouped := anneal(task, sounds, grouped)):
        return sounds, grouped
    sounds, estimate = retiming.matched(replace(estimate, error=task.sigma), until)
    seen.append(sounds)
    return (
        (sounds, estimate)
        if len(sounds) >= FEWEST and fits(task, sounds, estimate := anneal(task, sounds, estimate))
        else None
    )


def _merit(retiming: Retiming, sounds: Sounds, estimate: Estimate) -> float:
    """Return a fit's merit, in which each arrival to spare counts by how much closer than chance it is fitted."""
    array, task = retiming.array, retiming.task
    checks = estimate.inliers(task, sounds).sum(axis=1) - np.isnan(sounds.pins[:, 0]) * array.dimensions - 1
    return float(
        np.maximum(checks, 0).sum() * np.log(retiming.crossing_s * array.speed / max(estimate.error, task.sigma / 10))
    )


def _carried(retiming: Retiming, estimate: Estimate, until: float) -> Fitted:
    """Fit again on all sounds up to a later time."""
    task, rough = retiming.task, replace(estimate, error=max(estimate.error, retiming.task.sigma))
    sounds, placed = retiming.grouped(rough, until, np.ones(len(estimate.sensors), bool))
    if not (len(sounds) and fits(task, sounds, placed := anneal(task, sounds, placed))):
        sounds, placed = retiming.matched(rough, until)
    if not len(sounds):
        raise Refusal("the clocks that fit the first sounds do not fit the later ones: calibrate on a shorter span")
    sounds = retiming.repicked(sounds, placed)
    return sounds, anneal(task, sounds, placed)


def _concluded(retiming: Retiming, sounds: Sounds, estimate: Estimate) -> Outcome:
    """Test on held-out sounds and conclude. The offsets are given for the middle of the sounds, where they are
    surest.
    """
    array, held, sensors = retiming.array, held_back(sounds), estimate.sensors.copy()
    task = replace(retiming.task, epoch=float(np.round(sounds.times.mean())))
    sensors[:, OFFSET] += sensors[:, DRIFT] * (task.epoch - retiming.task.epoch)
    estimate = replace(estimate, sensors=sensors)
    taught = anneal(
        task, sounds[~held], replace(estimate, sources=estimate.sources[~held], emissions=estimate.emissions[~held])
    )
    before, after = (typical_error(task, sounds[held], one) for one in (unplaced(array.places, estimate.error), taught))
    covariance = NormalEquations(task, sounds, estimate, shares_of_places(task, estimate)).covariance()[:-1, :-1]
    return conclude(array, task, sounds, estimate, covariance, (int(held.sum()), before, after))
