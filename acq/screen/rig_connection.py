"""A screen's line to the rig at an address, through one run after another."""

from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import ScreenReport
from acq.bus.sockets import Bus
from acq.bus.stimulus_client import HEARTBEAT_S, STALE_S, CommandFeed, CommandFilter
from acq.config.screen import ScreenTable
from acq.errors import InputError, RunError
from acq.events import Start
from acq.files.toml import validate
from hardware.commands import Blank, Command


class RigConnection:
    """Nothing here waits. The screen is as the run's header gives it, so the recording is right."""

    def __init__(self, bus: Bus, address: str) -> None:
        self._bus, self.address = bus, address
        self._source: Follower | CommandFeed = Follower(bus, address)
        self._filter = CommandFilter(STALE_S)
        self.table: ScreenTable | None = None  # while there is a run

    def commands(self) -> list[Command]:
        """Those to obey now."""
        try:
            if isinstance(self._source, Follower):
                self._read_header(self._source)
                return []
            self._filter.add(self._source.timed_commands(), self._source.as_of_s)
        except RunError:  # another run has taken the address
            self._source.close()
            self._source, self.table = Follower(self._bus, self.address), None
            self._filter = CommandFilter(STALE_S)
            return [Blank()]
        if self._source.ended:
            self.table = None
        return list(iter(self._filter.take, None))

    @property
    def motions(self) -> list[int]:
        """The sample of each `Ramp` or `Play` that the last `commands` gave, or else dropped."""
        return self._source.motions if isinstance(self._source, CommandFeed) else []

    def tell(self, report: ScreenReport) -> None:
        if isinstance(self._source, CommandFeed):
            self._source.tell(report)

    def _read_header(self, follower: Follower) -> None:
        frames = follower.receive()
        start = codec.decode_event(frames[0])[1] if frames else None
        health = follower.status.health if follower.status else None
        if not isinstance(start, Start) or health is None or health.state == "ended":
            return
        if not start.config.get("screen"):
            raise InputError(
                f"the rig at {self.address} has no [screen] in its config, which must give "
                "distance_cm, width_cm and height_cm"
            )
        self.table = validate(ScreenTable, start.config["screen"], self.address, at="screen")
        follower.close()
        self._source = CommandFeed(self._bus, self.address, HEARTBEAT_S)
