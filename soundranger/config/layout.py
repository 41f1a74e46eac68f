"""The size and shape of a set of places."""

import numpy as np

from soundranger.stream import Floats


def diameter(places: Floats) -> float:
    """The diagonal of their box."""
    return float(np.linalg.norm(np.ptp(places, axis=0)))


def extents(places: Floats) -> Floats:
    """Their spread along their principal axes, widest first: root mean square metres."""
    return np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(len(places))
