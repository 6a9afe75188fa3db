"""Where the monitor listens, and whom it answers."""

import errno
import secrets
import socket
from urllib.parse import urlsplit

from msgspec import Struct, structs

from acq.bus.sockets import LOOPBACK
from acq.errors import InputError

_LOCAL_NAMES = {LOOPBACK, "localhost", "::1"}


class Access(Struct, frozen=True):
    """Without a token, only requests addressed to this computer's loopback are answered."""

    host: str
    port: int
    token: str = ""

    @staticmethod
    def reserve(host: str | None, port: int | None) -> "Access":
        """Check that the port is free, or pick one. To name a host is to need a token."""
        asked = Access(host or LOOPBACK, port or 0)
        with asked.listen() as probe:
            access = Access(asked.host, probe.getsockname()[1])
        return access.with_token() if host else access

    def with_token(self) -> "Access":
        """For a rig that has keys too: its page must not let in a program that lacks them."""
        return structs.replace(self, token=self.token or secrets.token_urlsafe(16))

    @property
    def url(self) -> str:
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        query = f"?token={self.token}" if self.token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/{query}"

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            raise InputError(
                f"the monitor cannot listen on {self.host}:{self.port}: {_cause(error)}"
            ) from None

    def admits(self, host: str, origin: str | None, token: str) -> bool:
        """`host` and `origin` are the request's headers of those names.

        Another site's page gives itself away by its origin or, if it has pointed its own name at
        this computer, by the host.
        """
        if origin not in (None, f"http://{host}"):
            return False
        if self.token:
            return secrets.compare_digest(token.encode(), self.token.encode())
        try:
            return urlsplit(f"//{host}").hostname in _LOCAL_NAMES
        except ValueError:
            return False


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EADDRINUSE:
        return "the port is taken; choose another with --port"
    if number == errno.EACCES:
        return "that port is not allowed; choose another with --port"
    return "that is not an address of this computer"
