"""Optional stages that follow up on events: the pipeline knows them by this interface alone."""

from pathlib import Path
from typing import TYPE_CHECKING

from soundranger.config.array import Array
from soundranger.detection.history import History
from soundranger.errors import InputError
from soundranger.localization.locator import Fix
from soundranger.publishing.announcer import Announcer
from soundranger.publishing.messages import Message, Sound
from soundranger.stream import Arrivals

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Follower:
    tells_echoes = False  # it announces each event's echoes itself

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""

    def hear(self, listed: Arrivals, forget_before: float) -> None:
        """Arrivals that came without sound, from a table or a network."""

    def follow(self, event: Sound, fix: Fix, history: History) -> None:
        """It may add fields to the event, which has not been sent yet."""

    def due(self, heard_until: float, wait: bool, history: History, announcer: Announcer) -> list[Message]:
        """Do what the sound so far allows; with `wait`, leave nothing running."""
        return []


def refuse_walls(array: Array, windows: bool) -> None:
    if array.sustained or windows:
        raise InputError("--walls needs the echoes of impulsive sounds, and cannot go with sustained ones or --windows")


def chosen_followers(
    array: Array,
    walls: bool = False,
    clips: Path | None = None,
    worker: "Executor | None" = None,
    windows: bool = False,
) -> list[Follower]:
    """Each is imported only if it is chosen. With a `worker`, events never wait for walls."""
    chosen: list[Follower] = []
    if walls:
        refuse_walls(array, windows)
        from soundranger.walls.stage import WallStage

        chosen.append(WallStage(array, worker))
    if clips:
        from soundranger.publishing.clips import Clips

        chosen.append(Clips(clips, array))
    return chosen
