"""The built package, away from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.support.commands import PATIENCE_S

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


def install(requirement, target):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--target", target]
    subprocess.run([*pip, requirement], check=True)
    (target / "sitecustomize.py").write_text(WITHOUT_PORTAUDIO)
    options = {"cwd": target.parent, "env": os.environ | {"PYTHONPATH": str(target)}, "text": True}
    home = subprocess.check_output([sys.executable, "-c", "import soundranger; print(soundranger.__file__)"], **options)
    assert home.startswith(str(target))
    return target / "bin" / "soundranger", options


def test_a_wheel_works_without_portaudio_and_writes_nothing_into_its_installation(source, room, start, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    program, options = install(next(source.glob("dist/*.whl")), site := tmp_path / "site")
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
    server = start("view", "log", "--port", 0, command=[program], stdout=subprocess.PIPE, **options)
    with urlopen(server.stdout.readline().split()[4] + "app.js") as answer:
        assert b"EventSource" in answer.read()
    if sys.platform == "linux":  # elsewhere PortAudio comes inside sounddevice
        refused = run("run", room[0])
        assert (refused.returncode, "apt install libportaudio2" in refused.stderr) == (1, True)
    assert {path.suffix for path in set(site.rglob("*.*")) - installed} <= {".pyc"}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_an_install_from_a_git_url_runs_the_demo(source, tmp_path):
    for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit --no-gpg-sign -m test"):
        subprocess.run(["git", *step.split()], cwd=source, check=True, capture_output=True)
    program, options = install(f"git+{source.as_uri()}", tmp_path / "site")
    assert "Found 8 of 8" in subprocess.run([program, "demo"], capture_output=True, **options).stderr
