"""What the simulated animal's brain makes of a `Play`: following, pursuit and the VOR."""

import math

import numpy as np

from hardware.commands import Play
from hardware.homing import homing
from hardware.limits import HeadLimit
from hardware.mock.eye import PLANT_DELAY_MS, PURSUIT_GAIN, Behaviour
from hardware.mock.surroundings import Surroundings
from hardware.mock.track import Track


class PlayResponse:
    """The VOR turns the eye against the head, and visual following acts on the remaining slip."""

    def __init__(self, behaviour: Behaviour) -> None:
        self._behaviour = behaviour
        self.head = Track()  # its velocity
        self.spot = Track(np.nan)  # where it is in the head's frame, while it is lit
        self.spot_velocity = Track()
        self.vor_gain = behaviour.vor_gain
        self.home_ms = 0  # when the head will be back at the centre
        self._visual = Track()
        self._latency_ms = self._delay_ms = 0  # of the usual response, and of this play's
        self._gain = self._shift_gain = 0.0
        self._origin = 0j  # where the spot is when a play begins
        self._head_positions_from_ms, self._head_positions = (
            0,
            np.zeros(1, complex),
        )  # the head's positions from then
        self._began_ms = 0
        self._ideal_gains = np.zeros(0)  # the gain that would leave no slip at each ms, or NaN

    def place_spot(self, position: complex) -> None:
        self._origin = position

    def start(self, at_ms: int, play: Play, latency_ms: int, gain: float) -> None:
        """`gain` is this trial's, relative to the usual."""
        self._latency_ms, self._gain = latency_ms, gain
        self._delay_ms = -PLANT_DELAY_MS if _is_predicted(play) else latency_ms
        self._shift_gain = gain * (PURSUIT_GAIN if "spot" in play.uses else 1)
        time_s = np.arange(round(1000 * play.duration_s) + 1) / 1000
        view = Surroundings.of(play, time_s, self._head_at(at_ms))
        self.turn(at_ms, view)
        self.see(at_ms, view)

    def turn(self, at_ms: int, view: Surroundings) -> None:
        """Replace the head's motion from `at_ms` on."""
        self.head.write(at_ms, view.head_velocity)
        self._head_positions_from_ms, self._head_positions = at_ms, view.head_position

    def see(self, at_ms: int, view: Surroundings) -> None:
        """Replace what the animal sees from `at_ms` on."""
        self._adapt_vor(at_ms)
        head, seen, lit = view.head_velocity, view.seen_velocity, view.lit
        spot_in_head = self._origin + view.spot_position - view.head_position
        self.spot.write(at_ms, np.where(view.spot_lit, spot_in_head, np.nan))
        self.spot_velocity.write(at_ms, seen - head)

        uncompensated = (seen - (1 - self.vor_gain) * head) * lit
        top = self._behaviour.top_speed_deg_s
        following_gain = top / np.maximum(top + np.abs(uncompensated), 1e-9)
        drive = self._gain * uncompensated * np.where(view.spot_lit, PURSUIT_GAIN, following_gain)
        drive.imag[drive.imag > 0] *= self._behaviour.upward_gain
        self._visual.write(at_ms + self._delay_ms, drive)

        drives_adaptation = lit & (np.abs(head) > 1)
        self._began_ms = at_ms
        self._ideal_gains = np.where(
            drives_adaptation, 1 - (seen / np.where(drives_adaptation, head, 1)).real, np.nan
        )

    def shift(self, at_ms: int, step: complex, over_ms: int) -> None:
        """The stimulus has moved by so much more than its play says."""
        velocity = step * 1000 / over_ms
        self.spot.add(at_ms, None, step)
        self.spot_velocity.add(at_ms, over_ms, velocity)
        self._visual.add(at_ms + self._latency_ms, over_ms, self._shift_gain * velocity)

    def stop(self, at_ms: int) -> None:
        """The stimulus ends at `at_ms`."""
        self._adapt_vor(at_ms)
        self.spot.end(at_ms)
        self._visual.end(at_ms + self._latency_ms)

    def go_home(self, at_ms: int, limit: HeadLimit) -> None:
        here = self._head_at(at_ms)
        play = homing(here, self.head.at(at_ms), limit)
        duration_ms = math.ceil(1000 * play.duration_s)
        self.turn(at_ms, Surroundings.of(play, np.arange(duration_ms + 1) / 1000, here))
        self.home_ms = at_ms + duration_ms

    def _head_at(self, at_ms: int) -> complex:
        return complex(
            self._head_positions[
                min(at_ms - self._head_positions_from_ms, len(self._head_positions) - 1)
            ]
        )

    def drive(self, first_ms: int, count: int) -> np.ndarray:
        """The short path of the VOR makes up for the plant's delay, as prediction does."""
        reflex = -self.vor_gain * self.head.read(first_ms + PLANT_DELAY_MS, count)
        return reflex + self._visual.read(first_ms, count)

    def _adapt_vor(self, now_ms: int) -> None:
        ideal_gains, self._ideal_gains = self._ideal_gains[: now_ms - self._began_ms], np.zeros(0)
        ideal_gains = ideal_gains[np.isfinite(ideal_gains)]
        if len(ideal_gains) and (time_constant_s := self._behaviour.vor_learning_s):
            fraction = 1 - np.exp(-len(ideal_gains) / 1000 / time_constant_s)
            self.vor_gain += float(fraction * (ideal_gains.mean() - self.vor_gain))


def _is_predicted(play: Play) -> bool:
    """A spot that swings in one sine, in the room or with the head, is pursued without delay."""
    motions = [motion for segment in play.segments for motion in segment.motions]
    frequencies = {sine.frequency_hz for motion in motions for sine in motion.sines}
    if any(segment.stabilised for segment in play.segments):
        return False
    return "spot" in play.uses and len(frequencies) == 1 and not any(each.knots for each in motions)
