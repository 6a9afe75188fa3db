"""An eye that keeps up with what it watches, by catch-up saccades and quick phases."""

import numpy as np

from hardware.commands import Play, Ramp
from hardware.mock.eye import HEAD, NEVER, PURSUIT_GAIN, Behaviour, Eye
from hardware.mock.scenes import EndlessStimulus
from hardware.mock.viewing import PlayResponse

_FIRST_CATCH_UP_MS = 190, 260  # after a target starts to move
_REFRACTORY_MS = 170, 280  # from one correction's start to the next's
_ERROR_CHECK_MS = 30, 70  # between checks of the position error
_VISUAL_DELAY_MS, _PREDICTION_MS = (
    120,
    30,
)  # a saccade uses a delayed view of the spot, and aims ahead
_QUICK_PHASE_HOLD_OFF_MS = 450  # after motion starts, there is no quick phase for this long


class TrackingEye(Eye):
    """With no flow and no `catch_up_deg`, it is the plain eye."""

    def __init__(
        self,
        behaviour: Behaviour,
        rng: np.random.Generator,
        endless_stimulus: EndlessStimulus | None,
    ) -> None:
        super().__init__(behaviour, rng)
        self._endless_stimulus = endless_stimulus
        self.play_response: PlayResponse | None = None  # once there has been a `Play`
        self.playing = False
        self._pursued: tuple[int, Ramp] | None = None  # and when it began
        self._target = endless_stimulus.origin if endless_stimulus else 0j
        self._target_velocity = 0j  # of the endless stimulus
        if endless_stimulus and endless_stimulus.scene.kind != "spontaneous":
            self._next_gaze_shift, self._next_correction = NEVER, _FIRST_CATCH_UP_MS[0]

    def see_motion(self, at_ms: int, ramp: Ramp) -> None:
        super().see_motion(at_ms, ramp)
        if ramp.target and self._behaviour.catch_up_deg:
            self._pursued = at_ms, ramp
            self._next_correction = at_ms + int(self._rng.integers(*_FIRST_CATCH_UP_MS))

    def see_play(self, at_ms: int, play: Play) -> None:
        pursuit = "spot" in play.uses
        gain = self._begin_trial(pursuit)
        self.play_response = self.play_response or PlayResponse(self._behaviour)
        self.play_response.place_spot(self._goal if self._fixating and self._goal else 0j)
        self.play_response.start(at_ms, play, self._latency, gain)
        self._next_gaze_shift = max(
            self._next_gaze_shift, at_ms + round(1000 * play.duration_s) + 200
        )
        self._next_correction = max(
            self.now, at_ms + (_VISUAL_DELAY_MS if pursuit else _QUICK_PHASE_HOLD_OFF_MS)
        )
        self.playing = True

    def see_stillness(self, at_ms: int) -> None:
        super().see_stillness(at_ms)
        if self.play_response and self.playing:
            self.play_response.stop(at_ms)
        self._pursued, self._next_correction, self.playing = None, NEVER, False

    def advance(self, count: int) -> np.ndarray:
        out = super().advance(count)
        if self._endless_stimulus and self._endless_stimulus.scene.moves == "head":
            out[:, HEAD] = self._endless_stimulus.perceived(np.arange(self.now - count, self.now))
        return out

    def _drives_for(self, count: int) -> np.ndarray:
        endless_stimulus, behaviour = self._endless_stimulus, self._behaviour
        if endless_stimulus is None:
            played = self.play_response.drive(self.now, count) if self.play_response else 0
            return super()._drives_for(count) + played
        ms, scene = np.arange(self.now, self.now + count), endless_stimulus.scene
        latency_ms, top = behaviour.latency_ms, behaviour.top_speed_deg_s
        gain = 1.0 if scene.kind == "spontaneous" else top / (top + scene.speeds_deg_s[0])
        if scene.moves == "head":
            gain = -behaviour.vor_gain
        elif scene.moves == "target":
            gain, latency_ms = PURSUIT_GAIN, behaviour.pursuit_latency_ms
            velocity = endless_stimulus.perceived(ms)
            self._target = np.cumsum(np.append(self._target, velocity / 1000))[-1]
            self._target_velocity = velocity[-1]
        gains = gain * np.maximum(
            0.1, 1 + behaviour.gain_sd * endless_stimulus.gain_fluctuation(ms)
        )
        return gains * endless_stimulus.perceived(ms - endless_stimulus.delay_ms(latency_ms))

    def _make_corrective_saccade(self) -> None:
        rng, behaviour, here = self._rng, self._behaviour, self.position
        if (spot := self._predicted_spot()) is not None:
            error = spot - here - self.velocity * _PREDICTION_MS / 1000
            threshold_deg, saccade_gain = behaviour.catch_up_deg or 1.0, 0.95
        elif self.playing or (
            self._endless_stimulus and self._endless_stimulus.scene.moves != "target"
        ):
            # A quick phase throws the eye past the centre, towards what is coming.
            error, threshold_deg, saccade_gain = -here, behaviour.quick_phase_deg, 1.3
        else:
            target, velocity = self._target_now()
            slip = velocity - self.velocity  # during the saccade, which allows for it
            error = target - here + 0.03 * slip
            threshold_deg = behaviour.catch_up_deg or 5.0
            saccade_gain = 0.95
        wait_ms = _ERROR_CHECK_MS
        # The threshold is random, so a larger error makes a saccade more likely. Its median is
        # above `threshold_deg`, because the error is checked many times.
        if abs(error) > threshold_deg * rng.lognormal(0.3, 0.4) and self.now >= self._busy_until:
            self._saccade(error * (saccade_gain + 0.08 * complex(*rng.normal(size=2))))
            wait_ms = _REFRACTORY_MS
        self._next_correction = self.now + int(rng.integers(*wait_ms))

    def _predicted_spot(self) -> complex | None:
        """Where a play's spot will be when a saccade lands, if it was lit when last seen."""
        if not (self.play_response and self.playing):
            return None
        seen_ms = self.now - _VISUAL_DELAY_MS
        travel = (
            self.play_response.spot_velocity.at(seen_ms)
            * (_VISUAL_DELAY_MS + _PREDICTION_MS)
            / 1000
        )
        spot = self.play_response.spot.at(seen_ms) + travel
        return None if np.isnan(spot) else spot

    def _target_now(self) -> tuple[complex, complex]:
        if self._pursued is None:
            return self._target, self._target_velocity
        began_ms, ramp = self._pursued
        since_s = (self.now - began_ms) / 1000
        rising_s = min(since_s, ramp.rise_s)
        speed_fraction = rising_s / ramp.rise_s if ramp.rise_s else 1.0
        velocity = ramp.speed_deg_s * np.exp(1j * np.radians(ramp.direction_deg))
        return velocity * (
            since_s - rising_s + speed_fraction * rising_s / 2
        ), velocity * speed_fraction
