import numpy as np
import pytest

from acq.bus import codec
from acq.events import Issued
from hardware.commands import Play, Ramp
from hardware.motion import Motion, Segment, Sine


def any_play(rng):
    def motion():
        times_s = np.sort(rng.uniform(0, 0.3, 4)).round(2)
        knots = tuple(zip([0.0, *times_s.tolist()], rng.normal(0, 20, 5).tolist(), strict=True))
        sines = tuple(Sine(*rng.uniform(1, 9, 3).tolist()) for _ in range(rng.integers(3)))
        return Motion("spot", float(rng.uniform(0, 360)), 0.0, knots, sines)

    durations_s = rng.integers(100, 500, 3) / 1000
    return Play(tuple(Segment(s, ("spot",), (motion(), motion())) for s in durations_s.tolist()))


@pytest.mark.parametrize("seed", range(5))
def test_position_is_the_integral_of_velocity_and_a_play_crosses_the_wire_whole(seed):
    play, step_s = any_play(np.random.default_rng(seed)), 1e-5
    time_s = np.arange(-0.01, play.duration_s + 0.01, step_s)
    travelled = np.cumsum(play.velocity("spot", time_s + step_s / 2), axis=0) * step_s
    assert play.position("spot", time_s + step_s) == pytest.approx(travelled, abs=1e-3)
    assert not play.position("head", time_s).any()
    assert codec.decode_event(codec.encode([0, Issued(0, 0, play)]))[1].command == play


def test_a_ramp_is_one_segment():
    play = Ramp(90, 20, 0.5, target=True, rise_s=0.1).play()
    time_s = np.array([0.05, 0.1, 0.5, 9])
    assert play.velocity("spot", time_s)[:, 1].tolist() == [10, 20, 0, 0]
    assert play.position("spot", time_s)[:, 1] == pytest.approx([0.25, 1, 9, 9])
    assert play.uses == {"spot"}


def test_a_step_comes_at_its_segments_first_instant_and_the_last_light_stays():
    step = Motion("spot", 180, step_deg=3)
    play = Play((Segment(0.1), Segment(0.2, ("pattern",)), Segment(0.1, ("spot",), (step,))))
    time_s = np.array([0.299, 0.3, 5])
    assert play.position("spot", time_s)[:, 0].tolist() == [0, -3, -3]
    assert play.lit("spot", time_s).tolist() == [False, True, True]
    assert not play.velocity("spot", time_s).any()


def test_a_piece_of_a_play_takes_work_only_for_its_own_segments(monkeypatch):
    """A driver asks for one piece after another while the turntable turns."""
    steps = [Segment(0.1, (), (Motion("head", knots=((0, speed),)),)) for speed in range(100)]
    play, asked, position = Play(tuple(steps)), [], Segment.position
    play.position("head", np.zeros(1))
    monkeypatch.setattr(Segment, "position", lambda *given: asked.append(1) or position(*given))
    found = play.position("head", np.array([5.05, -1, 99, 4.9]))[:, 0]
    assert (found, len(asked)) == (pytest.approx([122.5 + 2.5, 0, 495, 117.6]), 2)
