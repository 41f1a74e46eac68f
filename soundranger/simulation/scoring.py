"""Reported events and walls against the truth."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from soundranger.messages.schema import Message, Sound, WallMessage
from soundranger.numeric import Floats
from soundranger.publishing.terminal import CHI_95
from soundranger.simulation.room import Room

Found = TypeVar("Found", Sound, WallMessage)


@dataclass
class Score(Generic[Found]):
    found: dict[int, Found] = field(default_factory=dict)  # by the number of the true item
    errors: list[float] = field(default_factory=list)  # metres
    ghosts: list[Found] = field(default_factory=list)  # a second report of one item among them
    covered: set[int] = field(default_factory=set)  # found events whose 95 % region holds the truth


def score_events(messages: Iterable[Message], truth: Floats, metres: float, seconds: float) -> Score[Sound]:
    """`truth` has rows of time, x, y, z, by time. An event finds the nearest within `metres` and `seconds`."""
    score = Score[Sound]()
    for event in (message for message in messages if message["type"] == "event"):
        axes, (low, high) = (
            len(event["covariance"]),
            np.searchsorted(truth[:, 0], [event["time"] - seconds, event["time"] + seconds]),
        )
        misses = {
            k: truth[k, 1 : 1 + axes] - event["position"][:axes] for k in range(low, high) if k not in score.found
        }
        error, nearest = min(((float(np.linalg.norm(miss)), k) for k, miss in misses.items()), default=(np.inf, -1))
        if error > metres:
            score.ghosts.append(event)
            continue
        score.found[nearest] = event
        score.errors.append(error)
        if misses[nearest] @ np.linalg.solve(event["covariance"], misses[nearest]) <= CHI_95[axes] ** 2:
            score.covered.add(nearest)
    return score


def score_walls(messages: Iterable[Message], room: Room, metres: float, degrees: float) -> Score[WallMessage]:
    """By the last message of each wall, and its distance from the true one where its echoes met it."""
    score = Score[WallMessage]()
    for wall in {message["id"]: message for message in messages if message["type"] == "wall"}.values():
        nearest = int((room.normals @ wall["normal"]).argmax())
        error = abs(float(room.normals[nearest] @ wall["point"] - room.offsets[nearest]))
        if (
            error > metres
            or room.normals[nearest] @ wall["normal"] < np.cos(np.radians(degrees))
            or nearest in score.found
        ):
            score.ghosts.append(wall)
        else:
            score.found[nearest] = wall
            score.errors.append(error)
    return score
