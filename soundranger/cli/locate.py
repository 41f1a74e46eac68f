"""`locate`: the pipeline on files."""

import gc
from argparse import Namespace
from contextlib import ExitStack
from itertools import chain, islice

from soundranger.acquisition.file_marks import FileMarks
from soundranger.acquisition.inputs import Inputs
from soundranger.cli.common import (
    chunks_of,
    inputs_of,
    open_outlets,
    refuse_unless,
    sum_up,
    warn_of_log_name,
    with_progress,
)
from soundranger.cli.stopping import Stop
from soundranger.config.extras import Extras
from soundranger.config.loader import load_array
from soundranger.pipeline.options import extras_of


def main(options: Namespace) -> None:
    in_spans = (options.jobs or 1) > 1 or options.scheduler or options.resume
    refuse_unless(options.publish, options, "key", "goes with --publish")
    refuse_unless(options.key, options, "allow", "needs --key")
    refuse_unless(not options.windows, options, "realtime tracks", "cannot go with --windows")
    refuse_unless(options.output, options, "resume", "needs the log, as --output")
    refuse_unless(not options.scheduler, options, "jobs", "cannot go with --scheduler, whose workers are all used")
    cause = "needs one unbroken run, and cannot go with --jobs, --scheduler or --resume"
    refuse_unless(not in_spans, options, "walls realtime clips", cause)
    warn_of_log_name(options.output)
    array = load_array(options.array)
    if options.walls:  # before a season's files are listed
        from soundranger.followers import refuse_walls

        refuse_walls(array, bool(options.windows))
    extras = extras_of(options.tracks, options.label, options.species, options.min_confidence)
    inputs = inputs_of(options, array)
    if in_spans:
        from soundranger.cli.spans import locate_in_spans

        locate_in_spans(options, inputs, extras)
    else:
        _locate(options, inputs, extras)


def _locate(options: Namespace, inputs: Inputs, extras: Extras) -> None:
    from soundranger.pipeline.assembly import Pipeline

    array, marked, bookmark = inputs.array, inputs.windows is not None, None
    chunks = chunks_of(options, inputs)
    first = list(islice(chunks, 1))  # finds a bad table before anything is written
    tables = inputs.recordings is None
    pipeline = Pipeline(
        array,
        windows=marked,
        tables=tables,
        walls=options.walls,
        extras=extras,
        live=options.realtime,
        clips=options.clips,
    )
    stop, files = Stop(), FileMarks(inputs.recordings)
    if options.realtime:
        pipeline.warm_up()
    gc.freeze()  # what Numba has made lasts, and need not be walked by the collector
    described = pipeline.describe()
    if options.output and not (options.walls or options.clips):
        from soundranger.archive.resuming import Bookmark, fingerprints

        described["fingerprints"], bookmark = (
            fingerprints(inputs, extras),
            Bookmark(options.output, described["stream"]),
        )
    with ExitStack() as stack:
        outlets = open_outlets(stack, options)
        outlets.send([described])
        for chunk in with_progress(stop.until_asked(chain(first, chunks)), outlets.console):
            outlets.repeat(pipeline.describe)
            outlets.send([*files.marked(pipeline.push(chunk))])
            if bookmark and outlets.log and not outlets.log.error:
                bookmark.write(pipeline.told_until)
            if outlets.unheard:
                return
        outlets.send([*files.marked(pipeline.finish())])
    sum_up(stop(), bookmark, pipeline.summary())
