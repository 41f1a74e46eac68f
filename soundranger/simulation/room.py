"""A convex room by the image-source method."""

from dataclasses import dataclass

import numpy as np

from soundranger.numeric import Floats

REFLECTION = 0.75  # of the amplitude, at each wall


@dataclass(frozen=True, eq=False)
class Room:
    normals: Floats  # (walls, 3), unit and outward
    offsets: Floats  # normal . x = offset

    @classmethod
    def of(cls, walls: list[tuple[float, float, float, float]]) -> "Room":
        """From rows of a, b, c, d with a x + b y + c z <= d in the room."""
        rows = np.array(walls, dtype=float)
        rows /= np.linalg.norm(rows[:, :3], axis=1, keepdims=True)
        return cls(rows[:, :3], rows[:, 3])

    def paths(self, source: Floats, microphones: Floats, order: int) -> list[tuple[int, float, float]]:
        """(microphone, metres, amplitude) of every way by at most `order` walls."""
        found, chains = [], [[(-1, source)]]
        for reflections in range(order + 1):
            for chain in chains:
                metres = np.linalg.norm(microphones - chain[-1][1], axis=1)
                heard = np.flatnonzero(self._hears(chain, microphones))
                found += [(int(k), float(metres[k]), REFLECTION**reflections / float(metres[k])) for k in heard]
            chains = [
                [*chain, (wall, chain[-1][1] - 2 * beyond * self.normals[wall])]
                for chain in chains
                for wall, beyond in enumerate(self.normals @ chain[-1][1] - self.offsets)
                if beyond < 0 and reflections < order
            ]
        return found

    def _hears(self, chain: list[tuple[int, Floats]], points: Floats) -> Floats:
        """Follow the rays back from `points`: each must meet its wall inside the room."""
        heard = np.ones(len(points), bool)
        for wall, image in chain[:0:-1]:
            inside, outside = (
                points @ self.normals[wall] - self.offsets[wall],
                image @ self.normals[wall] - self.offsets[wall],
            )
            points = points + (inside / (inside - outside))[:, None] * (image - points)
            heard &= (points @ self.normals.T <= self.offsets + 1e-9).all(axis=1)
        return heard


# About 7 by 6 by 3 metres, with a slanting wall and a sloping ceiling.
ATTIC = Room.of([(-1, 0, 0, 0), (1, 0.2, 0, 7.6), (0, -1, 0, 0), (0, 1, 0, 6), (0, 0, -1, 0), (-0.12, 0, 1, 2.8)])
