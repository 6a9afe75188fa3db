"""Opening the monitor's page in the user's browser."""

import subprocess
import sys
import threading

from hardware.platforms import away_from_terminal

_OPEN = "import sys, webbrowser; webbrowser.open(sys.argv[1])"
_LOWER = "from hardware.priority import lower_priority; lower_priority(); "


def open_browser(url: str, lowered: bool) -> None:
    """A browser takes its priority from what starts it, so a process of its own does that."""
    command = [sys.executable, "-P", "-c", _LOWER * lowered + _OPEN, url]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    # On a thread, since opening some browsers lasts until they are closed.
    threading.Thread(
        target=subprocess.call, args=[command], kwargs=quiet | away_from_terminal(), daemon=True
    ).start()
