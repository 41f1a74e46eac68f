"""Whether the inputs are those of a log with some later ones added, and from when on those sound."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path

from soundranger.acquisition.inputs import Inputs
from soundranger.flow.arrivals import ONSET

MOST_TRIED = 500  # times at which files begin, back from the last, in a log that does not say how many files it had


def digest(*things: object) -> str:
    return _digest_of(repr(things))


def _digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _about(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns


def count_files(inputs: Inputs) -> int:
    return len(inputs.paths if inputs.recordings is None else inputs.recordings)


def input_digests(inputs: Inputs, counts: list[int]) -> Iterator[str]:
    """Yield the digest of the first so many files, for each count, with the windows that lie in them."""
    recordings = inputs.recordings or []
    each = [repr((_about(one.file.path), one.sensors, one.start, one.rate)) for one in recordings]
    tables = [] if inputs.recordings is not None else [(_about(path), str(inputs.zone)) for path in inputs.paths]
    for count in counts:
        until = recordings[count].start if count < len(recordings) else inf
        windows = inputs.windows and [window for window in inputs.windows if window.start < until]
        yield _digest_of(f"([{', '.join(each[:count])}], {tables[:count]!r}, {windows!r})")


def added_from(inputs: Inputs, theirs: dict[str, str]) -> float | None:
    """Return when the first file sounds that a log with these fingerprints lacks, or infinity if it lacks none.

    Return None if its own files are not the first of the inputs.
    """
    total, recordings = count_files(inputs), inputs.recordings
    counts = [
        k for k in range(total, 0, -1) if k == total or not recordings or recordings[k].start > recordings[k - 1].start
    ]
    counts = [k for k in counts if theirs.get("files", str(k)) == str(k)][:MOST_TRIED]
    known = next((k for k, ours in zip(counts, input_digests(inputs, counts)) if ours == theirs.get("inputs")), None)
    if known is None or known == total:
        return known and inf
    if recordings:
        return recordings[known].start
    times = (
        chunk.arrivals["time"][chunk.arrivals["kind"] == ONSET]
        for chunk in replace(inputs, paths=inputs.paths[known:]).chunks()
    )
    return next((float(some.min()) for some in times if len(some)), inf)
