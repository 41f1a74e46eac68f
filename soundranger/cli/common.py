"""What several commands share: progress, inputs and outlets."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import tzinfo
from math import inf
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from soundranger.acquisition.inputs import Inputs, open_inputs
from soundranger.acquisition.pacing import paced
from soundranger.config.array import Array
from soundranger.errors import InputError
from soundranger.flow.chunks import Chunk
from soundranger.pipeline.options import tables_of
from soundranger.progress import PROGRESS_AFTER_S
from soundranger.publishing.console import Console, Relay
from soundranger.publishing.outlets import Outlets
from soundranger.text.times import parse_zone

if TYPE_CHECKING:
    from soundranger.archive.resuming import Bookmark

log = logging.getLogger(__name__)

REALTIME_STEP_S = 0.02
SUBSCRIBER_WAIT_S = 5.0


def zone_of(options: Namespace) -> tzinfo | None:
    return parse_zone(options.timezone) if options.timezone else None


def inputs_of(options: Namespace, array: Array, audio_only: bool = False) -> Inputs:
    windows = tables_of(options.windows, options.min_confidence, options.label) if "windows" in options else None
    as_recorded = options.command in ("detect", "sensor")  # clocks are corrected where the arrivals are matched
    return open_inputs(options.inputs, array, zone_of(options), audio_only, options.name_format, windows, as_recorded)


def chunks_of(options: Namespace, inputs: Inputs) -> Iterator[Chunk]:
    realtime = getattr(options, "realtime", False)
    return paced(inputs.chunks(REALTIME_STEP_S), REALTIME_STEP_S) if realtime else inputs.chunks()


def input_chunks(options: Namespace, array: Array, audio_only: bool = False) -> Iterator[Chunk]:
    return chunks_of(options, inputs_of(options, array, audio_only))


def open_outlets(stack: ExitStack, options: Namespace) -> Outlets:
    """Of `locate`. Its messages are not sent again, so it waits a while for a subscriber."""
    outlets = Outlets(stack.enter_context(closing(Console(echoes=options.echoes))))
    if options.publish:
        from soundranger.network.keys import ServerKeys
        from soundranger.publishing.publisher import Publisher

        keys = ServerKeys.load(options.key, options.allow) if options.key else None
        outlets.publisher = stack.enter_context(closing(Publisher(options.publish, keys, patient=not options.realtime)))
    if options.output:
        from soundranger.publishing.log import LogWriter

        outlets.log = stack.enter_context(closing(LogWriter(options.output, options.resume)))
    if outlets.publisher and not outlets.publisher.has_newcomer(SUBSCRIBER_WAIT_S):
        log.warning("nobody subscribed within %g s; a later subscriber misses the start", SUBSCRIBER_WAIT_S)
    return outlets


def sum_up(stopped: bool, bookmark: "Bookmark | None", lines: list[str]) -> None:
    """The end of `locate`. A finished log needs no bookmark."""
    if stopped:
        log.warning("stopped before the end of the input%s", "; --resume goes on from here" * bool(bookmark))
    elif bookmark:
        bookmark.remove()
    for line in lines:
        log.info("%s", line)


def warn_of_log_name(path: Path | None) -> None:
    if path and path.suffix.lower() in (".csv", ".tsv", ".txt", ".geojson", ".xlsx"):
        log.warning(
            "%s gets JSON Lines, whatever its name; `soundranger export` makes tables and labels of a log", path
        )


def with_progress(chunks: Iterator[Chunk], console: Console | None = None) -> Iterator[Chunk]:
    """Shows a bar on a terminal, once the input has proved long."""
    due = monotonic() + PROGRESS_AFTER_S if sys.stderr and sys.stderr.isatty() else inf
    with ExitStack() as stack:
        bar = None
        for chunk in chunks:
            if bar is None and monotonic() > due:
                from tqdm import tqdm

                form = "{percentage:3.0f}% {bar} {remaining} left"
                bar = stack.enter_context(tqdm(total=1.0, initial=chunk.progress, bar_format=form, leave=False))
                if console:
                    console.before_write = bar.clear
            if bar is not None:
                bar.update(max(0.0, min(chunk.progress - bar.n, 0.999 - bar.n)))
            yield chunk


def never_wait_for_warnings(stack: ExitStack) -> None:
    """A stalled reader of standard error must not hold up live work."""
    if sys.stderr:
        relay = Relay(sys.stderr.fileno())
        stack.callback(relay.close)
        for handler in logging.getLogger().handlers:
            if isinstance(handler, logging.StreamHandler):
                stack.callback(handler.setStream, handler.setStream(relay))


def refuse_sustained(array: Array, command: str) -> None:
    """Refuse an array that seeks only sustained sounds, and say of one that seeks any that those are left out."""
    if array.any_sound:
        log.warning(
            "`%s` handles only onsets, so only impulsive sounds are found: songs and voices need the audio of all "
            'sensors in one place. [detection] sounds = "impulsive" says so, and ends this warning',
            command,
        )
    if array.sustained:
        raise InputError(
            f"{array.name}: sustained sounds are correlated between sensors, which needs their audio in one place; "
            f'`{command}` handles only arrivals: use `locate` or `run --device`, or [detection] sounds = "impulsive"'
        )


def refuse_unless(allowed: object, options: Namespace, names: str, cause: str) -> None:
    """An error for flags that would be ignored."""
    for name in names.split():
        if not allowed and getattr(options, name):
            raise InputError(f"--{name.replace('_', '-')} {cause}")
