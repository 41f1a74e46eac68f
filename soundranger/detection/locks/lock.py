"""A delay lock: it predicts each sensor's delay of one source, listens along that, and corrects it.

It is what a tracking loop is to a satellite receiver. It works on delays and not on a place, so that it serves a board
as it does a field, and takes up the survey's errors, which are far larger than a wavelength. Its time is that of the
sound's mean arrival, at which all sensors hear one instant of emission.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, inf

import numpy as np

from soundranger.config.array import Array
from soundranger.config.presets import Register
from soundranger.detection.locks.frames import Grid, Listener
from soundranger.detection.locks.measuring import Measurement, Signature, measure
from soundranger.detection.locks.pairs import Pairs
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.imm import Imm, switching_between
from soundranger.flow.arrivals import make_arrivals
from soundranger.flow.sounds import Extent, Fix
from soundranger.flow.tdoa import Doppler, Segment, TdoaCandidates
from soundranger.localization.velocity import gradients
from soundranger.numeric import Floats, Integers, Samples

ACCELERATIONS = np.array([0.03, 0.25, 1.5, 8.0])  # m/s²: from a machine on its stand to a drone in a turn
FIRST_GUESS = np.array([0.3, 0.3, 0.35, 0.05])  # the probability of each
MANOEUVRE_S, SWITCH = (
    2.0,
    0.04,
)  # how long an acceleration lasts (Singer, 1970); the chance of another agility in a step
CURVED = 0.1  # of the variance: the part of a path's acceleration that the Jacobian leaves out, as the way to it turns
SURE = 0.95  # the probability of an arrival that a lock has measured
ASTRAY_STEPS = 4  # a sensor that has been left out for so long is sought anew, where the others put it

_SWITCHING = switching_between(len(ACCELERATIONS), SWITCH)


@dataclass(frozen=True)
class Start:
    """Where a lock begins. Delays are in seconds from its time, less the sensors' own; stretches are their rates."""

    step: int
    sensors: Integers
    delays: Floats
    sigmas_s: Floats
    stretches: Floats
    stretch_sigma: float
    position: Floats
    classes: Floats  # the weight of each class of bins, until the lock has learnt them
    speed_sigma: float = 0.0  # m/s along each axis, where the stretches have not been measured


class Lock:
    """Its state is each sensor's delay, then each one's stretch, then the rate of each stretch."""

    def __init__(self, array: Array, grid: Grid, audio: AudioBuffer, pairs: Pairs, start: Start) -> None:
        self._array, self._grid, self._pairs, self.sensors = array, grid, pairs, start.sensors
        self._listener, self.signature = Listener(grid, audio, start.sensors), Signature(grid, start.classes)
        self.step, self._count = start.step, len(start.sensors)  # the next step
        self.position, self._astray = start.position, np.zeros(self._count, int)
        self.heard_at, self.power = -inf, 0.0  # the last step in which it was heard, and how well
        self.fixes: list[Fix] = []  # that have not been passed on
        self.confirmed = self.leads = False  # whether it has ever been heard nearly as well as any other lock
        self.copied = 0.0  # how much of late it has been like an echo of another
        shape, still = delay_shape(self._array, self.sensors, self.position, CURVED), np.zeros(self._count)
        variances = np.diag(np.r_[start.sigmas_s**2, still + start.stretch_sigma**2, still])
        blocks = [np.kron(np.diag([0, start.speed_sigma**2, each**2]), shape) for each in ACCELERATIONS]
        means = np.tile(np.r_[start.delays, start.stretches, still], (len(blocks), 1))
        self._state = Imm(FIRST_GUESS, means, variances + np.array(blocks))
        self._measured: tuple[Imm, Measurement] | None = None

    @property
    def time(self) -> float:
        """The middle of its next step."""
        return self.step * self._grid.step_s

    @property
    def sigma_s(self) -> float:
        """The typical standard error of its predicted delays."""
        return float(np.median(self._state.covariance.diagonal()[: self._count])) ** 0.5

    @property
    def stretches(self) -> Floats:
        return self._state.mean[self._count : 2 * self._count]

    @property
    def emphasis(self) -> Samples:
        """The weight of each bin's amplitude in a beam toward its source."""
        return np.sqrt(self.signature.weights.max(axis=0))

    def delays(self, seconds: Floats) -> Floats:
        """Return the predicted delays as (sensors, times), at so many seconds after the middle of its next step."""
        return self._state.mean.reshape(3, -1).T @ np.array([seconds**0, seconds, seconds**2 / 2])

    def delays_at(self, time: float) -> Floats:
        """Return each sensor's predicted delay at a time."""
        return self.delays(np.array([time - self.time]))[:, 0]

    def listen(self, others: Sequence[Floats]) -> Measurement:
        """Measure the next step, given the delays of the other sources at its sensors."""
        grid, both, own = self._grid, slice(2 * self._count), self._array.delays[self.sensors, None]
        frames = self._listener.frames(self.time, self.delays(grid.sample_times) + own)
        spread, delays = self._state.covariance[both, both], self._state.mean[: self._count]
        return measure(grid, self._pairs, frames, self.signature.weights, spread, delays, others)

    def stray_s(self, found: Measurement) -> float:
        """Return by how much the delays have typically changed in a way that no motion of a source explains."""
        array, heard = self._array, self.sensors[found.heard]
        jacobian = np.c_[gradients(array.places[heard], self.position, array.dimensions), np.ones(len(heard))]
        later_s = found.later_s[found.heard]
        rest = later_s - jacobian @ np.linalg.lstsq(jacobian, later_s, rcond=1e-3)[0]
        return float(np.sort(np.abs(rest))[len(rest) // 2] - CURVED * later_s.std())

    def candidates(self, found: Measurement) -> TdoaCandidates:
        """Return the arrivals that the lock would have if it took a measurement, the clearest first."""
        array, count, heard = self._array, self._count, np.flatnonzero(found.heard)
        observation = np.kron([1, found.middle_s, found.middle_s**2 / 2], np.eye(count)[heard]).astype(float)
        measured = observation @ self._state.mean + found.later_s[heard]
        shared = 1e3 * (found.covariance.trace() + self._state.covariance[:count, :count].trace())
        state, _ = self._state.updated(measured, observation, found.covariance + shared)
        self._measured, order = (state, found), np.argsort(-found.sigmas[heard], kind="stable")
        rows, sigmas_s = heard[order], np.sqrt(found.covariance.diagonal()[order])
        sensors, times = self.sensors[rows], self.time + state.mean[rows]
        arrivals = make_arrivals(
            sensors, times + array.delays[sensors], np.r_[np.nan, 20 * np.log10(found.sigmas[rows[1:]])], sigmas_s
        )
        stretch_sigma = float(np.median(state.covariance.diagonal()[count + rows])) ** 0.5
        return TdoaCandidates(
            segment_at(self._grid, array, int(sensors[0]), times.item(0)),
            arrivals,
            np.r_[1.0, np.full(len(rows) - 1, SURE)],
            np.setdiff1d(self.sensors, sensors[0]),
            np.full(count - 1, 2 * array.travel_s),
            doppler=Doppler(state.mean[count + rows], stretch_sigma),
        )

    def take(self, fix: Fix) -> None:
        """Accept the measurement of the last `candidates`, which has given this place."""
        assert self._measured
        self._state, found = self._measured
        if self.confirmed:  # else it would learn the frequencies at which a sidelobe happens to fit
            self.signature.learn(found.coherences, found.counts)
        self.position, self.heard_at, self.power = np.array(fix.position), self.step, found.power
        self.fixes.append(fix)
        placed = np.isin(self.sensors, fix.arrivals["sensor"])
        self._astray = np.where(placed, 0, self._astray + 1)
        if len(lost := np.flatnonzero(self._astray >= ASTRAY_STEPS)):
            self._seek_anew(lost, np.flatnonzero(placed))

    def advance(self) -> None:
        """Predict the next step."""
        dt, self.step = self._grid.step_s, self.step + 1
        less_mean = np.eye(self._count) - 1 / self._count  # what all sensors share is never measured
        transition = np.kron([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, exp(-dt / MANOEUVRE_S)]], less_mean)
        jerk = [[dt**5 / 20, dt**4 / 8, dt**3 / 6], [dt**4 / 8, dt**3 / 3, dt**2 / 2], [dt**3 / 6, dt**2 / 2, dt]]
        noise = np.multiply.outer(
            2 * ACCELERATIONS**2 / MANOEUVRE_S,
            np.kron(jerk, delay_shape(self._array, self.sensors, self.position, CURVED)),
        )
        self._state = self._state.predicted(transition.astype(float), noise, _SWITCHING)

    def _seek_anew(self, lost: Integers, placed: Integers) -> None:
        """Put some sensors' delays where the source's place and the others put them, give or take a timing error."""
        array, state, count = self._array, self._state, self._count
        paths_s = np.linalg.norm(array.places[self.sensors] - self.position, axis=1) / array.speed
        jacobian = np.c_[gradients(array.places[self.sensors], self.position, array.dimensions), np.ones(count)]
        from_others, change = np.eye(count), np.eye(3 * count)
        from_others[lost] = jacobian[lost] @ np.linalg.pinv(jacobian[placed], 0.05) @ np.eye(count)[placed]
        change[count:, count:] = np.kron(np.eye(2), from_others)
        means, covariances = state.means @ change.T, change @ state.covariances @ change.T
        means[:, lost] = paths_s[lost] + (state.mean[placed] - paths_s[placed]).mean()
        covariances[:, lost], covariances[:, :, lost] = 0.0, 0.0
        covariances[:, lost, lost] = array.errors.timing_s**2
        self._state, self._astray[lost] = Imm(state.weights, means, covariances), 0


def segment_at(grid: Grid, array: Array, reference: int, time: float) -> Segment:
    """Return the segment of a step whose middle reaches a sensor at this time. It stands for that one instant."""
    band_hz = grid.band.first_bin / grid.band.frame_s, grid.band.end_bin / grid.band.frame_s
    register = Register(band_hz, grid.band.frame_s, array.detection.sustained)
    return Segment(reference, time, Extent(0.0, band_hz), 0.0, 0.0, register)


def delay_shape(array: Array, sensors: Integers, position: Floats, loose: float) -> Floats:
    """Return the covariance of some sensors' delays if the source's place had a variance of 1 m² along each axis.

    A `loose` share of that is added to each sensor by itself.
    """
    jacobian = gradients(array.places[sensors], position, array.dimensions) / array.speed
    shape = jacobian @ jacobian.T
    return shape + loose * shape.diagonal().mean() * (np.eye(len(sensors)) - 1 / len(sensors))
