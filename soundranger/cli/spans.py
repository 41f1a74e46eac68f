"""`locate` span by span: with --jobs, --scheduler or --resume."""

import sys
from argparse import Namespace
from contextlib import ExitStack, closing
from math import inf

from tqdm import tqdm

from soundranger.acquisition.inputs import Inputs
from soundranger.archive.resuming import Bookmark, fingerprints, last_run
from soundranger.archive.runner import SpanRunner
from soundranger.cli.common import open_outlets, sum_up
from soundranger.cli.stopping import Stop
from soundranger.config.extras import Extras

GRACE_S = 20.0  # for the cluster to close


def locate_in_spans(options: Namespace, inputs: Inputs, extras: Extras) -> None:
    runner, begun = SpanRunner(inputs, options.jobs, options.scheduler, extras), None
    if options.resume and (begun := last_run(options.output, inputs, extras)):
        runner.go_on_from(options.output, begun[0]["stream"], begun[1])
    stop, bookmark = Stop(GRACE_S), options.output and Bookmark(options.output, runner.joiner.stream)
    with ExitStack() as stack:
        next(batches := stack.enter_context(closing(runner.batches(stop))))
        outlets = open_outlets(stack, options)
        if not begun or begun[1] < inf:  # the log's last `array` message says which files it has
            described = runner.describe()
            outlets.send([{**described, "fingerprints": fingerprints(inputs, extras)} if options.output else described])
        hours, bar = runner.plan.seconds / 3600 if inputs.windows is None else 0, None
        for batch in batches:
            outlets.repeat(runner.describe)
            outlets.send(batch)
            if bookmark and outlets.log and not outlets.log.error:
                bookmark.write(runner.until)
            if outlets.unheard:
                return
            if bar is None:
                bar = stack.enter_context(_bar(hours, runner.progress))
                outlets.console.before_write = bar.clear
            bar.update(runner.progress * (hours or 1) - bar.n)
    sum_up(stop(), bookmark, runner.summary())


def _bar(hours: float, done: float) -> tqdm:
    form = ("{n:.1f} of {total:.1f} h" if hours else "{percentage:3.0f}%") + " {bar} {remaining} left"
    shown = sys.stderr and sys.stderr.isatty()
    return tqdm(
        total=hours or 1, initial=done * (hours or 1), bar_format=form, leave=False, smoothing=0, disable=not shown
    )
