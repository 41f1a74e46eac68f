"""With `--label`: hold each event until a classifier has named it, or has taken too long."""

import weakref
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from math import inf

from soundranger.config.array import Array
from soundranger.config.extras import Classifier
from soundranger.dsp.buffer import AudioBuffer
from soundranger.flow.sounds import Fix, Label
from soundranger.labelling import birdnet
from soundranger.labelling.boxes import Box
from soundranger.labelling.client import Answer, Client
from soundranger.labelling.excerpts import excerpts_for, is_masked, rivals_of, span_of
from soundranger.messages.fields import set_label
from soundranger.messages.schema import Message, NoticeFields, Sound, first_heard, is_sound
from soundranger.tracking.calls import LONGEST_S

LIVE_WAIT_S = 2.0  # for an answer, by the stream's time
ASKED_AHEAD = 16  # sounds that may wait for the classifier, while files are read on
AS_LIKELY = 0.75  # of the best confidence: a second name with as much makes both mere candidates
MOST_NOTICES = 10  # of different causes


@dataclass
class _Held:
    message: Sound
    box: Box | None = None  # of an event that is yet to be asked about
    ready: float = -inf  # when all that its excerpt needs has been heard
    answer: "Future[list[Answer]] | None" = None
    masked: bool = False


class LabelStage:
    """Events and echoes keep their order. Other messages pass at once."""

    CONTEXT_S = birdnet.SECONDS  # the most audio before an event that a classifier gets

    def __init__(self, array: Array, classifier: Classifier, live: bool, behind_s: float) -> None:
        """A `live` stream never waits for the classifier. Sustained sounds are told `behind_s` after their end."""
        self._array, self._classifier, self._live, self._client = array, classifier, live, Client(classifier)
        self._context_s = birdnet.SECONDS if classifier.name == birdnet.NAME else None
        self._neighbours_s = LONGEST_S + behind_s  # by then, those that sounded meanwhile have been told
        self._held, self._boxes, self._recent = deque[_Held](), dict[int, Box](), deque[Box]()
        self._causes, self.failed = set[str](), 0
        weakref.finalize(self, self._client.close)

    @property
    def kept_from(self) -> float:
        """No event that is held was heard before this time."""
        return min((first_heard(one.message) for one in self._held), default=inf)

    def follow(self, event: Sound, fix: Fix) -> None:
        self._recent.append(box := self._boxes.setdefault(event["id"], Box(fix, self._array)))
        while abs(box.first - self._recent[0].first) > 4 * self._neighbours_s:
            self._recent.popleft()

    def pass_on(
        self, messages: list[Message], audio: AudioBuffer, told_until: float, heard_until: float, wait: bool
    ) -> tuple[list[Message], list[NoticeFields]]:
        """Return the messages that may go now, and the notices of labels that were lost.

        The stage before has told all that it was holding of the time up to `told_until`. With `wait`, nothing is held.
        """
        for message in filter(is_sound, messages):
            self._held.append(held := _Held(message))
            if message["type"] == "event":
                held.box = box = self._boxes.pop(message["id"])
                held.ready = span_of(box, self._context_s)[2] + self._neighbours_s * bool(box.band_hz)
        for held in self._held:
            if held.box and held.ready <= min(told_until, heard_until):
                self._ask(held, held.box, audio, heard_until)
        passed, notices = [one for one in messages if not is_sound(one)], list[NoticeFields]()
        while self._held and (answer := self._answer(held := self._held[0], heard_until, wait)) is not None:
            passed.append(self._held.popleft().message)
            if isinstance(answer, str):
                notices += self._notices(held.message, answer)
            if label := None if isinstance(answer, str) else self._label(answer, held.masked):
                set_label(held.message, label)
            elif held.message.get("label") == "":
                del held.message["label"]
        if wait:
            self._client.close()
        return passed, notices

    def _ask(self, held: _Held, box: Box, audio: AudioBuffer, heard_until: float) -> None:
        rivals = rivals_of(box, self._recent, self._context_s) if box.band_hz else []
        if excerpts := excerpts_for(box, rivals, audio, self._context_s):
            held.answer = self._client.ask([one.samples for one in excerpts], round(excerpts[0].rate))
        else:
            held.answer = Future()
            held.answer.set_result(["its sound was gone by the time that it was placed"])
        held.box, held.masked, held.ready = None, is_masked(box, rivals), heard_until

    def _answer(self, held: _Held, heard_until: float, wait: bool) -> Answer | None:
        """Return the classifier's answer, or None while it is worth waiting for."""
        if held.answer is None:
            return None if held.box else {}
        if not self._live:
            asked = sum(one.answer is not None for one in self._held)
            return _merged(held.answer.result()) if wait or asked > ASKED_AHEAD or held.answer.done() else None
        try:
            return _merged(held.answer.result(LIVE_WAIT_S / len(self._held) / 2 if wait else 0))
        except TimeoutError:
            held.ready = min(held.ready, heard_until)
            if not wait and not held.ready + LIVE_WAIT_S < heard_until < inf:
                return None
        held.answer.cancel()
        return f"it gave no answer within {LIVE_WAIT_S:g} s"

    def _label(self, scores: dict[str, float | None], masked: bool) -> Label | None:
        names = _likeliest(scores, self._classifier.least_confidence)
        if len(names) == 1 and not masked:
            return Label(names[0], scores[names[0]])
        return Label(None, candidates=names) if names else None

    def _notices(self, event: Sound, cause: str) -> list[NoticeFields]:
        self.failed += 1
        if cause in self._causes or len(self._causes) == MOST_NOTICES:
            return []
        self._causes.add(cause)
        text = f"--label {self._classifier.name} failed on event {event['id']}, and may on more: {cause}"
        return [{"code": "label", "text": text, "time": event["time"]}]


def _likeliest(scores: dict[str, float | None], least: float = 0.0) -> tuple[str, ...]:
    """Return the names that are about as likely as the best, from that on. One without a confidence counts as sure."""
    ranked = sorted(((1.0 if value is None else value, name) for name, value in scores.items()), reverse=True)
    return tuple(name for value, name in ranked if value >= max(least, AS_LIKELY * ranked[0][0]) and value)


def _merged(answers: list[Answer]) -> Answer:
    """Return the names for a sound with its rivals turned down, each as sure as any version of it shows."""
    own, scored = answers[0], [one for one in answers if not isinstance(one, str)]
    if isinstance(own, str) or len(scored) == 1:
        return own
    return {name: max(one.get(name) or 0.0 for one in scored) for name in _likeliest(own)}
