"""The Windows branches, with fakes for what only Windows has."""

import locale
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

from hardware import platforms
from hardware.device import DeviceError

CREATE_NO_WINDOW, SIGBREAK = 0x08000000, 21


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(platforms, "sys", Mock(platform="win32"))
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", CREATE_NO_WINDOW, raising=False)
    monkeypatch.setattr(signal, "SIGBREAK", SIGBREAK, raising=False)
    for name in "SIGHUP", "SIGTSTP", "SIGTTIN", "SIGTTOU":
        monkeypatch.delattr(signal, name, raising=False)


def test_nodes_get_a_console_of_their_own_and_ctrl_break_winds_up(windows):
    assert platforms.away_from_terminal() == {"creationflags": CREATE_NO_WINDOW}
    assert platforms.stop_signals() == [signal.SIGINT, signal.SIGTERM, SIGBREAK]
    assert platforms.suspend_signals() == ([], [])


def test_a_process_is_killed_without_sigkill(windows, monkeypatch):
    monkeypatch.setattr(platforms, "os", fake := Mock())
    platforms.kill(123)
    fake.kill.assert_called_once_with(123, signal.SIGTERM)


def test_serial_ports_get_a_larger_buffer_and_cannot_be_emulated(windows):
    port = Mock(spec=["set_buffer_size"])
    platforms.tune_serial_port(port)
    port.set_buffer_size.assert_called_once_with(rx_size=1 << 20)
    assert not platforms.serial_ports_have_descriptors()
    with pytest.raises(DeviceError, match="Windows has none"):
        platforms.open_pseudo_terminal()


def test_quoting_code_pages_and_the_screen(windows, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1251")
    for name in "BROWSER", "DISPLAY", "WAYLAND_DISPLAY", "SSH_CONNECTION":
        monkeypatch.delenv(name, raising=False)
    assert platforms.command_line(["fit", r"C:\my data\a"]) == r'fit "C:\my data\a"'
    assert platforms.local_code_page() == "cp1251"
    assert platforms.has_screen()
    monkeypatch.setenv("SSH_CONNECTION", "x")
    assert not platforms.has_screen()


@pytest.mark.parametrize(("display", "flags"), [(False, 0x80000001), (True, 0x80000003)])
def test_windows_is_kept_awake_until_the_end(windows, monkeypatch, display, flags):
    monkeypatch.setattr(platforms, "ctypes", fake := Mock())
    request = fake.windll.kernel32.SetThreadExecutionState
    with platforms.kept_awake(display):
        request.assert_called_once_with(flags)
    request.assert_called_with(0x80000000)
    assert not platforms.has_windowed_vsync()


def test_linux_is_kept_awake_by_a_helper_that_ends_with_us(tmp_path, monkeypatch):
    monkeypatch.setattr(platforms, "sys", Mock(platform="linux"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with platforms.kept_awake():  # there is no such program, which is no error
        pass
    (tmp_path / "systemd-inhibit").write_text(f'#!/bin/sh\n/bin/cat; echo "$@" > {tmp_path}/ended')
    (tmp_path / "systemd-inhibit").chmod(0o755)
    with platforms.kept_awake():
        assert not (tmp_path / "ended").exists()
    assert (tmp_path / "ended").read_text() == "--what=idle:sleep --who=flocculus cat\n"


def test_a_hang_up_is_left_alone_under_nohup():
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert signal.SIGHUP not in platforms.stop_signals()
    finally:
        signal.signal(signal.SIGHUP, previous)


def test_a_library_that_reads_standard_input_finds_nothing_there():
    script = (
        "import os; from hardware.platforms import take_standard_input as take;"
        "ours = take(); print(os.read(0, 9), os.read(ours, 9))"
    )
    done = subprocess.run([sys.executable, "-c", script], input=b"job", capture_output=True)
    assert done.stdout.strip() == b"b'' b'job'"
