"""What the X server has on its screen, against trigonometry."""

import math
from contextlib import closing

import numpy as np
import pytest
from PIL import ImageGrab
from scipy import ndimage

from acq.config.screen import ScreenTable
from acq.screen.projector import Projector
from acq.screen.refresh import Refresh
from hardware.commands import Blank, Play, Ramp, Shift, Show, Target
from hardware.motion import Motion, Segment, Sine
from tests.acq.nodes.support import until

FRAME_S = 0.01
PIXELS_PER_CM, DISTANCE_CM = 10, 30
SIZE = {"distance_cm": DISTANCE_CM, "width_cm": 48, "height_cm": 27}


class Theatre:
    """Stands in for the rig's line, and for a display whose frames last 10 ms."""

    address = "tcp://127.0.0.1:1"

    def __init__(self, canvas, display, **keys):
        self.table = ScreenTable(**{**SIZE, "spot_deg": 2, **keys})
        self.canvas, self.display, self.now, self.stall = canvas, display, 0.0, 0
        self.queue, self.motions, self.sample, self.said = [], [], 0, []
        self.pixels, self.set_up = canvas.pixels, canvas.set_up
        self.can_wait_for_display = canvas.can_wait_for_display
        self.fills_display, self.hidden = canvas.fills_display, False
        refresh = Refresh(self.wait_for_frame, lambda: self.now)
        self.projector = Projector(self, refresh, self, self.said.append)

    def wait_for_frame(self):
        self.now, self.stall = self.now + FRAME_S * (1 + self.stall), 0

    def show(self, picture):
        self.picture = picture
        self.wait_for_frame()

    def commands(self):
        commands, self.queue = self.queue, []
        self.motions = [self.sample for each in commands if isinstance(each, Ramp | Play)]
        return commands

    def tell(self, report):
        self.report = report

    def run(self, *commands, frames=1):
        self.queue = list(commands)
        for _ in range(frames):
            self.projector.step()

    def grab(self, *commands, frames=1):
        """The last of these frames, with the top row first."""
        self.run(*commands, frames=frames)
        self.canvas.show(self.picture)
        return np.asarray(ImageGrab.grab(xdisplay=self.display).convert("L"), float)


@pytest.fixture
def theatre(canvas, display):
    return lambda **keys: Theatre(canvas, display, **keys)


def rays(shape):
    """From the eye to each pixel, as unit vectors of (right, up, ahead)."""
    row, column = np.indices(shape) + 0.5
    right, up = (column - shape[1] / 2) / PIXELS_PER_CM, (shape[0] / 2 - row) / PIXELS_PER_CM
    ray = np.stack([right, up, np.full(shape, DISTANCE_CM)], axis=-1)
    return ray / np.linalg.norm(ray, axis=-1, keepdims=True)


def seen(image):
    """The direction of the light, and the diameter of a disc that would look as large."""
    ray = rays(image.shape)
    steradians = image / 255 * ray[..., 2] ** 3 / (DISTANCE_CM * PIXELS_PER_CM) ** 2
    right, up, ahead = np.tensordot(steradians, ray, 2)
    away = math.degrees(math.atan2(math.hypot(right, up), ahead))
    angle = math.atan2(up, right)
    diameter = math.degrees(2 * math.sqrt(steradians.sum() / math.pi))
    return (away * math.cos(angle), away * math.sin(angle)), diameter


@pytest.mark.parametrize("place", [(0, 0), (35, 0), (0, -20), (-25, 15), (0.07, 0)])
def test_a_spot_has_its_place_and_its_size_in_degrees(theatre, place):
    direction, diameter = seen(theatre().grab(Target(*place)))
    assert direction == pytest.approx(place, abs=0.02)
    assert diameter == pytest.approx(2, rel=0.04)


def test_a_play_is_shown_as_it_is_in_the_middle_of_each_frame(theatre):
    screen = theatre()
    step_ramp = Motion("spot", 0, -3, knots=((0, 20),))
    sine = Motion("spot", 90, sines=(Sine(10 * math.pi, 1),))
    play = Play((Segment(0.5, ("spot",), (step_ramp,)), Segment(0.5, ("spot",), (sine,))))
    assert seen(screen.grab(Target(1, 0), play))[0] == pytest.approx((-1.9, 0), abs=0.02)
    assert seen(screen.grab(frames=30))[0] == pytest.approx((4.1, 0), abs=0.02)
    up = 5 * (1 - math.cos(2 * math.pi * 0.255))
    assert seen(screen.grab(Shift(2, -1), frames=45))[0] == pytest.approx((10, up - 1), abs=0.02)
    assert seen(screen.grab(Shift(0, 0), frames=99))[0] == pytest.approx((8, 10), abs=0.02)
    onward = Ramp(180, 40, 0.1, target=True)
    assert seen(screen.grab(onward, frames=20))[0] == pytest.approx((4, 10), abs=0.02)
    assert not screen.grab(Blank()).any()
    assert seen(screen.grab(onward, frames=20))[0] == pytest.approx((-4, 0), abs=0.02)


def test_the_pattern_moves_as_fast_at_the_edge_as_in_the_middle(theatre):
    screen = theatre(dot_cover=0.3)
    before, after = screen.grab(Show()), screen.grab(Ramp(0, 20, 0.2), frames=30)
    assert before.max() == pytest.approx(255 / 2, abs=1)
    assert before.mean() / before.max() == pytest.approx(0.3, abs=0.03)
    degrees = np.degrees(np.arcsin(rays(before.shape)[135, :, 0]))

    def strip(image, at_deg):
        column = np.interp(at_deg, degrees, np.arange(len(degrees)))
        return ndimage.map_coordinates(image[134:136].mean(axis=0), [column], order=1)

    shifts = np.arange(0, 8, 0.02)
    for first_deg in -37, -8, 14:
        span = first_deg + np.arange(0, 15, 0.05)
        misfit = [np.abs(strip(after, span + each) - strip(before, span)).sum() for each in shifts]
        assert shifts[np.argmin(misfit)] == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(
    ("corner", "pixels"), [("top left", np.s_[:20, :20]), ("bottom right", np.s_[-20:, -20:])]
)
def test_the_patch_is_white_only_as_a_motion_starts(theatre, corner, pixels):
    screen = theatre(photodiode="diode", patch=corner)
    assert not screen.grab(Show())[pixels].any()
    flashing = screen.grab(Ramp(0, 20, 0.25))
    assert (flashing[pixels] == 255).all()
    assert (flashing == 255).sum() == 20 * 20
    assert not screen.grab(frames=3)[pixels].any()


def test_dropped_frames_are_reported_and_do_not_slow_the_motion(theatre):
    screen = theatre()
    screen.sample, screen.stall = 700, 5  # before a motion, which only starts later
    screen.run(Ramp(0, 20, 1, target=True), frames=10)
    screen.stall = 3
    assert seen(screen.grab(frames=2))[0] == pytest.approx((20 * 0.145, 0), abs=0.02)
    screen.run(Blank())
    screen.stall = 4  # in the dark
    screen.run(frames=2)
    [lapse] = screen.report.lapses
    assert (lapse.sample, lapse.frames, lapse.times_s) == (700, 3, pytest.approx([0.1]))
    assert screen.projector.dropped == 3
    assert "Dropped 3" in screen.said[-1]


def test_a_motion_that_is_over_before_its_first_frame_is_reported(theatre):
    screen = theatre()
    screen.run()
    assert not screen.grab(Ramp(0, 20, 0.05), Blank()).any()
    assert [lapse.missed for lapse in screen.report.lapses] == [True]


def test_a_size_of_the_wrong_shape_is_reported(theatre):
    right, wrong = theatre(), theatre(height_cm=36)
    right.run()
    wrong.run()
    assert right.report.troubles == ()
    assert "48 by 36 cm" in wrong.report.troubles[0]


def test_a_display_that_does_not_wait_is_paced_by_the_clock():
    clock = [0.0]

    def pass_time(seconds=0.001):
        clock[0] += seconds

    refresh = Refresh(pass_time, lambda: clock[0], pass_time)
    began = clock[0]
    assert not refresh.synchronised
    assert [refresh.show(pass_time) for _ in range(60)] == [0] * 60
    assert clock[0] - began == pytest.approx(1)


def test_a_window_that_is_small_or_hidden_is_reported(canvas, display):
    theatre = Theatre(canvas, display)
    theatre.run()
    assert (theatre.report.codes, theatre.report.hidden) == ((), False)
    theatre.pixels, theatre.fills_display, theatre.hidden = (160, 90), False, True
    theatre.run()
    assert (theatre.report.codes, theatre.report.hidden) == (("screen-not-to-size",), True)


def test_the_canvas_knows_when_it_is_covered_or_put_away(canvas):
    from pyglet.libs.x11 import xlib

    from acq.screen.canvas import Canvas

    def comes_to_be(hidden):
        return until(lambda: not canvas.closed and canvas.hidden == hidden, 10)

    assert comes_to_be(hidden=False)
    with closing(Canvas(windowed=True)) as cover:
        assert not cover.fills_display
        assert comes_to_be(hidden=True)
        # It is larger than this display, so a part of it is out of sight from the start.
        assert until(lambda: not cover.closed and cover.hidden, 10)
    assert comes_to_be(hidden=False)
    window = canvas._window
    window.switch_to()
    for change, hidden in (xlib.XUnmapWindow, True), (xlib.XMapWindow, False):
        change(window._x_display, window._window)  # as a window manager minimises and restores it
        xlib.XFlush(window._x_display)
        assert comes_to_be(hidden)
