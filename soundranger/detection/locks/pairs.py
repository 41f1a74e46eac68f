"""The cross-spectra of all pairs of a lock's sensors, and their GCCs in standard deviations of the noise."""

from collections.abc import Sequence

import numpy as np

from soundranger.detection.locks.frames import GROUP, Grid
from soundranger.dsp.cross_stft import HANN_BANDWIDTH
from soundranger.dsp.gcc import gcc
from soundranger.jit import entry
from soundranger.numeric import Flags, Floats, Integers, Samples, Spectra

LAGS_PER_SAMPLE = 2  # in a GCC, so that a straight line between two lags will do
SMALL = 1 / 16  # of a frame: in an array that sound crosses sooner, the GCC peaks of different sources overlap
RESOLVED = 4  # lags: the half width of a GCC peak
RIDGE = 0.05  # with this much doubt, two sources from one direction share what is heard from there


class Pairs:
    """All pairs of some sensors. A positive lag means that the second of a pair heard the sound later."""

    def __init__(self, grid: Grid, places: Floats, speed: float) -> None:
        self._grid, self.members = grid, np.column_stack(np.triu_indices(len(places), 1))
        self.incidence = np.eye(len(places))[self.members[:, 1]] - np.eye(len(places))[self.members[:, 0]]
        apart_s = np.linalg.norm(self.incidence @ places, axis=1) / speed
        self.small = bool(apart_s.max() < SMALL * grid.band.frame_s)
        self.lag_s = grid.band.frame_s / (LAGS_PER_SAMPLE * grid.size)
        self._diffuse = np.sinc(np.outer(apart_s, grid.omegas) / np.pi).astype(np.float32)
        self._unlike = 1.02 - (self._diffuse**2).reshape(len(apart_s), -1, GROUP).mean(axis=(0, 2))

    def cross_spectra(self, phases: Spectra, weights: Samples | Spectra) -> Spectra:
        """Return (weightings, pairs, bins): the products of `phases`, summed over frames with each of the `weights`."""
        sums = np.zeros((2, len(weights), len(self.members), phases.shape[2]), np.float32)
        _accumulate(np.array([phases.real, phases.imag]), self.members, np.array([weights.real, weights.imag]), sums)
        cross = np.empty(sums.shape[1:], np.complex64)
        cross.real, cross.imag = sums
        return cross

    def without_others(self, cross: Spectra, steered_s: Floats, others_s: Sequence[Floats], own: bool) -> Spectra:
        """Return cross-spectra less what reverberation and other sources add. Only a small array needs that.

        The sensors were steered by the delays `steered_s`, and `others_s` are those of the other sources. Their powers
        are fitted in each group of bins, beside that of a diffuse field, and of the lock's `own` source at no lag.
        """
        if not self.small:
            return cross
        turns = self._grid.phasors((steered_s - np.array([0 * steered_s, *others_s, steered_s])) @ self.incidence.T)
        turns[0] *= self._diffuse
        shapes, heard = _by_group(turns[: len(turns) - (not own)]), _by_group(cross)
        doubts = np.tile(np.eye(shapes.shape[1]) * RIDGE * len(self.members) * GROUP, (len(shapes), 1, 1))
        doubts[:, 0, 0] *= self._unlike  # what may just as well be diffuse is taken for that
        powers = np.linalg.solve(shapes @ shapes.swapaxes(1, 2) + doubts, shapes @ heard.swapaxes(1, 2))
        count = 1 + len(others_s)
        rest = heard - np.maximum(powers[:, :count], 0).swapaxes(1, 2).astype(np.float32) @ shapes[:, :count]
        return rest.view(np.complex64).reshape(*rest.shape[:2], -1, GROUP).transpose(1, 2, 0, 3).reshape(cross.shape)

    def apart_from(self, steered_s: Floats, others_s: Sequence[Floats]) -> Flags:
        """Return which pairs do not hear another source at the lag to which they were steered."""
        lags_s = (steered_s - np.reshape(others_s, (-1, len(steered_s)))) @ self.incidence.T
        return (np.abs(lags_s).min(axis=0, initial=np.inf) > RESOLVED * self.lag_s) | self.small

    def blank(self, correlations: Samples, lags_s: Floats, lag_s: float) -> None:
        """Set GCCs of shape (..., pairs, lags) to zero around one lag of each pair, since a known source has that."""
        lags, reach = np.rint(lags_s / lag_s).astype(int), round(RESOLVED * self.lag_s / lag_s)
        inside = np.flatnonzero(np.abs(lags) < correlations.shape[-1] // 2 - reach)
        correlations[..., inside[:, None], lags[inside, None] + np.arange(-reach, reach + 1)] = 0.0

    def correlations(self, cross: Spectra, noises: Samples) -> Samples:
        """Return the circular GCCs of cross-spectra, in units of each pair's `noises`."""
        size = LAGS_PER_SAMPLE * self._grid.size
        return np.asarray(gcc(cross * (size / 2 / noises[..., None]), size, self._grid.band.first_bin), np.float32)


def noise_of(cross: Spectra) -> Samples:
    """Return the standard deviation that the GCC of each cross-spectrum has if its phases are random.

    A tone has all its power in a bin or two, and so never stands out.
    """
    return np.sqrt(HANN_BANDWIDTH / 2 * (cross.real**2 + cross.imag**2).sum(axis=-1)) + np.float32(1e-12)


def _by_group(spectra: Spectra) -> Samples:
    """Return (count, pairs, bins) as real (groups, count, values)."""
    count, pairs, bins = spectra.shape
    grouped = np.ascontiguousarray(spectra.reshape(count, pairs, -1, GROUP).transpose(2, 0, 1, 3))
    return grouped.view(np.float32).reshape(bins // GROUP, count, -1)


@entry
def _accumulate(phases: Samples, members: Integers, weights: Samples, sums: Samples) -> None:
    """Add up weight times second times conjugate first. The first axis parts real from imaginary, to vectorise."""
    for pair in range(len(members)):
        for t in range(phases.shape[2]):
            a, b = phases[0, members[pair, 0], t], phases[1, members[pair, 0], t]
            c, d = phases[0, members[pair, 1], t], phases[1, members[pair, 1], t]
            for k in range(weights.shape[1]):
                u, v, real, imaginary = weights[0, k, t], weights[1, k, t], sums[0, k, pair], sums[1, k, pair]
                for f in range(len(a)):
                    x, y = a[f] * c[f] + b[f] * d[f], a[f] * d[f] - b[f] * c[f]
                    real[f] += u[f] * x - v[f] * y
                    imaginary[f] += u[f] * y + v[f] * x
