"""Sensors, sources and emissions fitted together under Cauchy's loss, by Levenberg and Marquardt's method.

Each sound's own unknowns are eliminated from the normal equations, so a step costs little more for many sounds than
for few, and what remains is the information about the sensors. All times are ranges in metres.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from soundranger.calibration.points import cauchy, distances, irls, likely_starts
from soundranger.calibration.sounds import Sounds
from soundranger.numeric import Flags, Floats

X, Y, Z, OFFSET, DRIFT = range(5)  # a sensor's unknowns; the drift is in metres for each second
WIDTH, WILD = 3.0, 3.5  # standard errors: of the loss; and beyond which an arrival does not fit
CORE, CORE_SHARE = 2.5, 0.95  # standard errors; and the share of the variance that residuals within them show
MOST = 0.75  # of the arrivals must fit a smaller error
HELD = 1e14  # the precision of what may not move
FINEST_M = 1e-7


@dataclass(frozen=True)
class Task:
    """What is sought, and what is known of it."""

    axes: int
    height: float  # of all sources, in two dimensions
    sigma: float  # m: the preset's error of an arrival, against which spreads count
    free: list[int] = field(default_factory=list)  # among a sensor's unknowns
    precisions: Floats | None = None  # (sensors, free): how firmly each is drawn to `means`
    means: Floats | None = None
    speed_share: float = 0.0  # its standard error; 0 holds the speed
    epoch: float = 0.0  # s, at which the offsets hold
    pin_m: float = 0.01  # how well a marked place is known


@dataclass(frozen=True)
class Estimate:
    sensors: Floats  # (sensors, 5)
    sources: Floats  # (sounds, 3)
    emissions: Floats
    error: float  # m, of an arrival without spread
    slowness: float = 0.0  # the share by which sound takes longer than the stated speed says

    @property
    def places(self) -> Floats:
        return self.sensors[:, :3]

    def lateness(self, task: Task, sounds: Sounds) -> Floats:
        return self.sensors[:, OFFSET] + np.outer(sounds.times - task.epoch, self.sensors[:, DRIFT])

    def predicted(self, task: Task, sounds: Sounds) -> Floats:
        travel = (1 + self.slowness) * distances(self.sources, self.places)
        return self.emissions[:, None] + travel + self.lateness(task, sounds)

    def residuals(self, task: Task, sounds: Sounds) -> Floats:
        """As if they had no spread."""
        return (sounds.ranges - self.predicted(task, sounds)) / _roughness(task, sounds)

    def inliers(self, task: Task, sounds: Sounds) -> Flags:
        return np.abs(self.residuals(task, sounds)) < WILD * self.error

    def loss(self, task: Task, sounds: Sounds, error: float) -> float:
        """Minus the log likelihood, but for a constant."""
        strays = np.nansum((self.sources - sounds.pins)[:, : task.axes] ** 2) / task.pin_m**2
        return float(WIDTH**2 / 2 * cauchy(self.residuals(task, sounds), WIDTH * error).sum() + strays / 2)


def _roughness(task: Task, sounds: Sounds) -> Floats:
    return np.hypot(1, sounds.toa_sigmas_m / task.sigma)


def unplaced(places: Floats, error: float) -> Estimate:
    return Estimate(np.pad(places, ((0, 0), (0, 2))), np.zeros((0, 3)), np.zeros(0), error)


def place_sources(task: Task, sounds: Sounds, estimate: Estimate, tries: int = 3) -> Estimate:
    """Afresh, or where they are if that is better."""
    ranges = (sounds.ranges - estimate.lateness(task, sounds)) / (1 + estimate.slowness)
    starts = likely_starts(estimate.places, ranges, task.axes, task.height, tries)
    starts = np.vstack([estimate.sources[None], starts]) if len(estimate.sources) == len(sounds) else starts
    points, emissions, losses = irls(starts, estimate.places, ranges, task.axes, WIDTH * estimate.error, False)
    best, pinned = (losses.argmin(axis=0), np.arange(len(sounds))), ~np.isnan(sounds.pins[:, 0])
    sources, emissions = points[best], emissions[best]
    sources[pinned] = sounds.pins[pinned]
    emissions[pinned] = np.nanmedian((ranges - distances(sources, estimate.places))[pinned], axis=1)
    return replace(estimate, sources=sources, emissions=emissions * (1 + estimate.slowness))


def shown_error(task: Task, sounds: Sounds, estimate: Estimate) -> float:
    """From the residuals in the core of their distribution, allowing for what the fit has absorbed."""
    residuals = estimate.residuals(task, sounds)
    inliers = np.abs(residuals) < CORE * estimate.error
    unknowns = np.where(np.isnan(sounds.pins[:, 0]), task.axes + 1, 1)
    checks = np.maximum(inliers.sum(axis=1) - unknowns, 0).sum() - len(task.free) * (len(estimate.sensors) - 2)
    return (
        max(float(np.sqrt((residuals[inliers] ** 2).sum() / checks / CORE_SHARE)), FINEST_M)
        if checks > 0
        else task.sigma
    )


class NormalEquations:
    """The normal equations at one guess, in units of an arrival's variance."""

    def __init__(self, task: Task, sounds: Sounds, estimate: Estimate, shares: Floats | None = None) -> None:
        """`shares` say how much each sound counts."""
        axes, (count, sensors), free = task.axes, sounds.ranges.shape, len(task.free)
        away, rough = distances(estimate.sources, estimate.places), _roughness(task, sounds)
        residuals = np.nan_to_num(estimate.residuals(task, sounds))
        weights = sounds.heard / (1 + (residuals / (WIDTH * estimate.error)) ** 2) / rough**2
        weights, residuals = weights * (1 if shares is None else shares[:, None]), residuals * rough
        ways, ones = (
            (1 + estimate.slowness) * (estimate.sources[:, None] - estimate.places) / away[..., None],
            np.ones_like(away),
        )
        per_source = np.dstack([ways[..., :axes], ones])
        per_sensor = np.dstack([-ways, ones, ones * (sounds.times - task.epoch)[:, None]])[..., task.free]
        weighted, weighted_residuals = weights[..., None] * per_source, weights * residuals
        self._source_information, self._source_gradient = (
            weighted.swapaxes(1, 2) @ per_source,
            np.einsum("km,kmi->ki", weighted_residuals, per_source),
        )
        pinned, size = ~np.isnan(sounds.pins[:, 0]), np.ptp(estimate.places, axis=0).max()
        firm = (estimate.error / np.where(pinned, task.pin_m, np.maximum(away.min(axis=1), size))) ** 2
        self._source_information[:, range(axes), range(axes)] += firm[:, None]
        self._source_information[:, axes, axes] += 1e-9
        self._source_gradient[:, :axes] += firm[:, None] * np.nan_to_num(sounds.pins - estimate.sources)[:, :axes]
        # The last unknown is the slowness.
        shared = (per_sensor[..., None] * weighted[:, :, None]).reshape(count, sensors * free, axes + 1)
        self._cross_information = np.concatenate([shared, np.einsum("km,kmi->ki", away, weighted)[:, None]], axis=1)
        self._sensor_information, rows = (
            np.zeros((sensors * free + 1,) * 2),
            np.arange(sensors * free).reshape(sensors, free),
        )
        self._sensor_information[rows[:, :, None], rows[:, None]] = np.einsum(
            "km,kmi,kmj->mij", weights, per_sensor, per_sensor
        )
        self._sensor_information[-1, :-1] = self._sensor_information[:-1, -1] = np.einsum(
            "km,kmi->mi", weights * away, per_sensor
        ).ravel()
        self._sensor_information[-1, -1] = (weights * away**2).sum()
        self._sensor_gradient = np.append(
            np.einsum("km,kmi->mi", weighted_residuals, per_sensor), (weighted_residuals * away).sum()
        )
        firmness, off = _prior(task, estimate)
        self._firmness, self._task, self._guess = firmness * estimate.error**2, task, estimate
        self._sensor_gradient -= self._firmness * off

    def information(self, damping: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """About the sensors and the speed, without their prior; the sounds' inverses; and what couples the two."""
        inverses = np.linalg.inv(
            self._source_information * (1 + (damping + 1e-12) * np.eye(self._source_information.shape[1]))
        ).astype(float)
        coupling = self._cross_information @ inverses
        return (
            self._sensor_information - np.tensordot(coupling, self._cross_information, ((0, 2), (0, 2))),
            inverses,
            coupling,
        )

    def covariance(self) -> Floats:
        matrix = self.information()[0] + np.diag(self._firmness + 1e-12 * self._sensor_information.diagonal() + 1e-30)
        scales = np.abs(matrix.diagonal()) ** -0.5
        return self._guess.error**2 * np.linalg.inv(matrix * np.outer(scales, scales)) * np.outer(scales, scales)

    def step(self, damping: float) -> Estimate:
        task, estimate, (matrix, inverses, coupling) = self._task, self._guess, self.information(damping)
        matrix += np.diag(self._firmness + (damping + 1e-12) * self._sensor_information.diagonal() + 1e-30)
        per_sensor = np.linalg.solve(
            matrix, self._sensor_gradient - np.einsum("kni,ki->n", coupling, self._source_gradient)
        )
        per_source = np.einsum("kij,kj->ki", inverses, self._source_gradient - per_sensor @ self._cross_information)
        sensors, sources = estimate.sensors.copy(), estimate.sources.copy()
        sensors[:, task.free] += per_sensor[:-1].reshape(len(sensors), -1)
        sources[:, : task.axes] += per_source[:, :-1]
        return Estimate(
            sensors, sources, estimate.emissions + per_source[:, -1], estimate.error, estimate.slowness + per_sensor[-1]
        )


def _prior(task: Task, estimate: Estimate) -> tuple[Floats, Floats]:
    """The precision of each unknown of the sensors and of the speed, and how far each is from its mean."""
    values = estimate.sensors[:, task.free]
    precisions = np.zeros_like(values) if task.precisions is None else task.precisions
    speed = task.speed_share**-2 if task.speed_share else HELD**2
    return np.append(precisions, speed), np.append(
        0 * values if task.means is None else values - task.means, estimate.slowness
    )


def levenberg_marquardt(task: Task, sounds: Sounds, estimate: Estimate, steps: int) -> Estimate:
    """At the guess's own error."""

    def loss(one: Estimate) -> float:
        precisions, off = _prior(task, one)
        return one.loss(task, sounds, one.error) + float(precisions @ off**2) / 2

    least, damping = loss(estimate), 1e-4
    for _ in range(steps):
        equations = NormalEquations(task, sounds, estimate)
        while not (found := loss(tried := equations.step(damping))) <= least:
            if (damping := max(damping * 10, 1e-6)) > 1e3:
                return estimate
        estimate, least, gain, damping = tried, found, least - found, damping / 10
        if gain < 0.02:
            break
    return estimate


def anneal(task: Task, sounds: Sounds, estimate: Estimate, steps: int = 8) -> Estimate:
    """Fit, and take the error that the residuals show, until that holds. Sources caught in a wrong place are freed."""
    for turn in range(14):
        estimate = levenberg_marquardt(
            task, sounds, place_sources(task, sounds, estimate) if turn % 2 == 0 else estimate, steps
        )
        before, estimate = (
            estimate.error,
            replace(estimate, error=max(shown_error(task, sounds, estimate), estimate.error / 8)),
        )
        if turn and abs(estimate.error / before - 1) < 0.07:
            break
    return estimate


def anneal_further(task: Task, sounds: Sounds, estimate: Estimate) -> Estimate:
    """Wild arrivals can hold a fit at a compromise and its error high. A far smaller one holds only if it is true."""
    for _ in range(3):
        tried = anneal(task, sounds, replace(estimate, error=estimate.error / 4), 20)
        if not (tried.error < 0.7 * estimate.error and tried.inliers(task, sounds).sum() > MOST * sounds.heard.sum()):
            break
        estimate = tried
    return estimate
