"""Where a receiver is, and the secrets with which it is reached. Nothing here ever prints one."""

import logging
import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from soundranger import limits
from soundranger.errors import InputError, reason, suggestion
from soundranger.text.decoding import open_text

log = logging.getLogger(__name__)

PORTS = {"mqtt": {"mqtt": 1883, "mqtts": 8883}, "webhook": {"http": 80, "https": 443}}
SECRETS = [f"SOUNDRANGER_{kind.upper()}_{name}" for kind in PORTS for name in ("URL", "USERNAME", "PASSWORD")]
SECRETS += ["SOUNDRANGER_WEBHOOK_TOKEN"]


@dataclass(frozen=True)
class Address:
    """Its `repr` has no path either, since a webhook's is often its password."""

    scheme: str
    host: str
    port: int
    path: str = field(repr=False)
    username: str = field(repr=False)
    password: str = field(repr=False)
    token: str = field(repr=False)

    @property
    def secure(self) -> bool:
        return self.scheme.endswith("s")

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def read_secrets(path: Path | None) -> dict[str, str]:
    """Return the secrets in the environment, and before those the ones in a file of lines `NAME=value`."""
    secrets = {name: os.environ[name] for name in SECRETS if os.environ.get(name)}
    if path is None:
        return secrets
    with open_text(path) as file:
        if len(text := file.read(limits.CREDENTIALS_CHARACTERS + 1)) > limits.CREDENTIALS_CHARACTERS:
            raise InputError(f"{path}: longer than {limits.CREDENTIALS_CHARACTERS:,} characters")
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if not (line := line.strip("\ufeff\x1a \t\xa0")) or line.startswith("#"):
            continue
        name, equals, value = (part.strip() for part in line.removeprefix("export ").partition("="))
        if not equals or name not in SECRETS:  # the line itself may be a secret
            advice = suggestion(name if name.upper().startswith("SOUNDRANGER") and equals else "", SECRETS)
            raise InputError(f"{path}, line {number}: not NAME=value with a known name; {advice}")
        quoted = len(value) > 1 and value[0] == value[-1] in "\"'"
        if " #" in value and not quoted:
            raise InputError(f"{path}, line {number}: put a comment on a line of its own, or a value with # in quotes")
        secrets[name] = value[1:-1] if quoted else value
    return secrets


def address_of(kind: str, url: str | None, secrets: Mapping[str, str]) -> Address | None:
    """Return the address of the `mqtt` or the `webhook` receiver, from its flag or else from the secrets."""
    prefix, ports = f"SOUNDRANGER_{kind.upper()}_", PORTS[kind]
    if not (text := url or secrets.get(f"{prefix}URL")):
        return None
    if kind == "mqtt" and "://" not in text:
        text = f"mqtt://{text}"
    try:
        parts = urlsplit(text)
        port, host = parts.port or ports[parts.scheme], (parts.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        host = ""
    plain = text.isascii() and text.isprintable() and " " not in text and len(text) <= limits.URL_CHARACTERS
    if (
        not host
        or not plain
        or parts.scheme not in ports
        or (kind == "mqtt" and any(mark in parts.path for mark in "+$"))
    ):
        forms = " or ".join(f"{scheme}://HOST:{port}" for scheme, port in ports.items())
        raise InputError(f"--{kind} needs an address like {forms}, in ASCII and without spaces")
    if url and parts.password:
        log.warning("other users of this machine can see a password in --%s; give it as %sPASSWORD", kind, prefix)
    address = Address(
        parts.scheme,
        host,
        port,
        parts.path + f"?{parts.query}" * bool(parts.query and kind == "webhook"),
        secrets.get(f"{prefix}USERNAME", unquote(parts.username or "")),
        secrets.get(f"{prefix}PASSWORD", unquote(parts.password or "")),
        secrets.get(f"{prefix}TOKEN", ""),
    )
    if not (address.token.isascii() and address.token.isprintable()):
        raise InputError(f"{prefix}TOKEN may hold only printable ASCII")
    if address.password and not address.username:
        raise InputError(f"{prefix}PASSWORD needs {prefix}USERNAME")
    if (address.password or address.token) and not address.secure and host not in ("localhost", "127.0.0.1", "::1"):
        log.warning("%s: its password travels unencrypted; %ss:// would protect it", address, parts.scheme)
    return address


def tls_context(authority: Path | None) -> ssl.SSLContext:
    """Return a context that checks the receiver's certificate and name: against this authority, or the system's."""
    try:
        return ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        raise InputError(f"{authority}: holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"{authority}: {reason(error)}") from None


def cause_of(error: BaseException | None) -> str:
    """Return why a receiver cannot be reached, in words that hold nothing of the request or of its answer."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); see --ca"
    if isinstance(error, ssl.SSLError):
        return "TLS failed; does it speak TLS on this port?"
    if isinstance(error, TimeoutError):
        return "it does not answer in time"
    return error.strerror.lower() if isinstance(error, OSError) and error.strerror else "the connection broke"
