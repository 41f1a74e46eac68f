"""Find which input is which microphone."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundranger.calibration import frames
from soundranger.calibration.bundle import WIDTH, Estimate, Task, place_sources, unplaced
from soundranger.calibration.outcome import (
    ALIKE,
    FIRST_ERROR,
    ROUGHEST,
    Keys,
    Outcome,
    Refusal,
    held_back,
    refuse_too_few,
    task_for,
    typical_error,
)
from soundranger.calibration.points import cauchy, distances
from soundranger.calibration.sounds import Mark, Sounds, by_sensor, sounds_in
from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.flow.arrivals import Arrivals
from soundranger.numeric import Floats, Indexes
from soundranger.progress import counted
from soundranger.text.units import length
from soundranger.thresholds import CONFIDENCE

Order = tuple[int, ...]  # for each microphone, the sensor whose input it is on

FEWEST, TRIAL_SOUNDS = 6, 24
ALL_ORDERS_UP_TO, LAYINGS = 5, 72  # sensors; and for more, the ways of laying their shape on the array that are tried
APEX = 0.01  # the weight of the fourth point, which only chooses the handedness
MARK_SECONDS, MARK_SHARE = 2.0, 0.3  # a mark is only meant to tell sides apart: this near in time, and of its distance


def find_channels(array: Array, arrivals: Arrivals, marks: list[Mark], on_channels: bool) -> Outcome:
    """Return the one order of inputs that fits the sounds, or raise `Refusal`.

    Without `on_channels` the inputs are known by their ids, and it is the positions that change hands.
    """
    stated = array
    if array.collinear and array.dimensions == 3:
        array, marks = _in_a_plane(array, marks)
    if len(array.ids) < array.min_to_verify:
        raise Refusal(
            f"any order of {len(array.ids)} sensors fits: tap each microphone while `soundranger check` listens"
        )
    sounds, task = sounds_in(array, by_sensor(arrivals, len(array.ids))), task_for(array)
    refuse_too_few(array, sounds, FEWEST)
    held, marked = held_back(sounds), sounds.pinned(marks, MARK_SECONDS)
    trial, fitted = sounds[~held].thinned(TRIAL_SOUNDS), dict[Order, tuple[float, Estimate]]()
    for order in counted(list(dict.fromkeys(_starts(array, trial))), "orders"):
        while order not in fitted:
            fitted[order] = _fit(array, task, trial, order)
            order = _reassigned(task, trial, fitted[order][1])
    ranked = sorted(fitted, key=lambda order: fitted[order][0])
    alike = [order for order in ranked if fitted[order][0] < fitted[ranked[0]][0] + ALIKE]
    error = typical_error(task, sounds.of_sensors(np.array(ranked[0])), unplaced(array.places, task.sigma))
    if not error < ROUGHEST * task.sigma:
        raise Refusal(
            f"no order fits the sounds; the best leaves {length(error)}. The positions or the clocks are off too: "
            "--find positions needs no order"
        )
    if len(alike := [order for order in alike if _agrees(array, task, marked, order)]) != 1:
        raise Refusal(_undecided(array, alike, bool(marks)))
    chosen, plain = np.array(alike[0]), unplaced(array.places, task.sigma)
    before, after = (typical_error(task, some, plain) for some in (sounds[held], sounds[held].of_sensors(chosen)))
    held_out, (keys, said) = (int(held.sum()), before, after), _changes(stated, chosen, on_channels)
    next_best = next((fitted[other][0] - fitted[alike[0]][0] for other in ranked if other != alike[0]), np.inf)
    sure = (
        f"The next best order is less likely by {next_best:.0f} in log odds."
        if next_best > ALIKE
        else "The marked sound chose among orders that fit alike."
    )
    return Outcome(keys, said, np.zeros(len(chosen)), fitted[alike[0]][1], len(sounds), held_out, [sure])


def _in_a_plane(array: Array, marks: list[Mark]) -> tuple[Array, list[Mark]]:
    """Return a line of sensors as one along x in two dimensions.

    A line hears only how far along it and how far from it a source is. So it has one more arrival to spare.
    """
    middle = array.places.mean(axis=0)
    axis = np.linalg.svd(array.places - middle)[2][0]

    def flat(place: Floats) -> Floats:
        return np.array([(place - middle) @ axis, np.linalg.norm(np.cross(place - middle, axis)), 0.0])

    positions = np.array([flat(place) for place in array.places]) * (1, 0, 0)
    line = replace(array, positions=positions, dimensions=2, region=array.region * (1, 1, 0))
    return line, [replace(mark, place=flat(mark.place)) for mark in marks]


def _starts(array: Array, sounds: Sounds) -> Iterator[Order]:
    """Yield orders to start from. The TDOAs give the inputs a rough shape, which is laid on each three microphones that
    suit.
    """
    count, axes, places = len(array.ids), array.dimensions, array.places
    if count <= ALL_ORDERS_UP_TO:
        yield from permutations(range(count))
        return
    yield tuple(range(count))
    shape = frames.from_delays(sounds.ranges, axes, 1.0 if len(sounds) * (1 - CONFIDENCE) < 1 else CONFIDENCE)
    shape *= np.linalg.norm(places - places.mean(axis=0)) / np.linalg.norm(shape)
    first = int(np.linalg.norm(shape, axis=1).argmax())
    second = int(distances(shape[first], shape).argmax())
    third = int(np.linalg.norm(np.cross(shape - shape[first], shape[second] - shape[first]), axis=1).argmax())
    own, apart = distances(shape[[first, second, third]], shape[[first, second, third]]), distances(places, places)
    misfits = (apart - own[0, 1])[:, :, None] ** 2 + (apart - own[0, 2])[:, None] ** 2 + (apart - own[1, 2]) ** 2
    for trio in np.column_stack(np.unravel_index(np.argsort(misfits, axis=None)[:LAYINGS], misfits.shape)):
        for side in (1, -1) if axes == 3 else (0,):
            corners = [
                _with_apex(one, sign) for one, sign in ((shape[[first, second, third]], 1), (places[trio], side))
            ]
            laid = frames.rigid_move(corners[0], corners[1], np.array([1, 1, 1, APEX * abs(side)]), axes)(shape)
            for _ in range(2):
                order = linear_sum_assignment(distances(places, laid) ** 2)[1]
                laid = frames.rigid_move(laid[order], places, np.ones(count), axes)(laid)
            yield tuple(order.tolist())


def _with_apex(three: Floats, side: int) -> Floats:
    """Add a fourth point off the plane of three, which fixes the handedness of a rigid move."""
    normal = np.cross(three[1] - three[0], three[2] - three[0])
    return np.vstack([three, three.mean(axis=0) + side * normal / np.sqrt(np.linalg.norm(normal) + 1e-30)])


def _fit(array: Array, task: Task, sounds: Sounds, order: Order) -> tuple[float, Estimate]:
    """Return the loss and the sources of the sounds under one order."""
    sounds = sounds.of_sensors(np.array(order))
    estimate = place_sources(task, sounds, unplaced(array.places, task.sigma), tries=2)
    return estimate.loss(task, sounds, task.sigma), estimate


def _reassigned(task: Task, sounds: Sounds, estimate: Estimate) -> Order:
    """Return the order in which each microphone has the input that best fits the sources as they now lie."""
    off = sounds.ranges[:, None] - estimate.predicted(task, sounds)[:, :, None]
    width = max(WIDTH * task.sigma, FIRST_ERROR * diameter(estimate.places))
    return tuple(linear_sum_assignment(cauchy(off, width).sum(axis=0))[1].tolist())


def _agrees(array: Array, task: Task, sounds: Sounds, order: Order) -> bool:
    """Return whether the marked sounds have about the TDOAs of their places under this order."""
    marked = sounds[~np.isnan(sounds.pins[:, 0])].of_sensors(np.array(order))
    expected = distances(marked.pins, array.places)
    return bool((np.nanstd(marked.ranges - expected, axis=1) < MARK_SHARE * expected.std(axis=1) + task.sigma).all())


def _undecided(array: Array, orders: list[Order], marked: bool) -> str:
    if not orders:
        return "no order that fits the sounds puts the marked one at its place: check --source"
    listed = "; ".join(" ".join(str(array.channels[k]) for k in order) for order in orders[:4]) + "; ..." * (
        len(orders) > 4
    )
    return (
        f"{len(orders)} orders fit alike, as in a symmetric array (channels {listed}): "
        f"make {'another' if marked else 'a'} sound off its axes, and give its place with --source X,Y,Z@TIME"
    )


def _changes(array: Array, order: Indexes, on_channels: bool) -> tuple[list[Keys], list[str]]:
    """Return each sensor's new keys for the array file, and what to say of it."""
    keys: list[Keys] = [{} for _ in order]
    said = ["unchanged"] * len(order)
    for microphone, sensor in enumerate(order.tolist()):
        if on_channels:
            keys[microphone] = {"channel": array.channels[sensor]}
        if microphone != sensor and on_channels:
            said[microphone] = f"is on channel {array.channels[sensor]}, not {array.channels[microphone]}"
        elif microphone != sensor:
            keys[sensor] = {"position": array.positions[microphone].tolist()}
            said[sensor] = f"stands where {array.ids[microphone]!r} was listed"
    return keys, said
