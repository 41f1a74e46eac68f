"""Which images are walls. Only a first-order image is one, and most images are of higher order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from soundranger.numeric import Floats
from soundranger.thresholds import AS_LIKELY, MOST
from soundranger.walls.images import PEAK_GATE, QUORUM
from soundranger.walls.planes import Plane
from soundranger.walls.selection import Image, ImageSearch

WALL = 5.0  # log odds; one more for each earlier echo that nothing explains, since a nearer wall may be behind both
MOST_UNEXPLAINED = 10
HIGHEST_ORDER = 3
INSIDE_M = 0.05  # by which a reflection point may lie beyond another wall, on top of its own error
SAME_WAY = np.cos(np.radians(15))  # of two walls that face alike, the nearer hides the other
PATH_SHARE = 0.002  # of a path's length: the error that the speed of sound and the walls' tilts add


@dataclass
class Room:
    """The walls and higher-order images that one sound shows."""

    walls: list[Image] = field(default_factory=list)
    planes: list[Plane] = field(default_factory=list)
    orders: dict[Image, tuple[int, ...]] = field(default_factory=dict)  # the walls that each image came by, if known
    undecided: int = 0  # images that could be on either side of the microphones


def reflections(source: Floats, planes: Sequence[Plane]) -> tuple[list[tuple[int, ...]], Floats]:
    """Return the walls that each image of `source` comes by, and its position, up to the highest order."""
    found = last = [(tuple[int, ...](), source)]
    for _ in range(HIGHEST_ORDER):
        last = [
            ((*way, k), wall.mirror(at)) for way, at in last for k, wall in enumerate(planes) if wall.beyond(at) < 0
        ]
        found = found + last
    return [way for way, _ in found[1:]], np.array([at for _, at in found[1:]]).reshape(-1, 3)


def sort_out(search: ImageSearch, images: Sequence[Image], room: Room, others: Sequence[Plane]) -> None:
    """Add the images to `room`, the nearest first, as walls or as their reflections. `others` are the walls that
    earlier sounds have shown.
    """
    source = search.source
    ways, predicted = reflections(source, room.planes)
    positions = np.array([image.position for image in images if image.score >= WALL]).reshape(-1, 3)
    for image in sorted(images, key=lambda image: float(np.linalg.norm(image.position - source))):
        ranges = np.linalg.norm(search.places[image.microphones] - predicted[:, None], axis=2)
        off = np.sqrt(((ranges - image.ranges) ** 2).mean(axis=1))
        if len(off) and off.min() <= 2 * image.sigma + PATH_SHARE * image.ranges.mean():
            room.orders[image] = ways[int(np.argmax(off <= off.min() + image.sigma))]  # the lowest order that fits
            continue
        plane, heard = Plane.between(source, image.position), search.path(image, ()).microphones
        if image.score < WALL or len(heard) < 3 or not _bounds_the_room(search, image, plane, [*room.planes, *others]):
            continue
        if any(plane.normal @ nearer.normal > SAME_WAY for nearer in room.planes):
            continue
        unexplained = search.unexplained_before(image, np.vstack([predicted, positions]))
        if image.score < WALL + min(unexplained, MOST_UNEXPLAINED) or _follows_an_unseen_wall(search, image, room):
            continue
        if _has_a_twin(search, image):
            room.undecided += 1
            continue
        room.orders[image] = (len(room.walls),)
        room.walls.append(image)
        room.planes.append(plane)
        ways, predicted = reflections(source, room.planes)


def _bounds_the_room(search: ImageSearch, image: Image, plane: Plane, known: Sequence[Plane]) -> bool:
    """Return whether a plane has every microphone on the source's side, and reflects at points that no other wall
    hides.
    """
    slack = INSIDE_M + 2 * image.sigma
    if plane.beyond(search.microphones).max() > 0 or plane.beyond(search.source) > -slack / 2:
        return False
    points = plane.reflection_points(
        image.position, search.microphones[np.unique(image.microphones % len(search.microphones))]
    )
    return all((wall.beyond(points) <= slack).mean() > MOST for wall in known)


def _follows_an_unseen_wall(search: ImageSearch, image: Image, room: Room) -> bool:
    """Return whether this is a known image seen in a wall whose own image was not found, though others of it
    are there.
    """
    for known in room.walls:
        unseen = Plane.between(known.position, image.position)
        if unseen.beyond(np.vstack([search.microphones, search.source])).max() >= 0:
            continue
        heard = []
        for seen in (search.source, *(other.position for other in room.walls if other is not known)):
            there = unseen.mirror(seen)
            apart = np.linalg.norm(search.places - image.position, axis=1) - np.linalg.norm(
                search.places - there, axis=1
            )
            heard.append(np.median(np.abs(apart)) > 2 * PEAK_GATE * image.sigma and search.share_heard(there) > QUORUM)
        if heard[0] or sum(heard) > 1:
            return True
    return False


def _has_a_twin(search: ImageSearch, image: Image) -> bool:
    """Return whether the image's reflection in the microphones' plane fits as well, as it does if they lie near one."""
    places = search.places[image.microphones]
    normal = np.linalg.svd(places - places.mean(axis=0))[2][-1]
    mirrored = Plane(normal, float(normal @ places.mean(axis=0))).mirror(image.position)
    free = np.diag(image.covariance) > 1e-20
    score, twin = search.refit(np.where(free, mirrored, image.position), image.kind)
    step, off = twin - image.position, np.linalg.norm(places - twin, axis=1) - image.ranges
    fits = score > image.score - AS_LIKELY and np.sqrt(np.mean(off**2)) < 2 * image.sigma
    return bool(fits and step @ np.linalg.solve(image.covariance + 1e-12 * np.eye(3), step) > (2 * PEAK_GATE) ** 2)
