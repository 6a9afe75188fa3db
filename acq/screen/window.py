"""A window that knows whether it can be seen."""

import sys
from typing import Any

import pyglet


class WatchedWindow(pyglet.window.Window):  # type: ignore[misc]
    """Every system tells when it is minimised. Only X11 tells when another window covers it."""

    minimised = covered = False

    def on_hide(self) -> None:
        self.minimised = True

    def on_show(self) -> None:
        self.minimised = False

    if sys.platform == "linux":
        from pyglet.libs.x11 import xlib
        from pyglet.window.xlib import ViewEventHandler, XlibEventHandler

        # The inner window is asked, since pyglet misses the outer one's first news as it opens.
        @ViewEventHandler
        @XlibEventHandler(xlib.VisibilityNotify)
        def _event_visibility(self, event: Any) -> None:
            self.covered = event.xvisibility.state != self.xlib.VisibilityUnobscured
