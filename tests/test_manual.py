"""Every command and example in the manual runs, and prints what the manual shows. `test_walks.py` has the walks."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from soundranger.messages.schema import TYPES, checked
from tests.support.commands import free_endpoint
from tests.support.manual import PAGES, ROOT, Terminal, blocks_in, commands_in, not_printed
from tests.support.receivers import MOSQUITTO, Hook, Mosquitto, free_port
from tests.support.woods import needs_birdnet
from tests.support.workshop import furnish

WALKED = [shown.words for shown in commands_in((ROOT / "docs/walks.md").read_text())]
ENDLESS = {"run", "view", "--view", "forward", "listen", "scheduler", "worker"}
MARKS = {
    "alerts.md": pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto"),
    "species.md": needs_birdnet,
}
each_page = pytest.mark.parametrize("page_file", PAGES, ids=lambda path: path.name)


def own_commands(page_file):
    commands = commands_in(page_file.read_text())
    return [one for one in commands if one.words[0] in ("soundranger", "dask") and one.words not in WALKED]


@pytest.fixture(scope="session")
def furnished(tmp_path_factory):
    return furnish(tmp_path_factory.mktemp("manual"))


@pytest.fixture
def folder(furnished, tmp_path):
    return shutil.copytree(furnished, tmp_path / "work")


def on_this_machine(words, ours):
    """The same command with the test's device, addresses and ports."""
    words = [ours.get(word, word) for word in words]
    if words[1] == "run":
        return [*words, "--publish", ours["endpoint"]]
    if words[1] in ("forward", "listen"):
        return [*words, ours["endpoint"]]
    if words[1] == "scheduler":
        return [*words, "--port", ours["tcp://10.0.0.5:8786"].rpartition(":")[2]]
    return [*words, "--port", 0, "--no-browser"] if {"view", "--view"} & set(words) else words


@pytest.mark.parametrize(
    "page_file", [pytest.param(one, marks=MARKS.get(one.name, ()), id=one.name) for one in PAGES if own_commands(one)]
)
def test_each_command_prints_what_its_page_shows(page_file, folder, request):
    commands, endless = own_commands(page_file), []
    ours = {"USB": "pulse", "endpoint": free_endpoint(), "10.0.0.5": "127.0.0.1"}
    ours["tcp://10.0.0.5:8786"] = f"tcp://127.0.0.1:{free_port()}"
    live = any("USB" in one.words or "devices" in one.words for one in commands)
    environment = request.getfixturevalue("card").environment if live else os.environ
    with ExitStack() as stack:
        if page_file.name == "alerts.md":
            ours["https://alerts.example/shots"] = stack.enter_context(Hook()).url
            ours["mqtt://broker.example"] = f"mqtt://127.0.0.1:{stack.enter_context(Mosquitto(folder)).port}"
        for shown in commands:
            terminal = stack.enter_context(Terminal(on_this_machine(shown.words, ours), cwd=folder, env=environment))
            lines = [line.replace("USB", "pulse") for line in shown.lines]
            if not ENDLESS & set(shown.words):
                assert (not_printed(lines, terminal.finish()), terminal.process.returncode) == ([], 0), terminal.printed
                continue
            assert lines, "show its first line, by which the test knows that it has started"
            terminal.read(until=lambda: not not_printed(lines, terminal.printed))  # noqa: B023
            assert terminal.process.poll() is None, terminal.printed
            endless.append(terminal)
            if shown.words[0] == "soundranger":
                endless.pop().finish(interrupt=True)
                assert terminal.process.returncode == 0, terminal.printed
        for terminal in reversed(endless):  # a cluster serves the commands after it
            terminal.finish(interrupt=True)


@pytest.mark.parametrize("name", ["README.md", "docs/python.md"])
def test_each_piece_of_python_runs_and_prints_what_its_page_shows(name, folder):
    text = (ROOT / name).read_text()
    code = "\n".join(blocks_in(text, "python"))
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    shown = re.findall(r"^# prints: (.*)", code, re.MULTILINE)
    assert shown and not_printed(shown, printed) == [], printed


def test_there_is_a_whole_message_of_each_type():
    messages = [checked(json.loads(one)) for one in blocks_in((ROOT / "docs/messages.md").read_text(), "json")]
    assert {message["type"] for message in messages} == set(TYPES)


@each_page
def test_no_command_stands_where_these_tests_would_miss_it(page_file):
    assert re.findall(r"^    +(?:soundranger|dask) \w.*", page_file.read_text(), re.MULTILINE) == []


@each_page
def test_each_link_and_each_benchmark_exists(page_file):
    text = page_file.read_text()
    assert all((ROOT / f"benchmarks/{name}.py").exists() for name in re.findall(r"-m benchmarks\.(\w+)", text))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page_file.parent / file if file else page_file
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
