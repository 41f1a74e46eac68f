"""One track's filter: its place, its velocity, and the part of its fixes' errors that lasts from one to the next.

The velocity does a random walk. How agile the source is, and how much of an error lasts, are both learnt by an IMM
filter. One that takes successive errors for independent gains little, and is too sure.
"""

from dataclasses import dataclass, replace
from math import dist, inf, log

import numpy as np

from soundranger.config.array import Array
from soundranger.dsp.imm import Imm, switching_between
from soundranger.flow.sounds import Motion, Spot
from soundranger.localization.bearing import VAGUE
from soundranger.numeric import Floats
from soundranger.tracking.chart import Chart

# From a thing that stands, over a fish and a walker, to a bat: the variance in (m/s)² that a second adds to the
# velocity, and the standard error of the first velocity.
AGILITIES = np.array([(1e-7, 0.003), (1e-4, 0.1), (3e-3, 0.3), (0.1, 1.0), (3.0, 4.0), (60.0, 15.0)])
# From a survey's error to noise: the share of a fix's variance that is new, and the correlation of the rest.
ERRORS = np.array([(0.003, 0.999), (0.05, 0.95), (0.3, 0.8), (0.9, 0.8)])
SWITCH = 0.03  # the chance of another agility, or of another kind of error, at each sound
SPEED_SHARE = 0.05  # of a velocity from stretches: the error that the survey adds to it
OPPOSITE = 0.5  # the cosine in the chart beyond which a fix is no step from the prediction
STEADY = 0.4  # of a fix's variance: no number of sounds shows the part that the survey and the air add to them all

_NOISES, _SPEEDS = np.repeat(AGILITIES, len(ERRORS), axis=0).T[..., None, None]
_NEW, _KEPT = np.tile(ERRORS, (len(AGILITIES), 1)).T[..., None, None]
_SWITCHING = np.kron(*(switching_between(len(one), SWITCH) for one in (AGILITIES, ERRORS))).astype(float)


@dataclass(frozen=True, eq=False)
class Observation:
    """A fix in the chart. Its error is one that lasts, and a new one. They have the covariances `lasting` and
    `noise`.
    """

    spot: Spot
    point: Floats
    tangents: Floats  # (axes, size): unit vectors at right angles to the point, along which alone it is measured
    lasting: Floats  # for each model
    noise: Floats  # for each model
    ranged: bool  # else its range is a guess
    velocity: tuple[Floats, Floats] | None  # in the chart, with its covariance
    clutter_log_density: float

    @classmethod
    def of(cls, chart: Chart, spot: Spot, motion: Motion | None) -> "Observation":
        """A range that is unknown is guessed anew each time, to within a factor of two or so."""
        axes, jacobian = chart.axes, chart.jacobian(spot.position)
        way, covariance, guess = (
            spot.position[:axes] - chart.middle,
            spot.covariance[:axes, :axes],
            np.zeros(chart.size),
        )
        if spot.bearing and way @ covariance @ way > (VAGUE * (way @ way)) ** 2:
            covariance = np.radians(spot.bearing.sigma_deg) ** 2 * ((way @ way) * np.eye(axes) - np.outer(way, way))
            guess = jacobian @ way / 2
        covariance, velocity = jacobian @ covariance @ jacobian.T, None
        if motion and not spot.bearing:
            doubt = motion.covariance[:axes, :axes] + np.eye(axes) * SPEED_SHARE**2 * (
                motion.velocity @ motion.velocity
            )
            velocity = jacobian @ motion.velocity[:axes], jacobian @ doubt @ jacobian.T
        return cls(
            spot,
            chart.into(spot.position),
            np.linalg.qr(jacobian)[0].T,
            (1 - _NEW) * covariance,
            _NEW * covariance + np.outer(guess, guess),
            not guess.any(),
            velocity,
            log(chart.clutter_spatial_density(spot.position)),
        )


@dataclass(frozen=True, eq=False)
class MotionFilter:
    """The state at a `time`, in the chart: place, velocity, and the lasting error."""

    chart: Chart
    time: float
    state: Imm
    lasting: Floats  # the covariance of that error at the last fix, for each model

    @classmethod
    def at(cls, chart: Chart, time: float, seen: Observation) -> "MotionFilter":
        """Return the filter after a first fix."""
        size, jacobian = chart.size, chart.jacobian(seen.spot.position)
        place, speed, error = (slice(k * size, (k + 1) * size) for k in range(3))
        means, covariances = np.zeros((len(_NEW), 3 * size)), np.zeros((len(_NEW), 3 * size, 3 * size))
        means[:, place], covariances[:, place, place] = seen.point, seen.lasting + seen.noise
        covariances[:, speed, speed], covariances[:, error, error] = _SPEEDS**2 * (jacobian @ jacobian.T), seen.lasting
        covariances[:, place, error] = covariances[:, error, place] = -seen.lasting
        return cls(
            chart, time, _with_velocity(Imm(np.full(len(_NEW), 1 / len(_NEW)), means, covariances), seen), seen.lasting
        )

    def predicted(self, time: float) -> "MotionFilter":
        """Return the filter at a later time. The place is put back on the chart's sphere, and the velocity along it."""
        dt, size, place = time - self.time, self.chart.size, self.state.mean[: self.chart.size]
        jacobian, moving, error = self.chart.jacobian(self.chart.out_of(place)), slice(2 * size), slice(2 * size, None)
        transition, noise = np.zeros((2, len(_NEW), 3 * size, 3 * size))
        along = np.eye(size) - np.outer(place, place) / (place @ place)
        steps = np.block([[np.eye(size), dt * along], [0 * along, along]])
        transition[:, moving, moving] = steps * (self.chart.radius / np.linalg.norm(place))
        noise[:, moving, moving] = _NOISES * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], jacobian @ jacobian.T)
        transition[:, error, error], noise[:, error, error] = _KEPT * np.eye(size), (1 - _KEPT**2) * self.lasting
        state = self.state.predicted(transition, noise, _SWITCHING)
        ahead, flat = state.mean[:size], np.eye(3 * size)
        flat[:size, :size] -= np.outer(ahead, ahead) / (ahead @ ahead)  # the length is no unknown
        return replace(self, time=time, state=replace(state, covariances=flat @ state.covariances @ flat))

    def updated(self, seen: Observation) -> tuple["MotionFilter", float]:
        """Return the filter given a fix at its time, and the log likelihood ratio of that against an unrelated
        sound.
        """
        size, tangents, ahead = self.chart.size, seen.tangents, self.state.mean[: self.chart.size]
        observation = np.eye(size, 3 * size) + np.eye(size, 3 * size, 2 * size)
        state, density = self.state.updated(
            0 * tangents[:, 0], tangents @ observation, tangents @ seen.noise @ tangents.T
        )
        if ahead @ seen.point < OPPOSITE * np.linalg.norm(ahead) * self.chart.radius:
            return self.at(self.chart, self.time, seen), -inf
        return replace(
            self, state=_with_velocity(state, seen), lasting=seen.lasting
        ), density - seen.clutter_log_density

    def place(self, spot: Spot, array: Array) -> Spot:
        """Return the source's filtered place, given that of the last fix.

        Of a bearing only the range is filtered. Its direction is far surer, and the range's error would leak into it.
        """
        chart, axes, size = self.chart, self.chart.axes, self.chart.size
        position, covariance = np.array(spot.position), spot.covariance.copy()
        position[:axes] = chart.out_of(self.state.mean[:size])
        if spot.bearing:
            origin = np.array(spot.bearing.origin)
            position = origin + (spot.position - origin) * (dist(position, origin) / dist(spot.position, origin))
            covariance += np.outer(position - spot.position, position - spot.position)
        else:
            inverse = np.linalg.pinv(chart.jacobian(position))
            covariance[:axes, :axes] *= STEADY
            covariance[:axes, :axes] += (1 - STEADY) * inverse @ self.state.covariance[:size, :size] @ inverse.T
        if array.region_given and (position != position.clip(*array.region)).any():
            position, covariance = np.array(spot.position), spot.covariance
        return Spot(self.time, position.tolist(), covariance, spot.time_sigma, spot.bearing)

    def velocity(self, position: list[float], ranged: bool) -> Floats:
        """Return the source's velocity in m/s. Unless it is `ranged`, that is only the part across its bearing."""
        chart, way, velocity = self.chart, position[: self.chart.axes] - self.chart.middle, np.zeros(3)
        jacobian = chart.jacobian(position)
        own = np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ self.state.mean[chart.size : 2 * chart.size])
        velocity[: chart.axes] = own if ranged else own - way * (way @ own) / (way @ way)
        return velocity


def _with_velocity(state: Imm, seen: Observation) -> Imm:
    """Return the state given the velocity that a fix's stretches show."""
    if not seen.velocity:
        return state
    (velocity, covariance), size, tangents = seen.velocity, len(seen.point), seen.tangents
    return state.updated(
        tangents @ velocity, tangents @ np.eye(size, 3 * size, size), tangents @ covariance @ tangents.T
    )[0]
