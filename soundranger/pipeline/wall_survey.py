"""The walls that a calibration's own claps show, once it has placed the sensors."""

from collections.abc import Sequence
from dataclasses import replace

from soundranger.config.array import Array
from soundranger.flow.chunks import Chunk
from soundranger.messages.schema import WallMessage
from soundranger.pipeline.assembly import Pipeline
from soundranger.progress import counted

ENOUGH = (
    8  # sounds that have shown each of `FEWEST_WALLS`; further ones change a direction by under a tenth of a degree
)
FEWEST_WALLS = 6


def walls_in(array: Array, chunks: Sequence[Chunk]) -> list[WallMessage]:
    """Return the last word on each wall in some chunks, which may begin in the middle of a recording."""
    array = replace(array, detection=replace(array.detection, sounds="impulsive"))
    pipeline = Pipeline(array, tables=not any(chunk.blocks for chunk in chunks), walls=True)
    walls: dict[int, WallMessage] = {}
    for message in pipeline.messages(counted(chunks, "blocks, for walls")):
        if message["type"] == "wall":
            walls[message["id"]] = message
        if sum(wall.get("sounds", 0) >= ENOUGH for wall in walls.values()) >= FEWEST_WALLS:
            break
    return list(walls.values())
