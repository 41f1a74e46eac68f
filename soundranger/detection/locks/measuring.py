"""One step of a lock: by how much each sensor's delay differs from its prediction, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from soundranger.detection.locks.frames import CLASSES, GROUP, Frames, Grid
from soundranger.detection.locks.pairs import Pairs, noise_of
from soundranger.detection.locks.srp import best_trial
from soundranger.numeric import Flags, Floats, Samples, Spectra

MOST_STRETCHES = 5  # on either side of the predicted one
STRETCH_TURN = 1.5  # radians at the top of the band, by which neighbouring stretches part at a step's ends
HEARD = 2.5  # standard deviations by which one sensor must agree with the others
MEMORY = 0.85  # of a signature, from one step to the next
OPEN_MIND = 0.05  # of the highest weight: the least, so that a signature can change
UNLIKE = 0.5  # of the larger signature: two that differ by more belong to different kinds of sound


class Signature:
    """How coherent one source is in each class of bins and each group of frequencies, which is how they are weighted.

    A fan shows in the background and a voice where the level rises, so that each lock hears mostly its own source.
    """

    def __init__(self, grid: Grid, classes: Floats) -> None:
        """At first, each class has its weight in `classes` at all frequencies."""
        self._counts = np.full((len(CLASSES), grid.groups), float(GROUP))
        self._sums = 0.1 * classes[:, None] * self._counts

    @property
    def weights(self) -> Samples:
        """Of each class and bin."""
        coherences = np.maximum(self._sums, 0) / (self._counts + GROUP)
        return np.repeat(coherences / (coherences.max() + 1e-12) + OPEN_MIND, GROUP, axis=1).astype(np.float32)

    def preference(self, other: "Signature", sums: Floats, counts: Floats) -> float:
        """Return how much more a step's coherences are like this signature than like another, from about -1 to 1.

        It is 0 if the two are too alike to tell, as those of two voices are. Frequencies are pooled, since a voice
        changes them from word to word.
        """
        shares = np.minimum(counts.sum(axis=1), GROUP * counts.shape[1])
        mine, theirs = (one._sums.sum(axis=1) / one._counts.sum(axis=1) for one in (self, other))
        if (apart := shares @ (mine - theirs) ** 2) <= UNLIKE**2 * max(shares @ mine**2, shares @ theirs**2):
            return 0.0
        heard = sums.sum(axis=1) / (counts.sum(axis=1) + 1e-30)
        return float(shares @ ((heard - theirs) ** 2 - (heard - mine) ** 2) / apart)

    def learn(self, sums: Floats, counts: Floats) -> None:
        self._sums, self._counts = MEMORY * self._sums + sums, MEMORY * self._counts + counts


@dataclass(frozen=True)
class Measurement:
    later_s: Floats  # than each sensor's predicted delay
    covariance: Floats  # of those that were `heard`, up to a delay that all share
    heard: Flags
    sigmas: Floats  # standard deviations by which each sensor agrees with the others
    power: float  # the same of all pairs together
    middle_s: float  # of the sound, from the middle of the step
    coherences: Floats  # summed over the bins of each class and group, for the signature
    counts: Floats  # of those bins


def measure(
    grid: Grid, pairs: Pairs, frames: Frames, weights: Samples, spread: Floats, delays: Floats, others: Sequence[Floats]
) -> Measurement:
    """Find the delays with the highest SRP, and refine them by a step of Newton's method on the cross-spectra.

    The `frames` were steered by the predicted `delays` in seconds. `spread` is the covariance of those and of their
    stretches. `weights` are the signature's, and `others` are the delays of other sources.
    """
    count, each = len(delays), (frames.classes * weights[:, None]).sum(axis=0)
    middle_s = float(np.average(grid.frame_times, weights=(each * each).sum(axis=1)))
    times, step = grid.frame_times - middle_s, 2 * STRETCH_TURN / (grid.omegas.item(-1) * grid.step_s)
    widest = np.median(((pairs.incidence @ spread[count:, count:]) * pairs.incidence).sum(axis=1)) ** 0.5
    rows = 0 if pairs.small else min(ceil(2 * widest / step - 0.5), MOST_STRETCHES)
    cross = pairs.cross_spectra(frames.phases, each * grid.phasors(np.outer(step * np.arange(-rows, rows + 1), times)))
    correlations = pairs.correlations(pairs.without_others(cross, delays, others, True), noise_of(cross))
    for other in () if pairs.small else others:
        pairs.blank(correlations, pairs.incidence @ (other - delays), pairs.lag_s)
    units = np.repeat([pairs.lag_s, step], count)
    later_s, stretches = np.split(units * best_trial(correlations, pairs.members, spread / np.outer(units, units)), 2)
    turns = grid.phasors(later_s[:, None] + np.outer(stretches, times) if rows else later_s[:, None])
    mixed = pairs.cross_spectra(frames.phases * turns, frames.classes)
    classed = pairs.without_others(mixed, delays + later_s, others, True)
    cross = (classed * weights[:, None]).sum(axis=0) / noise_of((mixed * weights[:, None]).sum(axis=0))[:, None]
    cross *= pairs.apart_from(delays + later_s, others)[:, None]
    agreements, touching = cross.real.sum(axis=1), np.abs(pairs.incidence)
    sigmas = agreements @ touching / (count - 1) ** 0.5
    heard = sigmas > HEARD
    among = touching @ heard == 2
    change_s, covariance = _newton(grid, cross[among], pairs.incidence[among][:, heard])
    later_s[heard] += change_s.clip(-pairs.lag_s, pairs.lag_s)
    by_group = len(CLASSES), grid.groups, GROUP
    return Measurement(
        later_s,
        covariance,
        heard,
        sigmas,
        float(agreements.sum()) / len(agreements) ** 0.5,
        middle_s,
        classed.real.mean(axis=1, dtype=float).reshape(by_group).sum(axis=2),
        frames.classes.sum(axis=1, dtype=float).reshape(by_group).sum(axis=2),
    )


def _newton(grid: Grid, cross: Spectra, incidence: Floats) -> tuple[Floats, Floats]:
    """Return the change of the delays that leads to the SRP's peak, and the covariance of that.

    The covariance is the sandwich estimate, from how much the groups of frequencies disagree. So it takes in what
    reflections do, which no bound from the noise shows.
    """
    if not len(cross):
        return np.zeros(incidence.shape[1]), np.eye(incidence.shape[1])
    curvatures = np.maximum(cross.real @ grid.omegas**2, (grid.omegas**2).mean() / 10).astype(float)
    slopes = -(cross.imag * grid.omegas).reshape(len(cross), -1, GROUP // 2).sum(axis=2, dtype=float)
    hessian = (incidence.T * curvatures) @ incidence
    parts = np.linalg.solve(hessian + curvatures.mean(), incidence.T @ slopes)
    covariance = parts @ parts.T
    return parts.sum(axis=1), covariance + np.diag(covariance.diagonal() / 2 + 1e-16)
