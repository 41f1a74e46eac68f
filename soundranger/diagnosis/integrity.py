"""Weigh the hypotheses about an array by the parity checks of sounds from different places.

The rivals are "all sensors are right", and for each sensor "its clock is off" and "its times are off by varying
amounts". Under each the timing error is unknown, and is integrated over a grid. A sound's checks follow Student's t,
so that a wild one decides nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, pi

import numpy as np

from soundranger.diagnosis.parity import Checks
from soundranger.numeric import Floats, Integers

SCALES = 2.0 ** np.arange(-7, 6.5, 0.5)  # the timing error over the preset's
SCATTERS = 2.0 ** np.arange(1, 10, 1.5)  # of a varying fault, in the preset's timing errors
PRIOR_ROUGH, PRIOR_CLOCK, PRIOR_VARYING = 0.1, 0.05, 0.03  # that an array is over twice as rough, or has such a fault
FREEDOM = 4.0  # of Student's t, which is about what real arrivals show
CORE = 0.85  # the scale of that t which fits normal errors best, in their standard errors
SUSPECTS = 16  # sensors that are weighed: those whose absence helps most

_ROUGH = SCALES > 2
_SCALE_PRIOR = np.log(np.where(_ROUGH, PRIOR_ROUGH / _ROUGH.sum(), (1 - PRIOR_ROUGH) / (~_ROUGH).sum()))


@dataclass(frozen=True)
class Suspect:
    """The hypothesis that one sensor is at fault."""

    sensor: int
    probability: float
    steady: float  # the probability that it is its clock, given that
    offset_m: float  # its typical lateness
    size: float  # of the fault, in the preset's timing errors
    scale: float  # of the timing error that is left
    places: int  # from which it heard a sound that others check
    early: int  # those from which it heard one clearly too early, as no detour does


@dataclass(frozen=True)
class Verdict:
    scale: float  # the timing error over the preset's, if all sensors are right
    suspects: list[Suspect]  # the likeliest first


def log_likelihood(squares: Floats, spare: Floats | Integers, scales: Floats | float) -> Floats:
    """Return the log density of checks with this chi-square at these scales, but for a term in `spare` alone."""
    return -spare * np.log(scales) - (FREEDOM + spare) / 2 * np.log1p(squares / (FREEDOM * (CORE * scales) ** 2))


def _log_sum(values: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    return np.logaddexp.reduce(values, axis)


def _mean_scale(log_weights: Floats) -> Floats:
    """Return the geometric mean of `SCALES`, which lie along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return np.exp(weights @ np.log(SCALES) / weights.sum(axis=-1))


def _all_right(sounds: Sequence[Checks]) -> Floats:
    """Return the log evidence of each scale, if all sensors are right."""
    spare, squares = np.array([[sound.spare, sound.squares] for sound in sounds]).T
    return _SCALE_PRIOR + log_likelihood(squares, spare, SCALES[:, None]).sum(axis=1)


def common_scale(sounds: Sequence[Checks]) -> float:
    """Return the timing error over the preset's that these sounds show, if all sensors are right."""
    return float(_mean_scale(_all_right(sounds)))


def _by_sensor(sounds: Sequence[Checks]) -> tuple[Integers, Floats, Floats, Floats]:
    """Return the suspects, and (suspects, sounds) tables of chi-square without each, its lateness and its precision."""
    sensors = np.unique(np.concatenate([sound.sensors for sound in sounds]))
    whole = np.array([sound.squares for sound in sounds])
    rest, (late, precision) = np.tile(whole, (len(sensors), 1)), np.zeros((2, len(sensors), len(sounds)))
    for k, sound in enumerate(sounds):
        rows, without = np.searchsorted(sensors, sound.sensors), sound.without
        rest[rows, k], late[rows, k], precision[rows, k] = without["squares"], without["late"], 1 / without["variance"]
    kept = np.sort(np.argsort(np.log((1 + rest) / (1 + whole)).sum(axis=1), kind="stable")[:SUSPECTS])
    return sensors[kept], rest[kept], late[kept], precision[kept]


def _offsets(late: Floats, precision: Floats) -> Floats:
    """Return each sensor's typical lateness: its weighted median, and then a step of IRLS from there."""
    order, rows = np.argsort(late, axis=1), np.arange(len(late))
    weights = np.cumsum(np.take_along_axis(np.sqrt(precision), order, 1), axis=1)
    median = late[rows, order[rows, (weights < weights[:, -1:] / 2).sum(axis=1)]]
    squares = (late - median[:, None]) ** 2 * precision
    typical = np.expm1(np.log1p(squares).sum(axis=1) / np.maximum((precision > 0).sum(axis=1) - 1, 1)) + 1e-12
    weights = precision / (FREEDOM + squares / typical[:, None])
    return (weights * late).sum(axis=1) / (weights.sum(axis=1) + 1e-300)


def weigh(sounds: Sequence[Checks], sigma_m: float, count: int) -> Verdict:
    """Return the posterior of the hypotheses. `sigma_m` is the preset's timing error, at which checks are stated.

    The array has `count` sensors. A priori, an offset is as likely in one octave as in another, from twice that error.
    """
    spare, right = np.array([sound.spare for sound in sounds]), _all_right(sounds)
    sensors, rest, late, precision = _by_sensor(sounds)
    offsets, scatters = _offsets(late, precision), np.append(0.0, SCATTERS * sigma_m)
    # The axes are suspect, scatter, scale and sound. A scatter of 0 is the clock.
    scales = SCALES[:, None]
    widening = 1 + (scatters[:, None, None] / scales) ** 2 * precision[:, None, None]
    squares = rest[:, None, None] + ((late - offsets[:, None]) ** 2 * precision)[:, None, None] / widening
    evidence = (log_likelihood(squares, spare, scales) - np.log(widening) / 2).sum(axis=3) + _SCALE_PRIOR
    known_m = SCALES / np.sqrt((precision[:, None, None] / widening).sum(axis=3) + 1e-300)
    typical_m = np.maximum(np.abs(offsets)[:, None], np.maximum(scatters, 2 * sigma_m))[..., None]
    octaves = np.where(scatters > 0, 1.0, log(SCATTERS[-1] / SCATTERS[0]))[:, None]
    evidence += np.minimum(np.log(np.sqrt(2 * pi) * known_m / (2 * typical_m * octaves)), 0)  # Occam's factor
    evidence += np.log(np.where(scatters > 0, PRIOR_VARYING / len(SCATTERS), PRIOR_CLOCK) / count)[:, None]
    each, kinds = _log_sum(evidence, (1, 2)), _log_sum(evidence, 2)
    total, left = np.logaddexp(_log_sum(each), _log_sum(right)), _mean_scale(_log_sum(evidence, 1))
    shares = np.exp(kinds - each[:, None])
    sizes = np.hypot(offsets, shares @ scatters) / sigma_m
    early = (late * np.sqrt(precision) < -FREEDOM * np.maximum(left, 1)[:, None]).sum(axis=1)
    rows = sensors, np.exp(each - total), shares[:, 0], offsets, sizes, left, (precision > 0).sum(axis=1), early
    suspects = [Suspect(*row) for row in zip(*(column.tolist() for column in rows))]
    return Verdict(float(_mean_scale(right)), sorted(suspects, key=lambda one: -one.probability))


def steady_error_m(sounds: Sequence[Checks]) -> float:
    """Return the part of one arrival's error that a sensor has for every sound, by an analysis of variance.

    The mean product of two different sounds' residuals at one sensor holds only what they share.
    """
    sensors = np.concatenate([sound.sensors for sound in sounds])
    residuals = np.concatenate([one.residuals * (len(one.sensors) / one.spare) ** 0.5 for one in sounds])
    residuals = residuals.clip(*(FREEDOM * np.median(np.abs(residuals)) * np.array([-1, 1])))
    counts, sums = np.bincount(sensors), np.bincount(sensors, residuals)
    return max(float(sums @ sums - residuals @ residuals) / max(int(counts @ (counts - 1)), 1), 0.0) ** 0.5
