import os
import signal
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import pytest
import soundfile
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect

from soundranger.simulation.scenes import array_keys, claps_in_a_room
from soundranger.simulation.sound import RATE
from tests.support import sound_card
from tests.support.browser import CHROMIUM, PHONE, WIDE, address_of, chromium
from tests.support.commands import Processes, print_last_words, write_array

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
def card():
    if not sound_card.available():
        pytest.skip(sound_card.NEEDS)
    with sound_card.sound_card() as card:
        yield card


@pytest.fixture
def start():
    """Starts commands in the background, and ends them with the test."""
    with Processes() as processes:

        def start(*arguments, **options):
            process = processes.start(*arguments, **options)
            processes.callback(print_last_words, process)
            return process

        yield start


def pytest_sessionstart():
    """A shell's background job ignores SIGINT, and so would the commands that tests stop with it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, start, request):
    """No script may fail, and nothing is asked of another machine. SOUNDRANGER_SCREENSHOTS names a folder for them."""
    expect.set_options(timeout=90_000)
    with closing(browser.new_page(viewport=WIDE)) as page:
        errors, hosts = [], set()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: hosts.add(urlsplit(request.url.removeprefix("blob:")).hostname))
        yield page
        for name, size in (("wide", WIDE), ("phone", PHONE)):
            page.set_viewport_size(size)
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
            if folder := os.environ.get("SOUNDRANGER_SCREENSHOTS"):
                page.wait_for_timeout(700)
                page.screenshot(path=f"{folder}/{request.node.name[5:45]}-{name}.png", full_page=True)
        assert (errors, hosts - {"127.0.0.1", None}) == ([], set())


@pytest.fixture
def view(page, start):
    """Opens `view` with these arguments in the page, and returns its process."""

    def view(*arguments, port=0):
        server = start("view", *arguments, "--port", port, stdout=subprocess.PIPE)
        page.goto(address_of(server))
        return server

    return view
