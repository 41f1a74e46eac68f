"""Each recorder's offset and drift.

First guesses come from marked sounds, from the sounds that the array locates as it is, and from laying the trains of
arrivals against each other. Each is fitted on a stretch too short for drift to matter, and the best is carried over
ever longer ones.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from soundranger.calibration.bundle import DRIFT, OFFSET, Estimate, NormalEquations, anneal, unplaced
from soundranger.calibration.jumps import beyond_the_search, refuse_by_trains, refuse_jumps
from soundranger.calibration.marks import pick_marked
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
from soundranger.thresholds import MOST

FIRST = 30  # sounds in the first stretch, at least
ROUGH = 1.5  # times the expected timing error: a fit that leaves more may be a compromise
Fitted = tuple[Sounds, Estimate]


def find_clocks(array: Array, arrivals: Arrivals, marks: list[Mark], search_s: float) -> Outcome:
    """Return each clock's offset within `search_s` seconds, and its drift, or raise `Refusal`."""
    if len(array.ids) < array.min_to_verify and not marks:
        raise Refusal(f"any clocks fit {len(array.ids)} sensors: record a sound at a known place, and give --source")
    if not len(arrivals):
        raise Refusal("no sensor heard anything sharp: record claps, shots or clicks that all of them hear")
    retiming = Retiming(array, arrivals, marks, search_s)
    stragglers = None if marks else find_stragglers(retiming, np.inf)
    # A fit of all clocks, or of half of the sounds, would be slow to find that it cannot tell.
    few_places = bool(stragglers and _has_few_places(retiming, stragglers.sounds, stragglers.estimate))
    try:
        if few_places:
            raise Refusal("the sounds come from too few places")
        sounds, estimate = _all_free(retiming)
        outcome = _concluded(retiming, sounds, estimate)
        fitting = estimate.inliers(retiming.task, sounds).mean(axis=0)
        doubtful = estimate.error > ROUGH * retiming.task.sigma or fitting.min() < MOST * np.median(fitting)
    except Refusal:
        if not few_places:
            _refuse_jumps_between_halves(retiming)
        if stragglers is None:
            refuse_by_trains(retiming)
            raise
        outcome, sounds, estimate = of_stragglers(retiming, stragglers), stragglers.sounds, stragglers.estimate
        doubtful = False
    refuse_jumps(retiming, sounds, estimate)
    if doubtful:
        _refuse_jumps_between_halves(retiming)
    if np.isnan(outcome.within_m).any() and (advice := beyond_the_search(retiming)):
        outcome.notes.append(f"{advice[0].upper()}{advice[1:]}.")
    return _by_recorder(array, outcome)


def _refuse_jumps_between_halves(retiming: Retiming) -> None:
    """A jump spoils a fit of all sounds, and hides in it. But one half of them is free of it, and can place the
    rest.
    """
    arrivals = join(retiming.lists)
    early = arrivals["time"] < np.median(arrivals["time"])
    for half in (arrivals[own] for own in (early, ~early) if own.any()):
        part = Retiming(retiming.array, half, [], retiming.search_s)
        part.task = retiming.task
        try:
            estimate = _all_free(part)[1]
        except Refusal:
            continue
        for _ in range(2):  # the drifts are known better with each turn, and reach further
            sounds, estimate = retiming.matched(estimate, np.inf)
            estimate = anneal(retiming.task, sounds, estimate) if len(sounds) else estimate
        if len(sounds):
            refuse_jumps(retiming, sounds, estimate)


def _by_recorder(array: Array, outcome: Outcome) -> Outcome:
    """Give all sensors of one recorder the clock of the one that shows it best."""
    for own in map(array.recorded_by, filter(None, set(array.recorders))):
        best = own[int(np.nan_to_num(outcome.within_m[own], nan=np.inf).argmin())]
        for sensor in own:
            outcome.keys[sensor], outcome.said[sensor] = outcome.keys[best], outcome.said[best]
    return outcome


def _has_few_places(retiming: Retiming, sounds: Sounds, estimate: Estimate) -> bool:
    """Return whether the places are too few. Each checks the clocks once for each sensor beyond those that it needs."""
    checks = shares_of_places(retiming.task, estimate) @ (sounds.heard.sum(axis=1) - retiming.array.min_to_solve)
    return bool(checks < 2 * sounds.heard.any(axis=0).sum())


def _all_free(retiming: Retiming) -> Fitted:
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
            f"no offsets within {retiming.search_s:g} s fit the sounds: raise --max-offset, check the positions, and "
            + (
                "check the place and time of --source"
                if retiming.marks
                else "record sounds at uneven intervals or at a known place"
            )
        )
    sounds, estimate = max(fitted, key=lambda one: _merit(retiming, *one))
    while True:
        sounds, estimate = _carried(retiming, estimate, until := 2 * until - retiming.start)
        if until > retiming.end:
            return sounds, estimate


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
        yield pick_marked(retiming, mark).offsets
    if len(array.ids) >= array.min_to_verify:
        if stragglers := find_stragglers(retiming, until):
            yield stragglers.offsets
        yield (offsets := align_trains(trains, array.places, array.speed, slack_s, search_s))
        for seed in range(3):
            yield offsets + np.random.default_rng(seed).normal(0, 4 * FIRST_ERROR * retiming.crossing_s, len(offsets))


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
    unchecked = estimate.inliers(task, sounds).sum(axis=0) == 1
    for mark in retiming.marks[:1]:
        for sensor, rival in pick_marked(retiming, mark).rivals.items():
            if unchecked[sensor]:
                raise Refusal(
                    f"at {array.ids[sensor]!r}, another sound {rival:+.1f} s from its time may as well be the one of "
                    "--source, and nothing checks which: lower --max-offset, or record more sounds at uneven intervals"
                )
    return conclude(array, task, sounds, estimate, covariance, (int(held.sum()), before, after))
