"""A long input from its plan to its messages: here or on a cluster, from the start or from a log."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import takewhile
from math import inf
from pathlib import Path

import msgspec

from soundranger.acquisition.inputs import Inputs
from soundranger.archive.joining import Joiner
from soundranger.archive.plan import Plan
from soundranger.archive.resuming import Bookmark
from soundranger.archive.worker import Result, identity, work
from soundranger.config.extras import PLAIN, Extras
from soundranger.errors import InputError
from soundranger.messages.fields import array_fields
from soundranger.messages.schema import ArrayMessage, Message
from soundranger.publishing.log import read_log

log = logging.getLogger(__name__)

FILES_TRIED = 2000  # on each worker, evenly among all


class SpanRunner:
    def __init__(self, inputs: Inputs, jobs: int | None, scheduler: str | None, extras: Extras = PLAIN) -> None:
        self.plan, self._jobs, self._scheduler = Plan(inputs, extras), jobs, scheduler
        self.joiner, self._since, self._busiest = Joiner(self.plan), -inf, (-1, list[str]())
        self.until, self.progress = -inf, 0.0  # of what has been told

    def go_on_from(self, path: Path, stream: str, added_from: float = inf) -> None:
        """Take up a log. Files that it lacks may have been added, of which the first sounds at this time."""
        for message in read_log(path):
            if message["stream"] == stream:
                self.joiner.recall(message)
        self._since = max(
            max(self.joiner.latest, self.joiner.tracks.latest) - self.plan.tail_s, Bookmark(path, stream).read()
        )
        if added_from < self._since - self.plan.span_s:
            raise InputError(f"{path}: a file has been added that lies long before its end, so it cannot be resumed")
        self._since = min(self._since, added_from - self.plan.tail_s)

    def describe(self) -> ArrayMessage:
        return self.joiner.stamp("array", array_fields(self.plan.array))

    def batches(self, stopped: Callable[[], bool] = bool) -> Generator[list[Message], None, None]:
        """A span's messages at a time. The first batch is empty, and comes once the cluster has proved fit."""
        spans, warned = self.plan.spans(self._since), set[str]()
        if classifier := self.plan.extras.classifier:
            from soundranger.labelling.client import Client

            Client(classifier).close()  # refuses one that cannot be loaded, before anything is written
        with ExitStack() as stack:
            results: Iterator[Result] = (work(span, identity()) for span in takewhile(lambda _: not stopped(), spans))
            if away := bool(self._scheduler or (self._jobs or 1) > 1):
                from soundranger.archive import cluster

                client = stack.enter_context(cluster.connected(self._jobs, self._scheduler))
                cluster.examine(client, self._files())
                results = cluster.results(client, spans, stopped)
            yield []
            for result in results:
                for warning in (one for one in result.warnings if away and one not in warned):
                    warned.add(warning)
                    log.warning("%s", warning)
                self._busiest = max(self._busiest, (result.arrivals, result.summary))
                self.until, self.progress = result.end, result.progress
                yield self.joiner.join(msgspec.json.Decoder().decode_lines(result.lines), result.end)

    def messages(self) -> Iterator[Message]:
        for number, batch in enumerate(self.batches()):
            yield from batch if number else [self.describe()]

    def summary(self) -> list[str]:
        """With the closing lines of the span that had the most arrivals."""
        events, echoes = self.joiner.found["event"], self.joiner.found["echo"]
        first = f"{events} event{'s' * (events != 1)}" + f", {echoes} echo{'es' * (echoes != 1)}" * bool(echoes)
        first += f", {(tracks := self.joiner.tracks.count)} track{'s' * (tracks != 1)}" * self.plan.extras.tracks
        return [first, *(f"in the busiest span, {line}" for line in self._busiest[1])]

    def _files(self) -> dict[str, int]:
        paths = list(dict.fromkeys(one.file.path for one in self.plan.recordings))
        return {str(path): path.stat().st_size for path in paths[:: len(paths) // FILES_TRIED + 1]}
