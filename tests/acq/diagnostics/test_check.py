import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from acq.cli import app
from acq.config.presets import find
from acq.config.rig import load_config
from acq.diagnostics.check import check
from acq.diagnostics.quality import channel_findings
from hardware.device import Device
from hardware.events import Gap, Samples, Spikes
from hardware.layout import Channel, Layout, Unit
from tests.benches import FakeClock, emulating


class SoundDevice(Device):
    """Sound, unless told otherwise. Its eye drifts and makes saccades."""

    def __init__(self, rate_hz=500, block=1, noise=0.01, gain=1, spikes_us=(0,), gap=False):
        self.clock, self.rate_hz, self.block, self.gap = FakeClock(), rate_hz, block, gap
        seconds = np.arange(1200)[:, None] / 500
        wobble = noise * np.random.default_rng(0).normal(size=(1200, 2))
        self.counts = (1000 * gain * (3 * seconds + 5 * (seconds // 0.6) + wobble)).clip(max=30_000)
        self.times = np.add.outer(np.arange(0, 2_400_000, 20_000), spikes_us).ravel().astype(int)
        self.stop = 0

    def open(self):
        channels = tuple(Channel(name, 1e-3, 0, (-30_000, 30_000)) for name in ("eye_h", "eye_v"))
        return Layout(500, channels, (Unit("pc1"),))

    def read(self, until=None):
        first, self.stop = self.stop, self.stop + self.block
        self.clock.now = self.stop / self.rate_hz + 0.0005 * (first % 3)
        times = self.times[(self.times >= first * 2000) & (self.times < self.stop * 2000)]
        block = Samples(
            first, self.counts[first : self.stop], Spikes(times, np.zeros(len(times), "i4"))
        )
        return [Gap(first, 1, "overflow")] * (self.gap and first == 100) + [block]

    def send(self, command):
        raise AssertionError("a check must not move anything")


def faults(folder, **flaws):
    rig = SoundDevice(**flaws)
    return {f.subject: f.text for f in check(rig, 2, folder, True, rig.clock) if f.remedy}


@pytest.mark.parametrize(
    ("flaws", "subjects", "text"),
    [
        ({}, [], ""),
        ({"rate_hz": 490}, ["sample rate"], "490.0 Hz"),
        ({"block": 8}, ["delivery"], "every 1"),
        ({"noise": 0.2}, ["eye_h", "eye_v"], "noise of 0.19"),
        ({"gain": 3}, ["eye_h", "eye_v"], "clips"),
        ({"gain": 0}, ["eye_h", "eye_v"], "does not vary"),
        ({"spikes_us": ()}, ["pc1"], "0.0 simple"),
        ({"spikes_us": (0, 300)}, ["pc1"], "100 of them"),
        ({"spikes_us": range(0, 20_000, 2000)}, ["pc1"], "500.0"),
        ({"gap": True}, ["gaps"], "overflow"),
    ],
)
def test_each_fault_is_found_and_no_other(tmp_path, flaws, subjects, text):
    found = faults(tmp_path, **flaws)
    assert list(found) == subjects
    assert text in "".join(found.values())


def test_eye_velocity_may_clip_during_saccades():
    layout = Layout(500, (Channel("eye_h_vel", 0.1, 0, (-99, 99)),), ())
    for samples, fault in (20, False), (200, True):
        counts = np.where(np.arange(1000) < samples, 99, 0)[:, None]
        *_, finding = channel_findings(layout, [Samples(0, counts)])
        assert "clips in" in finding.text
        assert bool(finding.remedy) == fault


def test_a_missing_or_full_disk_is_a_fault(tmp_path, monkeypatch):
    assert "no such file" in faults(tmp_path / "none")["disk"]
    usage = shutil.disk_usage(tmp_path)._replace(free=300e6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "0.3 GB" in faults(tmp_path)["disk"]


def test_the_command_reports_on_an_emulated_board_and_on_a_missing_one(tmp_path):
    with emulating(load_config(find("rigs", "harp")), tmp_path) as path:
        done = CliRunner().invoke(app, ["check", str(path), "--seconds", "1", "--json"])
    findings = {each["subject"]: each for each in json.loads(done.stdout)["findings"]}
    assert "AnalogInput, firmware 1.3" in findings["device"]["text"]
    assert findings["priority"]["text"].startswith("ordinary; ")
    assert not any(findings[each]["remedy"] for each in ("eye_h", "eye_v", "pc1", "priority"))
    done = CliRunner().invoke(app, ["check", str(path)], env={"COLUMNS": "300"})
    assert done.exit_code == 1
    assert "Remedy: plug the board in" in done.stdout


def test_velocity_alone_is_not_an_eye():
    layout = Layout(500, (Channel("eye_h_vel"),), ())
    finding, _ = channel_findings(layout, [Samples(0, np.arange(100)[:, None])])
    assert "eye_h, eye_v or both" in finding.remedy
