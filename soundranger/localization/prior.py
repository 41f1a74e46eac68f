"""Where a source is expected before anything is heard: in the region, and by default more so near the sensors."""

import numpy as np

from soundranger.config.array import Array
from soundranger.config.layout import diameter
from soundranger.jit import kernel
from soundranger.localization.still_air import StillAir
from soundranger.stream import Floats

MARGIN = 1 / 8  # of the array's size: half of all sources are expected about this near to the sensors' box


def source_prior(array: Array, air: StillAir) -> Floats:
    """Rows: the lowest corner of the sensors' box; its highest; the even density, that added in the box, the margin."""
    axes, margin = array.dimensions, MARGIN * diameter(air.places)
    box, even = np.array([air.places.min(axis=0), air.places.max(axis=0)]), 1 / np.ptp(air.region, axis=0)[:axes].prod()
    near = 1 / (np.ptp(box, axis=0)[:axes] + 2 * margin).prod()
    box[:, axes:] = [[-np.inf], [np.inf]]
    return np.vstack([box, (even, 0.0, margin) if array.region_given else (even / 2, near / 2, margin)])


@kernel
def source_density(prior: Floats, x: float, y: float, z: float) -> float:
    if prior[2, 1] == 0.0:
        return prior[2, 0]
    outside = max(prior[0, 0] - x, x - prior[1, 0], 0.0) ** 2 + max(prior[0, 1] - y, y - prior[1, 1], 0.0) ** 2
    outside += max(prior[0, 2] - z, z - prior[1, 2], 0.0) ** 2
    return prior[2, 0] + prior[2, 1] / (1.0 + outside / prior[2, 2] ** 2) ** 2
