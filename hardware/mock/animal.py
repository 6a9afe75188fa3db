"""A simulated animal in a simulated rig. It responds to commands, so the loop is truly closed."""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np
from msgspec import structs

from hardware.commands import Blank, Command, Play, Ramp, Shift, Show, Target
from hardware.events import Edge, Event
from hardware.layout import Layout
from hardware.limits import HeadLimit, Limits
from hardware.mock import eye
from hardware.mock.animal_options import AnimalOptions
from hardware.mock.cells import HISTORY_MS
from hardware.mock.coil import Coil
from hardware.mock.faults import any_active
from hardware.mock.firing import Firing
from hardware.mock.scenes import EndlessStimulus
from hardware.mock.stimulus import SLIP_VELOCITY, STIMULUS
from hardware.mock.subject import SimulatedSubject
from hardware.mock.surroundings import Surroundings
from hardware.mock.tracking import TrackingEye
from hardware.mock.video import Video
from hardware.mock.viewing import PlayResponse
from hardware.motion import MOVERS

__all__ = ["Animal", "AnimalOptions"]

_FIXATION_MS = 700, 900  # before each of its own ramps: time for a saccade and its correction
_REST_MS = 200  # after one
_PSEUDO_TRIAL_MS = 1000  # what stands for a trial where there are none
_BOUNCES_US = 400, 900, 1300, 1800


class Animal(SimulatedSubject):
    options = AnimalOptions
    stabilises = True

    def __init__(self, options: AnimalOptions, block: int = 250) -> None:
        eye_rng, tracker_rng, spike_rng, self._rng = np.random.default_rng(options.seed).spawn(4)
        scene, faults = options.stimulus, options.faults
        stimuli = ["stim", "head"] if options.turntable else ["stim"]
        wiring = tracker_rng, scene.channels if scene else stimuli, faults
        tracker = Video(options.video, *wiring) if options.video else Coil(options.coil, *wiring)
        super().__init__(tracker, block, options.first_sample)
        self._options, self.has_outputs = options, scene is None
        self.plays = frozenset(each for each in MOVERS if each != "head" or options.turntable)
        self.lines = frozenset([options.marker] if options.marker else [])
        self._endless_stimulus = (
            EndlessStimulus(scene, faults, self._rng) if scene and scene.kind != "ramps" else None
        )
        self.eye = TrackingEye(options.behaviour, eye_rng, self._endless_stimulus)
        self._firing = Firing(options.cells, faults, spike_rng)
        self._scene = np.zeros((HISTORY_MS, 3), complex)
        self._trajectory = np.zeros((HISTORY_MS + eye.LEAD_MS, eye.COLUMNS), complex)
        self._trajectory[HISTORY_MS:] = self.eye.advance(eye.LEAD_MS)
        self._scheduled: list[tuple[int, int, Callable[[], None]]] = []  # a heap, by time and turn
        self._tie_breaker = count()
        self._edges: list[Edge] = []
        self._expected_direction = 0j  # the direction in which it expects the next ramp
        self._stimulus_is_unseen = False
        self._head_limit: HeadLimit | None = HeadLimit()  # None: wires turn the head
        if self._endless_stimulus:
            self._new_pseudo_trial()
        elif scene:
            self._ramps = scene.ramps(self._rng)
            self._start_own_trial()

    @property
    def homing(self) -> bool:
        return (
            self.eye.play_response is not None and self.eye.play_response.home_ms > self._mirror.now
        )

    def set_limits(self, limits: Limits) -> None:
        self._head_limit = limits.head

    def open(self) -> Layout:
        truth = {cell.name: cell.truth() for cell in self._options.cells if cell.linear}
        return self._layout(self._firing.units, truth)

    def read(self, until: int | None = None) -> list[Event]:
        step_ms = self._tracker.step_ms
        if duration_s := self._options.duration_s:
            samples = math.ceil(1000 * duration_s / step_ms)
            if self._mirror.now >= samples * step_ms:
                raise EOFError
            until = min(self._first_sample + samples, eye.NEVER if until is None else until)
        events = super().read(until)
        if self._edges:
            now_us = self._now_us()
            events += [edge for edge in self._edges if edge.time_us < now_us]
            self._edges = [edge for edge in self._edges if edge.time_us >= now_us]
        return events

    def send(self, command: Command) -> None:
        if not self.has_outputs:
            return
        if self._options.frame_hz:
            self._schedule(self._next_frame_ms(self._mirror.now), lambda: self._obey(command))
        else:
            self._obey(command)

    def see(self, view: Surroundings) -> None:
        """What an emulated board's outputs really do from now on, whatever it was told."""
        viewing = self.eye.play_response = self.eye.play_response or PlayResponse(
            self._options.behaviour
        )
        self._head_limit, now = None, self._mirror.now
        if not self._has_fault("dead_stimulus"):
            viewing.turn(now, view)
            if self.eye.playing:
                self._mirror.see(view)
            if self.eye.playing and not self._stimulus_is_unseen:
                viewing.see(now, view)

    def _obey(self, command: Command) -> None:
        match command:
            case Show():
                self.eye.look_at(self._start_offset())
            case Target(h_deg, v_deg):
                self.eye.look_at(complex(h_deg, v_deg) + self._start_offset(), fixate=True)
            case Ramp():
                self._start_ramp(command, 1)
            case Play():
                self._play(command)
            case Shift(h_deg, v_deg) if self.eye.play_response and self.eye.playing:
                step = self._mirror.shift(complex(h_deg, v_deg))
                self.eye.play_response.shift(self._mirror.now, step, self._tracker.step_ms)
            case Blank():
                self._stop_stimulus()
                self.eye.look_at(None)
                if self.eye.play_response and self._head_limit:
                    self.eye.play_response.go_home(self._mirror.now, self._head_limit)

    def _start_offset(self) -> complex:
        """The eye's offset from the centre before a trial."""
        behaviour = self._options.behaviour
        scatter = behaviour.start_sd_deg * complex(*self._rng.normal(size=2))
        return scatter - behaviour.start_against_deg * self._expected_direction

    def _start_ramp(self, ramp: Ramp, code: int) -> None:
        now = self._mirror.now
        self._expected_direction = np.exp(1j * np.radians(ramp.direction_deg))
        still = structs.replace(ramp, speed_deg_s=0.0)
        dead, self._stimulus_is_unseen = (
            self._has_fault("dead_stimulus"),
            self._has_fault("unseen_stimulus"),
        )
        seen = still if dead or self._stimulus_is_unseen else ramp
        self._mirror.start((still if dead else ramp).play())
        self.eye.see_motion(now, seen)
        self._firing.new_trial(now, seen)
        self._pulse_marker(code)

    def _play(self, play: Play) -> None:
        still = Play(tuple(structs.replace(segment, motions=()) for segment in play.segments))
        dead, self._stimulus_is_unseen = (
            self._has_fault("dead_stimulus"),
            self._has_fault("unseen_stimulus"),
        )
        self._mirror.start(still if dead else play)
        self.eye.see_play(self._mirror.now, still if dead or self._stimulus_is_unseen else play)
        self._firing.new_trial(self._mirror.now, None)
        self._pulse_marker(1)

    def _pulse_marker(self, code: int) -> None:
        if line := self._options.marker:
            delays_us = (0, *_BOUNCES_US) if self._has_fault("marker_bounce") else (0,)
            for edge_number, delay_us in enumerate(delays_us):
                self._edges.append(
                    Edge(self._now_us() + delay_us, line, 0 if edge_number % 2 else code)
                )
            self._edges.append(Edge(self._now_us() + 10_000, line, 0))

    def _stop_stimulus(self) -> None:
        if self._mirror.ends is not None:
            self._mirror.stop()
            self.eye.see_stillness(self._mirror.now)

    def _start_own_trial(self) -> None:
        code, ramp = next(self._ramps)
        self._expected_direction = np.exp(1j * np.radians(ramp.direction_deg))
        self._obey(Target(0, 0))
        onset = self._next_frame_ms(self._mirror.now + int(self._rng.integers(*_FIXATION_MS)))
        self._schedule(onset, lambda: self._start_ramp(ramp, code))
        self._schedule(onset + round(1000 * ramp.duration_s) + _REST_MS, self._start_own_trial)

    def _new_pseudo_trial(self) -> None:
        self._firing.new_trial(self._mirror.now, None)
        self._schedule(self._mirror.now + _PSEUDO_TRIAL_MS, self._new_pseudo_trial)

    def _schedule(self, ms: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._scheduled, (ms, next(self._tie_breaker), action))

    def _next_frame_ms(self, ms: int) -> int:
        """When the first frame from `ms` on is drawn."""
        frame_ms = 1000 / (self._options.frame_hz or 1000)
        return round(math.ceil(ms / frame_ms) * frame_ms)

    def _has_fault(self, kind: str) -> bool:
        return bool(any_active(self._options.faults, np.array(self._mirror.now), kind))

    def _now_us(self) -> int:
        return 1000 * (self._first_sample * self._tracker.step_ms + self._mirror.now)

    def _simulate(self, ms: int) -> tuple[np.ndarray, np.ndarray]:
        mirror, scheduled, parts = self._mirror, self._scheduled, []
        stop = mirror.now + ms
        while mirror.now < stop:
            if mirror.ends == mirror.now:
                self._stop_stimulus()
            while scheduled and scheduled[0][0] <= mirror.now:
                heapq.heappop(scheduled)[2]()
            due = min(stop, mirror.ends or stop, scheduled[0][0] if scheduled else stop)
            parts.append(self._advance(due - mirror.now))
        if len(parts) == 1:
            return parts[0]
        signals, fired = map(np.concatenate, zip(*parts, strict=True))
        return signals, fired

    def _advance(self, ms: int) -> tuple[np.ndarray, np.ndarray]:
        now, endless_stimulus = self._mirror.now, self._endless_stimulus
        trajectory = np.concatenate([self._trajectory, self.eye.advance(ms)])
        if (
            viewing := self.eye.play_response
        ):  # a command may have come since the eye was worked out
            trajectory[:, eye.HEAD] = viewing.head.read(now - HISTORY_MS, len(trajectory))
        present = trajectory[HISTORY_MS : HISTORY_MS + ms]
        view = self._mirror.advance(present[:, eye.VELOCITY] + present[:, eye.HEAD])
        signals = np.empty((ms, 4 if self._options.turntable else 3), complex)
        signals[:, 3:] = present[:, eye.HEAD, None]
        signals[:, 0] = present[:, eye.POSITION] + present[:, eye.BLINK]
        signals[:, 1] = present[:, eye.VELOCITY] + present[:, eye.FAST_VELOCITY]
        signals[:, 2] = (
            endless_stimulus.shown(now + np.arange(ms)) if endless_stimulus else view[:, STIMULUS]
        )
        self._tracker.blank_during_blinks(signals[:, 0], present[:, eye.BLINK])
        if endless_stimulus and "stim" in endless_stimulus.scene.channels:
            view[:, STIMULUS] = endless_stimulus.perceived(now + np.arange(ms))
            view[:, SLIP_VELOCITY] = view[:, STIMULUS] - present[:, eye.VELOCITY]
        elif self._stimulus_is_unseen:
            view[:] = 0
        scene = np.concatenate([self._scene, view])
        self._trajectory, self._scene = trajectory[ms:], scene[ms:]
        return signals, self._firing.fire(now, trajectory, scene, ms)
