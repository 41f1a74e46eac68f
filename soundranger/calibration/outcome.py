"""What a calibration gives, and the tests that all three kinds must pass."""

from dataclasses import dataclass, field, replace

import numpy as np

from soundranger.calibration.bundle import Estimate, Task, place_sources
from soundranger.calibration.points import distances
from soundranger.calibration.sounds import Sounds
from soundranger.config.array import Array
from soundranger.config.layout import THIN, diameter, extents
from soundranger.errors import InputError
from soundranger.numeric import Flags, Floats

HOLD_OUT = 5  # one sound in so many
ALIKE = 12.0  # log likelihood within which two answers fit alike; generous, since real errors are not independent
ROUGHEST = 3.0  # times the preset's error: no right answer leaves more, or twice that in a wide array
TAME_SHARE = 0.65  # of the arrivals, at least, must fit
FIRST_ERROR = 1 / 30  # of the array's size: the error at which a fit begins, from a start that may be far off
VAGUEST = 0.03  # of the array's size: a larger standard error is no answer
Keys = dict[str, float | int | list[float] | None]  # of one sensor in the array file; None removes one


class Refusal(InputError):
    """The sounds do not settle it. The message says what to record."""


@dataclass(frozen=True)
class Outcome:
    keys: list[Keys]  # for each sensor, those that change
    said: list[str]  # for each sensor: what changed, and how sure that is
    within_m: Floats  # for each sensor: how far off what was found may be, 95 times in 100; NaN where nothing was
    estimate: Estimate
    used: int  # sounds
    held_out: tuple[int, float, float]  # sounds, and their typical error in metres before and after; NaN if unknown
    notes: list[str] = field(default_factory=list)
    frame: str = ""  # the array file's new one, if that changes


def task_for(array: Array) -> Task:
    """Return the task in which nothing of the sensors is free."""
    sigma = array.errors.timing_s * array.speed
    return Task(array.dimensions, float(array.region[0, 2]), sigma, pin_m=max(array.errors.position_m / 10, sigma / 10))


def held_back(sounds: Sounds) -> Flags:
    """Return the mask of the sounds that only test the result. Marked sounds are too precious for that, unless all are
    marked.
    """
    unmarked = np.isnan(sounds.pins[:, 0])
    return (np.arange(len(sounds)) % HOLD_OUT == HOLD_OUT // 2) & (unmarked | ~unmarked.any())


def typical_error(task: Task, sounds: Sounds, estimate: Estimate) -> float:
    """Return the median over the sounds, each placed afresh, of the error in metres that its arrivals show. A few may
    be wild.
    """
    spare = sounds.heard.sum(axis=1) - np.where(np.isnan(sounds.pins[:, 0]), task.axes + 1, 1)
    if not len(sounds := sounds[spare > 0]):
        return np.nan
    spare, estimate = (
        spare[spare > 0],
        replace(estimate, sources=estimate.sources[:0], error=max(estimate.error, task.sigma)),
    )
    squares = np.sort(np.nan_to_num(place_sources(task, sounds, estimate).residuals(task, sounds)) ** 2, axis=1)
    dropped = np.arange(squares.shape[1])[::-1] < (spare // 4)[:, None]
    return float(np.median(np.sqrt((squares * ~dropped).sum(axis=1) / (spare - spare // 4))))


def fits(task: Task, sounds: Sounds, estimate: Estimate) -> bool:
    """Return whether an estimate explains most arrivals at an error that a right answer could leave."""
    roughest = max(ROUGHEST * task.sigma, min(FIRST_ERROR / 2 * diameter(estimate.places), 2 * ROUGHEST * task.sigma))
    return estimate.error < roughest and estimate.inliers(task, sounds).sum() > TAME_SHARE * sounds.heard.sum()


def shares_within(sources: Floats, metres: float) -> Floats:
    """Return a weight for each source, such that those within this distance of each other add up to one."""
    return 1 / (distances(sources, sources) < metres).sum(axis=1)


def shares_of_places(task: Task, estimate: Estimate) -> Floats:
    """Return a weight for each sound, such that those from one place count as one, since they repeat their errors."""
    return shares_within(estimate.sources, 3 * max(task.sigma, estimate.error))


def refuse_too_few(array: Array, sounds: Sounds, needed: int) -> None:
    """Raise `Refusal` if there are fewer sounds than needed, or all come from one place."""
    if len(sounds) < needed:
        raise Refusal(
            f"{len(sounds)} sounds reached {array.min_to_verify} sensors or more, and at least {needed} are needed: "
            "record more sharp sounds, such as claps, a second apart and from many places"
        )
    if (
        np.nanmedian(np.abs(sounds.ranges - _usual(sounds))) < array.errors.timing_s * array.speed
        and np.isnan(sounds.pins).all()
    ):
        raise Refusal("the sounds come from one place: record them from many, near the sensors and between them")


def _usual(sounds: Sounds) -> Floats:
    return np.ma.median(np.ma.masked_invalid(sounds.ranges), axis=0).filled(0)


def where_to_record(array: Array, estimate: Estimate, worst: int) -> str:
    """Return advice on where to make more sounds, from how they lie and which sensor is known `worst`."""
    near = distances(estimate.sources, estimate.places).min(axis=1) < 2 * np.ptp(estimate.places, axis=0).max()
    spread = extents(estimate.sources[near, : array.dimensions]) if near.sum() > 3 else np.ones(3)
    if spread[1] < THIN * spread[0]:
        return "the sounds lie nearly on one line: record more from both sides of it"
    if array.dimensions == 3 and spread[2] < THIN * spread[0]:
        return "the sounds lie nearly in one plane: record more, from near the floor and from high up"
    return f"record more sounds, above all close to {array.ids[worst]!r} and on several sides of it"
