"""While it is open whether a sensor is at fault, an event's region must hold the places that it has without each."""

import numpy as np

from soundranger.diagnosis.integrity import Suspect
from soundranger.diagnosis.parity import Checks
from soundranger.numeric import Floats
from soundranger.thresholds import CONFIDENCE

NEGLIGIBLE = 0.005  # the probability of a fault that no region allows for


def worth_weighing(suspects: list[Suspect]) -> list[Suspect]:
    """Return the suspects that are likely enough, and whose fault is larger than the preset allows for anyway."""
    return [one for one in suspects if one.probability > NEGLIGIBLE and one.size > 1]


def rival_covariance(checks: Checks, suspects: list[Suspect], places: Floats) -> Floats:
    """Return what must be added to the covariance of an event that was fitted at one of these `places`.

    A rival with a probability of 5 % or more then lies within two standard errors, with its own region around it.
    """
    extra, rows = np.zeros((3, 3)), dict(zip(checks.sensors.tolist(), checks.without))
    for suspect in (one for one in suspects if one.sensor in rows):
        subset = rows[suspect.sensor]
        steps = subset["state"][:3] - places
        step = steps[(steps * steps).sum(axis=1).argmin()]
        spread = np.outer(step, step) / 4 + subset["covariance"][:3, :3] * suspect.scale**2
        extra += min(suspect.probability / (1 - CONFIDENCE), 1.0) * spread
    return extra
