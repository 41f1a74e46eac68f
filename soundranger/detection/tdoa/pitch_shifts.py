"""Whether other sensors hear a patch at another pitch, from levels alone. That is cheap, and hints at motion."""

import numpy as np

from soundranger.detection.tdoa.patches import Patch
from soundranger.detection.tdoa.spectrogram import Spectrogram
from soundranger.jit import entry
from soundranger.numeric import Integers, Samples

LOUDEST_BINS = 48  # of a patch, by which its pitch is compared
CLEARER = 1.15  # times the overlap of levels at the same pitch
CLEAN = 0.8  # where overlaps are this share of the reference's own, any gain will do, since a plain sweep shows little
ALIKE = 0.65  # an overlap is within this factor of the reference's own, or it is another sound's


def shifted_partners(
    patch: Patch, spectrogram: Spectrogram, rows: Integers, shifts: int, fewest: int, keen: bool
) -> Integers:
    """Return a row for each partner that hears the patch's loudest bins best at another pitch.

    It holds the sensor, the lag in hops and the shift in bins that fit best, and the lag that does without a shift.
    `rows` of (sensor, hops, partner) are the lags to try, each with up to so many `shifts` of a bin. The clearest
    partner comes first. There are none unless the `fewest` partners hear the patch well. If
    it is `keen`, a clean sound needs only the least gain.
    """
    weights = patch.weights.ravel()
    loudest = np.argpartition(-weights, min(LOUDEST_BINS, len(weights) - 1))[:LOUDEST_BINS]
    cells = np.column_stack(np.divmod(loudest, patch.weights.shape[1])) + np.array([patch.frame, patch.bin])
    overlaps, weights = np.zeros((len(rows), 2 * shifts + 1), np.float32), weights[loudest].astype(np.float32)
    _overlap(cells, weights, spectrogram.tf_bins.view(np.float32), spectrogram.frames, rows, overlaps)
    starts, each = np.flatnonzero(np.diff(rows[:, 2], prepend=-1)), overlaps.max(axis=1)
    highest, unshifted = np.maximum.reduceat(each, starts), np.maximum.reduceat(overlaps[:, shifts], starts)
    own = weights @ np.abs(patch.tf_bins.ravel()[loudest]) ** 2
    alike = (highest > ALIKE * own) & (highest * ALIKE < own)
    clearer = 1.0 if keen and (alike & (highest > CLEAN * own)).sum() >= fewest else CLEARER
    shifted = np.flatnonzero(alike & (highest > clearer * unshifted) & (alike.sum() >= fewest))
    clearest = shifted[np.argsort((unshifted - highest)[shifted], kind="stable")]
    best, still = ((one * (rows[:, 2] == clearest[:, None])).argmax(axis=1) for one in (each, overlaps[:, shifts]))
    return np.column_stack([rows[best, :2], overlaps[best].argmax(axis=1) - shifts, rows[still, 1]])


@entry
def _overlap(cells: Integers, weights: Samples, ring: Samples, frames: Integers, rows: Integers, sums: Samples) -> None:
    """Add up the power that lies under the `cells` of (frame, bin), for each row and each shift."""
    shifts = sums.shape[1] // 2
    for r in range(len(rows)):
        for k in range(len(cells)):
            frame, centre = cells[k, 0] + rows[r, 1], cells[k, 1]
            row = frame % frames.shape[1]
            if frames[rows[r, 0], row] == frame:
                low, high = max(centre - shifts, 0), min(centre + shifts + 1, ring.shape[2] // 2)
                other, total = ring[rows[r, 0], row, 2 * low :], sums[r, low - centre + shifts :]
                for f in range(high - low):
                    total[f] += weights[k] * (other[2 * f] * other[2 * f] + other[2 * f + 1] * other[2 * f + 1])
