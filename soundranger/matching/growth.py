"""From a few arrivals to a whole candidate: fit, look up what the fit predicts, and fit again."""

from math import inf, log, sqrt

from soundranger.jit import kernel, spliced
from soundranger.localization.alternatives import in_region
from soundranger.localization.fit import BASIC, fit, predict, studentised_residual
from soundranger.matching.candidate import Candidate, Scratch, list_points
from soundranger.matching.clutter import ClutterModel
from soundranger.matching.layout import Layout, variance_at
from soundranger.matching.score import log_fit, log_fit_at_any_scale, score
from soundranger.matching.window import Window, nearest_free, slot_at
from soundranger.numeric import signed
from soundranger.thresholds import GATE

RANGE_SLACK = 1.05  # times the range of hearing: sensors so far are asked, since the place is not yet exact
ROUNDS = 5  # nearly all candidates stop changing after two
HOPELESS = -6.0  # log odds that no change in the rates will save, and that would teach nothing


@spliced
def fit_members(layout: Layout, window: Window, scratch: Scratch, candidate: Candidate) -> float:
    """Fit the candidate's state to its members, and return the misfit, which is minus the log likelihood."""
    list_points(layout, window, scratch, candidate)
    points = scratch.points[: candidate.count]
    return fit(points, candidate.state[:], layout.prior, 1.0, candidate.covariance[:], scratch.work[:])[0]


@kernel
def _collect(layout: Layout, window: Window, candidate: Candidate, vaguest: float) -> bool:
    """Make the members those free arrivals that lie within the gate of what the state predicts.

    A sensor is passed over if the prediction's variance exceeds `vaguest` times an arrival's. Return False if any was.
    """
    state, complete = candidate.state, True
    candidate.count = candidate.key = 0
    for k in range(layout.sites[candidate.centre].reach):
        sensor = layout.neighbours[candidate.centre, k]
        ring, site = window.rings[sensor], layout.sites[sensor]
        if ring.head == ring.tail or window.slots[slot_at(sensor, ring.head - 1)].range < state[3]:
            continue
        at, prediction_variance = predict(state[:], signed(BASIC), site, candidate.covariance[:])
        if at - state[3] > RANGE_SLACK * layout.max_range:
            continue
        variance = variance_at(layout, at - state[3], ring.toa_sigma_m)
        if prediction_variance > vaguest * variance:
            complete = False
            continue
        place = nearest_free(window, sensor, at, GATE * sqrt(variance + prediction_variance))
        if place >= 0:
            candidate.members[candidate.count] = place
            candidate.count += 1
            candidate.key += place * place + 1
    return complete


@spliced
def _drop_outliers(layout: Layout, window: Window, scratch: Scratch, candidate: Candidate) -> bool:
    """Fit, and drop the member with the largest studentised residual while that is beyond the gate. Return False if too
    few remain.
    """
    members = candidate.members
    while candidate.count >= candidate.fewest:
        misfit, worst, most = fit_members(layout, window, scratch, candidate), -1, GATE
        if candidate.count == layout.dimensions + 1:  # nothing checks them, but they may be impossible
            return misfit < GATE**2 / 2
        for k in range(candidate.count):
            if abs(studentised_residual(scratch.points[k])) > most:
                worst, most = k, abs(studentised_residual(scratch.points[k]))
        if worst < 0:
            return misfit < inf
        candidate.key -= members[worst] * members[worst] + 1
        candidate.count -= 1
        for k in range(worst, candidate.count):
            members[k] = members[k + 1]
    return False


@kernel
def grow(layout: Layout, window: Window, clutter: ClutterModel, scratch: Scratch, candidate: Candidate) -> bool:
    """Gather the members of a fitted state and score them. Return False if they are no candidate."""
    before = -1
    for turn in range(ROUNDS):
        # A seed's own fit is rough, so at first only sensors that it predicts well are asked.
        complete = _collect(layout, window, candidate, GATE**2 if turn == 0 else inf)
        if complete and candidate.key == before:
            break
        if not _drop_outliers(layout, window, scratch, candidate):
            return False
        if complete and candidate.key == before:
            break
        before = candidate.key
    if not in_region(candidate.state[:], candidate.covariance[:], layout.region[:]):
        return False
    candidate.fit = log_fit(layout, window, scratch, candidate)
    score(layout, window, clutter, scratch, candidate)
    if not layout.fixed_sigma:  # trying every scale is dear, and can add no more than if the residuals were typical
        checks, squares = candidate.count - layout.dimensions - 1, 1e-12
        for point in scratch.points[: candidate.count]:
            squares += point.residual**2 / point.variance
        if checks and candidate.score + checks / 2 * abs(log(squares / checks)) > HOPELESS:
            candidate.fit = log_fit_at_any_scale(layout, window, clutter, scratch, candidate)
            score(layout, window, clutter, scratch, candidate)
    return True
