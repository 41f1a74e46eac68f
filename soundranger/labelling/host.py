"""The process in which a classifier runs, so that one that hangs or crashes takes nothing else with it.

It reads pickles from its standard input: first the `Classifier` and the module search path, and then one sound and its
rate after another. To each it answers with the confidences by name, or with a sentence that says what went wrong.
"""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from numbers import Real

from soundranger import limits
from soundranger.config.extras import Classifier
from soundranger.labelling import birdnet
from soundranger.numeric import Samples

Scores = dict[str, float | None]


def _load(classifier: Classifier) -> Callable[[Samples, int], object]:
    if classifier.name == birdnet.NAME:
        with open(os.devnull, "w") as nowhere:  # its runtime greets on standard error
            os.dup2(nowhere.fileno(), sys.stderr.fileno())
        return birdnet.BirdNet(classifier.species)
    module, _, name = classifier.name.partition(":")
    if not callable(function := getattr(import_module(module), name)):
        raise TypeError(f"{name} is no function")
    return function


def _scores(answer: object) -> Scores:
    """Return any of the answers that a classifier may give as confidences by name."""
    if answer is None or isinstance(answer, str):
        answer = {answer: None} if answer else {}
    elif isinstance(answer, tuple | list) and len(answer) == 2:
        answer = {answer[0]: answer[1]} if answer[0] else {}
    if not isinstance(answer, Mapping) or not all(isinstance(name, str) for name in answer):
        raise TypeError("it must return a name, a name and a confidence, a dictionary of those, or None")
    if not all(value is None or (isinstance(value, Real) and 0 <= float(value) <= 1) for value in answer.values()):
        raise ValueError("a confidence must be a number from 0 to 1")
    return {
        name[: limits.LABEL_CHARACTERS].encode(errors="replace").decode(): None if value is None else float(value)
        for name, value in answer.items()
    }


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}".encode(errors="replace").decode()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C still lets the last events have their labels
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a classifier prints is no answer
    classifier, sys.path[:] = pickle.load(questions)
    function = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            question = pickle.load(questions) if function else None
            answer: Scores | str = {}
            try:
                function = function or _load(classifier)
                answer = _scores(function(*question)) if question else {}
            except (Exception, SystemExit) as error:
                answer = _cause(error)
            pickle.dump(answer, answers)
            answers.flush()
            if function is None:
                return


if __name__ == "__main__":
    main()
