"""Doing what a task's state has asked for."""

import numpy as np

from acq.config.rig import Config
from acq.events import Control
from acq.loop.capabilities import command_refusal, missing_line, unseen_motion
from acq.loop.director import LoopContext
from acq.loop.tasks.caller import TaskError
from acq.loop.tasks.plan import Actions, Stimulus
from acq.loop.trial_marker import CUT_SHORT
from hardware.commands import Blank, Play, Ramp, Target
from hardware.device import Device
from hardware.events import Alarm
from hardware.limits import trajectory_of


class ActionExecutor:
    def __init__(self, context: LoopContext, device: Device, config: Config, file: str) -> None:
        self._layout, self._outputs, self._emit = context.layout, context.outputs, context.emit
        self._trials = context.trials
        self._device, self._config, self._file = device, config, file
        self._spot = 0j  # where the commands so far leave it
        self._warned_of_unseen: set[int | None] = set()  # lines of the task

    def do(self, actions: Actions, cause: int) -> None:
        now = self._outputs.now
        for name, line in actions.awaited_lines:
            if missing := missing_line(self._device, name):
                raise TaskError(self._file, line, missing)
        for reason in actions.aborts:
            self._trials.reject(reason)
        for stimulus, line in actions.stimuli:
            if isinstance(stimulus, Play):
                self._check_is_seen(
                    stimulus, line, is_trial=bool(actions.trial) and stimulus is actions.motion
                )
            if refusal := self.send(stimulus, cause):
                name = type(stimulus).__name__
                raise TaskError(self._file, line, f"this {name} cannot be played: {refusal}")
        self._trials.record_rejection(now)
        if actions.trial:
            play = self._outputs.play if actions.motion else None
            velocity = play.seen_velocity(np.zeros(1))[0] if play else None
            self._trials.mark(self._layout.time_us(now), actions.trial, velocity)
            if (
                play
                and play.duration_s * self._layout.rate_hz > 1
                and self._trials.motion_stop == now
            ):
                self._trials.abort(now, CUT_SHORT)  # by a later command of the same state
        for line in actions.rewards:
            if not (self._device.has_outputs or self._config.network.port):
                raise TaskError(self._file, line, "the device has no output for a reward")
            self._outputs.reward(cause)
        for text in actions.notes:
            self._emit(Control(now, "note", text))

    def send(self, stimulus: Stimulus, cause: int) -> str | None:
        """Or say why not."""
        if refusal := (
            self._outputs.busy_refusal(stimulus)
            or command_refusal(self._device, self._config, stimulus, self._spot)
            or self._outputs.attempt(stimulus, cause)
        ):
            return refusal
        match stimulus:
            case Blank():
                self._spot = 0j
            case Target(h_deg, v_deg):
                self._spot = complex(h_deg, v_deg)
            case Ramp() | Play() if self._config.screen and "spot" in self._outputs.play.uses:
                self._spot += trajectory_of(self._outputs.play, "spot").end
        return None

    def interrupt(self) -> None:
        """The outputs have been made safe."""
        self._spot = 0j

    def _check_is_seen(self, play: Play, line: int | None, is_trial: bool) -> None:
        """Outside a trial, a task may have a reason to move something in the dark."""
        if (unseen := unseen_motion(play)) is None:
            return
        error = TaskError(self._file, line, f"in this Play, {unseen}")
        if is_trial:
            raise error
        if line not in self._warned_of_unseen:
            self._warned_of_unseen.add(line)
            self._emit(Alarm(self._outputs.now, str(error), "motion-unlit", "warning"))
