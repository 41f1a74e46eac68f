"""Where `view` and `plot` find an event's clip: in folders, or else in the recordings."""

import tempfile
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from soundranger.errors import InputError
from soundranger.reports.clip_sources import ClipSources


def clip_sources(stack: ExitStack, options: Namespace, log: Path | None) -> ClipSources:
    folders = [folder for folder in (options.clips, Path(), log and log.parent) if folder]
    if bool(options.array) != bool(options.recordings):
        raise InputError("--array and --recordings go together, as in --array wood.toml --recordings cards")
    if not options.array:
        if options.timezone or options.name_format:
            raise InputError("--timezone and --name-format go with --recordings")
        return ClipSources(folders)
    from soundranger.acquisition.inputs import open_inputs
    from soundranger.config.loader import load_array
    from soundranger.reports.cutting import Cutter
    from soundranger.text.times import parse_zone

    array, zone = load_array(options.array), parse_zone(options.timezone) if options.timezone else None
    recordings = open_inputs(options.recordings, array, zone, True, options.name_format).recordings or []
    return ClipSources(folders, Cutter(array, recordings, Path(stack.enter_context(tempfile.TemporaryDirectory()))))
