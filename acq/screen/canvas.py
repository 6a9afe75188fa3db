"""The window, and the OpenGL that fills it.

Each pixel works out in which direction the eye sees it, and takes the colour that the stimulus has
there. So positions, sizes and speeds are in degrees right across a flat screen.
"""

import numpy as np
import pyglet
from pyglet import gl
from pyglet.graphics.shader import Shader, ShaderProgram
from scipy.ndimage import distance_transform_edt

from acq.config.screen import ScreenTable
from acq.errors import InputError
from acq.screen.scenery import Picture
from acq.screen.window import WatchedWindow
from hardware.platforms import has_windowed_vsync

_TILE_DOTS, _DOT_TEXELS = 128, 8  # the pattern repeats after so many diameters of a dot
_PREVIEW_PIXELS = 960, 540

_VERTICES = """#version 330 core
in vec2 corner;
out vec2 place;
void main() {
    place = corner;
    gl_Position = vec4(corner, 0, 1);
}
"""

_PIXELS = """#version 330 core
in vec2 place;  // from -1 to 1
out vec4 colour;
uniform vec2 half_screen;  // over the viewing distance
uniform sampler2D tile;    // how far the nearest dot's centre is, in diameters
uniform float tile_deg;
uniform vec3 pattern;      // its position, and its grey level
uniform vec3 spot;
uniform float spot_deg;
uniform vec2 patch_corner;
uniform vec2 patch_size;
uniform float flash;

// The share of this pixel that is in a disc, so that motion is smooth to less than a pixel.
float covered(float diameters) {
    return clamp(0.5 + (0.5 - diameters) / max(fwidth(diameters), 1e-6), 0, 1);
}

void main() {
    vec2 tangent = place * half_screen;
    float away = max(length(tangent), 1e-6);
    vec2 deg = tangent * degrees(atan(away)) / away;
    float level = pattern.z * covered(texture(tile, (deg - pattern.xy) / tile_deg).r);
    level = mix(level, 1, spot.z * covered(distance(deg, spot.xy) / spot_deg));
    if (all(lessThan(abs(place - patch_corner), patch_size))) level = flash;
    colour = vec4(vec3(level), 1);
}
"""


def dot_tile(cover: float) -> np.ndarray:
    """For each texel, how far the nearest dot's centre is: from 0 to 255 for one diameter.

    Dots fall anywhere, and may overlap. Every run has the same pattern.
    """
    side, area = _TILE_DOTS * _DOT_TEXELS, np.pi / 4 * _DOT_TEXELS**2
    is_centre = np.random.default_rng(0).random((side, side)) < -np.log(1 - cover) / area
    texels = distance_transform_edt(~np.pad(is_centre, _DOT_TEXELS, mode="wrap"))
    inner = slice(_DOT_TEXELS, -_DOT_TEXELS)
    return np.rint(255 * (texels[inner, inner] / _DOT_TEXELS).clip(0, 1)).astype(np.uint8)


class Canvas:
    """It is black until it has been `set_up`. `display` counts from 1."""

    def __init__(self, display: int = 1, windowed: bool = False) -> None:
        screens = pyglet.display.get_display().get_screens()
        if display > len(screens):
            raise InputError(f"there is no display {display}; this computer has {len(screens)}")
        width, height = _PREVIEW_PIXELS if windowed else (None, None)
        self._window = WatchedWindow(
            width, height, "flocculus", fullscreen=not windowed, screen=screens[display - 1]
        )
        self._window.set_vsync(True)
        self.can_wait_for_display = not windowed or has_windowed_vsync()
        self._window.set_mouse_visible(windowed)
        self._program = ShaderProgram(Shader(_VERTICES, "vertex"), Shader(_PIXELS, "fragment"))
        corners = "f", (-1, -1, 1, -1, -1, 1, 1, 1)
        self._quad = self._program.vertex_list(4, gl.GL_TRIANGLE_STRIP, corner=corners)
        self._table: ScreenTable | None = None
        self._tile: pyglet.image.Texture | None = None
        self._cover = 0.0

    @property
    def pixels(self) -> tuple[int, int]:
        return self._window.get_framebuffer_size()

    @property
    def fills_display(self) -> bool:
        """Only then has the picture the size that the config gives."""
        window = self._window
        width, height = window.get_size()
        return window.fullscreen and width >= window.screen.width and height >= window.screen.height

    @property
    def hidden(self) -> bool:
        """Whether the window is minimised or covered, as far as the system tells."""
        return self._window.minimised or self._window.covered

    @property
    def closed(self) -> bool:
        """By Esc, or by its button."""
        self._window.dispatch_events()
        return self._window.has_exit

    def set_up(self, table: ScreenTable) -> None:
        if table.dot_cover != self._cover:
            self._cover, tile = table.dot_cover, dot_tile(table.dot_cover)
            image = pyglet.image.ImageData(len(tile), len(tile), "R", tile.tobytes())
            self._tile = image.get_texture()
        size_cm = np.array([table.width_cm, table.height_cm])
        side, end = -1 if "left" in table.patch else 1, 1 if "top" in table.patch else -1
        self._program["half_screen"] = size_cm / 2 / table.distance_cm
        self._program["tile_deg"] = _TILE_DOTS * table.dot_deg
        self._program["spot_deg"] = table.spot_deg
        self._program["patch_corner"] = side, end
        self._program["patch_size"] = 2 * table.patch_cm / size_cm if table.photodiode else (0, 0)
        self._table = table

    def show(self, picture: Picture) -> None:
        """Returns as the display begins to show it, if the system lets that be known."""
        self._window.clear()
        if self._table and self._tile:
            program = self._program
            program["pattern"] = _uniform(picture.pattern_deg, self._table.dot_level)
            program["spot"] = _uniform(picture.spot_deg, 1.0)
            program["flash"] = float(picture.flash)
            self._tile.bind()
            with program:
                self._quad.draw(gl.GL_TRIANGLE_STRIP)
        self._window.flip()
        # A swap is only queued. Drawing on the other buffer has to wait until it is done.
        self._window.clear()
        gl.glFinish()

    def close(self) -> None:
        self._window.close()


def _uniform(position_deg: tuple[float, float] | None, level: float) -> tuple[float, float, float]:
    return (0.0, 0.0, 0.0) if position_deg is None else (*position_deg, level)
