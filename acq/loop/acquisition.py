"""The fast loop: read the device, and let a director answer. It has no sockets."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from acq.config.rig import Config
from acq.errors import InputError
from acq.events import Action, Control, End, Issued, Trial, header
from acq.files.toml import suggestion
from acq.loop.director import Director, LoopContext
from acq.loop.listener import Listener
from acq.loop.outputs import Outputs
from acq.loop.sample_converter import OFF_SCALE, SEEN, SampleConverter
from acq.loop.state_machine import TrialStateMachine
from acq.loop.targets import TargetSequence
from acq.loop.tasks.director import TaskDirector
from acq.loop.tasks.plan import TaskState
from decoder.condition import Condition
from hardware.device import Device
from hardware.events import Alarm, Edge, Event, Gap, Samples

_BLINK_S = 1.0
_SILENCE_S = 0.25  # a real device that sends no samples for this long has lost the eye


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
        calibration = config.calibration.calibration()
        self.start = header(layout, config.model_dump(mode="json"), calibration)
        self._sample_converter = SampleConverter(layout, calibration)
        self._out: list[Event] = []
        self._outputs = Outputs(
            device, config.reward, config.limits, layout.rate_hz, self._out.append
        )
        context = LoopContext(layout, self._outputs, self._out.append, config.screen)
        self._replaying = task == "replay"
        self.director = Director()
        if task == "calibrate":
            self.director = TargetSequence(context, config.targets)
        elif config.protocol:
            self.director = TrialStateMachine(context, config.protocol, config.goal)
        elif config.task:
            self.director = TaskDirector(context, device, config, first_state)
        elif task == "run":
            self.director = Listener(context, config.listen, config.goal)
        self._last_samples_at: float | None = None  # when samples last came
        self._recorded = 0  # the end of the last of them; the loop itself may be further on
        self._eye_lost = False
        self._unseen = 0  # for how many samples it has been
        self._held = False
        self.latency_s = 0.0  # from the arrival of the latest samples to their commands
        self.ended = False
        self._noticed: set[Alarm] = set()

    @property
    def sample(self) -> int:
        return self._outputs.now

    @property
    def state(self) -> str:
        return "ended" if self.ended else "eye lost" if self._eye_lost else self.director.state

    @property
    def sampling(self) -> bool:
        """Whether any samples have come."""
        return self._last_samples_at is not None

    @property
    def directing(self) -> bool:
        """Whether it has commands to give, and an eye signal to give them by."""
        return self.director.drives and self.sampling and not (self.ended or self._eye_lost)

    def recall(self, resume_state: Sequence[Event]) -> list[Event]:
        """Carry on a run that had these events: its cell, its trials, its pause and its caps."""
        blocks = [event for event in resume_state if isinstance(event, Samples)]
        self._outputs.now = self._recorded = blocks[-1].stop if blocks else 0
        trials: list[Condition] = []
        for event in resume_state:
            match event:
                case Trial():
                    trials.append(event.condition)
                case Issued():
                    self._outputs.recall(event)
                case Control(action="new_cell"):
                    self.director.recall(trials)
                    self.director.control("new_cell")
                    trials = []
                case Control():
                    self.director.control(event.action)
        self.director.recall(trials)
        self._interrupt()
        return self._flush()

    def hold(self, reason: str | None) -> list[Event]:
        """Show no stimulus for this reason, and go on recording. None lets the trials go on."""
        if reason and self.directing and not self._held:
            self._out.append(Gap(self.sample, 0, "the stimulus was interrupted"))
            self._out.append(Alarm(self.sample, f"no stimulus is shown {reason}"))
            self._interrupt()
        self._held = bool(reason) and self.director.drives
        return self._flush()

    def step(self) -> list[Event]:
        self._sample_converter.prepare()
        try:
            # A director that gives no commands is in no hurry, and takes the checked samples.
            if not (self.director.drives and self._answer_newest()):
                self._read()
        except EOFError:
            return self.stop("finished")
        return self.stop(self.director.ending) if self.director.finished else self._flush()

    def control(self, action: Action, text: str = "") -> list[Event]:
        if action == "stop":
            self._out.append(Control(self.sample, action, text))
            return self.stop("stopped")
        if self._replaying:  # nothing else may change what a recording gives
            return []
        self._out.append(Control(self.sample, action, text))
        if action == "reward" and (refusal := self._reward()):
            self._out.append(Alarm(self.sample, f"no reward was given: {refusal}"))
        self.director.control(action)
        return self._flush()

    def notice(self, alarms: Sequence[Alarm]) -> list[Event]:
        """Record each of a decoder's alarms once. A replay has those of its run already."""
        if self.ended or self._replaying:
            return []
        self._out += [alarm for alarm in alarms if alarm not in self._noticed]
        self._noticed.update(alarms)
        return self._flush()

    def stop(self, reason: str) -> list[Event]:
        self.ended = True
        self._interrupt()
        self._out.append(End(reason))
        return self._flush()

    def abandon(self) -> list[Event]:
        """Make the outputs safe, and leave the stream open for another process."""
        self._interrupt()
        return self._flush()

    def run(self) -> Iterator[Event]:
        """Every event after `start`, for use without a rig process."""
        while not self.ended:
            yield from self.step()

    def _answer_newest(self) -> bool:
        """Act on samples that the device is not yet ready to record, if there are any."""
        if (newest := self.device.read_newest()) is None:
            return False
        arrived, (first, counts) = self._clock(), newest
        self._watch(first, counts)
        waited_s = (len(counts) - 1) / self.layout.rate_hz  # the oldest, for the last to come
        self.latency_s = self._clock() - arrived + waited_s
        return True

    def _read(self) -> None:
        events = self.device.read(None if self._eye_lost or self._held else self.director.until)
        arrived = self._clock()
        for event in events:
            self._out.append(event)
            if isinstance(event, Samples) and len(event.counts):
                self._last_samples_at, self._recorded = arrived, event.stop
                if event.stop > self.sample:
                    first = max(event.first, self.sample)
                    self._watch(first, event.counts[first - event.first :].astype(float, "C"))
            elif isinstance(event, Edge):
                self.director.edge(event)
            elif isinstance(event, Gap) and event.first + event.count > self._recorded:
                self._lose_eye(None)  # the gap is its own record
        silent = self._last_samples_at is not None and arrived - self._last_samples_at > _SILENCE_S
        if silent and not self.device.can_wait:
            if self.director.drives and not self._eye_lost:  # no sample may be lost, but a ramp is
                self._out.append(Gap(self.sample, 0, "the stimulus was interrupted"))
            self._lose_eye("the device has stopped sending samples")
        self.latency_s = self._clock() - arrived

    def _watch(self, first: int, counts: np.ndarray) -> None:
        self._outputs.now = first + len(counts)
        if self._replaying:
            return
        signals, eye = self._sample_converter.take(first, counts)
        if eye != SEEN:
            self._lose_eye(None)
            self._alarm_lost_eye(len(counts), eye == OFF_SCALE)
            if self.director.drives:
                return
        else:
            self._eye_lost, self._unseen = False, 0
        if not self._held:
            self.director.watch(signals)

    def _alarm_lost_eye(self, samples: int, clipped: bool) -> None:
        """Once. A video tracker gives no number in every blink, and that is no cause for alarm."""
        patience = 0 if clipped else self.layout.samples(_BLINK_S)
        before, self._unseen = self._unseen, self._unseen + samples
        if before <= patience < self._unseen:
            what = "is off the scale" if clipped else "has been lost for longer than a blink"
            self._out.append(Alarm(self.sample, f"the eye signal {what}"))

    def _lose_eye(self, alarm: str | None) -> None:
        if self._eye_lost or self._replaying:
            return
        self._eye_lost = True
        self._interrupt()
        if alarm:
            self._out.append(Alarm(self.sample, alarm))

    def _interrupt(self) -> None:
        if self.director.drives:
            self._outputs.make_safe()
        self.director.interrupt()

    def _reward(self) -> str | None:
        """Give one, or say why not."""
        if not self.director.drives:
            return "this rig only listens"
        if self._eye_lost:
            return "the eye signal is lost"
        if self._held:
            return "the outputs are being held off"
        return None if self._outputs.reward(self.sample) else "it would pass the cap on their rate"

    def _flush(self) -> list[Event]:
        out = self._out.copy()
        self._out.clear()
        return out
