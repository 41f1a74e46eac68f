"""The size and shape of a set of places."""

import numpy as np

from soundranger.numeric import Floats, Indexes

THIN = 0.1  # of an array's length: a thinner one hears its two sides much alike
ON_A_LINE = 0.005  # and one this thin is a line, as straight as a tape can show
ALL_HEAR_M = 15.0  # all sensors of an array this small hear each sound, however many they are
STEEPEST = 0.7  # the cosine of 45 degrees: a steeper plane is a board or a mast, not the ground


def diameter(places: Floats) -> float:
    """Return the length of the diagonal of the places' bounding box."""
    return float(np.linalg.norm(np.ptp(places, axis=0)))


def aperture(places: Floats) -> float:
    """Return how far apart the sensors are that hear one sound together.

    That is the array's size, or in a wide network twice the typical distance to the eighth nearest sensor.
    """
    if len(places) < 2:
        return 0.0
    some = places[:: max(len(places) // 64, 1)]
    apart = np.sort(np.linalg.norm(some[:, None] - places, axis=2), axis=1)
    near = 2 * float(np.median(apart[:, min(8, len(places) - 1)]))
    return min(float(apart.max()), max(near, ALL_HEAR_M))


def standing_together(places: Floats, within: float) -> list[Indexes]:
    """Return for each place the indexes of those `within` so many metres of it, itself included."""
    order = np.argsort(places[:, 0], kind="stable")
    east = places[order, 0]
    lows, highs = np.searchsorted(east, places[:, 0] - within), np.searchsorted(east, places[:, 0] + within, "right")
    strips = (np.sort(order[low:high]) for low, high in zip(lows, highs))
    return [strip[((places[strip] - place) ** 2).sum(axis=1) <= within**2] for place, strip in zip(places, strips)]


def extents(places: Floats) -> Floats:
    """Return the places' spread along their principal axes, widest first, in root mean square metres."""
    return np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(len(places))


def principal_axes(places: Floats, dimensions: int) -> Floats:
    """Return as rows the unit vectors along which the places spread most, less, and least. Each points up, or else
    north or east.

    Around a line any axes would do, so the second is taken level. In two dimensions the third is up.
    """
    offsets = (places - places.mean(axis=0)) * (1, 1, dimensions == 3)
    spreads, vectors = np.linalg.eigh(offsets.T @ offsets)
    along, across = vectors[:, 2], vectors[:, 1]
    if dimensions == 2 or spreads[1] < ON_A_LINE**2 * spreads[2]:
        across = np.cross((0, 0, 1) if abs(along[2]) < 0.9 else (1, 0, 0), along)
        across /= np.linalg.norm(across)
    axes = np.array([along, across, np.cross(along, across)])
    return axes * np.where(axes @ (1e-4, 1e-2, 1) < 0, -1, 1)[:, None]


def ground_plane(places: Floats) -> Floats:
    """Return (a, b, c) of the plane z = a x + b y + c under the places: sloping if they lie on a slope, and
    else level.
    """
    spread, normal = extents(places), principal_axes(places, 3)[2]
    slope = -normal[:2] / normal[2] if spread[2] < THIN * spread[0] and normal[2] > STEEPEST else np.zeros(2)
    return np.append(slope, (places[:, 2] - places[:, :2] @ slope).min())
