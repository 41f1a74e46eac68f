"""Finds sources among sensors in a room, by the SRP of all pairs over a grid of places.

In a room each GCC has many peaks that are as high as the direct sound's, and only the sum over all pairs is clear.
The grid is coarse, so each GCC is first widened to the size of its cells. The best cells are then searched finely.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil, hypot

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.detection.locks.frames import CLASSES, Grid
from soundranger.detection.locks.lock import Lock, Start, delay_shape
from soundranger.detection.locks.pairs import Pairs
from soundranger.detection.locks.srp import best_trial, responses
from soundranger.dsp.baseband import Band, band_spectra, flattened
from soundranger.dsp.buffer import AudioBuffer
from soundranger.dsp.gcc import gcc
from soundranger.numeric import Floats, Integers, Samples

DRAWN, CELLS = 100_000, 12_000  # places from which the grid is thinned; and about how many it keeps
MOST_BINS = 100  # higher sound is blurred by a walker's motion
BEST_CELLS, STANDS_OUT = 6, 7.5  # that are searched finely; and the standard deviations that the result needs
COARSE, FINE, FINE_DRAWS = 2.6, 0.25, 200  # cells to which the GCCs are widened in each search; and trials in a cell
OVER_SIDELOBES, FORGETTING = 1.25, 0.97  # times the sidelobes that a source needs; which fall so in each search
UPSET = 1.5  # cells from one sensor's false delay to the next
WALKING = 0.8  # m/s: the standard error of a new source's velocity along each axis


@lru_cache(2)  # each stretch of a stream has new searches
def _cells(array: Array, sensors: tuple[int, ...]) -> tuple[Floats, Floats, float]:
    """Return places that are evenly spread in their delays, those delays, and the size of a cell, both in seconds."""
    places, rng, axes = array.places[list(sensors)], np.random.default_rng(0), array.dimensions
    ways, size = rng.normal(size=(DRAWN, axes)), diameter(places)
    ranges = size / 2 * rng.random(DRAWN) ** (1 / axes) / np.where(np.arange(DRAWN) % 2, rng.random(DRAWN) ** 2, 1)
    points = np.tile(array.region.mean(axis=0), (DRAWN, 1))
    points[:, :axes] = (
        places.mean(axis=0)[:axes] + ways * (np.minimum(ranges, array.reach_m) / np.linalg.norm(ways, axis=1))[:, None]
    )
    points = points.clip(*array.region) if array.region_given else points
    delays = np.array([np.linalg.norm(points - place, axis=1) for place in places]).T / array.speed
    delays -= delays.mean(axis=1, keepdims=True)
    main = delays @ np.linalg.eigh(delays.T @ delays)[1][:, -axes:] / len(places) ** 0.5
    cell_s = float(np.ptp(main, axis=0).max()) / CELLS ** (1 / axes)
    for _ in range(3):
        centres = np.rint(main / cell_s)
        order = np.argsort(((main / cell_s - centres) ** 2).sum(axis=1))
        kept = order[np.unique(centres[order] @ 1e4 ** np.arange(axes), return_index=True)[1]]
        cell_s, used_s = cell_s * max(len(kept) / CELLS, 0.25) ** (1 / axes), cell_s
    return points[kept], delays[kept], used_s


class GridSearch:
    def __init__(self, array: Array, grid: Grid, audio: AudioBuffer, sensors: Integers, pairs: Pairs) -> None:
        self._array, self._grid, self._audio, self._sensors, self._pairs = array, grid, audio, sensors, pairs
        first, frame_s = grid.band.first_bin, grid.band.frame_s
        self._band = Band(first, min(grid.band.end_bin, first + MOST_BINS), frame_s)
        self._frames = scipy.fft.next_fast_len(grid.frames // 3 + ceil(array.travel_s / frame_s), True)
        self._size = scipy.fft.next_fast_len(3 * self._band.end_bin * self._frames, True)
        self._lag_s, self.reach_s = self._frames * frame_s / self._size, array.travel_s
        self._points, delays, cell_s = _cells(array, tuple(sensors.tolist()))
        self._cell, self._sidelobes = hypot(cell_s, array.errors.timing_s / 2) / self._lag_s, 0.0  # in lags
        self._trials, self._reach = (
            np.c_[delays / self._lag_s, 0 * delays],
            ceil(1.1 * array.travel_s / self._lag_s) + 8,
        )

    def starts(self, step: int, known: Sequence[Lock]) -> Iterator[Start]:
        """Yield the place with the highest SRP once the `known` sources are taken out, if it stands out.

        Reverberation alone gives high sidelobes. How high is seen by the same search with each sensor's time upset.
        """
        time, count = step * self._grid.step_s, len(self._sensors)
        curves = self._correlations(time)
        for lock in (one for one in known if np.array_equal(one.sensors, self._sensors)):
            self._pairs.blank(curves, self._pairs.incidence @ lock.delays_at(time), self._lag_s)
        coarse, fine = (_widened(curves, width * self._cell) for width in (COARSE, FINE))
        power, best, delays = self._search(coarse, fine, np.zeros(2 * count))
        if power < max(STANDS_OUT, OVER_SIDELOBES * self._sidelobes):
            self._sidelobes *= FORGETTING
            return
        upset = np.random.default_rng(step % 1000).permutation(count) * UPSET * self._cell
        sidelobes = self._search(coarse, fine, np.r_[upset, 0 * upset])[0]
        if power < OVER_SIDELOBES * sidelobes:
            self._sidelobes = (max(self._sidelobes, STANDS_OUT / OVER_SIDELOBES) + sidelobes) / 2
        else:
            sigmas_s, classes = np.full(count, max(self._cell / 6, 1.0) * self._lag_s), np.ones(len(CLASSES))
            yield Start(step, self._sensors, delays, sigmas_s, 0 * delays, 0.0, self._points[best], classes, WALKING)

    def _search(self, coarse: Samples, fine: Samples, upset: Floats) -> tuple[float, int, Floats]:
        """Return the highest SRP, its cell and its delays in seconds, with `upset` lags added to all trials."""
        members, found = self._pairs.members, []
        powers = responses(coarse, members, self._trials + upset if upset.any() else self._trials)
        for best in np.argpartition(-powers, min(BEST_CELLS, len(powers) - 1))[:BEST_CELLS].tolist():
            shape = delay_shape(self._array, self._sensors, self._points[best], 0.01)
            spread = np.zeros((len(upset), len(upset)))
            spread[: len(shape), : len(shape)] = shape / shape.diagonal().mean() * (0.8 * self._cell) ** 2
            trial = best_trial(fine, members, spread, self._trials[best] + upset, FINE_DRAWS)
            found.append((responses(fine, members, trial[None]).item(), best, trial[: len(shape)] * self._lag_s))
        power, best, delays = max(found, key=lambda one: one[0])
        return power, best, delays - delays.mean()

    def _correlations(self, time: float) -> Samples:
        """Return each pair's circular GCC-PHAT around a time, at the lags that the array allows."""
        sensors, (one, other) = self._sensors, self._pairs.members.T
        spectra = band_spectra(
            self._audio, sensors.tolist(), time + self._array.delays[sensors], self._frames, self._band, tapered=True
        )
        spectra = flattened(spectra, 1)
        curves = gcc(spectra[other] * spectra[one].conj(), self._size, self._band.first_bin * self._frames)
        return np.hstack([curves[:, : self._reach], curves[:, -self._reach :]], dtype=np.float32)


def _widened(curves: Samples, lags: float) -> Samples:
    """Return the highest value within about so many lags, in standard deviations of each curve, as one stretch."""
    wide = maximum_filter1d(curves, 2 * round(lags / 2) + 1, axis=1, mode="wrap")
    return ((wide - wide.mean(axis=1, keepdims=True)) / (wide.std(axis=1, keepdims=True) + np.float32(1e-30)))[None]
