"""The steered response power (SRP) near a prediction: the sum of all pairs' GCCs at the lags that some delays imply.

Delays are in lags of the GCCs, and stretches in steps between their rows. A *trial* is a row of all sensors' delays,
followed by their stretches.
"""

from functools import cache
from math import floor

import numpy as np

from soundranger.jit import entry, kernel
from soundranger.numeric import Floats, Integers, Samples

DRAWS, SPREADS = 600, (0.15, 1.6)  # trials in the first round, which spread from and to these shares of the error
CONTRACTIONS, LATER_DRAWS = (0.3, 0.1), 100  # the spread of the later rounds around the best trial so far
ALONE = 3.0  # standard errors that one sensor may then move by itself


@cache
def _draws(size: int) -> Floats:
    draws = np.random.default_rng(0).normal(size=(DRAWS, size))
    draws[0] = 0.0
    return draws


def responses(correlations: Samples, members: Integers, trials: Floats) -> Floats:
    """Return the SRP of each trial, in standard deviations of the noise. `correlations` are (stretches, pairs,
    lags).
    """
    powers = np.empty(len(trials))
    _respond(correlations, members, trials, powers)
    return powers / len(members) ** 0.5


def best_trial(
    correlations: Samples, members: Integers, covariance: Floats, near: Floats | float = 0.0, draws: int = DRAWS
) -> Floats:
    """Return the trial with the highest SRP `near` another, by stochastic region contraction (Do and Silverman,
    2007).
    """
    count, (variances, axes) = len(covariance) // 2, np.linalg.eigh(covariance)
    steps = _draws(2 * count)[:draws] @ ((axes * np.sqrt(variances.clip(0))) @ axes.T)
    trials = near + steps * (SPREADS[0] * (SPREADS[1] / SPREADS[0]) ** (np.arange(draws) / draws))[:, None]
    best = trials[responses(correlations, members, trials).argmax()]
    for share in CONTRACTIONS:
        trials = best + share * steps[:LATER_DRAWS]
        best = trials[responses(correlations, members, trials).argmax()]
    own = covariance[:count, :count] + np.eye(count) * 1e-6 + covariance[:count, :count].trace()  # whatever all share
    reaches = np.minimum(ALONE / np.sqrt(np.linalg.inv(own).diagonal()) + 1, correlations.shape[2] / 4)
    _climb(correlations, members, reaches, best)
    return best


@kernel
def _pair_response(correlations: Samples, pair: int, lag: float, stretch: float) -> float:
    rows, lags = correlations.shape[0], correlations.shape[2]
    if not abs(lag) < lags / 2 - 1:
        return 0.0
    curve, before = correlations[min(max(floor(stretch + rows / 2), 0), rows - 1), pair], floor(lag)
    return curve[before] + (lag - before) * (curve[before + 1] - curve[before])


@entry
def _respond(correlations: Samples, members: Integers, trials: Floats, powers: Floats) -> None:
    count = trials.shape[1] // 2
    for n in range(len(trials)):
        trial, total = trials[n], 0.0
        for pair in range(len(members)):
            one, other = members[pair, 0], members[pair, 1]
            total += _pair_response(
                correlations, pair, trial[other] - trial[one], trial[count + other] - trial[count + one]
            )
        powers[n] = total


@entry
def _climb(correlations: Samples, members: Integers, reaches: Floats, trial: Floats) -> None:
    """Move each sensor's delay in turn, twice over, to where it agrees best with all others within its reach."""
    count = len(reaches)
    for turn in range(2 * count):
        sensor, best, highest = turn % count, 0.0, -np.inf
        reach = int(2 * reaches[sensor]) if turn < count else 2
        for step in range(-reach, reach + 1):
            total = 0.0
            for pair in range(len(members)):
                one, other = members[pair, 0], members[pair, 1]
                if sensor in (one, other):
                    lag = trial[other] - trial[one] + (step if sensor == other else -step) / 2
                    total += _pair_response(correlations, pair, lag, trial[count + other] - trial[count + one])
            if total > highest:
                best, highest = step / 2, total
        trial[sensor] += best
