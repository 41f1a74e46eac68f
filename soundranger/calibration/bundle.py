"""Bundle adjustment: sensors, sources and emissions fitted together under Cauchy's loss, by Levenberg-Marquardt.

Each sound's own unknowns are eliminated from the normal equations by their Schur complement, so a step costs little
more for many sounds than for few, and what remains is the information about the sensors. All times are ranges in
metres.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from soundranger.calibration.points import cauchy, distances, irls, likely_starts
from soundranger.calibration.sounds import Sounds
from soundranger.localization.fit import MAX_STEPS
from soundranger.numeric import Flags, Floats
from soundranger.thresholds import MOST

X, Y, Z, OFFSET, DRIFT = range(5)  # a sensor's unknowns; the drift is in metres for each second
WIDTH, WILD = 3.0, 3.5  # standard errors: of the loss; and beyond which an arrival does not fit
CORE, CORE_SHARE = 2.5, 0.95  # standard errors; and the share of the variance that residuals within them show
STEPS, ROUNDS = 8, 14  # of one fit, where no more are asked for; and fits while the error is annealed
DAMPING = (1e-6, 1e-4, 1e3)  # Marquardt's: the least after a failed step, the first, and that at which a fit ends
LEAST_GAIN, STEADY = (
    0.02,
    0.07,
)  # log likelihood by which a step must gain; and the share by which a settled error moves
HELD = 1e14  # the precision of what may not move
FINEST_M = 1e-7


@dataclass(frozen=True)
class Task:
    """Which of the sensors' unknowns are sought, and what is known of them."""

    axes: int
    height: float  # of all sources, in two dimensions
    sigma: float  # m: the preset's error of an arrival, against which spreads count
    free: list[int] = field(default_factory=list)  # among a sensor's unknowns
    precisions: Floats | None = None  # (sensors, free): how firmly each is drawn to `means`
    means: Floats | None = None
    speed_share: float = 0.0  # its standard error; 0 holds the speed
    epoch: float = 0.0  # s, at which the offsets hold
    pin_m: float = 1.0  # how well a marked place is known


@dataclass(frozen=True)
class Estimate:
    """One value for every unknown, and the timing error at which they were fitted."""

    sensors: Floats  # (sensors, 5)
    sources: Floats  # (sounds, 3)
    emissions: Floats
    error: float  # m, of an arrival without spread
    slowness: float = 0.0  # the share by which sound takes longer than the stated speed says

    @property
    def places(self) -> Floats:
        return self.sensors[:, :3]

    def lateness(self, task: Task, sounds: Sounds) -> Floats:
        """Return by how many metres each sensor's clock is late at each sound."""
        return self.sensors[:, OFFSET] + np.outer(sounds.times - task.epoch, self.sensors[:, DRIFT])

    def predicted(self, task: Task, sounds: Sounds) -> Floats:
        """Return the range at which each sensor should hear each sound."""
        travel = (1 + self.slowness) * distances(self.sources, self.places)
        return self.emissions[:, None] + travel + self.lateness(task, sounds)

    def residuals(self, task: Task, sounds: Sounds) -> Floats:
        """Return heard minus predicted ranges, scaled down for arrivals that have a larger error of their own."""
        return (sounds.ranges - self.predicted(task, sounds)) / _roughness(task, sounds)

    def inliers(self, task: Task, sounds: Sounds) -> Flags:
        """Return the mask of the arrivals that fit."""
        return np.abs(self.residuals(task, sounds)) < WILD * self.error

    def loss(self, task: Task, sounds: Sounds, error: float) -> float:
        """Return minus the log likelihood at this timing error, but for a constant."""
        strays = np.nansum((self.sources - sounds.pins)[:, : task.axes] ** 2) / task.pin_m**2
        return float(WIDTH**2 / 2 * cauchy(self.residuals(task, sounds), WIDTH * error).sum() + strays / 2)


def _roughness(task: Task, sounds: Sounds) -> Floats:
    """Return each arrival's standard error over that of a sharp one."""
    return np.hypot(1, sounds.toa_sigmas_m / task.sigma)


def unplaced(places: Floats, error: float) -> Estimate:
    """Return an estimate with these sensor positions, right clocks, and no sources yet."""
    return Estimate(np.pad(places, ((0, 0), (0, 2))), np.zeros((0, 3)), np.zeros(0), error)


def place_sources(task: Task, sounds: Sounds, estimate: Estimate, tries: int = 3) -> Estimate:
    """Fit each sound's source from several starts with the sensors held, and keep its present place if that is
    better.
    """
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
    """Estimate the timing error from the residuals in the core of their distribution, allowing for what the fit has
    absorbed.
    """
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
    """The normal equations at one estimate, in units of an arrival's variance.

    `per_source` and `per_sensor` are the Jacobian's blocks in each sound's unknowns and in each sensor's.
    """

    def __init__(self, task: Task, sounds: Sounds, estimate: Estimate, shares: Floats | None = None) -> None:
        """Build them with Cauchy's IRLS weights. `shares` say how much each sound counts."""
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
        """Return the information about the sensors and the speed without their prior, the sounds' inverses, and what
        couples the two.
        """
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
        """Return the covariance of the sensors' free unknowns and, last, of the slowness."""
        matrix = self.information()[0] + np.diag(self._firmness + 1e-12 * self._sensor_information.diagonal() + 1e-30)
        scales = np.abs(matrix.diagonal()) ** -0.5
        return self._guess.error**2 * np.linalg.inv(matrix * np.outer(scales, scales)) * np.outer(scales, scales)

    def step(self, damping: float) -> Estimate:
        """Return the estimate after one damped Gauss-Newton step."""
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
    """Return the prior precision of each unknown of the sensors and of the speed, and how far each is from its mean."""
    values = estimate.sensors[:, task.free]
    precisions = np.zeros_like(values) if task.precisions is None else task.precisions
    speed = task.speed_share**-2 if task.speed_share else HELD**2
    return np.append(precisions, speed), np.append(
        0 * values if task.means is None else values - task.means, estimate.slowness
    )


def levenberg_marquardt(task: Task, sounds: Sounds, estimate: Estimate, steps: int) -> Estimate:
    """Improve the estimate by at most so many steps, at its own timing error."""

    def loss(one: Estimate) -> float:
        precisions, off = _prior(task, one)
        return one.loss(task, sounds, one.error) + float(precisions @ off**2) / 2

    least, damping = loss(estimate), DAMPING[1]
    for _ in range(steps):
        equations = NormalEquations(task, sounds, estimate)
        while not (found := loss(tried := equations.step(damping))) <= least:
            if (damping := max(damping * 10, DAMPING[0])) > DAMPING[2]:
                return estimate
        estimate, least, gain, damping = tried, found, least - found, damping / 10
        if gain < LEAST_GAIN:
            break
    return estimate


def anneal(task: Task, sounds: Sounds, estimate: Estimate, steps: int = STEPS) -> Estimate:
    """Fit, and take the error that the residuals show, until that holds. Sources caught in a wrong place are freed."""
    for turn in range(ROUNDS):
        estimate = levenberg_marquardt(
            task, sounds, place_sources(task, sounds, estimate) if turn % 2 == 0 else estimate, steps
        )
        before, estimate = (
            estimate.error,
            replace(estimate, error=max(shown_error(task, sounds, estimate), estimate.error / STEPS)),
        )
        if turn and abs(estimate.error / before - 1) < STEADY:
            break
    return estimate


def anneal_further(task: Task, sounds: Sounds, estimate: Estimate) -> Estimate:
    """Try far smaller errors, since wild arrivals can hold a fit at a compromise. A smaller one holds only if it is
    true.
    """
    for _ in range(3):
        tried = anneal(task, sounds, replace(estimate, error=estimate.error / 4), MAX_STEPS)
        if not (tried.error < MOST * estimate.error and tried.inliers(task, sounds).sum() > MOST * sounds.heard.sum()):
            break
        estimate = tried
    return estimate
