"""CURVE keys: making them, and admitting only the allowed ones."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from soundranger.errors import InputError, reason
from soundranger.text.decoding import open_text


def make_keys(stem: Path) -> tuple[Path, Path]:
    """Write the public and the secret file, in ZeroMQ's certificate format. Existing keys are never replaced."""
    paths = stem.with_name(stem.name + ".key"), stem.with_name(stem.name + ".key_secret")
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]}: exists; remove it or choose another name")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        for path, content, mode in ((paths[0], text, 0o644), (paths[1], f'{text}    secret-key = "{secret}"\n', 0o600)):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{stem}: cannot be written: {reason(error)}") from None
    return paths


def _read_key(path: Path, which: str) -> bytes:
    with open_text(path) as file:
        found = re.search(rf'{which}-key\s*=\s*"([!-~]{{40}})"', file.read(1 << 16))
    if not found or not set(found[1].encode()) <= set(z85.Z85CHARS):
        ending = ".key_secret" if which == "secret" else ".key"
        raise InputError(f"{path}: holds no {which} key; give the {ending} file that `soundranger keys` made")
    return found[1].encode()


def _key_files(allow: Sequence[Path]) -> list[Path]:
    return [file for path in allow for file in (sorted(path.glob("*.key")) if path.is_dir() else [path])]


@dataclass(frozen=True)
class ServerKeys:
    secret: bytes
    allowed: frozenset[bytes]
    allow: Sequence[Path]

    @classmethod
    def load(cls, key: Path, allow: Sequence[Path]) -> "ServerKeys":
        """`allow` are public key files, or folders of them."""
        if not (files := _key_files(allow)):
            raise InputError("--key needs --allow with at least one .key file, or a folder of them")
        return cls(_read_key(key, "secret"), frozenset(_read_key(file, "public") for file in files), allow)

    def admits(self, key: bytes) -> bool:
        """Also a key that has been put into a folder since."""
        for file in [] if key in self.allowed else _key_files(self.allow):
            with suppress(InputError):
                if _read_key(file, "public") == key:
                    return True
        return key in self.allowed


def secure_client(socket: zmq.Socket, key: Path | None, server_key: Path | None) -> None:
    if (key is None) != (server_key is None):
        raise InputError("--key and --server-key go together")
    if key and server_key:
        socket.curve_secretkey, socket.curve_publickey = _read_key(key, "secret"), _read_key(key, "public")
        socket.curve_serverkey = _read_key(server_key, "public")
