"""What differs between Linux, macOS and Windows. The Windows branches are tested under Wine."""

import ctypes
import locale
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from hardware.device import DeviceError

_WINDOWS_SERIAL_BUFFER = 1 << 20  # its default holds 0.2 s of a Harp board's samples
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 1, 2


def away_from_terminal() -> dict[str, Any]:
    """Arguments of `Popen` for a process that nothing done to the terminal can reach."""
    if sys.platform == "win32":
        # Ctrl-Break and closing the window end every process of a console, whatever its group.
        # This flag gives the process a hidden console of its own.
        return {"creationflags": subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def kill(pid: int) -> None:
    """At once, whatever it is doing. On Windows, SIGTERM does that."""
    with suppress(OSError):  # it has gone already
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.kill(pid, signal.SIGKILL)


@contextmanager
def kept_awake(display: bool = False) -> Iterator[None]:
    """Keep the computer from going to sleep for want of a key press, and its display too if asked.

    The request ends with this process, however that ends.
    """
    with ExitStack() as stack:
        if sys.platform == "win32":
            request = ctypes.windll.kernel32.SetThreadExecutionState
            request.argtypes = [ctypes.c_uint32]
            request(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED * display)
            stack.callback(request, _ES_CONTINUOUS)
        else:
            if sys.platform == "darwin":
                inhibitor = ["caffeinate", "-di" if display else "-i"]
            else:
                inhibitor = ["systemd-inhibit", "--what=idle:sleep", "--who=flocculus"]
            # It holds its request for as long as `cat` runs, which is until our pipe closes.
            with suppress(OSError):  # a Linux without systemd
                helper = subprocess.Popen(
                    [*inhibitor, "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    **away_from_terminal(),
                )
                stack.enter_context(helper)
        yield


def has_windowed_vsync() -> bool:
    """Whether drawing in a window, and not only on a full screen, can wait for vertical sync."""
    return sys.platform != "win32"  # pyglet turns it off there


def stop_signals() -> list[int]:
    """Those that ask a command to wind up."""
    if sys.platform == "win32":
        return [signal.SIGINT, signal.SIGTERM, signal.SIGBREAK]
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])]


def suspend_signals() -> tuple[list[int], list[int]]:
    """Those by which a terminal suspends a command: on Ctrl-Z, and for background I/O."""
    if sys.platform == "win32":
        return [], []
    return [signal.SIGTSTP], [signal.SIGTTIN, signal.SIGTTOU]


def take_standard_input() -> int:
    """Move it to a private descriptor, and leave nothing in its place.

    On Windows, a DLL that looks at standard input as it loads waits for any read of it to end.
    """
    private, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return private


def tune_serial_port(port: Any) -> None:
    if sys.platform == "win32":
        port.set_buffer_size(rx_size=_WINDOWS_SERIAL_BUFFER)
    elif sys.platform == "linux":
        with suppress(ValueError):  # not every kind of port has a latency timer
            port.set_low_latency_mode(True)


def serial_ports_have_descriptors() -> bool:
    return sys.platform != "win32"


def open_pseudo_terminal() -> tuple[int, int, str]:
    """A raw one: the device's end, which never blocks, the host's end, and that end's name."""
    if sys.platform == "win32":
        raise DeviceError("the Harp emulator needs a pseudo-terminal, and Windows has none")
    import tty

    device, host = os.openpty()
    tty.setraw(host)
    os.set_blocking(device, False)
    return device, host, os.ttyname(host)


def command_line(words: list[str]) -> str:
    """As it would be typed in this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def local_code_page() -> str | None:
    """What this computer's programs save text in, where that is not UTF-8."""
    return locale.getencoding() if sys.platform == "win32" else None


def has_screen() -> bool:
    """Without one, the browser that Python finds may be one that takes over the terminal."""
    if os.environ.get("BROWSER") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return True
    return sys.platform in ("win32", "darwin") and "SSH_CONNECTION" not in os.environ
