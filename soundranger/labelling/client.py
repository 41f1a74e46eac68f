"""Asks a classifier in a process of its own, one sound after another, and starts that anew if it hangs or dies."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from soundranger.config.extras import Classifier
from soundranger.errors import InputError
from soundranger.numeric import Samples

Answer = dict[str, float | None] | str  # confidences by name, or why there are none

LOADING_S, ANSWER_S = 120.0, 10.0
SURE = 0.8  # a confidence


class Client:
    """After each hang or death in a row, twice as many sounds are passed over, so that a season still comes to
    an end.
    """

    def __init__(self, classifier: Classifier) -> None:
        self._classifier, self._thread = classifier, ThreadPoolExecutor(1)
        self._process: subprocess.Popen[bytes] | None = None
        self._failures, self._to_skip, self._cause, self._closed = 0, 0, "", False
        if cause := self._start():
            self.close()
            raise InputError(f"--label {classifier.name} cannot be loaded: {cause}")

    def ask(self, sounds: Sequence[Samples], rate: int) -> "Future[list[Answer]]":
        """Ask about one version of a sound after another, until an answer is sure."""
        return self._thread.submit(self._answers, sounds, rate)

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._stop()

    def _start(self) -> str:
        """Start the process, and return why that has failed, if it has."""
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "soundranger.labelling.host"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        )
        answer = self._exchange((self._classifier, [self._classifier.folder, *sys.path]), LOADING_S)
        if isinstance(answer, str):
            self._stop()
        return answer if isinstance(answer, str) else ""

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError, ValueError), process:
                pass  # closes its pipes, and waits for it

    def _answers(self, sounds: Sequence[Samples], rate: int) -> list[Answer]:
        answers = []
        for sound in sounds:
            answers.append(answer := self._answer(sound, rate))
            if isinstance(answer, str) or any((value or 0.0) >= SURE for value in answer.values()):
                break
        return answers

    def _answer(self, sound: Samples, rate: int) -> Answer:
        if self._to_skip or self._closed:
            self._to_skip -= 1
            return self._cause
        answer = (not self._process and self._start()) or self._exchange((sound, rate), ANSWER_S)
        self._failures = 0 if self._process else self._failures + 1
        self._to_skip, self._cause = 2 ** max(self._failures - 1, 0) - 1, str(answer)
        return answer

    def _exchange(self, question: object, seconds: float) -> Answer:
        if not ((process := self._process) and process.stdin and process.stdout):
            return "it was stopped"
        (timer := threading.Timer(seconds, process.kill)).daemon = True
        timer.start()
        try:
            pickle.dump(question, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            process.wait()
            timer.join(0.1)
            self._stop()
            return f"it gave no answer within {seconds:g} s" if timer.finished.is_set() else "its process has died"
        finally:
            timer.cancel()
