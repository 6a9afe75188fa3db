"""The system's own word on the priority of a short-lived child."""

import os
import subprocess
import sys

SCRIPT = """
import ctypes
from acq.nodes.precedence import Precedence
from hardware.priority import lower_priority

def show():
    print(hex(ctypes.windll.kernel32.GetPriorityClass(ctypes.c_void_p(-1))))

with Precedence() as precedence:
    print(precedence.granted)
    show()
show()
lower_priority()
show()
"""


def test_a_process_is_raised_put_back_and_lowered():
    env = os.environ | {"FLOCCULUS_PRIORITY": ""}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=env, text=True)
    assert printed.split() == ["high", "0x80", "0x20", "0x4000"]
