"""A wall as the fields of its message."""

from soundranger.messages.schema import WallFields
from soundranger.walls.survey import Wall

LISTED_ECHOES = 100


def wall_fields(wall: Wall) -> WallFields:
    del wall.echoes[:-LISTED_ECHOES]
    return {
        "id": wall.id,
        "normal": wall.plane.normal.tolist(),
        "offset": wall.plane.offset,
        "point": wall.point.tolist(),
        "offset_sigma": wall.offset_sigma,
        "normal_sigma_deg": wall.normal_sigma_deg,
        "sounds": wall.sounds,
        "echoes": list(wall.echoes),
    }
