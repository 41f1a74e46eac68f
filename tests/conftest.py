import os
import signal

import pytest
import soundfile
from hypothesis import HealthCheck, settings

from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support.commands import Processes, write_array

settings.register_profile(
    "quick", max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SOUNDRANGER_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"may not skip here: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def scene():
    return claps_in_a_room(seed=3, claps=6)


@pytest.fixture
def room(scene, tmp_path):
    """The scene's array file and recording."""
    soundfile.write(tmp_path / "room.wav", scene.samples, RATE, subtype="PCM_24")
    return write_array(tmp_path / "room.toml", array_keys(scene.array.positions)), tmp_path / "room.wav"


@pytest.fixture
def start():
    """Starts commands in the background, and ends them with the test."""
    with Processes() as processes:
        yield processes.start


def pytest_sessionstart():
    """A shell's background job ignores SIGINT, and so would the commands that tests stop with it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
