"""What the fast loop asks of whatever runs the experiment, and what it gives it to work with."""

from collections.abc import Callable
from dataclasses import dataclass

from acq.bus.messages import Advice
from acq.loop.outputs import Outputs
from acq.loop.run_control import RunControl
from acq.loop.signals import Signals
from acq.loop.trial_marker import TrialMarker
from decoder.condition import Condition
from hardware.events import Edge, Event
from hardware.layout import Layout


@dataclass(frozen=True)
class LoopContext:
    layout: Layout
    control: RunControl
    outputs: Outputs
    trials: TrialMarker
    emit: Callable[[Event], None]


class Director:
    """This one does nothing, which suits a replay. Its only clock is the sample number.

    One that `drives` is interrupted by a pause, a stop or a fault, and is not called during it.
    """

    drives = False  # whether it gives commands
    finished = False
    failure = ""  # what went wrong, if that is why it has finished

    def __init__(self, context: LoopContext) -> None:
        self._context, self._control = context, context.control
        self._layout, self._outputs = context.layout, context.outputs

    @property
    def advice(self) -> Advice | None:
        """The decoder's latest, if it is fresh enough to act on."""
        return self._control.advice

    @advice.setter
    def advice(self, advice: Advice | None) -> None:
        self._control.latest_advice = advice

    @property
    def state(self) -> str:
        return "replaying"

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
        """The outputs have been made safe, so it must begin its trial afresh."""

    def new_cell(self) -> None:
        """The electrode has found another cell."""

    def restore(self, trials: list[Condition]) -> None:
        """Before this process took over, a cell had these trials. It is told of each in turn."""
