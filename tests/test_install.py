"""The built package, away from the checkout."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.browser import address_of
from tests.support.commands import PATIENCE_S
from tests.support.logs import write_log
from tests.support.streams import from_sound

ROOT = Path(__file__).parents[1]
# sounddevice looks for PortAudio through ctypes, so this hides it.
WITHOUT_PORTAUDIO = """
import ctypes.util
find = ctypes.util.find_library
ctypes.util.find_library = lambda name: None if "portaudio" in name else find(name)
"""


@pytest.fixture
def source(tmp_path):
    shutil.copytree(
        ROOT / "soundranger", tmp_path / "source" / "soundranger", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def wheel(source):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    return next(source.glob("dist/*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit --no-gpg-sign -m test"):
        subprocess.run(["git", *step.split()], cwd=source, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


def install(requirement, target):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target", target]
    subprocess.run([*pip, requirement], check=True)
    (target / "sitecustomize.py").write_text(WITHOUT_PORTAUDIO)
    options = {"cwd": target.parent, "env": os.environ | {"PYTHONPATH": str(target)}, "text": True}
    home = subprocess.check_output([sys.executable, "-c", "import soundranger; print(soundranger.__file__)"], **options)
    assert home.startswith(str(target))
    return target / "bin" / "soundranger", options


def test_a_wheel_works_without_portaudio_and_writes_nothing_into_its_installation(source, room, tmp_path):
    program, options = install(wheel(source), site := tmp_path / "site")
    options["env"]["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    installed = set(site.rglob("*.*"))

    def run(*arguments):
        return subprocess.run([program, *arguments], capture_output=True, timeout=2 * PATIENCE_S, **options)

    first, second = run("demo"), run("demo")
    assert ("Found 8 of 8" in first.stderr, "compiling" in first.stderr, "compiling" in second.stderr) == (
        True,
        True,
        False,
    )
    (tmp_path / "log").write_text(first.stdout)
    assert [
        run("plot", "log", "--output", "a.png").returncode,
        run("export", "log", "--output", "a.csv").returncode,
    ] == [0, 0]
    if sys.platform == "linux":  # elsewhere PortAudio comes inside sounddevice
        refused = run("run", room[0])
        assert (refused.returncode, "apt install libportaudio2" in refused.stderr) == (1, True)
    assert {path.suffix for path in set(site.rglob("*.*")) - installed} <= {".pyc"}


def test_an_install_from_a_git_url_runs_the_demo(source, tmp_path):
    program, options = install(git_url(source), tmp_path / "site")
    assert "Found 8 of 8" in subprocess.run([program, "demo"], capture_output=True, **options).stderr


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_the_installed_page_works_with_no_network(origin, source, scene, page, start, tmp_path):
    program, options = install(origin(source), tmp_path / "site")
    log = write_log(tmp_path / "log.jsonl", from_sound(scene.array, scene.samples, clips=tmp_path))
    address, failed = (
        address_of(start("view", log, "--port", 0, command=[program], stdout=subprocess.PIPE, **options)),
        [],
    )
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.on("requestfailed", lambda request: failed.append(request.url))
    page.goto(address)
    page.locator("#list tbody tr").first.click()
    expect(page.locator(".spectrogram")).to_have_count(8)
    assert [url for url in failed if not url.startswith("blob:")] == []


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_to_bootstrap_ends_the_page_too(start):
    code = (
        "import bootstrap, sys; bootstrap.install, bootstrap.PYTHON = id, sys.executable; bootstrap.main(sys.argv[1:])"
    )
    process = start(
        "demo", "--view", "--port", 0, command=[sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE
    )
    port = urlsplit(address_of(process)).port
    process.terminate()
    process.communicate(timeout=20)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
