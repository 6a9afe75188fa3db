"""The fast loop: read the device, and let a director give commands. It has no sockets.

A director is what runs the experiment: a protocol, a user's task, the calibration or a listener.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np
from msgspec import structs

from acq.bus.messages import RewardTotals
from acq.config.rig import Config
from acq.errors import InputError
from acq.events import Abort, Action, Control, End, Halt, Issued, Trial, header
from acq.files.toml import suggestion
from acq.loop.capabilities import check_lines, has_valve
from acq.loop.command_timer import CommandTimer
from acq.loop.director import Director, LoopContext
from acq.loop.listener import Listener
from acq.loop.outputs import Outputs
from acq.loop.run_control import RunControl
from acq.loop.sample_converter import OFF_SCALE, SEEN, SampleConverter
from acq.loop.stall_watch import StallWatch
from acq.loop.state_machine import TrialStateMachine
from acq.loop.targets import TargetSequence
from acq.loop.tasks.director import TaskDirector
from acq.loop.tasks.plan import TaskState
from acq.loop.trial_marker import TrialMarker
from decoder.condition import Condition
from hardware.device import Device
from hardware.events import Alarm, Edge, Event, Gap, Samples

_BLINK_S = 1.0
_SILENCE_S = 0.25  # a real device that sends no samples for this long has lost the eye
_POLL_S = 0.02  # how far a mock may run on while the run is ending
_LONGEST_BRAKING_S = 60.0  # a device that never says that the head is at rest must not hold a stop
_REWARD_IN_DOUBT = (
    "the rig was lost as it gave a reward, which is counted but may not have been given"
)


class Acquisition:
    """Opens the device. Each `step` gives the events that are to be published."""

    def __init__(
        self,
        device: Device,
        config: Config,
        task: Literal["run", "calibrate", "replay"] = "run",
        clock: Callable[[], float] = time.perf_counter,
        first_state: TaskState | None = None,
    ) -> None:
        self.device, self._clock = device, clock
        self.layout = layout = device.open()
        cells = [unit.cell for unit in layout.units]
        if unknown := [cell for cell in config.goal.cells if cell not in cells]:
            raise InputError(f"goal.cells: no cell {unknown[0]}{suggestion(unknown[0], cells)}")
        check_lines(device, config)
        calibration = config.calibration.calibration()
        self.start = header(layout, config.model_dump(mode="json"), calibration)
        self._sample_converter = SampleConverter(layout, calibration)
        self._out: list[Event] = []
        emit = self._out.append
        plan = None if task == "calibrate" else config.protocol or config.task
        self._control = RunControl(config.goal, plan.trials if plan else None)
        self._trials = TrialMarker(layout, emit, config.screen)
        self._timer = CommandTimer(layout.rate_hz, clock)
        self._outputs = Outputs(
            device, layout, config.reward, config.limits, self._trials, emit, self._timer
        )
        self._outputs.has_valve = has_valve(device, config)
        context = LoopContext(layout, self._control, self._outputs, self._trials, emit)
        self._stall_watch = StallWatch(context)
        self._replaying = task == "replay"
        self.director = Director(context)
        if task == "calibrate":
            self.director = TargetSequence(context, config.targets)
        elif config.protocol:
            self.director = TrialStateMachine(context, config.protocol, config.goal)
        elif config.task:
            self.director = TaskDirector(context, device, config, first_state)
        elif task == "run":
            self.director = Listener(context, config.listen)
        self._ending: tuple[End, int] | None = None  # while the head brakes; and since which sample
        self._last_samples_at: float | None = None  # when samples last came
        self._recorded_until = 0  # the end of the last of them; the loop itself may be further on
        self._eye_lost = False
        self._samples_without_eye = 0  # for how many samples it has been
        self._hold_reason = ""  # until when no stimulus may be shown
        self.latency_s = 0.0  # from the arrival of the latest samples to their commands
        self.ended = False
        self._recorded_alarms: set[Alarm] = set()

    @property
    def sample(self) -> int:
        return self._outputs.now

    @property
    def state(self) -> str:
        if self.ended:
            return "ended"
        if self._ending or (self._control.paused_by_experimenter and self._outputs.homing):
            return "braking"
        if self._eye_lost:
            return "eye lost"
        if self._control.paused and self.director.drives:
            return "paused"
        return self.director.state

    @property
    def stopping(self) -> bool:
        """Whether only the head has yet to come to rest."""
        return self._ending is not None

    @property
    def halt(self) -> Halt:
        """The pause or the stop that must still hold if another rig process takes over."""
        if self._ending and not self._ending[0].failed:
            return "stop"
        return "pause" if self._control.paused_by_experimenter else ""

    @property
    def rewards(self) -> RewardTotals:
        return self._outputs.ledger.totals()

    @property
    def sampling(self) -> bool:
        """Whether any samples have come."""
        return self._last_samples_at is not None

    @property
    def directing(self) -> bool:
        """Whether it has commands to give, and an eye signal to give them by."""
        return self.director.drives and self.sampling and not (self.ended or self._eye_lost)

    def announce_pulses_to(self, listener: Callable[[int, Issued], None]) -> None:
        """It gets each reward, with its number in the run, before the valve opens."""
        self._outputs.announce_pulse = listener

    def restore(self, resume_state: Sequence[Event]) -> list[Event]:
        """Carry on a run that had these events: its cell, its trials, its pause and its rewards."""
        blocks = [event for event in resume_state if isinstance(event, Samples)]
        self._outputs.now = self._recorded_until = blocks[-1].stop if blocks else 0
        trials: list[Condition] = []
        for event in resume_state:
            self._outputs.ledger.add(event)
            match event:
                case Trial(onset_us, condition) if self.director.drives:
                    trials.append(condition)
                    self._control.presented += 1
                    self._trials.restore(onset_us, condition)
                case Abort(stimulus_goes_on=False):
                    self._trials.trial_stop = 0
                case Control(_, action):
                    if action == "new_cell":
                        self.director.restore(trials)
                        self.director.new_cell()
                        trials = []
                    self._control.apply(action)
        self.director.restore(trials)
        self._stall_watch.reset_timer()
        self._interrupt("gap")
        return self._flush()

    def restore_pulses(self, announced: Sequence[tuple[int, Issued]]) -> list[Event]:
        """Record the rewards that a rig gave just before it died, and that the recorder lacks.

        It announced each just before it opened the valve, so the last may never have been given.
        """
        ledger = self._outputs.ledger
        for number, issued in announced:
            if number > len(ledger.pulses):
                if self.device.can_wait:  # a mock's clock goes back to the end of the recording
                    issued = structs.replace(issued, sample=self.sample, cause=self.sample)
                if number == announced[-1][0]:
                    self._out.append(
                        Alarm(issued.sample, _REWARD_IN_DOUBT, "reward-in-doubt", "warning")
                    )
                ledger.add(issued)
                self._out.append(issued)
        return self._flush()

    def restore_halt(self, halt: Halt) -> list[Event]:
        """Keep to the `halt` of a dead rig, whether or not that reached the recorder."""
        if self._control.stopped:
            return self.stop("stopped")
        if not halt or halt == self.halt:
            return []
        return self.control(halt, "from before the rig was started again")

    def hold(self, reason: str | None) -> list[Event]:
        """Show no stimulus for this reason, and go on recording. None lets the trials go on."""
        if reason and self.directing and not self._hold_reason:
            self._interrupt("gap")
            self._out.append(Gap(self.sample, 0, "the stimulus was interrupted"))
            self._out.append(Alarm(self.sample, f"no stimulus is shown {reason}", "stimulus-held"))
        self._hold_reason = reason if reason and self.director.drives else ""
        return self._flush()

    def step(self) -> list[Event]:
        self._sample_converter.prepare()
        director = self.director
        try:
            # A director that gives no commands is in no hurry, and takes the checked samples.
            if not (director.drives and self._act_on_newest()):
                self._read()
        except EOFError:
            return self.stop("finished")
        if director.failure:
            self._begin_ending(End(director.failure, failed=True))
        elif director.finished and not self._outputs.valve_is_open:
            self._begin_ending(End(self._control.ending))
        self._end_if_at_rest()
        return self._flush()

    def control(self, action: Action, text: str = "") -> list[Event]:
        if action == "stop":
            if not self._ending:  # a supervisor repeats it until the run has ended
                self._out.append(Control(self.sample, action, text))
                self._begin_ending(End("stopped"))
                self._end_if_at_rest()
            return self._flush()
        if self._replaying:  # nothing else may change what a recording gives
            return []
        self._out.append(Control(self.sample, action, text))
        if action == "pause" and not self._control.paused_by_experimenter:
            self._interrupt("pause")
        elif action == "new_cell":
            self.director.new_cell()
        elif action == "reward":
            self._reward_by_hand()
        self._control.apply(action)
        return self._flush()

    def record_decoder_alarms(self, alarms: Sequence[Alarm]) -> list[Event]:
        """Record each of a decoder's alarms once. A replay has those of its run already."""
        if self.ended or self._replaying:
            return []
        self._out += [alarm for alarm in alarms if alarm not in self._recorded_alarms]
        self._recorded_alarms.update(alarms)
        return self._flush()

    def stop(self, reason: str, failed: bool = False) -> list[Event]:
        """End the stream now. If the head is turning, it comes to rest as the device is closed."""
        self._begin_ending(End(reason, failed))
        self._end()
        return self._flush()

    def abandon(self) -> list[Event]:
        """Make the outputs safe, and leave the stream open for another process."""
        self._interrupt("gap")
        return self._flush()

    def run(self) -> Iterator[Event]:
        """Every event after `start`, for use without a rig process."""
        while not self.ended:
            yield from self.step()

    def _act_on_newest(self) -> bool:
        """Act on samples that the device is not yet ready to record, if there are any."""
        if (newest := self.device.read_newest()) is None:
            return False
        arrived, (first, counts) = self._clock(), newest
        self._process_samples(first, counts, arrived)
        self._timer.answered()
        waited_s = (len(counts) - 1) / self.layout.rate_hz  # the oldest, for the last to come
        self.latency_s = self._clock() - arrived + waited_s
        return True

    def _read(self) -> None:
        events = self.device.read(self._until())
        arrived = self._clock()
        for event in events:
            self._out.append(event)
            if isinstance(event, Samples) and len(event.counts):
                self._last_samples_at, self._recorded_until = arrived, event.stop
                if event.stop > self.sample:
                    first = max(event.first, self.sample)
                    counts = event.counts[first - event.first :].astype(float, "C")
                    self._process_samples(first, counts, arrived)
                    self._timer.answered()
            elif isinstance(event, Edge):
                self._trials.meter.edge(event)
                self.director.edge(event)
            elif isinstance(event, Gap) and event.first + event.count > self._recorded_until:
                self._lose_eye("gap")  # the gap is its own record
                self._timer.restart()
            elif self._replaying:
                self._outputs.ledger.add(event)
        if not (self.sampling or self.device.can_wait):
            self._stall_watch.await_samples(arrived)
        if self._device_is_silent(arrived):
            if self.director.drives and not self._eye_lost:  # no sample may be lost, but a ramp is
                self._out.append(Gap(self.sample, 0, "the stimulus was interrupted"))
            if self._lose_eye("gap"):
                text = "the device has stopped sending samples"
                self._out.append(Alarm(self.sample, text, "device-silent"))
        self.latency_s = self._clock() - arrived

    def _process_samples(self, first: int, counts: np.ndarray, arrived: float) -> None:
        self._outputs.now = stop = first + len(counts)
        if self._replaying:
            return
        if not self.device.can_wait:  # one that can is never kept waiting
            self._timer.answering = first, stop - 1, arrived
        signals, eye = self._sample_converter.take(first, counts)
        if eye != SEEN:
            self._lose_eye("clipped" if eye == OFF_SCALE else "eye lost")
            self._alarm_lost_eye(len(counts), eye == OFF_SCALE)
        else:
            self._eye_lost, self._samples_without_eye = False, 0
        if not self.director.drives:
            self.director.watch(signals)
        elif self._is_suspended:
            self._stall_watch.reset_timer()
        elif self._hold_reason:
            self._stall_watch.check(f"held {self._hold_reason}")
        else:
            self._trials.meter.watch(signals)
            self.director.watch(signals)
            if self._control.paused:
                self._stall_watch.reset_timer()
            self._stall_watch.check(self.director.state)

    @property
    def _is_suspended(self) -> bool:
        """Whether the director may not act, for a reason that the experimenter knows."""
        is_over = self.director.finished or self._ending is not None
        return is_over or self._eye_lost or self._control.paused_by_experimenter

    def _until(self) -> int | None:
        if self._ending or self.director.finished or self._control.paused_by_experimenter:
            return self.sample + max(1, self.layout.samples(_POLL_S))
        return None if self._eye_lost or self._hold_reason else self.director.until

    def _device_is_silent(self, now_s: float) -> bool:
        last_s = self._last_samples_at
        return not self.device.can_wait and last_s is not None and now_s - last_s > _SILENCE_S

    def _begin_ending(self, end: End) -> None:
        if self._ending is None:
            self._interrupt("stop")
        if self._ending is None or (end.failed and not self._ending[0].failed):
            self._ending = end, self.sample

    def _end_if_at_rest(self) -> None:
        """Recording goes on while the head brakes, so the record and the monitor both show it."""
        if self._ending is None:
            return
        overdue = self.sample - self._ending[1] > self.layout.samples(_LONGEST_BRAKING_S)
        no_samples = not self.sampling or self._device_is_silent(self._clock())
        if overdue or no_samples or not self._outputs.homing:
            self._end()

    def _end(self) -> None:
        assert self._ending
        self.ended = True
        self._out.append(self._ending[0])

    def _alarm_lost_eye(self, samples: int, clipped: bool) -> None:
        """One alarm for each loss. A video tracker gives NaN in every blink, which raises none."""
        allowed_samples = 0 if clipped else self.layout.samples(_BLINK_S)
        before, self._samples_without_eye = (
            self._samples_without_eye,
            self._samples_without_eye + samples,
        )
        if before <= allowed_samples < self._samples_without_eye:
            what = "is off the scale" if clipped else "has been lost for longer than a blink"
            code = "eye-off-scale" if clipped else "eye-signal-lost"
            self._out.append(Alarm(self.sample, f"the eye signal {what}", code))

    def _lose_eye(self, reason: str) -> bool:
        """False if it was lost already."""
        if self._eye_lost or self._replaying:
            return False
        self._eye_lost = True
        self._interrupt(reason, clock_has_stopped=reason == "gap")
        return True

    def _interrupt(self, reason: str, clock_has_stopped: bool = False) -> None:
        """A trial that is under way is recorded as aborted for this reason."""
        if self.director.drives:
            self._outputs.make_safe(reason, clock_has_stopped)
        self.director.interrupt()

    def _reward_by_hand(self) -> None:
        for applies, reason in (
            (not self.director.drives, "this rig only listens"),
            (self._ending is not None, "the run is ending"),
            (not self.sampling, "the device has not begun to send samples"),
            (self._eye_lost, "the eye signal is lost"),
            (bool(self._hold_reason), "the outputs are being held off"),
        ):
            if applies:
                self._outputs.withhold(reason, by_hand=True)
                return
        self._outputs.reward(self.sample, by_hand=True)

    def _flush(self) -> list[Event]:
        out = self._out.copy()
        self._out.clear()
        return out
