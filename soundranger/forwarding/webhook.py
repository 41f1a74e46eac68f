"""Alerts to a webhook, as one HTTP POST each."""

import ssl
from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import quote

from soundranger import __version__
from soundranger.forwarding.addresses import Address, cause_of
from soundranger.forwarding.receiver import Parcel, Receiver

TIMEOUT_S = 10.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 8.0  # between two tries
HOPELESS = (400, 413, 415, 422)  # it refuses this very message, which would hold up all others for ever


class Webhook(Receiver):
    """No redirect is followed and no proxy is used, so that nothing goes anywhere but to the address given."""

    def __init__(self, address: Address, tls: ssl.SSLContext) -> None:
        super().__init__(address)
        self._tls, self._headers = tls, {"Content-Type": "application/json", "User-Agent": f"soundranger/{__version__}"}
        if address.token:
            self._headers["Authorization"] = f"Bearer {address.token}"
        elif address.username:
            self._headers["Authorization"] = (
                "Basic " + b64encode(f"{address.username}:{address.password}".encode()).decode()
            )

    def _work(self) -> None:
        while parcel := self._next():
            pause_s = FIRST_PAUSE_S
            while trouble := self._post(parcel):
                self._tell(trouble)
                with self._changed:
                    if self._changed.wait_for(lambda: self._closing, pause_s):
                        return
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
            self._tell("")
            self._confirm(parcel)

    def _post(self, parcel: Parcel) -> str:
        """Return why a parcel must be sent again; nothing if it need not."""
        host, port = self.address.host, self.address.port
        secure = self.address.secure
        connection = (
            HTTPSConnection(host, port, timeout=TIMEOUT_S, context=self._tls)
            if secure
            else HTTPConnection(host, port, TIMEOUT_S)
        )
        try:
            with closing(connection):
                connection.request(
                    "POST",
                    self.address.path or "/",
                    parcel.body,
                    self._headers | {"Idempotency-Key": quote(parcel.key)},
                )
                status = connection.getresponse().status
        except (OSError, HTTPException) as error:
            return cause_of(error)
        if status in HOPELESS:
            self._lose(parcel, f"it refuses a message with HTTP {status}")
        elif not 200 <= status < 300:
            return f"it answers HTTP {status}" + ", a redirect, which is not followed" * (300 <= status < 400)
        return ""
