"""A log, sorted into the runs that wrote it."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from soundranger.errors import InputError, suggestion
from soundranger.publishing.log import read_log
from soundranger.publishing.messages import Message

log = logging.getLogger(__name__)


@dataclass
class Run:
    stream: str
    array: Message | None = None
    sounds: list[Message] = field(default_factory=list)  # events and echoes
    walls: dict[int, Message] = field(default_factory=dict)

    @property
    def events(self) -> list[Message]:
        return [sound for sound in self.sounds if sound["type"] == "event"]


def read_runs(path: Path, stream: str | None = None) -> list[Run]:
    """In the order of the log. `stream` may be the beginning of an id."""
    runs: dict[str, Run] = {}
    seen, known = set(), {"event", "echo", "status", "notice"}
    for message in read_log(path):
        run = runs.get(message["stream"]) or runs.setdefault(message["stream"], Run(message["stream"]))
        key = run.stream, message["type"], message["seq"]  # logs that were joined may repeat lines
        if message["type"] == "array":
            run.array = message
        elif message["type"] == "wall":
            run.walls[message["id"]] = message
        elif message["type"] in ("event", "echo") and key not in seen:
            seen.add(key)
            run.sounds.append(message)
        elif message["type"] not in known:
            known.add(message["type"])
            log.warning("%s: messages of the unknown type %r are passed over", path, message["type"][:40])
    if not (chosen := [run for run in runs.values() if run.stream.startswith(stream or "")]):
        raise InputError(f"{path}: holds no stream {stream!r}; {suggestion(stream or '', runs)}")
    return chosen
