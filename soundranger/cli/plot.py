"""`plot`: a picture of a log."""

import logging
from argparse import Namespace
from contextlib import ExitStack

from soundranger.cli.clip_sources import clip_sources
from soundranger.errors import InputError
from soundranger.reports.choice import Choice
from soundranger.reports.figures import save
from soundranger.reports.maps import draw_event, draw_map
from soundranger.reports.run import Dots, read_runs
from soundranger.reports.waveforms import traces

log = logging.getLogger(__name__)


def main(options: Namespace) -> None:
    runs = [run for run in read_runs(Choice.of(options).read(options.log), options.event) if run.array]
    if options.event is not None:
        having = [run for run in runs if run.event]
        if runs and not having:
            raise InputError(f"{options.log}: holds no event {options.event}")
        if len(having) > 1:
            streams = " or ".join(run.stream for run in having[-5:])
            raise InputError(f"{options.log}: several runs have an event {options.event}; give --stream {streams}")
        runs = having
    if not runs or not (array := runs[-1].array):
        raise InputError(f"{options.log}: holds no `array` message, so the sensors are unknown")
    alike = [run for run in runs if run.array and run.array["sensors"] == array["sensors"]]
    if len(alike) < len(runs):
        log.warning(
            "%s: %d earlier runs had other sensors and are left out; see --stream", options.log, len(runs) - len(alike)
        )
    walls = next((list(run.walls.values()) for run in reversed(alike) if run.walls), [])
    if (event := runs[0].event) is None:
        figure = draw_map(array, Dots.joined([run.dots for run in alike]), walls)
    else:
        with ExitStack() as stack:
            waves = traces(*clip_sources(stack, options, options.log).of(event))
        if options.recordings and not waves:
            log.warning("the recordings do not hold event %d; is --timezone the same as for `locate`?", event["id"])
        elif event.get("clip") and not waves:
            log.warning("%s: not found; --clips names its folder", event["clip"]["file"])
        figure = draw_event(array, event, walls, waves)
    save(figure, options.output, [options.log])
