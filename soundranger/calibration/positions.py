"""Find where the sensors are, from rough positions or from none."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.special import chdtri

from soundranger.calibration import frames
from soundranger.calibration.bundle import (
    HELD,
    OFFSET,
    WIDTH,
    Estimate,
    NormalEquations,
    Task,
    anneal,
    anneal_further,
    levenberg_marquardt,
    place_sources,
    unplaced,
)
from soundranger.calibration.outcome import (
    ALIKE,
    FIRST_ERROR,
    VAGUEST,
    Keys,
    Outcome,
    Refusal,
    fits,
    held_back,
    refuse_too_few,
    shares_of_places,
    task_for,
    typical_error,
    where_to_record,
)
from soundranger.calibration.points import irls
from soundranger.calibration.sounds import Sounds, by_sensor, nearest_to, sounds_in
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.flow.arrivals import Arrivals
from soundranger.localization.fit import MAX_STEPS
from soundranger.numeric import Floats
from soundranger.progress import counted
from soundranger.text.units import length
from soundranger.thresholds import CONFIDENCE, GATE

STARTS, TRIAL_ARRIVALS, TRIAL_SOUNDS = 8, 1200, 40  # each start sees about so many arrivals, or at least so many sounds
SHRUNK = 1.15  # a layout from the largest TDOAs is too small by about this, since no sound lies right in line
ROUGH = 0.1  # of the array's size: how far a rough position is taken to be off
SHARED = 0.5  # of an arrival's variance: what depends on the sensor and its surroundings, and does not average away
FINEST = 0.01  # of the preset's error: layouts are not compared at a finer one
FIRMER = 1e6  # how much more a fixed sensor holds the frame than a rough one, and that than one without a position
CHECKS = 2.5  # arrivals to spare for each unknown, at least


def find_positions(array: Array, arrivals: Arrivals) -> Outcome:
    """Return the one layout that fits the sounds, with each sensor's uncertainty, or raise `Refusal`."""
    axes, count, lists = array.dimensions, len(array.ids), by_sensor(arrivals, len(array.ids))
    if count < array.min_to_verify:
        raise Refusal(f"sounds can place {array.min_to_verify} sensors or more, not {count}: measure them")
    sounds, unknowns = sounds_in(array, lists), axes * count - axes * (axes + 1) // 2
    refuse_too_few(array, sounds, max(ceil(CHECKS * unknowns / (count - axes - 1)), 3 * axes + 3))
    for sensor in np.flatnonzero(sounds.heard.sum(axis=0) < 2 * axes + 2):
        raise Refusal(f"{array.ids[sensor]!r} heard too few of the sounds: check its level, and record more near it")
    task, held = replace(task_for(array), free=list(range(axes))), held_back(sounds)
    trial = sounds[~held].thinned(max(TRIAL_ARRIVALS // count, TRIAL_SOUNDS))
    best, *rivals = _layouts(array, task, trial)
    taught = anneal(task, sounds[~held], replace(best, sources=best.sources[:0]))
    before = typical_error(task, sounds[held], unplaced(array.places, taught.error)) if array.placed.all() else np.nan
    held_out = int(held.sum()), before, typical_error(task, sounds[held], taught)
    estimate = place_sources(task, sounds, replace(taught, sources=taught.sources[:0]))
    sounds = nearest_to(sounds, estimate.predicted(task, sounds), lists, WIDTH * estimate.error, array.speed)
    estimate = anneal_further(task, sounds, anneal(task, sounds, estimate, MAX_STEPS))
    if not fits(task, sounds, estimate):
        raise Refusal(
            f"no layout fits the sounds; the best leaves {length(estimate.error)}. "
            "Check that the sensors share a clock, and record sharp sounds, one at a time, in sight of them all"
        )
    _refuse_own_clocks(array, task, trial, best)
    estimate, task, notes = _framed(array, task, sounds, estimate)
    covariances = _covariances(array, task, sounds, estimate)
    sigmas = np.sqrt(np.abs(np.linalg.eigvalsh(covariances)).max(axis=1))
    if not sigmas.max() < VAGUEST * diameter(estimate.places):
        advice = where_to_record(array, estimate, int(sigmas.argmax()))
        raise Refusal(f"the positions stay uncertain by {length(sigmas.max())}: {advice}")
    _refuse_rivals(array, task, trial, best, rivals + _mirrored(task, trial, best), sigmas)
    within = _radii_95(covariances)
    frame = "arbitrary" if array.placed.sum() < axes and not array.projection else ""
    return Outcome(*changes_to(array, estimate.places, within), within, estimate, len(sounds), held_out, notes, frame)


def changes_to(array: Array, places: Floats, within_m: Floats) -> tuple[list[Keys], list[str]]:
    """Return each sensor's keys for its new place, and what to say of it."""
    keys, said = zip(*(_change(array, sensor, *found) for sensor, found in enumerate(zip(places, within_m))))
    return list(keys), list(said)


def _starts(array: Array, sounds: Sounds) -> Iterator[Floats]:
    """Yield layouts to start from: the rough one, one from the TDOAs, and disturbed copies of those."""
    rng, axes = np.random.default_rng(0), array.dimensions
    first = frames.from_delays(sounds.ranges, axes)
    first[:, axes:] = array.places[:, axes:]
    if array.placed.all():
        yield array.places
    yield first
    for number in range(STARTS - 1 - array.placed.all()):
        around = (
            array.places if array.placed.all() and number % 2 else first * (SHRUNK, SHRUNK, SHRUNK if axes == 3 else 1)
        )
        yield around + rng.normal(0, ROUGH * (number + 2) / STARTS * diameter(around), around.shape) * (
            1,
            1,
            axes == 3,
        )


def _layouts(array: Array, task: Task, sounds: Sounds) -> list[Estimate]:
    """Return the fit from each start, the best first."""
    found = []
    for places in counted(list(_starts(array, sounds)), "starts"):
        estimate = levenberg_marquardt(
            task, sounds, place_sources(task, sounds, unplaced(places, FIRST_ERROR * diameter(places))), 10
        )
        found.append(anneal(task, sounds, _place_sensors(task, sounds, estimate)))
    error = max(min(estimate.error for estimate in found), FINEST * task.sigma)
    return sorted(found, key=lambda estimate: _loss(array, task, sounds, estimate, error))


def _loss(array: Array, task: Task, sounds: Sounds, estimate: Estimate, error: float) -> float:
    """Return an estimate's loss, with that of its distance from the rough positions."""
    loss = estimate.loss(task, sounds, error)
    if array.placed.sum() > task.axes:
        laid = frames.rigid_move(estimate.places, array.places, array.placed.astype(float), task.axes)(estimate.places)
        off = np.linalg.norm(laid - array.places, axis=1)[array.placed] / (ROUGH * diameter(laid))
        loss += float(2 * WIDTH**2 * np.log1p((off / WIDTH) ** 2).sum())
    return loss


def _reflections(task: Task, estimate: Estimate) -> Floats:
    """Return the sensors' mirror images in the plane that the sources lie nearest to."""
    middle = np.median(estimate.sources, axis=0)
    offsets = (estimate.sources - middle)[:, : task.axes]
    offsets /= np.maximum(np.linalg.norm(offsets, axis=1) / diameter(estimate.places), 1)[:, None]
    normal = np.pad(np.linalg.svd(offsets, full_matrices=False)[2][-1], (0, 3 - task.axes))
    return estimate.places - 2 * np.outer((estimate.places - middle) @ normal, normal)


def _refit_sensors(task: Task, sounds: Sounds, estimate: Estimate) -> tuple[Floats, Floats]:
    """Fit each sensor from where it is and from its reflection, and return the places reached and their losses."""
    starts, ranges = (
        np.array([estimate.places, _reflections(task, estimate)]),
        (sounds.ranges - estimate.emissions[:, None]).T,
    )
    places, _, losses = irls(starts, estimate.sources, ranges, task.axes, WIDTH * estimate.error, True)
    return places, losses * WIDTH**2 / 2


def _place_sensors(task: Task, sounds: Sounds, estimate: Estimate) -> Estimate:
    places, losses = _refit_sensors(task, sounds, estimate)
    return replace(estimate, sensors=unplaced(places[losses.argmin(axis=0), np.arange(places.shape[1])], 0).sensors)


def _mirrored(task: Task, sounds: Sounds, estimate: Estimate) -> list[Estimate]:
    """Return the layouts with the likeliest sensors on the other side of the sounds' plane, which sounds in one plane
    cannot tell.
    """
    places, losses = _refit_sensors(task, sounds, estimate)
    moved, rivals = np.linalg.norm(places[1] - places[0], axis=1) > 10 * estimate.error, []
    for sensor in [k for k in np.argsort(losses[1] - losses[0]) if moved[k]][:3]:
        sensors = estimate.sensors.copy()
        sensors[sensor, :3] = places[1, sensor]
        rivals.append(levenberg_marquardt(task, sounds, replace(estimate, sensors=sensors), MAX_STEPS))
    return rivals


def _refuse_rivals(
    array: Array, task: Task, sounds: Sounds, best: Estimate, rivals: list[Estimate], sigmas: Floats
) -> None:
    """Raise `Refusal` if a clearly different layout fits nearly as well."""
    least = _loss(array, task, sounds, best, best.error)
    for rival in rivals:
        laid = frames.rigid_move(rival.places, best.places, np.ones(len(sigmas)), task.axes)(rival.places)
        off = np.linalg.norm(laid - best.places, axis=1)
        far = off > np.maximum(2 * GATE * sigmas, VAGUEST * diameter(laid))
        if far.any() and _loss(array, task, sounds, rival, best.error) < least + ALIKE:
            worst = int(off.argmax())
            raise Refusal(
                f"two layouts fit alike, in which {array.ids[worst]!r} lies {length(off[worst])} apart: "
                + where_to_record(array, best, worst)
            )


def _refuse_own_clocks(array: Array, task: Task, sounds: Sounds, estimate: Estimate) -> None:
    """Raise `Refusal` if clock offsets fit far better. A sensor that reports late would fit fairly well farther
    away.
    """
    loose = anneal(replace(task, free=[*task.free, OFFSET]), sounds, estimate, 2 * MAX_STEPS)
    offsets = loose.sensors[:, OFFSET] - np.median(loose.sensors[:, OFFSET])
    if loose.error < estimate.error / 2 and np.abs(offsets).max() > 10 * max(estimate.error, task.sigma):
        worst = int(np.abs(offsets).argmax())
        raise Refusal(
            f"the sounds fit far better if {array.ids[worst]!r} reports {1000 * offsets[worst] / array.speed:+.2g} ms "
            "late, so the sensors do not share a clock: record on one device, or measure them and --find clocks"
        )


def _framed(array: Array, task: Task, sounds: Sounds, estimate: Estimate) -> tuple[Estimate, Task, list[str]]:
    """Move the estimate into the frame of the fixed sensors, or else of the rough ones, or else into one of its own."""
    axes, names, size = task.axes, [repr(name) for name in array.ids], diameter(estimate.places)
    target, chosen = frames.conventional(estimate.places, axes)
    weights, notes = np.ones(len(names)), list[str]()
    if array.placed.any():
        target, weights = (
            np.where(array.placed[:, None], array.places, target),
            1 / FIRMER + array.placed + FIRMER * array.fixed,
        )
    else:
        notes.append(f"The frame is arbitrary: {names[0]} is at the origin and {names[chosen[1]]} on the x axis.")
        notes.append(" and ".join(f"{names[k]} has {axis} > 0" for k, axis in zip(chosen[2:], "yz")) + ".")
    if array.placed.sum() <= axes:
        notes.append(f"Its mirror image fits as well; rough positions of {axes + 1} sensors would choose the frame.")
    move = frames.rigid_move(estimate.places, target, weights, axes)
    estimate = replace(estimate, sensors=unplaced(move(estimate.places), 0).sensors, sources=move(estimate.sources))
    means = np.where(array.fixed[:, None], array.places, estimate.places)[:, :axes]
    precisions = np.where(array.fixed[:, None], HELD, size**-2) * np.ones(axes)
    task = replace(task, means=means, precisions=precisions, speed_share=2 * array.errors.speed_share)
    if not array.fixed.any():
        return estimate, task, notes
    sensors = estimate.sensors.copy()
    sensors[:, :axes] = means
    held = anneal(
        task,
        sounds,
        replace(estimate, sensors=sensors, error=max(estimate.error, float(np.abs(sensors - estimate.sensors).max()))),
    )
    if held.error > 2 * max(estimate.error, task.sigma) or not fits(task, sounds, held):
        off = np.linalg.norm(estimate.places - array.places, axis=1) * array.fixed
        raise Refusal(
            f"the sounds put the fixed sensors up to {length(off.max())} from their positions, "
            f"{names[off.argmax()]} most: measure them again, check the speed of sound, or fix fewer"
        )
    return held, task, notes


def _covariances(array: Array, task: Task, sounds: Sounds, estimate: Estimate) -> Floats:
    """Return each sensor's covariance. Where too few are fixed to hold the frame, they are those of the shape alone."""
    axes, count = task.axes, len(array.ids)
    if array.fixed.sum() < axes:
        task = replace(task, precisions=np.full((count, axes), diameter(estimate.places) ** -2))
    whole = NormalEquations(task, sounds, estimate, shares_of_places(task, estimate)).covariance()[:-1, :-1]
    whole = frames.without_moves(whole, estimate.places[:, :axes]) if array.fixed.sum() < axes else whole
    shared = 0.0 if array.sigma_given else SHARED * estimate.error**2
    return whole.reshape(count, axes, count, axes)[range(count), :, range(count)] + shared * np.eye(axes)


def _radii_95(covariances: Floats) -> Floats:
    """Return the radii of the balls that hold 95 % of the errors, by Satterthwaite's chi-square with the same mean and
    variance.
    """
    mean, squares = np.einsum("kii->k", covariances), (covariances**2).sum(axis=(1, 2)) + 1e-60
    return np.sqrt(np.abs(squares / mean * chdtri(np.maximum(mean**2 / squares, 1), 1 - CONFIDENCE)))


def _change(array: Array, sensor: int, place: Floats, within_m: float) -> tuple[Keys, str]:
    if array.fixed[sensor]:
        return {}, "fixed"
    within, position = (
        length(within_m),
        np.append(place[: array.dimensions], array.positions[sensor, array.dimensions :]),
    )
    where = ", ".join(f"{value:z.3f}" for value in position[: array.dimensions])
    moved = (
        f"moved {length(float(np.linalg.norm(position - array.positions[sensor])))} to"
        if array.placed[sensor]
        else "at"
    )
    return {"position": position.tolist()}, f"{moved} ({where}), within {within}"
