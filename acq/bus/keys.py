"""The CURVE keys that every machine of a lab's rig shares."""

import hashlib
import os
from pathlib import Path
from typing import Annotated

import tomli_w
import zmq
from pydantic import Field

from acq.errors import InputError
from acq.files.creation import check_free
from acq.files.toml import read_toml, validate
from hardware.options import Options

_Key = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Keys(Options):
    """Two secrets: one for the sockets that listen, and one for those that connect."""

    server: _Key
    client: _Key

    @staticmethod
    def load(path: Path) -> "Keys":
        table = read_toml(path)
        try:
            return validate(Keys, table, path)
        except InputError:  # whose message might quote a secret
            raise InputError(f"{path}: not a file made by `flocculus keys`") from None

    @staticmethod
    def create(path: Path) -> None:
        check_free(path)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:  # noqa: PTH123
            file.write("# Secret. Whoever has this file can read the rig's data and command it.\n")
            file.write(tomli_w.dumps({name: os.urandom(32).hex() for name in Keys.model_fields}))

    @property
    def token(self) -> str:
        """What a node shows the rig, to be taken for a node."""
        return hashlib.sha256(self.client.encode()).hexdigest()


def key_pair(secret: str) -> tuple[bytes, bytes]:
    """The public and the secret key, as ZeroMQ wants them."""
    from zmq.utils import z85

    text = z85.encode(bytes.fromhex(secret))
    return zmq.curve_public(text), text
