"""The manual's commands, what it says that they print, and a terminal to run them on."""

import os
import re
import select
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.commands import PATIENCE_S

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


@dataclass
class Shown:
    words: list[str]  # with the program
    lines: list[str]  # that it prints, without the `...` for what is left out


def blocks_in(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands_in(text):
    shown = []
    for line in "".join(blocks_in(text, "console")).replace("\\\n", "").splitlines():
        if line.startswith("$ "):
            shown.append(Shown(shlex.split(line[2:], comments=True), []))
        elif words := line.strip().removesuffix("...").strip():
            shown[-1].lines.append(words)
    return shown


def _wording(text):
    """Numbers and addresses differ from run to run, and the manual wraps long lines."""
    return " ".join(NUMBER.sub("0", re.sub(r"\w+://\S+", "ADDRESS", text)).split())


def not_printed(lines, printed):
    return [line for line in lines if _wording(line) not in _wording(printed)]


class Terminal:
    """One command, with both of its outputs on a terminal."""

    def __init__(self, words, **options):
        self._screen, theirs = pytest.importorskip("pty").openpty()
        pytest.importorskip("termios").tcsetwinsize(theirs, (24, 80))
        command = [sys.executable, "-m", *map(str, words)]
        self.process, self._shown = subprocess.Popen(command, stdout=theirs, stderr=theirs, **options), b""
        os.close(theirs)

    @property
    def printed(self):
        return self._shown.decode(errors="replace")

    def read(self, until=lambda: False):
        """Up to the command's end, or until the condition holds."""
        deadline = time.monotonic() + PATIENCE_S
        with suppress(OSError):  # Linux's word for the end
            while not until():
                assert select.select([self._screen], [], [], max(deadline - time.monotonic(), 0))[0], self.printed
                if not (part := os.read(self._screen, 65_536)):
                    break
                self._shown += part

    def finish(self, interrupt=False):
        """Return all that it has printed."""
        if interrupt:
            self.process.send_signal(signal.SIGINT)
        self.read()
        self.process.wait(30)
        return self.printed

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._screen)
