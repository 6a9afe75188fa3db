"""Doing what a task's state has asked for."""

import numpy as np

from acq.config.rig import Config
from acq.events import Abort, Control
from acq.loop.capabilities import command_refusal
from acq.loop.director import LoopContext
from acq.loop.onsets import OnsetMeter
from acq.loop.tasks.caller import TaskError
from acq.loop.tasks.plan import Actions, Stimulus
from hardware.commands import Blank, Play, Ramp, Target, as_play
from hardware.device import Device
from hardware.limits import course


class ActionExecutor:
    def __init__(self, context: LoopContext, device: Device, config: Config, file: str) -> None:
        self._layout, self._outputs, self._emit = context.layout, context.outputs, context.emit
        self._device, self._config, self._file = device, config, file
        self.meter = OnsetMeter(context)
        self._spot = 0j  # where the commands so far leave it

    def do(self, actions: Actions, cause: int) -> None:
        now = self._outputs.now
        now_us, motion = self._layout.time_us(now), actions.motion
        for reason in actions.aborts:
            self.meter.flush()  # or the trial would be marked after its end
            self._emit(Abort(now_us + self.meter.late_us, reason))
        for stimulus, line in actions.stimuli:
            if refusal := self.send(stimulus, cause):
                name = type(stimulus).__name__
                raise TaskError(self._file, line, f"this {name} cannot be played: {refusal}")
        if actions.trial:
            velocity = None if motion is None else as_play(motion).seen_velocity(np.zeros(1))[0]
            self.meter.expect(now_us, actions.trial, velocity)
        for line in actions.rewards:
            if not (self._device.has_outputs or self._config.network.port):
                raise TaskError(self._file, line, "the device has no output for a reward")
            self._outputs.reward(cause)
        for text in actions.notes:
            self._emit(Control(now, "note", text))

    def send(self, stimulus: Stimulus, cause: int) -> str | None:
        """Or say why not."""
        refusal = command_refusal(self._device, self._config, stimulus, self._spot)
        if refusal := refusal or self._outputs.attempt(stimulus, cause):
            return refusal
        match stimulus:
            case Blank():
                self._spot = 0j
            case Target(h_deg, v_deg):
                self._spot = complex(h_deg, v_deg)
            case Ramp() | Play():
                self.meter.begin(self._outputs.now, play := as_play(stimulus))
                if self._config.screen:
                    self._spot += course(play, "spot").end
        return None

    def interrupt(self) -> None:
        """The outputs have been made safe."""
        self.meter.flush()
        self._spot = 0j
