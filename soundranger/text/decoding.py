"""Open a text file in whichever encoding it was saved."""

import codecs
import io
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TextIO

from soundranger.errors import InputError, reason

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 20


@contextmanager
def open_text(path: Path, torn: bool = False) -> Iterator[TextIO]:
    """The file as seekable text, with its line endings as they are. A pipe is read to its end first.

    In a file that may be `torn`, bytes that are no UTF-8 are damage, and not another encoding.
    """
    with ExitStack() as stack:
        try:
            raw: IO[bytes] = stack.enter_context(path.open("rb"))
            if not raw.seekable():
                pipe, raw = raw, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, raw)
                raw.seek(0)
            encoding = _encoding(raw.read(_SAMPLE_BYTES), path, torn)
            raw.seek(0)
        except OSError as error:
            raise InputError(f"{path}: {reason(error)}") from None
        try:
            yield stack.enter_context(io.TextIOWrapper(raw, encoding, "replace" if torn else "strict", newline=""))
        except UnicodeError:
            raise InputError(f"{path}: not valid {encoding} throughout; save it as UTF-8") from None


def _encoding(sample: bytes, path: Path, torn: bool) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if sample.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: a spreadsheet or archive, not text; save it as CSV")
    head = sample[:200]
    if b"\0" in head:
        for zeros, letters, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
            if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
                return encoding
        raise InputError(f"{path}: not a text file")
    try:
        codecs.getincrementaldecoder("utf-8")("replace" if torn else "strict").decode(sample)
    except UnicodeDecodeError as error:
        line = sample.count(b"\n", 0, error.start) + 1
        log.warning("%s, line %d: not UTF-8, so read as Windows-1252; save it as UTF-8 if names look wrong", path, line)
        return "cp1252"
    return "utf-8"
