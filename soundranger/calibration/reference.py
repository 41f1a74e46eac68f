"""Sounds give only the differences between clocks. This chooses the one that is right, and says what the others do."""

import numpy as np

from soundranger.calibration.bundle import DRIFT, OFFSET, Estimate, Task
from soundranger.calibration.outcome import VAGUEST, Keys, Outcome, Refusal, where_to_record
from soundranger.calibration.retiming import DRIFT_SHARE
from soundranger.calibration.sounds import Sounds
from soundranger.config.array import Array
from soundranger.config.clocks import Clock
from soundranger.config.layout import diameter
from soundranger.numeric import Flags, Floats
from soundranger.text.units import duration, lapse
from soundranger.thresholds import GATE, OUTLIER, Z_95


def _against(values: Floats, covariance: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the values less their weighted mean, and the standard errors of that."""
    less = np.eye(len(values)) - weights / weights.sum()
    return less @ values, np.sqrt(np.abs(((less @ covariance) * less).sum(axis=1)))


def _agreeing(offsets: Floats, covariance: Floats, found: Flags) -> Flags:
    """Return the mask of the most clocks that one of them cannot be told from."""
    variances = covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance
    alike = ((offsets[:, None] - offsets) ** 2 <= OUTLIER**2 * np.abs(variances)) & found & found[:, None]
    return alike[alike.sum(axis=1).argmax()]


def _lasting(array: Array, sounds: Sounds, drift_sigma: float) -> str:
    """Say for how long the clocks stay within the timing error, given the drift that the sounds leave open."""
    open_drift = min(Z_95 * drift_sigma, 2 * DRIFT_SHARE)
    spanned, lasts = float(np.ptp(sounds.times)), max(array.errors.timing_s / open_drift, np.ptp(sounds.times) / 2)
    return (
        f"Sounds over {lapse(spanned)} leave a drift of {1e6 * open_drift:.2g} ppm open, so this is known to hold for "
        f"{lapse(lasts)} before and after their middle. Sounds at both ends of a deployment cover all of it."
    )


def conclude(
    array: Array, task: Task, sounds: Sounds, estimate: Estimate, covariance: Floats, held_out: tuple[int, float, float]
) -> Outcome:
    """Refer the fitted clocks to those that agree, and return the keys and words for each."""
    speed, offsets, drifts = array.speed, estimate.sensors[:, OFFSET], estimate.sensors[:, DRIFT]
    heard, of_offsets = estimate.inliers(task, sounds).sum(axis=0), covariance[::2, ::2]
    sigmas = _against(offsets, of_offsets, 1.0 * (heard >= max(np.median(heard), 1)))[1]
    found = (heard >= min(3, len(sounds))) & (sigmas < VAGUEST * min(diameter(array.places), array.max_range))
    if 2 * found.sum() <= np.count_nonzero(heard) or found.sum() < 2:
        advice = where_to_record(array, estimate, int(np.where(heard, sigmas, 0).argmax()))
        advice += ", or give --source" * bool(np.isnan(sounds.pins).all())
        raise Refusal(f"the clocks stay uncertain by {duration(np.median(sigmas) / speed)}: {advice}")
    right = _agreeing(offsets, of_offsets, found)
    most = 2 * right.sum() > found.sum()
    weights = right / (sigmas + sigmas[found].min()) ** 2 if most else np.eye(len(found))[found.argmax()]
    (offsets, sigmas), (drifts, drift_sigmas) = (
        _against(offsets, of_offsets, weights),
        _against(drifts, covariance[1::2, 1::2], weights),
    )
    # One sound's error shows in no residual: it has that of an arrival and of the survey, at two sensors.
    alone = np.hypot(task.sigma, array.errors.position_m) * np.sqrt(2) * (heard == 1)
    sigmas, keys, said = np.maximum(sigmas, alone), list[Keys](), list[str]()
    # A drift that is only noise soon does more harm than none. Where some free clock surely drifts, the others do too.
    proof = Z_95 if not most and (np.abs(drifts) > GATE * drift_sigmas)[found].any() else GATE
    for sensor, (offset, sigma, drift, drift_sigma) in enumerate(
        np.array([offsets, sigmas, drifts, drift_sigmas]).T / speed
    ):
        # Beside clocks that agree, a difference needs proof. Among free ones, the estimate is the best guess.
        drifting, late = abs(drift) > proof * drift_sigma, abs(offset) > GATE * most * sigma
        changed = found[sensor] and (late or drifting)
        clock = array.clocks[sensor].then(Clock(offset, drift * drifting, task.epoch))
        keys.append(clock.keys() if changed else {})
        text = f"{duration(abs(offset))} {'late' if offset > 0 else 'early'}, within {duration(2 * sigma)}"
        text += f"; drifts {1e6 * drift:+.2f} ppm, within {2e6 * drift_sigma:.2g}" * bool(drifting)
        text += "; from the marked sound alone, and nothing checks that it is the right one" * bool(alone[sensor])
        kept = (
            "the reference"
            if weights[sensor] and not most
            else f"unchanged: right within {duration(abs(offset) + 2 * sigma)}"
        )
        said.append(text if changed else kept if found[sensor] else "unchanged: the sounds do not show its clock")
    note = f"The {right.sum()} clocks that agree are" if most else f"The clock of {array.ids[found.argmax()]!r} is"
    notes = [f"{note} taken to be right.", _lasting(array, sounds, drift_sigmas[found].max() / speed)]
    sensors = np.column_stack([estimate.places, offsets, drifts])
    estimate = Estimate(sensors, estimate.sources, estimate.emissions, estimate.error)
    return Outcome(keys, said, np.where(found, 2 * sigmas, np.nan), estimate, len(sounds), held_out, notes)
