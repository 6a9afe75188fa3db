"""Random controls, task actions, faults and resumes, judged from the device's side.

`python -m benchmarks.faults_in_process` runs many more seeds.
"""

import math
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

import flocculus
from acq.bus import codec
from acq.config.rig import Config, changed
from acq.diagnostics.simulation import configure
from acq.errors import InputError
from acq.events import Abort, End, Issued, Withheld
from acq.loop.acquisition import Acquisition
from acq.loop.capabilities import check_capabilities
from acq.loop.continued import ContinuedDevice
from acq.nodes.resuming import copy_to_resume, resumed_config
from acq.recording.reader import Recording
from acq.recording.resume_state import ResumeState
from acq.recording.writer import write_recording
from hardware.commands import Blank, Reward
from hardware.events import Gap, Samples
from hardware.mock.animal import Animal, AnimalOptions
from tests import device_side

TASK = """\
from flocculus.tasks import *
def start(rig):
    rig.send(Show())
    rig.after(0.05, act)
def act(rig):
    draw = rig.random.random
    if draw() < 0.5:
        rig.reward()
    if draw() < 0.1:
        rig.abort("whim")
    if (choice := draw()) < 0.4:
        rig.send(Ramp(270, 40, 0.25))
        rig.mark("ramp")
    elif choice < 0.75:
        turn = Motion("head", sines=[Sine(rig.random.choice([4, 4, 4, 12, 12, 40]), 1)])
        rig.send(Play([Segment(1, ["pattern"], [turn])]))
        rig.mark("turn")
        if draw() < 0.4:
            return rig.after(1, act)
        return rig.after(draw(), rig.random.choice([rest, rest, rest, act, hurry]))
    elif choice < 0.8:
        rig.send(Target(1, 1))
    rig.after(rig.random.choice([0.02, 0.25, 0.4]), act if draw() < 0.5 else rest)
def hurry(rig):
    rig.send(Blank())
    rig.after(0.05, act)
def rest(rig):
    rig.send(Blank())
    rig.after(0.05, start)
"""
TURN = {"moves": "head", "kind": "sine", "frequency_hz": 1, "speed_deg_s": 12}
SWEEP = {"moves": "pattern", "kind": "velocity", "speed_deg_s": 20}
AT_REST_S = 2.5  # for the head to brake and come back, under the strictest limits here
PROTOCOL = {
    "start": "fixation",
    "window_deg": 30,
    "blank_ms": [100, 200],
    "delay_ms": [50, 100],
    "reward_chance": 1,
    "trial": [
        {"name": "turn", "segments": [{"duration_ms": 1000, "motions": [TURN]}]},
        {
            "name": "sweep",
            "segments": [{"duration_ms": 300, "lit": ["pattern"], "motions": [SWEEP]}],
        },
    ],
}


class KilledError(Exception):
    """The rig has died just as it was about to tell the device something."""


class WatchedAnimal(Animal):
    """It stays in the rig while programs come and go, and notes all that is done to it."""

    def __init__(self, seed):
        super().__init__(AnimalOptions(seed=seed, turntable=True), block=25)
        self.set_speed(math.inf)
        self.can_wait = False  # so that it is treated as a real device is
        self.log, self.head, self.fault = [], [], None

    @property
    def now_s(self):
        return self._mirror.now / 1000

    def open(self):
        self.close()
        return super().open()

    def close(self):
        self.send(Blank())
        self.send(Reward(0))

    def send(self, command):
        if self.fault == "killed":
            raise KilledError
        self.log.append((self.now_s, command))
        super().send(command)

    def read(self, until=None):
        (block,) = super().read(until)
        if self.fault == "gap":
            return [Gap(block.first, len(block.counts), "unplugged")]
        if self.fault == "clipping":
            return [Samples(block.first, np.full_like(block.counts, 32767))]
        return [block]

    def _simulate(self, ms):
        signals, fired = super()._simulate(ms)
        self.head.append(signals[:, 3].real)
        return signals, fired


class RandomRun:
    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), folder
        self.animal, self.happened = WatchedAnimal(seed), Counter()
        plan = {"task": {"file": "mine.py", "source": TASK, "seed": seed}}
        plan = plan if seed % 2 else {"protocol": PROTOCOL | {"seed": seed}}
        self.base = Config(device={"driver": "animal"}, analysis=configure().analysis, **plan)
        self.config = self.draw_config(speeds=[15, 60])
        self.in_force = [(0.0, self.config)]  # as the experimenter wrote each, and from when
        self.animal.set_limits(self.config.limits)
        self.rig = Acquisition(self.animal, self.config, clock=lambda: self.animal.now_s)
        self.start, self.recorded, self.pulses = self.rig.start, [], []
        self.rig.announce_pulses_to(lambda *pulse: self.pulses.append(pulse))
        self.safe = 1  # so many events are surely on the disk
        self.halts = []  # each pause or stop that is over
        self.halted_s = None  # when the one that holds began

    def draw_config(self, speeds=(5, 15, 15, 60)):
        choice = self.rng.choice
        head = {
            "speed_deg_s": float(choice(speeds)),
            "acceleration_deg_s2": float(choice([90, 300])),
        }
        reward = {
            "duration_ms": int(choice([40, 150])),
            "most_per_minute": int(choice([6, 120, 120])),
            "most_per_run": choice([None, 8, 20]),
            "flow_ml_s": 2,
            "most_ml_per_run": choice([None, 1.5]),
        }
        return changed(self.base, limits={"head": head}, reward=reward)

    def run_for(self, seconds):
        end_s = self.animal.now_s + seconds
        while self.animal.now_s < end_s and not self.rig.ended:
            self.recorded += self.rig.step()

    def control(self, action):
        told, was_failing = len(self.animal.log), self.rig.stopping
        self.recorded += self.rig.control(action)
        if action in ("stop", "pause") and self.halted_s is None:
            assert was_failing or (self.animal.now_s, Blank()) in self.animal.log[told:]
            assert (self.rig.state == "braking") == self.animal.homing
            self.happened["braking"] += self.animal.homing
            self.halted_s = self.animal.now_s
        elif action == "resume" and self.halted_s is not None:
            self.halts.append((self.halted_s, self.animal.now_s))
            self.halted_s = None

    def act(self):
        action = self.rng.choice(
            ["pause", "resume", "reward", "new_cell", "gap", "clipping", "hold", "kill", "stop"],
            p=np.array([2, 4, 4, 1, 1, 1, 1, 2, 1]) / 17,
        ).item()
        if action in ("gap", "clipping"):
            self.animal.fault = action
            self.run_for(self.rng.uniform(0.01, 0.3))
            self.animal.fault = None
        elif action == "hold":
            self.recorded += self.rig.hold("for now")
            self.run_for(self.rng.uniform(0.01, 0.3))
            self.recorded += self.rig.hold(None)
        elif action == "kill":
            self.kill()
        else:
            self.control(action)
            if action in ("pause", "stop") and not self.rig.ended and self.rng.random() < 0.4:
                self.kill()
        longest_s = {"pause": AT_REST_S + 0.3}.get(action, 0.9)
        self.run_for(60 if action == "stop" else self.rng.choice([0.02, 0.3, longest_s]))
        assert self.rig.ended or action != "stop"
        if self.rig.ended:  # by the stop, or because the task asked for more than the limits allow
            self.resume()

    def kill(self):
        """The last few events die with the rig, before they reach the recorder."""
        if self.rng.random() < 0.5:
            self.animal.fault = self.rng.choice([None, None, "killed"])
            try:
                self.control("reward")
            except KilledError:
                self.happened["unsent pulse"] += 1
            self.animal.fault = None
        kept = self.safe
        del self.recorded[max(kept, len(self.recorded) - self.rng.integers(12)) :]
        halt = self.rig.halt  # which its heartbeat has told the supervisor
        self.wait(0.1)
        self.take_over(self.pulses)
        self.recorded += (restored := self.rig.restore_halt(halt))
        if self.rig.halt and self.halted_s is None:  # a "resume" died with it, which is safe
            self.halted_s = self.animal.now_s
        self.happened["restored halt"] += bool(restored)
        self.safe = len(self.recorded)

    def resume(self):
        assert not (self.animal.homing and self.rig.sampling)
        self.animal.close()
        while self.animal.homing:  # a driver waits for that as it closes
            self.wait(0.1)
        old = self.save()
        while True:
            today = self.draw_config()
            with suppress(InputError):
                self.config = resumed_config(today, Recording(old))[0]
                check_capabilities(self.animal, self.config, "today's config")
                break
            self.happened["refused resume"] += 1
        copy_to_resume(
            old, copy := old.with_suffix(".resumed"), self.config.model_dump(mode="json")
        )
        self.recorded = list(Recording(copy).events())
        self.wait(0.2)
        self.in_force.append((self.animal.now_s, today))
        self.pulses = []
        self.take_over([])
        self.control("resume")
        self.safe = len(self.recorded)
        self.happened["resume"] += 1

    def wait(self, seconds):
        """No program is reading."""
        end_s = self.animal.now_s + seconds
        while self.animal.now_s < end_s:
            self.animal.read()

    def take_over(self, pulses):
        state = ResumeState()
        for number, event in enumerate(self.recorded):
            state.add(codec.encode((number, event)))
        events = [codec.decode_event(frame)[1] for frame in state.frames()]
        last = next((each for each in events if isinstance(each, Samples)), None)
        self.animal.set_limits(self.config.limits)
        device = ContinuedDevice(self.animal)
        device.connect()
        device.follow(self.start.layout, last, "restart", lambda: round(500 * self.animal.now_s))
        self.rig = Acquisition(device, self.config, clock=lambda: self.animal.now_s)
        self.rig.announce_pulses_to(lambda *pulse: self.pulses.append(pulse))
        self.recorded += self.rig.restore(events)
        self.recorded += (restored := self.rig.restore_pulses(pulses))
        self.happened["restored pulse"] += sum(isinstance(each, Issued) for each in restored)

    def save(self):
        path = self.folder / f"{len(self.in_force)}.floc"
        write_recording(path, self.start, [e for e in self.recorded if not isinstance(e, End)])
        return path

    def config_at(self, time_s):
        return [config for since_s, config in self.in_force if since_s <= time_s][-1]

    def head_faults(self):
        velocity, faults = np.concatenate(self.animal.head), []
        figures = {
            "position_deg": np.cumsum(velocity) / 1000,
            "speed_deg_s": velocity,
            "acceleration_deg_s2": np.diff(velocity, prepend=0) * 1000,
        }
        starts = [round(1000 * since_s) for since_s, _ in self.in_force]
        for first, stop, (_, config) in zip(
            starts, [*starts[1:], None], self.in_force, strict=True
        ):
            for key, values in figures.items():
                if np.abs(values[first:stop]).max(initial=0) > 1.01 * getattr(
                    config.limits.head, key
                ):
                    faults.append(f"the head passed {key} after {first} ms")
        for first_s, last_s in self.halts:
            if velocity[round(1000 * (first_s + AT_REST_S)) : round(1000 * last_s)].any():
                faults.append(f"the head did not come to rest in the halt from {first_s:.3f} s")
        return faults


def random_run(seed, folder, actions=30):
    """What was wrong, and how often each thing of interest happened."""
    run = RandomRun(seed, folder)
    run.run_for(0.1)
    for _ in range(actions):
        run.act()
    run.run_for(0.01)
    run.control("stop")
    run.run_for(60)
    run.halts.append((run.halted_s, run.animal.now_s + 1))
    data, log = flocculus.load(run.save()), run.animal.log
    lost = data.gaps["stop"] - data.gaps["start"] > 0.003
    unsure = list(zip(data.gaps["start"][lost], data.gaps["stop"][lost], strict=True))
    faults = run.head_faults() + device_side.caps_passed(log, lambda t: run.config_at(t).reward)
    faults += device_side.halts_broken(log, run.halts)
    faults += device_side.ledger_faults(log, data, unsure, 1e-6)
    faults += device_side.trial_faults(log, data, unsure, 0.0045)
    if data.reward_totals != run.rig.rewards:
        faults.append(f"the rig counted {run.rig.rewards}, and the recording {data.reward_totals}")
    run.happened.update(each.reason for each in run.recorded if isinstance(each, Abort))
    run.happened["withheld"] = sum(isinstance(each, Withheld) for each in run.recorded)
    run.happened["pulse"], run.happened["trial"] = (
        len(data.rewards["time"]),
        len(data.trials["time"]),
    )
    return faults, run.happened


@pytest.mark.parametrize("seeds", [range(0, 16, 2), range(1, 16, 2)], ids=["protocol", "task"])
def test_no_limit_is_passed_and_the_record_is_true(seeds, tmp_path_factory):
    happened = Counter()
    for seed in seeds:
        faults, counts = random_run(seed, tmp_path_factory.mktemp("run"))
        assert faults == [], seed
        happened += counts
    expected = {"braking", "resume", "withheld", "pulse", "trial", "pause", "gap"}
    expected |= {"restored pulse", "unsent pulse", "restored halt"}
    assert expected | {"cut short" if seeds[0] else "refused resume"} <= happened.keys()
