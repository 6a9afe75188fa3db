"""What the fast loop asks of whatever runs the experiment, and what it gives it to work with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from acq.bus.messages import Advice
from acq.config.screen import ScreenTable
from acq.events import Action
from acq.loop.outputs import Outputs
from decoder.condition import Condition
from hardware.events import Edge, Event
from hardware.layout import Layout

NOT_CONVERGED = "ended without converging"


@dataclass(frozen=True)
class LoopContext:
    layout: Layout
    outputs: Outputs
    emit: Callable[[Event], None]
    screen: ScreenTable | None = None


class Signals(Struct, frozen=True):
    """A block of calibrated samples, each as (horizontal, vertical)."""

    first: int
    eye: np.ndarray
    stimulus: np.ndarray | None  # its velocity, where a channel shows it
    gaze: tuple[float, float]  # the last row of `eye`, which is quicker to read from here


class Director:
    """This one does nothing, which suits a replay. Its only clock is the sample number."""

    drives = False  # whether it gives commands
    finished = False
    failure = ""  # what went wrong, if that is why it has finished
    advice: Advice | None = None  # the decoder's latest

    @property
    def state(self) -> str:
        return "replaying"

    @property
    def ending(self) -> str:
        """Why the run is over, once it is `finished`."""
        failure = self.advice.failure if self.advice else ""
        return self.failure or (f"{NOT_CONVERGED}; {failure}" if failure else "finished")

    @property
    def until(self) -> int | None:
        """The sample before which it next wants to act."""
        return None

    @property
    def awaits_advice(self) -> bool:
        """Whether it is about to make a choice that the latest estimates could change."""
        return False

    def watch(self, signals: Signals) -> None:
        """New samples have come."""

    def edge(self, edge: Edge) -> None:
        """A digital input has changed."""

    def interrupt(self) -> None:
        """The eye signal has been lost, or the run is ending."""

    def control(self, action: Action) -> None:
        """The experimenter has done something."""

    def recall(self, trials: list[Condition]) -> None:
        """Before this process took over, a cell had these trials. It is told of each in turn."""
