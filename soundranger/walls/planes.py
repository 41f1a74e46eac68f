"""A wall is the plane halfway between a source and its image (Boutin and Kemper, section 3)."""

from dataclasses import dataclass

import numpy as np

from soundranger.numeric import Floats


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with normal . x = offset, where the unit normal points out of the room."""

    normal: Floats
    offset: float

    @classmethod
    def between(cls, source: Floats, image: Floats) -> "Plane":
        """Return the plane halfway between a source and its image."""
        normal = (image - source) / np.linalg.norm(image - source)
        return cls(normal, float(normal @ (image + source)) / 2)

    def beyond(self, points: Floats) -> Floats:
        """Return how far outside the plane each point lies, which is negative in the room."""
        return points @ self.normal - self.offset

    def mirror(self, point: Floats) -> Floats:
        return point - 2 * self.beyond(point) * self.normal

    def reflection_points(self, image: Floats, microphones: Floats) -> Floats:
        """Return where the sound from `image` to each microphone meets the plane."""
        inside = self.beyond(microphones)
        return microphones + (inside / (inside - self.beyond(image)))[:, None] * (image - microphones)
