"""The one gate before a device's outputs. Every command is held to the limits, and recorded."""

import math
from collections.abc import Callable
from contextlib import suppress

from acq.config.protocol import Rewards
from acq.events import Issued, Withheld
from acq.loop.command_timer import CommandTimer
from acq.loop.limit_checker import LimitChecker, device_refusal
from acq.loop.reward_caps import cap_reached
from acq.loop.trial_marker import TrialMarker
from acq.recording.rewards import RewardLedger
from hardware.commands import Blank, Command, Play, Ramp, Reward, Shift, Show, Target
from hardware.device import Device, DeviceError
from hardware.events import Alarm, Event
from hardware.layout import Layout
from hardware.limits import Limits

_MOTIONS = Ramp, Play
_REPEAT_ALARM_S = 60.0  # while one reward after another is withheld for the same reason


class Outputs:
    """Protocols, tasks, calibration and the experimenter's own controls all go through it."""

    def __init__(
        self,
        device: Device,
        layout: Layout,
        rewards: Rewards,
        limits: Limits,
        trials: TrialMarker,
        emit: Callable[[Event], None],
        timer: CommandTimer,
    ) -> None:
        self._device, self._rewards, self._trials, self._emit = device, rewards, trials, emit
        self._rate_hz, self._timer = layout.rate_hz, timer
        self.limits, self._limit_checker = limits, LimitChecker(limits, layout.rate_hz)
        self.ledger = RewardLedger(layout.rate_hz)
        self.now = 0  # the number of the next sample
        #: The latest motion. A `Ramp` is made a `Play` here, and only the device gets it as it was.
        self.play = Play(())
        #: False if neither the device nor another program could give a reward.
        self.has_valve = True
        #: Is told of each pulse, and of its number in the run, just before the valve opens.
        self.announce_pulse: Callable[[int, Issued], None] = lambda *_: None
        self._pulse_is_timed = False  # this process gave the latest, and its clock has run since
        self._last_withheld: tuple[str, int] | None = None  # why, and the sample of the alarm

    @property
    def homing(self) -> bool:
        """Whether the turntable has yet to come to rest at the centre."""
        return self._device.homing

    @property
    def valve_is_open(self) -> bool:
        return self.now < self.ledger.closes_at

    def send(self, command: Command, cause: int) -> bool:
        """False if it was refused. There is then an alarm, and the outputs have been made safe."""
        if refusal := self.attempt(command, cause):
            name = type(command).__name__.lower()
            self._emit(Alarm(self.now, f"a {name} was refused: {refusal}", "command-refused"))
            self.make_safe("limit")
        return refusal is None

    def busy_refusal(self, command: Command) -> str | None:
        """Ask this first. Checking a long play is slow, and a turntable needs new samples."""
        if not isinstance(command, _MOTIONS):
            return None
        if self.homing:
            return "the turntable is still on its way back to the centre"
        return self._limit_checker.head_refusal(self.now)

    def attempt(self, command: Command, cause: int) -> str | None:
        """Send a command for the stimulus, or else only say why not."""
        assert not isinstance(command, Reward), "rewards go through `reward`, which has the caps"
        if isinstance(command, _MOTIONS):
            if refusal := self.busy_refusal(command):
                return refusal
            if isinstance(command, Play) and (refusal := device_refusal(self._device, command)):
                return refusal
        checked = command.play() if isinstance(command, Ramp) else command
        if refusal := self._limit_checker.admit(checked, self.now):
            return refusal
        try:
            if self._device.plays is not None or not isinstance(command, (Play, Shift)):
                self._device.send(command)
        finally:
            self._emit(Issued(self.now, cause, command, delay_ms=self._timer.delay_ms()))
        match checked:
            case Play():
                self.play = checked
                self._trials.begin_motion(self.now, checked)
            case Blank():
                self._trials.end_motion(self.now)
            case Show() | Target():
                self._trials.show_still(self.now, isinstance(checked, Target))
        return None

    def reward(self, cause: int, by_hand: bool = False) -> None:
        """Give one pulse, or else record why it was withheld."""
        refusal = cap_reached(self._rewards, self.ledger, self.now, self._rate_hz)
        if not self.has_valve:
            refusal = "the device has no output for a valve"
        if refusal:
            self.withhold(refusal, by_hand)
            return
        issued = Issued(self.now, cause, Reward(self._rewards.pulse_ms), self._rewards.flow_ml_s)
        self.ledger.add(issued)
        self._last_withheld, self._pulse_is_timed = None, True
        self.announce_pulse(len(self.ledger.pulses), issued)
        self._send_to_valve(issued)

    def withhold(self, reason: str, by_hand: bool) -> None:
        self._emit(withheld := Withheld(self.now, reason))
        self.ledger.add(withheld)
        last_reason, alarmed_at = self._last_withheld or ("", 0)
        is_due = self.now - alarmed_at >= _REPEAT_ALARM_S * self._rate_hz
        if by_hand or reason != last_reason or is_due:
            self._last_withheld = reason, self.now
            self._emit(Alarm(self.now, f"a reward was withheld: {reason}", "reward-withheld"))

    def make_safe(self, reason: str, clock_has_stopped: bool = False) -> None:
        """Put out the stimulus, brake the head and shut the valve.

        A trial under way is recorded as aborted for `reason`. If samples have stopped coming, it is
        really later than `now`, so a pulse under way is counted in full.
        """
        self._trials.interrupt(self.now, reason)
        self._trials.meter.flush()
        self._pulse_is_timed &= not clock_has_stopped
        shut_at = max(self.now, 0 if self._pulse_is_timed else math.ceil(self.ledger.closes_at))
        with suppress(DeviceError, OSError):  # one output that fails must not keep the other on
            self.attempt(Blank(), self.now)
        self.ledger.add(shut := Issued(shut_at, self.now, Reward(0)))
        with suppress(DeviceError, OSError):
            self._send_to_valve(shut)

    def _send_to_valve(self, issued: Issued) -> None:
        self._emit(issued)
        self._device.send(issued.command)
