"""From a few arrivals to a whole candidate: fit, look up what the fit predicts, and fit again."""

from math import exp, inf, log, pi, sqrt

from soundranger.jit import kernel
from soundranger.localization.fit import BASIC, fit, predict, quadratic_form, sigmas_out
from soundranger.matching.score import rescore
from soundranger.matching.state import (
    RING,
    Candidate,
    Chance,
    Layout,
    Scratch,
    Window,
)
from soundranger.matching.window import distance, nearest_free, slot_at

GATE = 4.0  # standard errors; loses one true arrival in 16,000
ROUNDS = 5
FIRST_ROUND_VARIANCE = 16.0  # at first, look only where the prediction is this sure, relative to one arrival
FINER_SHARE, FINEST = 0.2, 1e-3
BORDER = 3.0  # standard errors by which a source may lie outside the region


@kernel
def variance_at(layout: Layout, chance: Chance, sensor: int, away: float, spread: float) -> float:
    return (layout.sigma**2 + spread**2 + (layout.path_share * away) ** 2) * chance.tallies[sensor].distrust


@kernel
def _log_odds_if_finer(misfit: float, spare: int) -> float:
    """The room preset's error is a guess, and an array may be far better. What that chance adds to a very close fit."""
    scale = min(max(sqrt(2.0 * misfit / spare), FINEST), 1.0)
    share = FINER_SHARE * sqrt(pi / spare) / -log(FINEST)  # of the scales, even in their logarithm, that fit
    gain = log(share) - spare * log(scale) + misfit * (1.0 - scale**-2)
    return max(gain, 0.0) + log(1.0 + exp(-abs(gain)))


@kernel
def fit_members(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> None:
    """Fit the candidate's state and set its fitness: the likelihood, integrated over the state."""
    spreads = 0.0
    for k in range(c.count):
        slot, sensor, point = window.slots[c.members[k]], c.members[k] // RING, scratch.points[k]
        point.x, point.y, point.z, point.range = (
            layout.sites[sensor].x,
            layout.sites[sensor].y,
            layout.sites[sensor].z,
            slot.range,
        )
        point.variance = variance_at(
            layout, chance, sensor, distance(layout.sites[sensor], c.state[0], c.state[1], c.state[2]), slot.spread
        )
        spreads += log(2 * pi * point.variance)
    misfit, information = fit(scratch.points[: c.count], c.state[:], layout.prior[:], c.covariance[:], scratch.work[:])
    c.fitness = 0.5 * ((layout.dimensions + 1) * log(2 * pi) - log(information) - spreads) - misfit
    if layout.may_be_finer and c.count > layout.dimensions + 1:
        c.fitness += _log_odds_if_finer(misfit, c.count - layout.dimensions - 1)


@kernel
def _collect(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate, vaguest: float) -> bool:
    """Make the members those free arrivals that the state predicts. False if some sensor was too vague to ask."""
    gradient, complete = scratch.work[1], True
    c.count = c.key = 0
    for k in range(layout.sites[c.centre].reach):
        index = layout.neighbours[c.centre, k]
        sensor = index
        at = predict(c.state[:], BASIC, layout.sites[sensor], gradient)
        away = at - c.state[3]
        if window.rings[sensor].head == window.rings[sensor].tail or away > 1.05 * layout.max_range:
            continue
        if window.slots[slot_at(index, window.rings[sensor].head - 1)].range < c.state[3]:
            continue
        variance, doubt = (
            variance_at(layout, chance, sensor, away, 0.0),
            quadratic_form(c.covariance[:], gradient, BASIC),
        )
        if doubt > vaguest * variance:
            complete = False
            continue
        place = nearest_free(window, index, at, GATE * sqrt(variance + doubt + window.rings[sensor].spread ** 2))
        if place >= 0:
            c.members[c.count] = place
            c.count += 1
            c.key += place * place + 1
    return complete


@kernel
def _drop_outliers(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> bool:
    """Fit, without the arrivals that the others contradict. False if too few remain."""
    while c.count >= layout.dimensions + 2:
        fit_members(layout, window, chance, scratch, c)
        worst, most = -1, GATE
        for k in range(c.count):
            sigmas = abs(sigmas_out(scratch.points[k]))
            if sigmas > most:
                worst, most = k, sigmas
        if worst < 0:
            return c.fitness > -inf
        c.key -= c.members[worst] * c.members[worst] + 1
        c.count -= 1
        for k in range(worst, c.count):
            c.members[k] = c.members[k + 1]
    return False


@kernel
def _in_region(layout: Layout, c: Candidate) -> bool:
    for axis in range(layout.dimensions):
        slack = min(BORDER * sqrt(c.covariance[axis, axis]), 0.1 * (layout.region[1, axis] - layout.region[0, axis]))
        if not layout.region[0, axis] - slack <= c.state[axis] <= layout.region[1, axis] + slack:
            return False
    return True


@kernel
def grow(layout: Layout, window: Window, chance: Chance, scratch: Scratch, c: Candidate) -> bool:
    """Gather the members of a fitted state and score them. False if they are no candidate."""
    before = -1
    for turn in range(ROUNDS):
        complete = _collect(layout, window, chance, scratch, c, FIRST_ROUND_VARIANCE if turn == 0 else inf)
        if complete and c.key == before:
            break
        if not _drop_outliers(layout, window, chance, scratch, c):
            return False
        if complete and c.key == before:
            break
        before = c.key
    if not _in_region(layout, c):
        return False
    rescore(layout, window, chance, scratch, c)
    return True
