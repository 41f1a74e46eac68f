"""The timing error, learnt as a share of the preset's, on a grid of noise scales.

A sound is fitted at every scale, each from the last, so that stray arrivals drop out by degrees. What the scales have
explained so far weighs them for the next sound. The preset keeps a say, so a sound that is rougher than all before it
still fits, and gets the larger region that it needs.
"""

from math import exp, inf, log
from typing import Annotated

import numpy as np

from soundranger.config.array import Array
from soundranger.jit import entry, kernel
from soundranger.localization.fit import FULL, Point, Prior, log_evidence
from soundranger.numeric import Floats
from soundranger.records import Table

# A step halves a region's area. Beyond twice the preset the gate cuts residuals; the last three are for exact times.
SCALES = 2.0 ** np.r_[1:-8.5:-0.5, -10, -13, -17]
SCALE_COUNT, PRESET_SCALE = len(SCALES), 2
PRIOR = np.array(
    [0.04, 0.12, 0.4, 0.12, 0.06, *[0.26 / (SCALE_COUNT - 5)] * (SCALE_COUNT - 5)]
)  # most arrays are near their preset
UNLIKE = 0.05  # of sounds are not like the last ones; and so much of the past fades with each
SPENT = 8.0  # log evidence under the best scale's, from which on finer ones are not tried


class Timing:
    """What the sounds so far say of each scale."""

    shared: float  # of the checks, those among sensors that stand together: they agree whatever the error is
    log_evidence: Annotated[Table[float], SCALE_COUNT]  # fading sums


class ScaleGrid:
    """One sound's fit at each scale."""

    log_evidence: Annotated[Table[float], SCALE_COUNT]
    weights: Annotated[Table[float], SCALE_COUNT]
    states: Annotated[Floats, (SCALE_COUNT, FULL)]
    covariances: Annotated[Floats, (SCALE_COUNT, FULL, FULL)]


def shared_checks(array: Array) -> float:
    """Return the share of the array's redundant arrivals that come from sensors which stand together."""
    places, unknowns = sum(1 / len(group) for group in array.colocated), array.dimensions + 1
    return 1 - max(places - unknowns, 1) / max(len(array.ids) - unknowns, 1)


@kernel
def _normalise(weights: Table[float]) -> float:
    """Turn logarithms into shares, and return the logarithm of what they added up to."""
    highest, total = -inf, 0.0
    for k in range(SCALE_COUNT):
        highest = max(highest, weights[k])
    for k in range(SCALE_COUNT):
        weights[k] = exp(weights[k] - highest)
        total += weights[k]
    for k in range(SCALE_COUNT):
        weights[k] /= total
    return highest + log(total)


@kernel
def fit_at_every_scale(
    points: Table[Point], state: Floats, prior: Prior, timing: Timing, grid: ScaleGrid, work: Floats
) -> float:
    """Fill the grid, starting from `state`, and return the log evidence of all scales together."""
    size, weights, evidence, best = len(state), grid.weights, grid.log_evidence, -inf
    for k in range(SCALE_COUNT):
        weights[k] = log(PRIOR[k]) + timing.log_evidence[k]
    _normalise(weights)
    for k in range(SCALE_COUNT):
        for i in range(size):
            grid.states[k, i] = state[i] if k <= PRESET_SCALE else grid.states[k - 1, i]
        if k > PRESET_SCALE and evidence[k - 1] < best - SPENT:
            evidence[k] = evidence[k - 1]
            for i in range(size):
                for j in range(size):
                    grid.covariances[k, i, j] = grid.covariances[k - 1, i, j]
        else:
            evidence[k] = log_evidence(points, grid.states[k][:size], prior, SCALES[k], grid.covariances[k], work)
        best = max(best, evidence[k])
    for k in range(SCALE_COUNT):
        evidence[k] += timing.shared * (evidence[PRESET_SCALE] - evidence[k])
        weights[k] = log((1.0 - UNLIKE) * weights[k] + UNLIKE * PRIOR[k]) + evidence[k]
    return _normalise(weights)


@kernel
def blend(grid: ScaleGrid, state: Floats, covariance: Floats) -> None:
    """Set the mean state over the scales and its covariance, which grows where they disagree."""
    for i in range(len(state)):
        state[i] = 0.0
        for k in range(SCALE_COUNT):
            state[i] += grid.weights[k] * grid.states[k, i]
    for i in range(len(state)):
        for j in range(len(state)):
            covariance[i, j] = 0.0
            for k in range(SCALE_COUNT):
                apart = (grid.states[k, i] - state[i]) * (grid.states[k, j] - state[j])
                covariance[i, j] += grid.weights[k] * (grid.covariances[k, i, j] + apart)


@kernel
def learn_scale(timing: Timing, evidence: Table[float], weight: float) -> None:
    """Add one sound's log evidence for each scale. Sounds from one place repeat their residuals, so a repeat should
    have no `weight`.
    """
    best = -inf
    for k in range(SCALE_COUNT):
        best = max(best, evidence[k])
    for k in range(SCALE_COUNT if abs(best) < inf else 0):
        told = log(UNLIKE**2 + exp(evidence[k] - best)) if evidence[k] <= best else 0.0  # no one sound decides
        timing.log_evidence[k] += weight * (told - UNLIKE * timing.log_evidence[k])


@entry
def learn(timings: Table[Timing], evidence: Floats, weight: float) -> None:
    learn_scale(timings[0], evidence, weight)


@kernel
def typical_scale(grid: ScaleGrid) -> float:
    """Return the geometric mean of the scales for the sound in the grid."""
    total = 0.0
    for k in range(SCALE_COUNT):
        total += grid.weights[k] * log(SCALES[k])
    return exp(total)


def learnt_scale(log_evidence: Floats) -> float:
    """Return the geometric mean of the scales, by all sounds so far."""
    weights = PRIOR * np.exp(log_evidence - log_evidence.max())
    return float(np.exp(weights @ np.log(SCALES) / weights.sum()))
