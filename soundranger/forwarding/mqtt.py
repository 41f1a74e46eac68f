"""All messages to an MQTT broker, each to the topic of its type."""

import re
import socket
import ssl
import sys
from contextlib import suppress

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from soundranger.forwarding.addresses import Address, cause_of
from soundranger.forwarding.discovery import OFFLINE, ONLINE, announcements
from soundranger.forwarding.receiver import STATES, Parcel, Receiver

KEEPALIVE_S, LONGEST_PAUSE_S = 15, 8
IN_FLIGHT = 16  # messages that await the broker's answer. The client sends those again after a break, in order
AT_LEAST_ONCE = 1


class Broker(Receiver):
    """The topic `availability` is `online` while both this program and its publisher are there."""

    def __init__(self, address: Address, tls: ssl.SSLContext) -> None:
        super().__init__(address)
        self._prefix, self._connected, self._available = address.path.strip("/") or "soundranger", False, False
        self._sent: dict[int, Parcel | None] = {}  # by the client's number
        self._answered: set[int] = set()  # before `publish` had returned their number
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_disconnect, client.on_publish = (
            self._on_connect,
            self._on_disconnect,
            self._on_publish,
        )
        client.on_connect_fail = lambda *_: self._tell(cause_of(sys.exception()))
        client.on_socket_open = _without_delay
        client.will_set(f"{self._prefix}/availability", OFFLINE, AT_LEAST_ONCE, retain=True)
        client.reconnect_delay_set(1, LONGEST_PAUSE_S)
        if address.username:
            client.username_pw_set(address.username, address.password or None)
        if address.secure:
            client.tls_set_context(tls)

    def start(self) -> None:
        self._client.connect_async(self.address.host, self.address.port, KEEPALIVE_S)
        self._client.loop_start()
        super().start()

    def set_available(self, available: bool) -> None:
        """Say whether the publisher is heard."""
        if available != self._available:
            self._available = available
            if self._connected:
                self._say_availability()

    def close(self, by: float) -> None:
        """The connection just drops as the process ends, and the broker then sends the last will."""
        self.set_available(False)
        super().close(by)

    def _ready(self) -> bool:
        return self._connected and len(self._unconfirmed) < IN_FLIGHT

    def _work(self) -> None:
        while parcel := self._next():
            level = re.sub(r"[^A-Za-z0-9_-]", "_", parcel.type[:64])  # a later release may add types
            self._publish(f"{self._prefix}/{level}", parcel.body, parcel.type in STATES, parcel)

    def _publish(self, topic: str, body: bytes | str, retain: bool, parcel: Parcel | None = None) -> None:
        number = self._client.publish(topic, body, AT_LEAST_ONCE, retain).mid
        with self._changed:
            self._sent[number] = parcel
            if number in self._answered:
                self._answered.remove(number)
                self._settle(number)

    def _on_publish(self, client: Client, data: object, number: int, code: ReasonCode, properties: object) -> None:
        with self._changed:
            if number in self._sent:
                self._settle(number)
            else:
                self._answered.add(number)

    def _settle(self, number: int) -> None:
        if parcel := self._sent.pop(number):
            self._confirm(parcel)

    def _say_availability(self) -> None:
        self._publish(f"{self._prefix}/availability", ONLINE if self._available else OFFLINE, retain=True)

    def _on_connect(
        self, client: Client, data: object, flags: ConnectFlags, code: ReasonCode, properties: object
    ) -> None:
        """A broker that has been started anew may have lost what was retained."""
        if code.is_failure:
            self._tell(f"it refuses the connection: {str(code).lower()}")
            return
        for topic, body in announcements(self._prefix):
            self._publish(topic, body, retain=True)
        self._connected = True
        self._say_availability()
        self._tell("")

    def _on_disconnect(
        self, client: Client, data: object, flags: DisconnectFlags, code: ReasonCode, properties: object
    ) -> None:
        was, self._connected = self._connected, False
        if was or not self._trouble:
            self._tell("the connection broke" if was else "it hangs up at once; does it expect TLS, or none?")


def _without_delay(client: Client, data: object, opened: object) -> None:
    if isinstance(opened, socket.socket):
        with suppress(OSError):
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
