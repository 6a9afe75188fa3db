"""The `[device]` table for `driver = "animal"`. See docs/reference/simulation.md."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from hardware.mock.cells import Cell
from hardware.mock.coil import CoilOptions
from hardware.mock.eye import Behaviour
from hardware.mock.faults import InjectedFault
from hardware.mock.scenes import Scene
from hardware.mock.video import VideoOptions
from hardware.options import Options


class AnimalOptions(Options):
    seed: int = Field(0, ge=0)
    """The random seed. The same seed gives the same animal."""
    first_sample: int = Field(0, ge=0, le=2**40)
    """The number that its clock starts from."""
    duration_s: float | None = Field(None, gt=0, le=1e9)
    """The run ends after this."""
    frame_hz: float | None = Field(None, ge=20, le=1000)
    """The stimulus changes only on a display's frames. At 60, onsets are locked to the hum. A ramp
    with `rise_ms` is still timed by its command."""
    marker: str | None = Field(None, min_length=1)
    """The name of a digital line that is high for the first 10 ms of each trial. Its value is 1 or,
    for the animal's own ramps, the number of the condition: from 1, by direction and then by
    speed."""
    turntable: bool = False
    """A protocol can turn its head, whose velocity is recorded too."""
    behaviour: Behaviour = Behaviour()
    """How it moves its eyes."""
    stimulus: Scene | None = None
    """A rig of its own, in place of a `[protocol]`."""
    coil: CoilOptions = CoilOptions()
    """The default tracker."""
    video: VideoOptions | None = None
    """A video tracker, in place of the coil."""
    cells: tuple[Cell, ...] = Field((Cell(),), min_length=1)
    """The cells that are recorded."""
    faults: tuple[InjectedFault, ...] = ()
    """What goes wrong, and when."""

    @field_validator("cells")
    @classmethod
    def _names_differ(cls, cells: tuple[Cell, ...]) -> tuple[Cell, ...]:
        if len({cell.name for cell in cells}) < len(cells):
            raise ValueError("two cells have the same name")
        return cells

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.video and self.coil != CoilOptions():
            raise ValueError("there is one tracker: give coil or video, not both")
        if self.turntable and self.stimulus:
            raise ValueError('turntable is for a protocol; give its own stimulus moves = "head"')
        names = {cell.name for cell in self.cells}
        has_velocity = self.coil.velocity_channels and not self.video
        for fault in self.faults:
            if unknown := set(fault.cells) - names:
                raise ValueError(f"{fault.kind} names {min(unknown)}, and there is no such cell")
            if "velocity" in fault.kind and not has_velocity:
                raise ValueError(f"{fault.kind} needs a coil with velocity channels")
            if fault.kind == "marker_bounce" and not self.marker:
                raise ValueError("marker_bounce needs a marker")
        return self
