"""The size and shape of a set of places."""

import numpy as np

from soundranger.stream import Floats, Indexes


def diameter(places: Floats) -> float:
    """The diagonal of their box."""
    return float(np.linalg.norm(np.ptp(places, axis=0)))


def standing_together(places: Floats, within: float) -> list[Indexes]:
    """For each place, those `within` reach of it, itself included."""
    order = np.argsort(places[:, 0], kind="stable")
    east = places[order, 0]
    lows, highs = np.searchsorted(east, places[:, 0] - within), np.searchsorted(east, places[:, 0] + within, "right")
    strips = (np.sort(order[low:high]) for low, high in zip(lows, highs))
    return [strip[((places[strip] - place) ** 2).sum(axis=1) <= within**2] for place, strip in zip(places, strips)]


def extents(places: Floats) -> Floats:
    """Their spread along their principal axes, widest first: root mean square metres."""
    return np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(len(places))
