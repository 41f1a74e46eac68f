"""Finds sources that no lock follows yet. A steady one never rises above its own background, so levels cannot show it.

What shows it is coherence between sensors, at delays that fit one place. Sensors that stand apart are searched by the
cross-ambiguity function. Those of a small array are searched by their SRP over all directions.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from math import ceil

import numpy as np

from soundranger.config.array import Array
from soundranger.detection.locks.frames import BACKGROUND, CLASSES, RISING, Grid, Listener
from soundranger.detection.locks.lock import Lock, Start, segment_at
from soundranger.detection.locks.pairs import Pairs, noise_of
from soundranger.detection.locks.srp import responses
from soundranger.detection.tdoa.doppler import largest_stretch, stretched_candidates
from soundranger.dsp.ambiguity import cross_ambiguity
from soundranger.dsp.baseband import Band, Baseband, band_spectra, baseband, flattened
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.sounds import Fix
from soundranger.flow.tdoa import TdoaCandidates
from soundranger.localization.velocity import gradients
from soundranger.numeric import Integers

Placer = Callable[[TdoaCandidates], Iterator[Fix]]  # matches candidates by det(D), and fits each match

DIRECTIONS, STANDS_OUT = 2000, 6.0  # that are tried at a small array; and the standard deviations that one needs
MOST_BINS = 64  # of a CAF, whose cost grows with their square
MOST_STARTS = 2  # from one CAF
KNOWN_CELLS = 2.5  # of the resolution in delay: a peak so near to a lock's is that lock's
CELLS = 0.6  # of the band's width times the length: how many independent bins whitened sound has


class DirectionSearch:
    """For a small array. It seeks a voice in the bins that rise, and a machine in those of the background."""

    reach_s = 0.0  # beyond a step, that its audio must have come

    def __init__(self, array: Array, grid: Grid, audio: AudioBuffer, sensors: Integers, pairs: Pairs) -> None:
        self._array, self._sensors, self._pairs, self._grid = array, sensors, pairs, grid
        self._listener, places = Listener(grid, audio, sensors), array.places[sensors]
        heights = (2 * np.arange(DIRECTIONS) + 1) / DIRECTIONS - 1
        turns, heights = np.arange(DIRECTIONS) * np.pi * (3 - 5**0.5), heights * (array.dimensions - 2)
        ways = np.c_[np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights]
        self._points = places.mean(axis=0) + ways * (array.closest_m * array.reach_m) ** 0.5
        paths_s = np.linalg.norm(self._points[:, None] - places, axis=2) / array.speed
        self._delays = paths_s - paths_s.mean(axis=1, keepdims=True)
        self._trials = np.c_[self._delays / pairs.lag_s, 0 * self._delays]

    def starts(self, step: int, known: Sequence[Lock]) -> Iterator[Start]:
        """Yield the direction with the highest SRP once the `known` sources are taken out, if it stands out."""
        pairs, time, none = self._pairs, step * self._grid.step_s, np.zeros(len(self._sensors))
        frames = self._listener.frames(time, self._array.delays[self._sensors, None])
        cross = pairs.cross_spectra(frames.phases, frames.classes[[BACKGROUND, RISING]])
        rest = pairs.without_others(cross, none, [lock.delays_at(time) for lock in known], False)
        powers = np.array(
            [responses(one[None], pairs.members, self._trials) for one in pairs.correlations(rest, noise_of(cross))]
        )
        kind, best = np.unravel_index(powers.argmax(), powers.shape)
        if powers.max() > STANDS_OUT:
            classes = np.eye(len(CLASSES))[(BACKGROUND, RISING)[kind]]
            yield Start(
                step, self._sensors, self._delays[best], none + pairs.lag_s, none, 0.0, self._points[best], classes
            )


class AmbiguitySearch:
    """For sensors that stand apart. Each search takes the next of them for its reference."""

    def __init__(self, array: Array, grid: Grid, audio: AudioBuffer, near: Sequence[Integers], place: Placer) -> None:
        """`near` holds, for each reference, the sensors that its locks would use."""
        self._array, self._grid, self._audio, self._near, self._place = array, grid, audio, near, place
        self.reach_s = max(
            float(np.linalg.norm(array.places[some] - array.places[k], axis=1).max()) for k, some in enumerate(near)
        )
        self.reach_s = self.reach_s / array.speed + grid.band.frame_s
        first, end = grid.band.first_bin, grid.band.end_bin
        self._band = Band(first, min(end, first + MOST_BINS), grid.band.frame_s)
        self._order, self._searches = np.random.default_rng(0).permutation(len(near)).tolist(), 0

    def starts(self, step: int, known: Sequence[Lock]) -> Iterator[Start]:
        """Yield the best matches among the peaks that the `known` locks do not account for."""
        array, band, time, frames = self._array, self._band, step * self._grid.step_s, self._grid.frames // 2
        reference, self._searches = self._order[self._searches % len(self._order)], self._searches + 1
        sensors = self._near[reference]
        partners = sensors[sensors != reference]
        bounds_s = np.linalg.norm(array.places[partners] - array.places[reference], axis=1) / array.speed
        bounds_s = bounds_s * (1 + 4 * array.errors.speed_share) + 4 * array.errors.timing_s
        own = self._whitened(np.array([reference]), time, frames)
        if not own.samples.any():
            return
        others = self._whitened(partners, time, frames + 2 * ceil(bounds_s.max() / band.frame_s))
        ambiguity = cross_ambiguity(
            own, others.samples, largest_stretch(array), CELLS * frames * (band.end_bin - band.first_bin)
        )
        lags_s = (np.arange(ambiguity.powers.shape[1]) - (ambiguity.powers.shape[1] - 1) / 2) / ambiguity.rate
        for lock in (one for one in known if reference in one.sensors):
            delays = dict(
                zip(
                    lock.sensors.tolist(), lock.delays_at(time - lock.delays_at(time)[lock.sensors == reference].item())
                )
            )
            for powers, partner in zip(ambiguity.powers, partners.tolist()):
                if partner in delays:
                    powers[
                        np.abs(lags_s - delays[partner] + delays[reference])
                        < KNOWN_CELLS / ambiguity.rate + 2 * lock.sigma_s
                    ] = 0
        segment = segment_at(self._grid, array, reference, time)
        candidates = stretched_candidates(segment, ambiguity, partners, bounds_s, array.delays)
        for fix in islice(self._place(candidates), MOST_STARTS):
            yield self._start(fix, candidates, sensors, ambiguity.rate)

    def _whitened(self, sensors: Integers, time: float, frames: int) -> Baseband:
        """Return the sensors' sound around a time, made flat over frequency and then over time."""
        spectra = band_spectra(
            self._audio, sensors.tolist(), time + self._array.delays[sensors], frames, self._band, tapered=True
        )
        signals = baseband(flattened(spectra, frames), self._band)
        return Baseband(
            flattened(signals.samples, round(signals.rate * self._band.frame_s / 2)), signals.rate, signals.low_hz
        )

    def _start(self, fix: Fix, candidates: TdoaCandidates, sensors: Integers, rate: float) -> Start:
        """Return a lock's start at the nearest step. A sensor that is not in the match begins where the fit puts it."""
        array, position = self._array, np.array(fix.position)
        assert fix.motion and candidates.doppler
        places, rows = array.places[sensors], np.searchsorted(sensors, fix.arrivals["sensor"])
        delays = np.linalg.norm(places - position, axis=1) / array.speed
        measured = fix.arrivals["time"] - array.delays[fix.arrivals["sensor"]] - candidates.segment.start
        delays += (measured - delays[rows]).mean()
        sigmas_s, stretches = (
            np.full(len(sensors), array.errors.timing_s),
            gradients(places, position, array.dimensions) @ fix.motion.velocity / array.speed,
        )
        delays[rows], sigmas_s[rows] = measured, np.hypot(fix.arrivals["toa_sigma_s"], 0.3 / rate)
        step = round((time := candidates.segment.start + delays.mean()) / self._grid.step_s)
        later = step * self._grid.step_s - time
        sigma = candidates.doppler.sigma
        delays, sigmas_s = delays - delays.mean() + later * stretches, np.hypot(sigmas_s, later * sigma)
        return Start(step, sensors, delays, sigmas_s, stretches, sigma, position, np.ones(len(CLASSES)))
