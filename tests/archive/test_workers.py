"""`--jobs`, `--scheduler` and `--resume`, with real Dask processes on loopback."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import soundranger as package
from soundranger.errors import Failure
from tests.support.archives import SHOTS, archive
from tests.support.commands import free_endpoint, messages_of, of_type, soundranger, wait_until
from tests.support.streams import without_stream

TAKES = 200
DASK = [sys.executable, "-m", "dask"]


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    return archive(tmp_path_factory.mktemp("season"), TAKES)


@pytest.fixture(scope="module")
def expected(season):
    return without_stream(package.locate(*season, jobs=2))[1:]


def logged(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def under_way(log):
    return log.exists() and b'"event"' in log.read_bytes()


def test_workers_agree_with_one_process(season, expected):
    alone = of_type("event", messages_of(soundranger("locate", *season)))
    assert len(alone) == SHOTS * TAKES
    assert [one["time"] for one in of_type("event", expected)] == pytest.approx(
        [one["time"] for one in alone], abs=1e-3
    )


def test_a_killed_worker_costs_no_events_and_all_ports_are_on_loopback(season, expected, start, tmp_path):
    process = start("locate", *season, "--jobs", 3, "--output", log := tmp_path / "log")
    wait_until(lambda: under_way(log))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    assert {one.laddr.ip for member in family for one in member.net_connections("inet")} == {"127.0.0.1"}
    max(family[1:], key=lambda member: member.cpu_times().user).kill()
    said = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in said) == (0, False)
    assert without_stream(logged(log))[1:] == expected


@pytest.mark.parametrize(
    ("number", "flags"),
    [(signal.SIGINT, ["--jobs", 2]), (signal.SIGKILL, ["--jobs", 2]), (signal.SIGINT, []), (signal.SIGKILL, [])],
)
def test_a_run_that_is_stopped_goes_on_and_tells_each_event_once(season, expected, start, tmp_path, number, flags):
    command = "locate", *season, *flags, "--output", (log := tmp_path / "log")
    process = start(*command, start_new_session=True)
    wait_until(lambda: under_way(log))
    os.killpg(process.pid, number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    with log.open("ab") as file:
        file.write(b'{"v":1,"type":"ev')
    assert log.read_bytes().count(b'"event"') < SHOTS * TAKES
    assert soundranger(*command, "--resume").returncode == 0
    for kind in ("event", "echo"):
        ours, theirs = of_type(kind, logged(log)), of_type(kind, expected)
        assert [(one["id"], one["seq"], one.get("of")) for one in ours] == [
            (one["id"], one["seq"], one.get("of")) for one in theirs
        ]
    assert os.listdir(tmp_path) == ["log"]


def test_resume_adds_nothing_to_a_finished_log_and_refuses_what_has_changed(tmp_path):
    array, table = archive(tmp_path, 3, "wav")
    command = "locate", array, table, "--output", (log := tmp_path / "log"), "--resume"
    finished = soundranger(*command) and log.read_bytes()
    array.write_text("# a comment\n" + array.read_text())
    assert soundranger(*command).returncode == 0
    os.utime(tmp_path / "m3.wav", (1, 1))
    assert "the inputs have changed" in soundranger(*command).stderr
    array.write_text(array.read_text().replace("343.0", "340.0"))
    assert "field.toml has changed" in soundranger(*command).stderr
    assert log.read_bytes() == finished


def test_a_running_cluster_and_workers_that_are_unfit(season, expected, start, tmp_path):
    address, quiet = free_endpoint(), {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    on_loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("scheduler", *on_loopback, "--port", address.rpartition(":")[2], command=DASK, **quiet)
    worker = "worker", address, *on_loopback, "--no-nanny", "--nthreads", 1
    workers = [start(*worker, command=DASK, **quiet) for _ in range(2)]
    assert without_stream(messages_of(soundranger("locate", *season, "--scheduler", address)))[1:] == expected

    from distributed import Client

    from soundranger.archive.cluster import examine

    with Client(address, set_as_default=False) as client:
        with pytest.raises(package.InputError, match=r"worker tcp://127.0.0.1:\d+ cannot see /no/such.wav"):
            examine(client, {"/no/such.wav": 1})
        (tmp_path / "old" / "soundranger").mkdir(parents=True)
        (tmp_path / "old" / "soundranger" / "__init__.py").write_text('__version__ = "0.0.1"')
        start(*worker, command=DASK, env=os.environ | {"PYTHONPATH": str(tmp_path / "old")}, **quiet)
        client.wait_for_workers(len(workers) + 1, 60)
    done = soundranger("locate", *season, "--scheduler", address)
    assert (done.returncode, done.stdout, "runs soundranger 0.0.1" in done.stderr) == (2, "", True)


def test_a_scheduler_that_is_not_there_gives_one_line(season):
    done = soundranger("locate", *season, "--scheduler", free_endpoint())
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "cannot be reached" in done.stderr


@pytest.mark.parametrize("flag", ["--walls", "--realtime", "--clips=here", "--scheduler=tcp://127.0.0.1:1", "--resume"])
def test_what_cannot_be_split_is_refused_in_one_line(season, flag):
    done = soundranger("locate", *season, "--jobs", 2, flag)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_one_process_does_not_import_dask(tmp_path):
    code = "import sys, soundranger; list(soundranger.locate(*sys.argv[1:])); print('dask' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, *archive(tmp_path, 1)], text=True) == "False\n"


def test_a_cluster_that_has_lost_its_last_worker_is_not_waited_for_without_end(monkeypatch, caplog):
    from soundranger.archive import cluster

    monkeypatch.setattr(cluster, "WORKERS_S", 1.0)
    with cluster.connected(0, None) as client, pytest.raises(Failure, match="no workers for 1 s; --resume"):
        cluster._wait(client, client.submit(abs, 1), bool)
    assert "has no workers; waiting" in caplog.text


def test_a_scheduler_without_our_soundranger_is_named(season, start, tmp_path):
    address, quiet = free_endpoint(), {"stderr": subprocess.DEVNULL, "cwd": tmp_path, "command": DASK}
    (tmp_path / "none" / "soundranger").mkdir(parents=True)
    (tmp_path / "none" / "soundranger" / "__init__.py").write_text("raise ImportError")
    on_loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    lacking = os.environ | {"PYTHONPATH": str(tmp_path / "none")}
    start("scheduler", *on_loopback, "--port", address.rpartition(":")[2], env=lacking, **quiet)
    start("worker", address, *on_loopback, "--no-nanny", "--nthreads", 1, **quiet)
    done = soundranger("locate", *season, "--scheduler", address)
    assert done.returncode == 2 and done.stderr.endswith("error: the scheduler has no soundranger\n")
