"""Where an event's clip may be had."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger.messages.schema import Sound

if TYPE_CHECKING:
    from soundranger.reports.cutting import Cutter


@dataclass(frozen=True)
class ClipSources:
    folders: Sequence[Path]
    cutter: "Cutter | None" = None

    def of(self, event: Sound) -> tuple[Sound, Sequence[Path]]:
        """Return the event, and the folders in which to look for its clip. That is cut now if none has been saved."""
        from soundranger.reports.waveforms import find_clip

        if self.cutter is None or find_clip(event, self.folders):
            return event, self.folders
        return self.cutter.with_clip(event), [self.cutter.folder]
