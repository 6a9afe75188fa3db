"""Nothing that is done to the terminal steers a run."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from tests.acq.nodes.support import assert_whole, pids, until
from tests.support import COMMAND

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses a pseudo-terminal")

CTRL_S, CTRL_Q = b"\x13", b"\x11"


def as_in_a_terminal():
    """The tests themselves may run under nohup, or in the background, which ignore these."""
    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_DFL)


def test_a_run_outlives_ctrl_z_ctrl_s_and_a_closed_pipe_and_ends_on_a_hang_up(tmp_path):
    path, shown = tmp_path / "a.floc", bytearray()
    keyboard, terminal = os.openpty()
    unread, pipe = os.pipe()
    os.close(unread)

    def read_screen():
        with suppress(OSError):
            while b"Alarm: the recorder process died" not in shown:
                shown.extend(os.read(keyboard, 4096))

    screen = threading.Thread(target=read_screen, daemon=True)
    screen.start()
    command = [*COMMAND, "demo", "--speed", "1", "--no-monitor", "--out", path]
    wide = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    options = {"env": wide, "process_group": 0, "preexec_fn": as_in_a_terminal}
    with subprocess.Popen(command, stdout=pipe, stderr=terminal, **options) as run:
        try:
            (recorder,) = until(lambda: pids(path, "recorder"))
            run.send_signal(signal.SIGTSTP)
            until(lambda: b"A run cannot be suspended" in shown)
            os.write(keyboard, CTRL_S)
            size = path.stat().st_size
            until(lambda: path.stat().st_size > size + 20_000)  # by when a redraw has blocked
            os.kill(recorder, signal.SIGKILL)
            until(lambda: len(pids(path, "recorder")) == 2)
            assert b"recorder process died" not in shown
            os.write(keyboard, CTRL_Q)
            screen.join()
            os.close(keyboard)
            size = path.stat().st_size
            until(lambda: path.stat().st_size > size + 20_000)
            run.send_signal(signal.SIGHUP)
            assert run.wait() == 0
        finally:
            run.kill()
            os.close(terminal)
            os.close(pipe)
    assert_whole(path)


ENTRY_POINT = [sys.executable, "-c", "from acq.cli import main; main()"]


@pytest.mark.parametrize("command", [COMMAND, ENTRY_POINT], ids=["module", "script"])
def test_ctrl_c_while_it_is_loading_prints_no_traceback(command, tmp_path):
    options = {"stderr": subprocess.PIPE, "preexec_fn": as_in_a_terminal, "cwd": tmp_path}
    with subprocess.Popen([*command, "demo", "--no-monitor"], **options) as run:
        until(lambda: "numpy" in Path(f"/proc/{run.pid}/maps").read_text())
        run.send_signal(signal.SIGINT)
        assert b"Traceback" not in run.stderr.read()
    assert run.returncode in (-signal.SIGINT, 128 + signal.SIGINT)
