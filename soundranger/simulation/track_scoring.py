"""Reported tracks against the movers of a scene."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from soundranger.config.layout import diameter
from soundranger.messages.schema import Message, TrackMessage
from soundranger.numeric import Floats
from soundranger.simulation.moving import MovingScene

TOLERANCE = 0.025  # of the array's size, in the spread of the paths' errors: about five degrees at a board
WITHIN_S = 0.3  # of a right point, a moment is followed


@dataclass
class TrackScore:
    points: list[list[TrackMessage]]  # the right ones, of each mover
    ghosts: list[TrackMessage] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)  # m; or degrees, of bearings
    speed_errors: list[float] = field(default_factory=list)  # m/s, where there is no bearing
    followed: float = 0.0  # the share of the time in which the movers sound

    @property
    def switches(self) -> int:
        """How often a mover's point has another id than its last."""
        return sum(one["id"] != other["id"] for some in self.points for one, other in pairwise(some))


def score_tracks(messages: Iterable[Message], scene: MovingScene) -> TrackScore:
    """A point is right if it gives a mover's delays, so that a bearing and a mirror image count too."""
    places, score = scene.array.positions, TrackScore([[] for _ in scene.movers])
    middle, speed = places.mean(axis=0), scene.array.speed

    def paths(position: Floats | list[float]) -> Floats:
        return np.linalg.norm(places - position, axis=1)

    for point in sorted(
        (one for one in messages if one["type"] == "track" and not one.get("ended")), key=lambda one: one["time"]
    ):
        truths = [mover.course(point["time"] + np.array([0.0, 1e-3])) for mover in scene.movers]
        misses = [float(np.std(paths(point["position"]) - paths(true[0]))) / diameter(places) for true in truths]
        if min(misses, default=1.0) > TOLERANCE:
            score.ghosts.append(point)
            continue
        true = truths[mover := int(np.argmin(misses))]
        score.points[mover].append(point)
        if "bearing" in point:
            said, way = point["position"] - middle, true[0] - middle
            score.errors.append(float(np.degrees(np.arctan2(np.linalg.norm(np.cross(said, way)), said @ way))))
        else:
            score.errors.append(float(np.linalg.norm(point["position"] - true[0])))
            score.speed_errors.append(float(np.linalg.norm(point["velocity"] - (true[1] - true[0]) / 1e-3)))
    followed, last = list[bool](), len(scene.samples) / scene.rate - diameter(places) / speed
    for one, points in zip(scene.movers, score.points):
        moments = np.arange(max(one.start, 0.0), min(one.start + len(one.wave) / scene.rate, last), 0.02)
        followed += (
            np.abs(moments[:, None] - [np.inf, *(point["time"] for point in points)]).min(axis=1) <= WITHIN_S
        ).tolist()
    score.followed = sum(followed) / max(len(followed), 1)
    return score
