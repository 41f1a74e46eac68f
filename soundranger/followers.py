"""Optional stages that follow up on events: the pipeline knows them by this interface alone."""

from math import inf

from soundranger.config.array import Array
from soundranger.config.extras import Extras
from soundranger.dsp.buffer import AudioBuffer
from soundranger.errors import InputError
from soundranger.flow.chunks import Chunk
from soundranger.flow.sounds import Fix
from soundranger.messages.announcer import Announcer
from soundranger.messages.schema import Message, Sound


class Follower:
    """A stage that sees each event with its audio. All its methods do nothing unless they are overridden."""

    tells_echoes = False  # it announces each event's echoes itself

    def warm_up(self) -> None:
        """Compile or load everything now, not when the first sound comes."""

    @property
    def kept_from(self) -> float:
        """The audio from this time on is still needed, whatever the events need."""
        return inf

    def hear(self, chunk: Chunk, forget_before: float) -> None:
        """Take note of a chunk, before its events come."""

    def follow(self, event: Sound, fix: Fix, audio: AudioBuffer) -> None:
        """Take up an event. It has not been sent yet, so fields may be added to it."""

    def due(self, heard_until: float, wait: bool, audio: AudioBuffer, announcer: Announcer) -> list[Message]:
        """Return the messages that the audio up to `heard_until` allows. With `wait`, leave nothing running."""
        return []


def refuse_extras(extras: Extras, windows: bool, tables: bool) -> None:
    if extras.classifier and tables:
        raise InputError("--label needs the sound of each event, and arrivals hold none")
    if extras.tracks and windows:
        raise InputError("--tracks follows sources through all of the sound, and cannot go with --windows")


def refuse_walls(array: Array, windows: bool) -> None:
    if array.sustained or windows:
        raise InputError("--walls needs the echoes of impulsive sounds, and cannot go with sustained ones or --windows")
