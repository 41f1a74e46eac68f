"""A damaged compile cache, and what Windows does differently by its libraries' own documents."""

import errno
import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from soundranger import InputError, errors
from soundranger.acquisition.devices import Device, choose_device
from soundranger.compile_cache import kernel_folder
from tests.support.commands import messages_of, soundranger
from tests.support.manual import Terminal


@pytest.mark.parametrize("kept", [0.0, 0.5])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_or_cut_file_in_the_cache_is_compiled_anew(kept, ending, room, tmp_path):
    whole = soundranger("detect", *room)
    cached = kernel_folder("soundranger.detection.onsets")
    folder = shutil.copytree(cached, tmp_path / "soundranger" / cached.name)
    for damaged in Path(folder).glob(f"*/onsets.scan*.{ending}"):  # one for each copy of the project
        damaged.write_bytes(damaged.read_bytes()[: int(kept * damaged.stat().st_size)])
    done = soundranger("detect", *room, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert (done.returncode, done.stdout, "compiling" in done.stderr) == (0, whole.stdout, True)


def test_numba_disable_jit_is_ignored_with_a_warning(room):
    done = soundranger("locate", *room, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (len(messages_of(done)) > 6, "NUMBA_DISABLE_JIT is ignored" in done.stderr) == (True, True)


def test_a_device_that_is_listed_for_each_host_api_is_one_device():
    name = "Microphone Array (USB Audio Device 8ch)"
    hosts = [("MME", name[:31], 2), ("Windows DirectSound", name, 8), ("Windows WASAPI", name, 8)]
    devices = [Device(k, called, host, channels, 48_000, False) for k, (host, called, channels) in enumerate(hosts)]
    assert [choose_device(wanted, devices).number for wanted in ("usb", name, "1")] == [2, 2, 1]
    with pytest.raises(InputError, match="could be"):
        choose_device("usb", [*devices, Device(3, "USB Webcam", "Windows WDM-KS", 1, 48_000, False)])


@pytest.mark.parametrize(("system", "closed"), [("nt", True), ("posix", False)])
def test_einval_is_a_closed_pipe_on_windows_alone(system, closed, monkeypatch):
    monkeypatch.setattr(errors, "os", SimpleNamespace(name=system))
    assert errors.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument")) == closed
    assert not errors.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "what?.wav"))


def test_a_first_node_compiles_only_the_detector_and_shows_how_far_it_is(room, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with Terminal(["soundranger", "detect", *room, "--output", tmp_path / "onsets.csv"], env=cold) as terminal:
        printed = terminal.finish()
    assert re.findall(r"compiling the (\w+)", printed) == ["detector"]
    done, total = map(int, re.findall(r"(\d+) of (\d+) functions", printed)[-1])
    assert total / 2 < done <= total
