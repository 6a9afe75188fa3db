import json
import os
import signal
import subprocess
import sys

import pytest
from PIL import ImageGrab

from acq.bus.keys import Keys
from acq.diagnostics.simulation import configure
from acq.errors import InputError
from acq.events import Issued, Trial
from acq.loop.capabilities import check_capabilities
from acq.nodes.sources import make_device
from acq.recording.reader import Recording
from acq.screen.opening import open_canvas
from hardware.commands import Show
from tests.acq.nodes.support import alarmed, poll_until, start
from tests.support import COMMAND, refusal

SCREEN = {"distance_cm": 30, "width_cm": 48, "height_cm": 27}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_there_is_one_message():
    headless = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    assert "no display" in refusal("screen", "127.0.0.1:1", env=headless)


def test_without_the_extra_there_is_one_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyglet", None)
    with pytest.raises(InputError, match=r"flocculus\[screen\]"):
        open_canvas(1, windowed=False)


def test_a_spot_that_would_leave_the_screen_is_refused_before_the_run():
    def check(speed_deg_s):  # the top edge is at atan(13.5 / 30), which is 24.2 deg
        ramp = {"directions_deg": [90], "speeds_deg_s": [speed_deg_s], "duration_ms": 1000}
        config = configure(screen=SCREEN, protocol={"start": "fixation", **ramp})
        check_capabilities(make_device(config, "rig.toml"), config, "rig.toml")

    check(24)
    with pytest.raises(InputError, match=r"24\.5 deg out, and so leaves the screen"):
        check(24.5)


def test_a_rig_shows_its_trials_only_while_its_screen_is_there(display, tmp_path):
    Keys.create(keys := tmp_path / "keys.toml")
    tables = {"screen": SCREEN, "network": {"keys": str(keys)}, "protocol": {"blank_ms": (0, 0)}}

    def is_lit():
        return ImageGrab.grab(xdisplay=display).convert("L").getextrema()[1] > 0

    with start(tmp_path / "a.floc", speed=1, **tables) as run:
        poll_until(run, lambda health: health.sample > 0)
        alone = run.health.sample
        command = [*COMMAND, "screen", run.ready.address, "--keys", keys, "--json"]
        environment = os.environ | {"DISPLAY": display}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as screen:
            try:
                poll_until(run, lambda _: screen.poll() or (run.estimates and is_lit()))
            finally:
                screen.send_signal(signal.SIGTERM)
            counts = json.load(screen.stdout)
        gaps = run.health.gaps
        poll_until(run, lambda health: health.gaps > gaps)
        assert alarmed(f"until `flocculus screen {run.ready.address}` answers")(run.health)
        run.stop()
        run.wait()
    events = list(Recording(tmp_path / "a.floc").events())
    lit = [each.sample for each in events if isinstance(each, Issued) and each.command == Show()]
    assert screen.returncode == 0
    assert counts["frames"] + counts["missed"] > 0
    assert min(lit) > alone
    assert any(isinstance(each, Trial) for each in events)
