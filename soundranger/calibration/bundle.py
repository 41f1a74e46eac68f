"""Sensors, sources and emissions fitted together under Cauchy's loss, by Levenberg and Marquardt's method.

Each sound's own unknowns are eliminated from the normal equations, so a step costs little more for many sounds than
for few, and what remains is the information about the sensors. All times are ranges in metres.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from soundranger.calibration.points import cauchy, distances, likely_starts, settle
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
class Guess:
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

    def tame(self, task: Task, sounds: Sounds) -> Flags:
        return np.abs(self.residuals(task, sounds)) < WILD * self.error

    def loss(self, task: Task, sounds: Sounds, error: float) -> float:
        """Minus the log likelihood, but for a constant."""
        strays = np.nansum((self.sources - sounds.pins)[:, : task.axes] ** 2) / task.pin_m**2
        return float(WIDTH**2 / 2 * cauchy(self.residuals(task, sounds), WIDTH * error).sum() + strays / 2)


def _roughness(task: Task, sounds: Sounds) -> Floats:
    return np.hypot(1, sounds.spreads / task.sigma)


def unplaced(places: Floats, error: float) -> Guess:
    return Guess(np.pad(places, ((0, 0), (0, 2))), np.zeros((0, 3)), np.zeros(0), error)


def place_sources(task: Task, sounds: Sounds, guess: Guess, tries: int = 3) -> Guess:
    """Afresh, or where they are if that is better."""
    ranges = (sounds.ranges - guess.lateness(task, sounds)) / (1 + guess.slowness)
    starts = likely_starts(guess.places, ranges, task.axes, task.height, tries)
    starts = np.vstack([guess.sources[None], starts]) if len(guess.sources) == len(sounds) else starts
    points, emissions, losses = settle(starts, guess.places, ranges, task.axes, WIDTH * guess.error, False)
    best, pinned = (losses.argmin(axis=0), np.arange(len(sounds))), ~np.isnan(sounds.pins[:, 0])
    sources, emissions = points[best], emissions[best]
    sources[pinned] = sounds.pins[pinned]
    emissions[pinned] = np.nanmedian((ranges - distances(sources, guess.places))[pinned], axis=1)
    return replace(guess, sources=sources, emissions=emissions * (1 + guess.slowness))


def shown_error(task: Task, sounds: Sounds, guess: Guess) -> float:
    """From the residuals in the core of their distribution, allowing for what the fit has absorbed."""
    residuals = guess.residuals(task, sounds)
    tame = np.abs(residuals) < CORE * guess.error
    unknowns = np.where(np.isnan(sounds.pins[:, 0]), task.axes + 1, 1)
    checks = np.maximum(tame.sum(axis=1) - unknowns, 0).sum() - len(task.free) * (len(guess.sensors) - 2)
    return (
        max(float(np.sqrt((residuals[tame] ** 2).sum() / checks / CORE_SHARE)), FINEST_M) if checks > 0 else task.sigma
    )


class Equations:
    """The normal equations at one guess, in units of an arrival's variance."""

    def __init__(self, task: Task, sounds: Sounds, guess: Guess, shares: Floats | None = None) -> None:
        """`shares` say how much each sound counts."""
        axes, (count, sensors), free = task.axes, sounds.ranges.shape, len(task.free)
        away, rough = distances(guess.sources, guess.places), _roughness(task, sounds)
        residuals = np.nan_to_num(guess.residuals(task, sounds))
        weights = sounds.heard / (1 + (residuals / (WIDTH * guess.error)) ** 2) / rough**2
        weights, residuals = weights * (1 if shares is None else shares[:, None]), residuals * rough
        ways, ones = (
            (1 + guess.slowness) * (guess.sources[:, None] - guess.places) / away[..., None],
            np.ones_like(away),
        )
        own = np.dstack([ways[..., :axes], ones])
        theirs = np.dstack([-ways, ones, ones * (sounds.times - task.epoch)[:, None]])[..., task.free]
        weighted, pulls = weights[..., None] * own, weights * residuals
        self._own, self._own_pull = weighted.swapaxes(1, 2) @ own, np.einsum("km,kmi->ki", pulls, own)
        pinned, size = ~np.isnan(sounds.pins[:, 0]), np.ptp(guess.places, axis=0).max()
        firm = (guess.error / np.where(pinned, task.pin_m, np.maximum(away.min(axis=1), size))) ** 2
        self._own[:, range(axes), range(axes)] += firm[:, None]
        self._own[:, axes, axes] += 1e-9
        self._own_pull[:, :axes] += firm[:, None] * np.nan_to_num(sounds.pins - guess.sources)[:, :axes]
        # The last unknown is the slowness.
        shared = (theirs[..., None] * weighted[:, :, None]).reshape(count, sensors * free, axes + 1)
        self._shared = np.concatenate([shared, np.einsum("km,kmi->ki", away, weighted)[:, None]], axis=1)
        self._matrix, rows = np.zeros((sensors * free + 1,) * 2), np.arange(sensors * free).reshape(sensors, free)
        self._matrix[rows[:, :, None], rows[:, None]] = np.einsum("km,kmi,kmj->mij", weights, theirs, theirs)
        self._matrix[-1, :-1] = self._matrix[:-1, -1] = np.einsum("km,kmi->mi", weights * away, theirs).ravel()
        self._matrix[-1, -1] = (weights * away**2).sum()
        self._pull = np.append(np.einsum("km,kmi->mi", pulls, theirs), (pulls * away).sum())
        firmness, off = _prior(task, guess)
        self._firmness, self._task, self._guess = firmness * guess.error**2, task, guess
        self._pull -= self._firmness * off

    def information(self, damping: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """About the sensors and the speed, without their prior; the sounds' inverses; and what couples the two."""
        inverses = np.linalg.inv(self._own * (1 + (damping + 1e-12) * np.eye(self._own.shape[1]))).astype(float)
        coupling = self._shared @ inverses
        return self._matrix - np.tensordot(coupling, self._shared, ((0, 2), (0, 2))), inverses, coupling

    def covariance(self) -> Floats:
        matrix = self.information()[0] + np.diag(self._firmness + 1e-12 * self._matrix.diagonal() + 1e-30)
        scales = np.abs(matrix.diagonal()) ** -0.5
        return self._guess.error**2 * np.linalg.inv(matrix * np.outer(scales, scales)) * np.outer(scales, scales)

    def step(self, damping: float) -> Guess:
        task, guess, (matrix, inverses, coupling) = self._task, self._guess, self.information(damping)
        matrix += np.diag(self._firmness + (damping + 1e-12) * self._matrix.diagonal() + 1e-30)
        theirs = np.linalg.solve(matrix, self._pull - np.einsum("kni,ki->n", coupling, self._own_pull))
        own = np.einsum("kij,kj->ki", inverses, self._own_pull - theirs @ self._shared)
        sensors, sources = guess.sensors.copy(), guess.sources.copy()
        sensors[:, task.free] += theirs[:-1].reshape(len(sensors), -1)
        sources[:, : task.axes] += own[:, :-1]
        return Guess(sensors, sources, guess.emissions + own[:, -1], guess.error, guess.slowness + theirs[-1])


def _prior(task: Task, guess: Guess) -> tuple[Floats, Floats]:
    """The precision of each unknown of the sensors and of the speed, and how far each is from its mean."""
    values = guess.sensors[:, task.free]
    precisions = np.zeros_like(values) if task.precisions is None else task.precisions
    speed = task.speed_share**-2 if task.speed_share else HELD**2
    return np.append(precisions, speed), np.append(
        0 * values if task.means is None else values - task.means, guess.slowness
    )


def descend(task: Task, sounds: Sounds, guess: Guess, steps: int) -> Guess:
    """At the guess's own error."""

    def loss(one: Guess) -> float:
        precisions, off = _prior(task, one)
        return one.loss(task, sounds, one.error) + float(precisions @ off**2) / 2

    least, damping = loss(guess), 1e-4
    for _ in range(steps):
        equations = Equations(task, sounds, guess)
        while not (found := loss(tried := equations.step(damping))) <= least:
            if (damping := max(damping * 10, 1e-6)) > 1e3:
                return guess
        guess, least, gain, damping = tried, found, least - found, damping / 10
        if gain < 0.02:
            break
    return guess


def narrow(task: Task, sounds: Sounds, guess: Guess, steps: int = 8) -> Guess:
    """Fit, and take the error that the residuals show, until that holds. Sources caught in a wrong place are freed."""
    for turn in range(14):
        guess = descend(task, sounds, place_sources(task, sounds, guess) if turn % 2 == 0 else guess, steps)
        before, guess = guess.error, replace(guess, error=max(shown_error(task, sounds, guess), guess.error / 8))
        if turn and abs(guess.error / before - 1) < 0.07:
            break
    return guess


def narrowest(task: Task, sounds: Sounds, guess: Guess) -> Guess:
    """Wild arrivals can hold a fit at a compromise and its error high. A far smaller one holds only if it is true."""
    for _ in range(3):
        tried = narrow(task, sounds, replace(guess, error=guess.error / 4), 20)
        if not (tried.error < 0.7 * guess.error and tried.tame(task, sounds).sum() > MOST * sounds.heard.sum()):
            break
        guess = tried
    return guess
