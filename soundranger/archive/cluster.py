"""Spans on a Dask cluster: one of our own on loopback, or one that runs. Only this module imports Dask."""

import logging
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain

import dask
import distributed

from soundranger.archive.plan import Span
from soundranger.archive.worker import Result, compile_for, identity, work_among_others
from soundranger.errors import Failure, InputError

CONNECT_S, WORKERS_S, POLL_S = 8.0, 60.0, 0.2
AHEAD = 3  # spans for each thread that may be under way or wait their turn
LOOPBACK = "127.0.0.1"

_LOCAL = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # Its many timers would take a twentieth of a core from tasks that last seconds.
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.work-stealing-interval": "500ms",
    "distributed.worker.memory.monitor-interval": "10s",
    # Dask has the C library give memory back at once, which would cost a page fault for every thousand samples.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 24,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers inherit this, and leave Ctrl-C to the process that started them."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield


@contextmanager
def connected(jobs: int | None, address: str | None) -> Iterator[distributed.Client]:
    with ExitStack() as stack:
        for quiet in map(logging.getLogger, ("distributed", "tornado", "asyncio")):  # failures are told in one line
            stack.callback(quiet.setLevel, quiet.level)
            quiet.setLevel(logging.CRITICAL + 1)
        if address is None:
            stack.enter_context(dask.config.set(_LOCAL))
            with _deaf_to_interrupts():
                cluster = distributed.LocalCluster(
                    n_workers=jobs,
                    threads_per_worker=1,
                    memory_limit=0,
                    host=LOOPBACK,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
                    silence_logs=logging.CRITICAL,
                )
            stack.enter_context(cluster)
        try:
            client = distributed.Client(address or cluster, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = f"no answer within {CONNECT_S:g} s" if isinstance(error, OSError) else str(error).splitlines()[0]
            raise Failure(f"the Dask scheduler at {address} cannot be reached: {cause}") from None
        yield stack.enter_context(client)


def examine(client: distributed.Client, files: dict[str, int]) -> None:
    """Name the workers, and the scheduler, that cannot do the work, before any is done."""

    def report(files: Iterable[tuple[str, int]] = tuple(files.items())) -> tuple[str, str]:
        """It is sent whole, since a worker may lack soundranger or have another."""
        import importlib
        import os

        version = ""
        with suppress(ImportError):
            version = importlib.import_module("soundranger").__version__
            version = importlib.import_module("soundranger.archive.worker").identity()
        unseen = (path for path, size in files if not os.access(path, os.R_OK) or os.path.getsize(path) != size)
        return version, next(unseen, "")

    _await_workers(client, bool, "")
    try:
        reports = {f"worker {worker}": said for worker, said in client.run(report).items()}
        reports["the scheduler"] = client.run_on_scheduler(report, ())[0], ""  # it unpickles every task
    except Exception as error:  # of any kind, where another version of Python unpickles it
        raise Failure(
            f"the Dask cluster cannot run our code; all need one version of Python and Dask: {error}"
        ) from None
    faults = []
    for who, (version, unseen) in reports.items():
        if version != identity():
            faults.append(
                f"{who} runs soundranger {version}, not {identity()}" if version else f"{who} has no soundranger"
            )
        elif unseen:
            faults.append(f"{who} cannot see {unseen}; all need the files under the same paths")
    if faults:
        raise InputError("; ".join(faults[:3]) + f"; and {len(faults) - 3} more" * (len(faults) > 3))


def _await_workers(client: distributed.Client, stopped: Callable[[], bool], advice: str) -> None:
    """Dask itself would wait for ever. A worker of our own that has died is back within seconds."""
    began, told = time.monotonic(), False
    while not client.nthreads() and not stopped():
        if (waited := time.monotonic() - began) > WORKERS_S:
            raise Failure(f"the Dask cluster has had no workers for {WORKERS_S:g} s{advice}")
        if waited > WORKERS_S / 20 and not told:
            told = True
            logging.getLogger(__name__).warning("the Dask cluster has no workers; waiting %g s for one", WORKERS_S)
        time.sleep(POLL_S)


def _wait(client: distributed.Client, task: distributed.Future, stopped: Callable[[], bool]) -> None:
    looked = time.monotonic()
    while not task.done() and not stopped():
        with suppress(TimeoutError):
            task.exception(POLL_S)
        if time.monotonic() > looked + 10 * POLL_S:
            _await_workers(client, stopped, "; --resume goes on from here")
            looked = time.monotonic()


def _compile_once(client: distributed.Client, span: Span, stopped: Callable[[], bool]) -> None:
    """On one worker of each machine."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    firsts = {about["host"]: worker for worker, about in workers.items()}.values()
    tasks = [client.submit(compile_for, span, workers=[one], allow_other_workers=True, pure=False) for one in firsts]
    for task in tasks:
        _wait(client, task, stopped)
    client.gather([task for task in tasks if task.done()])


def results(client: distributed.Client, spans: Iterator[Span], stopped: Callable[[], bool]) -> Iterator[Result]:
    """In order. Dask gives the spans of a worker that dies to another."""
    try:
        if (first := next(spans, None)) is None:
            return
        _compile_once(client, first, stopped)
        yield from _in_order(client, chain([first], spans), stopped)
    except distributed.KilledWorker:
        raise Failure(
            "workers keep dying on one span, perhaps for lack of memory; --resume goes on from there"
        ) from None
    except (OSError, distributed.CancelledError) as error:
        raise Failure(f"the Dask cluster failed: {error or 'it is gone'}; --resume goes on from here") from None


def _in_order(client: distributed.Client, spans: Iterator[Span], stopped: Callable[[], bool]) -> Iterator[Result]:
    running, number = deque[distributed.Future](), 0
    while not stopped():
        room = AHEAD * max(sum(client.nthreads().values()), 1)
        while len(running) < room and (span := next(spans, None)):
            number -= 1
            running.append(client.submit(work_among_others, span, identity(), pure=False, priority=number))
        if not running:
            return
        _wait(client, running[0], stopped)
        if running[0].done():
            yield running.popleft().result()
