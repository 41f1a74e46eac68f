"""The options that the commands, `locate` and `Stream` share, in the forms that the pipeline takes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from soundranger.config.extras import Extras
from soundranger.errors import InputError

if TYPE_CHECKING:
    from soundranger.acquisition.tables.listing import Tables

PathLike = str | os.PathLike[str]
Windows = PathLike | Sequence[PathLike] | None


def extras_of(tracks: bool, label: str | None, species: PathLike | None, min_confidence: float | None) -> Extras:
    if label is None and not species:
        return Extras(tracks)
    from soundranger.labelling.choosing import classifier_of

    return Extras(tracks, classifier_of(label, Path(species) if species else None, min_confidence))


def tables_of(windows: Windows, min_confidence: float | None, label: str | None) -> "Tables | None":
    if min_confidence is not None and not (isinstance(min_confidence, int | float) and 0 <= min_confidence <= 1):
        raise InputError("--min-confidence must lie from 0 to 1")
    if not windows:
        if min_confidence is not None and not label:
            raise InputError("--min-confidence goes with --windows or --label")
        return None
    from soundranger.acquisition.tables.listing import Tables

    return Tables(
        [Path(one) for one in ([windows] if isinstance(windows, str | os.PathLike) else windows)], min_confidence
    )
