"""`forward`: what a running system publishes, to an MQTT broker and a webhook."""

import logging
import signal
import threading
from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing
from math import inf
from time import monotonic

from soundranger.errors import Failure, InputError
from soundranger.forwarding.addresses import address_of, read_secrets, tls_context
from soundranger.forwarding.alerts import Alerts
from soundranger.forwarding.mqtt import Broker
from soundranger.forwarding.receiver import ALERT, is_alert
from soundranger.forwarding.webhook import Webhook
from soundranger.messages.schema import IncidentFields, Message
from soundranger.messages.stamping import Stamper
from soundranger.publishing.subscriber import Subscriber
from soundranger.reports.choice import Choice

log = logging.getLogger(__name__)

QUIET_S = 7.0  # a publisher repeats its array more often than this
CLOSING_S = 3.0  # for what is still waiting at the end


class _Relay:
    """Gives each message to the receivers that take it, and adds the alerts and notices of its own."""

    def __init__(self, broker: Broker | None, webhook: Webhook | None, choice: Choice) -> None:
        self._broker, self._webhook, self._choice = broker, webhook, choice
        self._alerts, self._stamper, self._heard, self._gone = Alerts(), Stamper(), -inf, False

    def step(self, message: Message | None, missed: int, now: float) -> None:
        """Take the next message, if one has come. So many were `missed` before it."""
        if missed:
            self._notice("missed", f"{missed} message{'s' * (missed != 1)} of the publisher never reached `forward`")
        if message:
            if self._gone:
                self._notice("publisher_back", "soundranger is heard again")
            self._heard, self._gone = now, False
            if self._choice.passes(message):
                if message["type"] == "event":
                    self._alert(self._alerts.take(message, now))
                self._give(message)
        elif self._heard > -inf and now > self._heard + QUIET_S and not self._gone:
            self._gone = True
            self._notice("publisher_silent", f"soundranger has been silent for {QUIET_S:g} s, so no alert can come")
        self._alert(self._alerts.due(now))
        if self._broker:
            self._broker.set_available(now <= self._heard + QUIET_S)

    def finish(self) -> None:
        self._alert(self._alerts.due())

    def _alert(self, alerts: Iterable[tuple[str, IncidentFields]]) -> None:
        for stream, fields in alerts:
            self._give({**self._stamper.stamp("incident", fields), "stream": stream})

    def _notice(self, code: str, text: str) -> None:
        log.warning("%s", text)
        self._give(self._stamper.stamp("notice", {"code": code, "text": text}))

    def _give(self, message: Message) -> None:
        if self._broker:
            self._broker.give(message)
        if self._webhook and is_alert(message):
            self._webhook.give(message)


def main(options: Namespace) -> None:
    secrets, choice, stop = read_secrets(options.credentials), Choice.of(options), threading.Event()
    mqtt, hook = address_of("mqtt", options.mqtt, secrets), address_of("webhook", options.webhook, secrets)
    if not (mqtt or hook):
        raise InputError("forward needs a receiver: --mqtt mqtt://HOST, or --webhook https://HOST/PATH")
    if options.ca and not any(one and one.secure for one in (mqtt, hook)):
        raise InputError("--ca goes with an address that begins with mqtts:// or https://")
    tls = tls_context(options.ca)
    broker, webhook = Broker(mqtt, tls) if mqtt else None, Webhook(hook, tls) if hook else None
    relay, receivers = _Relay(broker, webhook, choice), [one for one in (broker, webhook) if one]
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with closing(Subscriber(options.endpoint, options.key, options.server_key)) as subscriber:
        for receiver in receivers:
            receiver.start()
        log.info("forwarding %s to %s", subscriber.endpoint, " and ".join(str(one.address) for one in receivers))
        hint_at = monotonic() + QUIET_S
        while not stop.is_set():
            before, message = subscriber.missed, subscriber.receive()
            relay.step(message, subscriber.missed - before, monotonic())
            if message or monotonic() > hint_at:
                if not message:
                    log.info("nothing yet from %s; waiting", subscriber.endpoint)
                hint_at = inf
    relay.finish()
    by = monotonic() + CLOSING_S
    for receiver in receivers:
        receiver.close(by)
    if lost := sum(one.lost[ALERT] for one in receivers):
        raise Failure(f"{lost} alert{'s were' if lost != 1 else ' was'} not delivered")
