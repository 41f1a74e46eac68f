"""Optional stages that follow up on events: the pipeline knows them by this interface alone."""

from soundranger.config.array import Array
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.flow.arrivals import Arrivals
from soundranger.flow.sounds import Fix
from soundranger.messages.announcer import Announcer
from soundranger.messages.schema import Message, Sound


class Follower:
    """A stage that sees each event with its audio. All its methods do nothing unless they are overridden."""

    tells_echoes = False  # it announces each event's echoes itself

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""

    def hear(self, listed: Arrivals, forget_before: float) -> None:
        """Take note of arrivals that came without audio, from a table or a network."""

    def follow(self, event: Sound, fix: Fix, audio: AudioBuffer) -> None:
        """Take up an event. It has not been sent yet, so fields may be added to it."""

    def due(self, heard_until: float, wait: bool, audio: AudioBuffer, announcer: Announcer) -> list[Message]:
        """Return the messages that the audio up to `heard_until` allows. With `wait`, leave nothing running."""
        return []


def refuse_walls(array: Array, windows: bool) -> None:
    if array.sustained or windows:
        raise InputError("--walls needs the echoes of impulsive sounds, and cannot go with sustained ones or --windows")
