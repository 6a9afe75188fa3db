"""The trial state machine, which runs every protocol.

    dark -> waiting -> delay -> moving -> settling -> dark

Each state is a method. It runs when its timer is due and, in `waiting` and `delay`, when a saccade
ends. `moving` lasts for all of a trial's segments. A continuous stimulus goes straight from
`moving` to `moving`.
"""

import math
from collections.abc import Callable

import numpy as np

from acq.config.protocol import Goal, Protocol, is_steered
from acq.config.segments import Span
from acq.loop.designed import NO_ADVICE
from acq.loop.director import Director, LoopContext
from acq.loop.presentation import Presentation
from acq.loop.schedule import Schedule
from acq.loop.signals import Signals
from acq.loop.stabiliser import Stabiliser
from decoder.condition import Condition
from decoder.signal.saccades import Saccade, SaccadeDetector
from hardware.commands import Blank, Show, Target
from hardware.events import Alarm

State = Callable[[Saccade | None], None]

_POLL_S = 0.02  # how far a mock may run on while the eye is being watched
_SETTLE_S = 0.036  # the fit sees this far past the stimulus, so a saccade there spoils it too
_SHORTEST_BLANK_S = 0.1  # so that a run never ends before its last trial is complete
_MOST_REFUSALS = 10  # in a row, after which the protocol is taken to be unplayable


class TrialStateMachine(Director):
    drives = True

    def __init__(self, context: LoopContext, protocol: Protocol, goal: Goal) -> None:
        super().__init__(context)
        self._protocol = protocol
        self._bits = np.random.PCG64(protocol.seed)
        self._rng = np.random.Generator(self._bits)
        self._schedule = Schedule(protocol, self._rng)
        # A saccade that is too small to see at once neither starts a trial nor holds one up.
        self._detector = SaccadeDetector(context.layout.rate_hz, small_saccades=False)
        stabilises = any(each.stabilised for table in protocol.trial for each in table.segments)
        self._stabiliser = Stabiliser(context) if stabilises else None
        self._steered = is_steered({"protocol": protocol.model_dump(), "goal": goal.model_dump()})
        self._state: State = self.dark
        self._timer: int | None = 0
        self._cause = 0  # the sample that the next command answers
        self._trial: Presentation | None = None
        self._refusals = 0
        self._centred = False
        self._in_saccade = False
        self._spoiled = False

    # The states

    def dark(self, _: Saccade | None) -> None:
        if not self._control.may_begin_trial() or self._outputs.homing:
            self.finished = self._control.finishing
            self._go(self.dark, self._after(_POLL_S))
            return
        for light in self._protocol.first_lit:
            self._outputs.send(Show() if light == "pattern" else Target(0, 0), self._cause)
        if self._protocol.start == "continuous":
            self._go(self.delay, self._cause + self._random_samples(self._protocol.delay_ms))
        else:
            fixation = self._protocol.start == "fixation"
            self._go(self.waiting, self._after(_POLL_S) if fixation else None)

    def waiting(self, saccade: Saccade | None) -> None:
        fixation = self._protocol.start == "fixation"
        if self._centred and (saccade or (fixation and not self._in_saccade)):
            self._cause = saccade.end if saccade else self._outputs.now
            self._go(self.delay, self._cause + self._random_samples(self._protocol.delay_ms))
        else:
            self._go(self.waiting, self._after(_POLL_S) if fixation else None)

    def delay(self, saccade: Saccade | None) -> None:
        if self._protocol.start == "continuous":
            if saccade is None:
                self._start_trial()
        elif saccade or self._in_saccade or not self._centred:
            self.waiting(saccade)
        else:
            self._start_trial()

    def moving(self, _: Saccade | None) -> None:
        trial = self._trial
        assert trial
        self._control.presented += trial.mark()
        if self._outputs.now < trial.stop:
            self._go(self.moving, trial.due)
        elif self._protocol.start == "continuous" and self._control.may_begin_trial():
            self._finish_trial()
            self._start_trial()
        else:
            self._outputs.send(Blank(), self._cause)
            self._go(self.settling, max(trial.at(trial.fitted_until_s + _SETTLE_S), trial.stop))

    def settling(self, _: Saccade | None) -> None:
        self._finish_trial()
        self._begin_blank()

    # Steps that states share

    def _start_trial(self) -> None:
        kind = self._schedule.take(self.advice)
        script = kind.script(self._random_ms)
        if not self._outputs.send(script.command, self._cause):
            self._schedule.report(kind, spoiled=True)
            self._refusals += 1
            if self._refusals == _MOST_REFUSALS:
                self.finished = True
                self.failure = f"{_MOST_REFUSALS} trials in a row were refused; the alarms say why"
            self._begin_blank()
            return
        self._refusals = 0
        self._trial, self._spoiled = Presentation(self._context, kind, script), False
        if self._stabiliser:
            self._stabiliser.begin(self._outputs.play)
        self._control.presented += self._trial.mark()
        if self._schedule.designed and self._schedule.designed.has_just_fallen_back:
            self._context.emit(Alarm(self._outputs.now, NO_ADVICE, "no-advice", "warning"))
        self._go(self.moving, self._trial.due)

    def _abort(self, reason: str) -> None:
        now = self._outputs.now
        self._context.trials.abort(now, reason)
        self._outputs.send(Blank(), now)
        self.interrupt()

    def _finish_trial(self) -> None:
        assert self._trial
        if self._stabiliser:
            self._stabiliser.end()
        self._schedule.report(self._trial.kind, self._spoiled)
        self._trial = None
        if self._rng.random() < self._protocol.reward_chance and not self._spoiled:
            self._outputs.reward(self._cause)

    def _begin_blank(self) -> None:
        timer = self._outputs.now + self._random_samples(self._protocol.blank_ms)
        self._go(self.dark, max(timer, self._after(_SHORTEST_BLANK_S)))

    def _go(self, state: State, timer: int | None) -> None:
        self._state, self._timer = state, timer

    def _after(self, seconds: float) -> int:
        return self._outputs.now + max(1, self._layout.samples(seconds))

    def _random_samples(self, span_ms: Span) -> int:
        return self._layout.samples(self._random_ms(span_ms) / 1000)

    def _random_ms(self, span_ms: Span) -> float:
        return self._rng.uniform(*span_ms)

    # What the fast loop calls

    @property
    def state(self) -> str:
        return self._state.__name__

    @property
    def until(self) -> int | None:
        timer = self._timer
        if timer is not None and self._steered and timer > self._outputs.now + 1:
            timer -= 1  # stop a sample short, where a mock waits for the decoder's advice
        if self._stabiliser and timer is not None:
            timer = min(timer, self._stabiliser.until or timer)
        watches = self._trial is not None and self._trial.depends_on_input
        if self._state in (self.waiting, self.delay) or timer is None or watches:
            # Soon enough for a saccade's end to be known before the ramp that it starts is due.
            next_poll = self._after(min(_POLL_S, self._protocol.delay_ms[0] / 2000))
            return min(next_poll, timer or next_poll)
        return timer

    @property
    def awaits_advice(self) -> bool:
        choosing = self._state in (self.dark, self.delay) or self._protocol.start == "continuous"
        return self._steered and choosing and self._timer == self._outputs.now + 1

    def watch(self, signals: Signals) -> None:
        detector = self._detector
        for saccade in detector.follow(signals.first, signals.eye):
            if self._state in (self.waiting, self.delay):
                self._centred = self._near_centre(*signals.eye[saccade.known_at - signals.first])
                self._state(saccade)
        self._centred, self._in_saccade = self._near_centre(*signals.gaze), detector.in_saccade
        stabiliser = self._stabiliser
        if stabiliser and not stabiliser.watch(signals):
            self._abort("stabilisation")
        if trial := self._trial:
            shift = stabiliser.shift if stabiliser else 0j
            if trial.spoiled_by_saccades and detector.moved_fast:
                self._spoiled = True
            elif self._state == self.moving and trial.fixation_is_broken(signals, shift):
                self._abort("fixation")
        while self._timer is not None and self._timer <= self._outputs.now:
            if self._state != self.delay:
                self._cause = self._timer
            self._state(None)

    def interrupt(self) -> None:
        if self._trial:
            self._spoiled = True
            self._finish_trial()
        self._begin_blank()

    def new_cell(self) -> None:
        self._schedule = Schedule(self._protocol, self._rng)

    def restore(self, trials: list[Condition]) -> None:
        self._schedule.restore(trials)
        # With the same seed, it would repeat the run's first delays, which an animal could learn.
        self._bits.advance(self._outputs.now)

    def _near_centre(self, h_deg: float, v_deg: float) -> bool:
        return math.hypot(h_deg, v_deg) <= self._protocol.window_deg
