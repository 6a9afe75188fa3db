"""Plays a recording through real LSL outlets, as a tracker, a sorter and a task would.

Until a line comes on standard input, it repeats the still start of the recording. It then plays the
whole, and says "played". After a second line, the outlets go away for a second and come back.
"""

import os
import sys
import threading
import time
from pathlib import Path

import numpy as np

from acq.events import Trial
from acq.recording.reader import Recording
from hardware.drivers.lsl.library import load_pylsl
from hardware.drivers.lsl.options import LslNetwork
from tests.benches import only, rows, spike_times

JITTER_S, DRIFT, CHUNK, STILL = 0.001, 50e-6, 5, 100
SPIKES_LATE_S = 0.03


def open_outlets(pylsl, layout):
    gaze = pylsl.StreamInfo("Gaze", "Gaze", len(layout.channels), layout.rate_hz, "float32", "eye")
    gaze.set_channel_labels([channel.name for channel in layout.channels])
    gaze.set_channel_units("degrees")
    spikes = pylsl.StreamInfo("Spikes", "Spikes", 1, 0, "int32", "sorter")
    markers = pylsl.StreamInfo("Task", "Markers", 1, 0, "string", "task")
    return [pylsl.StreamOutlet(info) for info in (gaze, spikes, markers)]


def play(path, seed):
    recording, random = Recording(path), np.random.default_rng(seed)
    layout, events = recording.start.layout, list(recording.events())
    gains, zeros = np.array([(each.gain, each.zero) for each in layout.channels]).T
    values = (rows(events)[1] - zeros) * gains
    pylsl = load_pylsl(LslNetwork())
    outlets, start_s, sent = open_outlets(pylsl, layout), pylsl.local_clock(), 0
    due = []  # events to come: the time, the outlet and the sample
    orders = threading.Semaphore(0)

    def read_orders():
        for _ in sys.stdin:
            orders.release()
        os._exit(0)  # the session is over, or has been killed

    threading.Thread(target=read_orders, daemon=True).start()

    def time_s(sample):
        return start_s + sample / layout.rate_hz * (1 + DRIFT)

    def send(block):
        nonlocal sent
        for first in range(0, len(block), CHUNK):
            chunk = block[first : first + CHUNK]
            sent += len(chunk)
            time.sleep(max(0, time_s(sent) + random.exponential(0.002) - pylsl.local_clock()))
            if outlets:
                outlets[0].push_chunk(chunk, time_s(sent - 1) + random.normal(0, JITTER_S))
            while due and due[0][0] < time_s(sent) - SPIKES_LATE_S:
                at_s, outlet, sample = due.pop(0)
                outlets[outlet].push_sample([sample], at_s)

    def idle():
        while not orders.acquire(blocking=False):
            send(values[:STILL])

    idle()
    found = [(time_us, 1, 1) for time_us in spike_times(events)]
    found += [(trial.onset_us, 2, trial.condition.name) for trial in only(Trial, events)]
    due += sorted((time_s(sent + us * layout.rate_hz / 1e6), *rest) for us, *rest in found)
    send(values)
    send(np.tile(values[-1], (5 * STILL, 1)))
    print("played", flush=True)
    idle()
    outlets.clear()
    send(np.tile(values[-1], (round(layout.rate_hz), 1)))
    outlets += open_outlets(pylsl, layout)
    idle()


if __name__ == "__main__":
    play(Path(sys.argv[1]), int(sys.argv[2]))
