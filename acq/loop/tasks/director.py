"""Taking a task from state to state, under the same limits and controls as a protocol."""

from collections import Counter
from functools import partial

import numpy as np

from acq.config.rig import Config
from acq.events import StateChange
from acq.loop.director import Director, LoopContext
from acq.loop.signals import Signals
from acq.loop.tasks.action_executor import ActionExecutor
from acq.loop.tasks.caller import Caller, TaskError
from acq.loop.tasks.interface import TaskRig
from acq.loop.tasks.loading import first_state
from acq.loop.tasks.plan import Actions, StatePlan, TaskState
from decoder.condition import Condition
from decoder.signal.saccades import SaccadeDetector
from hardware.commands import Blank
from hardware.device import Device
from hardware.events import Edge

# For all that the task does in answer to one block of samples. After 0.4 s a turntable's samples
# run out, and after 0.5 s the supervisor takes the whole rig for hung.
_ANSWER_S = 0.2
_POLL_S = 0.02  # how far a mock may run on while the eye is being watched
_REST_S = 0.25  # in the dark, so that the last trial and the last reward are complete
_MOST_TRANSITIONS = 20  # from state to state, without time passing


class TaskDirector(Director):
    """Between one state and `start` it may rest: in no state, with nothing lit."""

    drives = True

    def __init__(
        self, context: LoopContext, device: Device, config: Config, start: TaskState | None = None
    ) -> None:
        """`start` stands in for the task's source."""
        assert config.task
        super().__init__(context)
        self._task = config.task
        self._caller = Caller(self._task.file)
        self._executor = ActionExecutor(context, device, config, self._task.file)
        self._detector = SaccadeDetector(context.layout.rate_hz, small_saccades=False)
        self._bits = np.random.PCG64(self._task.seed)
        self._rig = TaskRig(self._caller, self._task.parameters, np.random.Generator(self._bits))
        self._start = start or first_state(self._task, self._caller)
        self._state: TaskState | None = None
        self._plan = StatePlan()
        self._timer: int | None = 0
        self._edges: list[Edge] = []  # since the last samples
        self._trial_stop = 0
        self._lit = False

    @property
    def state(self) -> str:
        return f"task: {_name(self._state)}" if self._state else "dark"

    @property
    def until(self) -> int | None:
        now, timer = self._outputs.now, self._timer
        next_poll = now + max(1, self._layout.samples(_POLL_S))
        if timer is None:
            return next_poll
        if timer > now + 1:
            timer -= 1  # stop a sample short, where a mock waits for the decoder's estimates
        return min(timer, next_poll) if self._plan.depends_on_input else timer

    @property
    def awaits_advice(self) -> bool:
        return self._timer == self._outputs.now + 1

    def watch(self, signals: Signals) -> None:
        self._caller.allow(_ANSWER_S)
        saccades, rig = self._detector.follow(signals.first, signals.eye), self._rig
        rig.time_s = self._outputs.now / self._layout.rate_hz
        rig.eye, rig.in_saccade = signals.gaze, self._detector.in_saccade
        if saccades:
            rate_hz = self._layout.rate_hz
            rig.saccade_s = saccades[-1].start / rate_hz, saccades[-1].end / rate_hz
        advice = self.advice
        rig.estimates = advice.estimates if advice else {}
        try:
            if self._state:
                self._take_transition(saccades[-1].end if saccades else None)
            elif self._timer is not None and self._timer <= self._outputs.now:
                self._wake()
        except TaskError as error:
            self.finished = True
            self.failure = f"{error}; the run was stopped, and all of it is recorded"
        self._edges.clear()

    def edge(self, edge: Edge) -> None:
        if self._plan.on_edges:
            self._edges.append(edge)

    def interrupt(self) -> None:
        self._executor.interrupt()
        self._edges.clear()
        self._lit, self._trial_stop = False, 0
        self._rest()

    def new_cell(self) -> None:
        self._rig.counts = Counter()

    def restore(self, trials: list[Condition]) -> None:
        self._rig.trials = self._control.presented
        self._rig.counts = Counter(trial.name for trial in trials)
        self._bits.advance(self._outputs.now)  # or it would repeat the run's first draws

    def _take_transition(self, saccade_end: int | None) -> None:
        plan, now = self._plan, self._outputs.now
        edge_states = (plan.on_edges.get((each.line, each.value)) for each in self._edges)
        met = self._caller.call(self._first_true_condition) if plan.conditions else None
        if plan.conditions and not self._carry_out(now):  # a condition may have sent something
            return
        if met := met or plan.next:
            self._enter(met, now)
        elif plan.on_saccade and saccade_end is not None:
            self._enter(plan.on_saccade, saccade_end)
        elif state := next(filter(None, edge_states), None):
            self._enter(state, now)
        elif plan.timer and self._timer is not None and self._timer <= now:
            self._enter(plan.timer[1], self._timer)

    def _first_true_condition(self) -> TaskState | None:
        return next((state for condition, state in self._plan.conditions if condition()), None)

    def _enter(self, state: TaskState, cause: int) -> None:
        for _ in range(_MOST_TRANSITIONS):
            if state is self._start and (
                self._outputs.homing or not self._control.may_begin_trial()
            ):
                self._rest()
                return
            self._set_state(state)
            self._plan = self._rig._plan = plan = StatePlan()
            self._caller.call(partial(state, self._rig))
            if not self._carry_out(cause):
                return
            if plan.next is None:
                if not (plan.timer or plan.depends_on_input):
                    raise self._state_error(
                        state, "has no way out; give it rig.after, or rig.finish()"
                    )
                return
            state = plan.next
        raise self._state_error(state, "is in a circle of rig.go, in which no time passes")

    def _carry_out(self, cause: int) -> bool:
        """False if the task is now at rest."""
        plan, now = self._plan, self._outputs.now
        actions, plan.actions = plan.actions, Actions()
        halted = actions.trial is not None and not self._control.may_begin_trial()
        if halted:  # only what belongs to the trial before
            actions = Actions(aborts=actions.aborts, rewards=actions.rewards, notes=actions.notes)
        self._executor.do(actions, cause)
        self._lit |= bool(actions.stimuli)
        if actions.aborts:
            self._trial_stop = now
        if actions.trial:
            self._control.presented += 1
            self._rig.trials = self._control.presented
            self._rig.counts[actions.trial.name] += 1
            self._trial_stop = now + self._layout.samples(actions.trial.duration_s)
        self._timer = self._layout.samples(plan.timer[0]) if plan.timer else None
        if plan.finish:
            self._control.finish()
        if halted or plan.finish:
            self._rest()
        return self._state is not None

    def _set_state(self, state: TaskState | None) -> None:
        if state or self._state:
            self._context.emit(StateChange(self._outputs.now, _name(state) if state else ""))
        self._state = state

    def _rest(self) -> None:
        self._set_state(None)
        self._plan = StatePlan()
        now = self._outputs.now
        if self._lit and now < self._trial_stop:
            self._timer = self._trial_stop
            return
        if self._lit:
            self._executor.send(Blank(), now)
        self._lit, self._timer = False, max(now, self._trial_stop) + self._layout.samples(_REST_S)

    def _wake(self) -> None:
        if self._lit:
            self._rest()
        elif self._control.finishing:
            self.finished = True
        else:
            self._enter(self._start, self._outputs.now)

    def _state_error(self, state: TaskState, cause: str) -> TaskError:
        code = getattr(state, "__code__", None)
        line = code.co_firstlineno if code and code.co_filename == self._task.file else None
        return TaskError(self._task.file, line, f"the state {_name(state)} {cause}")


def _name(state: TaskState) -> str:
    return str(getattr(getattr(state, "func", state), "__name__", "unnamed"))
