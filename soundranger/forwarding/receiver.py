"""What both kinds of receiver share: a bounded queue, a thread that works it off in order, and the count of losses."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from dataclasses import dataclass

import msgspec

from soundranger import limits
from soundranger.forwarding.addresses import Address
from soundranger.messages.schema import Message
from soundranger.messages.stamping import Stamper

log = logging.getLogger(__name__)

STATES = ("array", "status")  # each replaces the last of its type, which is no loss
ALERT, OTHER = "alert", "other message"


def is_alert(message: Message) -> bool:
    return message["type"] == "incident" or (message["type"] == "notice" and "code" in message)


@dataclass(frozen=True)
class Parcel:
    number: int  # in the order in which they were given
    type: str
    key: str  # the same each time that it is sent, so that a receiver can drop doubles
    body: bytes
    kind: str  # `ALERT`, `OTHER`, or one of `STATES`


class Receiver(ABC):
    """`give` never waits. Alerts have a queue of their own, so that other messages cannot push them out."""

    def __init__(self, address: Address) -> None:
        self.address, self.lost = address, Counter[str]()
        self._changed, self._closing = threading.Condition(), False
        self._queues: dict[str, deque[Parcel]] = {kind: deque() for kind in (ALERT, OTHER, *STATES)}
        self._bytes, self._untold, self._given = Counter[str](), Counter[str](), 0
        self._unconfirmed: dict[int, Parcel] = {}  # on their way
        self._trouble, self._stamper = "", Stamper()

    def start(self) -> None:
        threading.Thread(target=self._work, daemon=True).start()

    def give(self, message: Message) -> None:
        """Queue a message. Where its queue is full, the oldest is lost."""
        kind = ALERT if is_alert(message) else message["type"] if message["type"] in STATES else OTHER
        with self._changed:
            if parcel := self._parcel(message, kind):
                (queue := self._queues[kind]).append(parcel)
                self._bytes[kind] += len(parcel.body)
                while len(queue) > (1 if kind in STATES else limits.QUEUED) or self._bytes[kind] > limits.QUEUED_BYTES:
                    self._lose(self._pop(kind), "its queue is full")
            self._changed.notify_all()

    def close(self, by: float) -> None:
        """Wait until all is delivered, or until this monotonic time. What is left then is lost."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting(), by - time.monotonic())
            self.lost.update(parcel.kind for parcel in self._waiting() if parcel.kind not in STATES)
            self._closing = True
            self._changed.notify_all()
        if self.lost:
            log.warning("%s: %s never reached it", self.address, _counted(self.lost))

    @abstractmethod
    def _work(self) -> None:
        """Deliver what `_next` gives until that gives None, and take each parcel out of `_unconfirmed` when it
        is done.
        """

    def _ready(self) -> bool:
        """Return whether another parcel may go."""
        return True

    def _next(self) -> Parcel | None:
        """Wait for the oldest parcel. After a loss, a notice that tells of it comes once the receiver works again."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._closing or (self._ready() and (any(self._queues.values()) or self._owes()))
            )
            if self._closing:
                return None
            parcel = None
            if self._owes():
                text, self._untold = f"{_counted(self._untold)} for this receiver got lost", Counter()
                log.warning("%s: %s", self.address, text)
                parcel = self._parcel(self._stamper.stamp("notice", {"code": "undelivered", "text": text}), ALERT)
            parcel = parcel or self._pop(
                min(filter(None, self._queues.values()), key=lambda queue: queue[0].number)[0].kind
            )
            self._unconfirmed[parcel.number] = parcel
            return parcel

    def _owes(self) -> bool:
        return bool(self._untold) and not self._trouble

    def _confirm(self, parcel: Parcel) -> None:
        with self._changed:
            del self._unconfirmed[parcel.number]
            self._changed.notify_all()

    def _tell(self, trouble: str) -> None:
        """Say once why it cannot be reached; or, without any trouble, that it can again."""
        with self._changed:
            if trouble != self._trouble and not self._closing:
                said = f"{trouble}; messages wait, and it is tried again" if trouble else "works again"
                log.warning("%s: %s", self.address, said)
            self._trouble = trouble
            self._changed.notify_all()

    def _lose(self, parcel: Parcel, cause: str) -> None:
        if parcel.kind not in STATES:
            with self._changed:
                if not self._untold[parcel.kind]:
                    log.warning("%s: %s, so %ss are being lost", self.address, cause, parcel.kind)
                self.lost[parcel.kind] += 1
                self._untold[parcel.kind] += not parcel.key.startswith(self._stamper.stream)  # no notice of a notice
                self._untold = +self._untold

    def _waiting(self) -> list[Parcel]:
        return [*self._unconfirmed.values(), *(parcel for queue in self._queues.values() for parcel in queue)]

    def _pop(self, kind: str) -> Parcel:
        self._bytes[kind] -= len((parcel := self._queues[kind].popleft()).body)
        return parcel

    def _parcel(self, message: Message, kind: str) -> Parcel | None:
        key = f"{message['stream']}/{message['type']}/{message['seq']}"
        if message["type"] == "incident":  # the same after `forward` has been started anew
            key = f"{message['stream']}/incident/{message['id']}/" + (
                f"ended-{message['rounds']}" if message["ended"] else "begun"
            )
        try:
            body = msgspec.json.encode({**message, "key": key})
        except (TypeError, ValueError):
            log.warning("a message of the type %r cannot be JSON, and is passed over", message["type"][:40])
            return None
        self._given += 1
        return Parcel(self._given, message["type"], key, body, kind)


def _counted(losses: Counter[str]) -> str:
    return " and ".join(f"{count} {kind}{'s' * (count != 1)}" for kind, count in sorted(losses.items()))
