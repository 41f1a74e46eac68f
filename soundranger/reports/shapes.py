"""The outlines that pictures and exports draw."""

from collections.abc import Sequence

import numpy as np

from soundranger.messages.schema import Region, WallMessage
from soundranger.numeric import Floats
from soundranger.publishing.terminal import CHI_95


def region_outline(sound: Region, axes: tuple[int, int] = (0, 1), corners: int = 48) -> Floats:
    """The 95 % region seen along the third axis, anticlockwise and closed."""
    return np.array(sound["position"])[list(axes)] + region_offsets([sound], axes, corners)[0]


def region_offsets(sounds: Sequence[Region], axes: tuple[int, int] = (0, 1), corners: int = 48) -> Floats:
    """The same from each sound's position, for many at once: (sounds, corners + 1, 2)."""
    covariances = [[[sound["covariance"][i][j] for j in axes] for i in axes] for sound in sounds]
    variances, directions = np.linalg.eigh(np.array(covariances, dtype=float))
    directions[:, :, 0] *= np.sign(np.linalg.det(directions))[:, None]
    half_axes = np.sqrt(np.maximum(variances, 0)) * np.array([[CHI_95[len(sound["covariance"])]] for sound in sounds])
    turn = np.arange(corners + 1) % corners * 2 * np.pi / corners
    return np.column_stack([np.cos(turn), np.sin(turn)]) * half_axes[:, None] @ directions.transpose(0, 2, 1)


def wall_section(
    wall: WallMessage, walls: list[WallMessage], axes: tuple[int, int], through: Floats, reach: float
) -> Floats | None:
    """The ends of a wall in the cut along `axes` at `through`, as far as the other walls or `reach` allow."""
    lines = []
    for one in (wall, *(other for other in walls if other is not wall)):
        normal = np.array(one["normal"])
        lines.append((normal[list(axes)], one["offset"] - normal @ through))
    (normal, offset), *others = lines
    if (size := float(normal @ normal)) < 0.25:  # it faces the viewer
        return None
    foot, along = normal * offset / size, np.array([-normal[1], normal[0]]) / np.sqrt(size)
    low, high = -reach, reach
    for other, limit in others:
        if abs(slope := float(other @ along)) > 1e-3:
            at = (limit - other @ foot) / slope
            low, high = (low, min(high, at)) if slope > 0 else (max(low, at), high)
        elif other @ foot > limit:  # behind a wall that runs alongside
            return None
    return through[list(axes)] + foot + np.outer([low, high], along) if low < high else None
