"""The entry point. It loads only the command that was asked for."""

import atexit
import gc
import io
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from soundranger.cli.arguments import parser
from soundranger.errors import Failure, is_closed_pipe, reason

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a sensor's name may lie outside the locale
    _keep_standard_error()
    logging.basicConfig(format="soundranger: %(message)s", level=logging.WARNING)
    logging.getLogger("soundranger").setLevel(logging.INFO)
    # The matrices here are tiny: BLAS threads would only take time to start, and cores from capture.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba's start makes a million lasting objects, which the collector would walk again and again, and at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    status = _run(options)
    if (timeouts := sys.modules.get("soundranger.timeouts")) and timeouts.any_still_running():
        logging.shutdown()
        os._exit(status)
    return status


def _keep_standard_error() -> None:
    """Write to a copy of it. PortAudio's start shuts the original, and never opens it again if an audio server
    hangs.
    """
    if (original := sys.__stderr__) and sys.stderr is original:
        with suppress(OSError):
            sys.stderr = os.fdopen(os.dup(original.fileno()), "w", 1, original.encoding, "backslashreplace")


def _run(options: Namespace) -> int:
    try:
        import_module(f"soundranger.cli.{options.command}").main(options)
    except Failure as error:
        return _fail(str(error), error.status)
    except OSError as error:
        if not is_closed_pipe(error):
            return _fail(f"{error.filename}: " * bool(error.filename) + reason(error), 1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains at exit
    except MemoryError:
        return _fail("out of memory", 1)
    except KeyboardInterrupt:
        return 0 if options.command in ("run", "sensor", "listen", "view", "demo") else INTERRUPTED
    return 0


def _fail(message: str, status: int) -> int:
    print("soundranger: error: " + " ".join(message.splitlines()), file=sys.stderr, flush=True)
    return status
