"""Timing whole processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from soundranger.config.loader import build_array
from soundranger.simulation.scenes import SPEED
from soundranger.simulation.scoring import score_events
from tests.support.commands import COMMAND


@dataclass(frozen=True)
class Outcome:
    seconds: float
    megabytes: float  # peak resident memory
    output: bytes

    @property
    def messages(self) -> list[dict]:
        return [json.loads(line) for line in self.output.splitlines()]


def measure(command: list, repeats: int = 1) -> Outcome:
    """The fastest of some runs."""
    outcomes = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as output:
            began = time.perf_counter()
            process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
            peak = 0.0
            while process.poll() is None:
                peak = max(peak, resident_megabytes(process.pid, "VmHWM"))
                time.sleep(0.005)
            seconds = time.perf_counter() - began
            if process.returncode:
                raise SystemExit(f"failed: {' '.join(map(str, command))}")
            output.seek(0)
            outcomes.append(Outcome(seconds, peak, output.read()))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def locate(*arguments: object, repeats: int = 1) -> Outcome:
    return measure([*COMMAND, "locate", *arguments], repeats)


def quality(scene, messages: list[dict], metres: float, picks: int | None = None) -> str:
    """Of a scene of arrivals. An event is owed if so many sensors heard it, by default one more than a place needs."""
    score = score_events(messages, scene.events, metres, 2 * metres / SPEED)
    owed = scene.heard_by >= (picks or build_array(scene.keys).min_to_verify)
    found = int(owed[list(score.found)].sum())
    return f"recall {found / owed.sum():.3f}, precision {found / max(found + len(score.ghosts), 1):.3f}"


def peer_python(name: str, *requirements: str) -> Path:
    """Of an environment of its own under build/, made on first use."""
    python = Path(__file__).parents[1] / "build" / name / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True, capture_output=True)
    return python


def warm_up() -> None:
    measure([*COMMAND, "demo"])


def resident_megabytes(pid: int | None = None, field: str = "VmRSS") -> float:
    """From Linux's /proc; 0 elsewhere, and for a process that has ended."""
    try:
        with open(f"/proc/{pid or os.getpid()}/status") as status:
            return next((int(line.split()[1]) / 1024 for line in status if line.startswith(field)), 0.0)
    except OSError:
        return 0.0


def processor_seconds(pid: int) -> float:
    """Of all threads of a process, from Linux's /proc."""
    with open(f"/proc/{pid}/stat") as stat:
        return sum(map(int, stat.read().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")
