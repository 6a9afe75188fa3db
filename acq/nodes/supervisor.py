"""Starting a run's processes, starting them again if they die or hang, and stopping them."""

import logging
from pathlib import Path
from typing import Self

from msgspec import structs

from acq.bus.merging import LatestEstimates, decoder_role
from acq.bus.messages import Health, Request
from acq.bus.sockets import Bus
from acq.bus.subscription import Subscription
from acq.config.request import AnalysisRequest
from acq.errors import InputError, RunError
from acq.events import Halt, Issued
from acq.files.creation import check_free
from acq.nodes import jobs
from acq.nodes.alarms import AlarmLog
from acq.nodes.heartbeat import CrashCount
from acq.nodes.process import Process
from acq.nodes.resuming import copy_to_resume
from acq.nodes.rig_deaths import KEEPS_DYING, RigDeaths
from acq.nodes.roles import Nodes
from acq.nodes.runlog import RunLog, without_secrets
from acq.nodes.standby import Standby
from decoder.notices import add_notices, warning
from decoder.results import Estimates, Result

_REPEATED_TRIALS = 200  # a restarted decoder publishes these again, for subscribers that lag
_REMOTE_SILENCE_S = 120.0  # at the end, how long to wait for a decoder on another machine

_log = logging.getLogger(__name__)


class Run:
    """A rig, a recorder and decoders. Use it as a context manager, and `poll` it until done.

    A real rig shows stimuli only while `poll` is being called, since nothing else would guard it.
    """

    def __init__(self, job: jobs.RigJob, out: Path, request: AnalysisRequest) -> None:
        check_free(out)
        self._job, self._out, self._request = job, out, request
        self._network = job.network
        self._shares = {decoder_role(i + 1): i + 1 for i in range(self._network.decoders)}
        self._bus = Bus(self._network.host, self._network.keys)
        self.nodes = Nodes()
        self.standby: Standby | None = None
        self._latest = LatestEstimates()
        self._ended: jobs.Ended | None = None
        self._stopping = self._taking_over = False
        self._alarms = AlarmLog()
        self._rig_deaths = RigDeaths(job.config or {})
        self._rig_is_given_up = False  # a last one has been told only to close the recording
        self._pulses: list[tuple[int, Issued]] = []
        self._halt: Halt = ""
        self._failure: str | None = None

    def __enter__(self) -> Self:
        self._run_log = RunLog(self._out)
        try:
            self._start()
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, _: object, error: BaseException | None, *__: object) -> None:
        expected = error is None or isinstance(error, InputError | RunError)
        _log.info("the run is over: %s", error or "all is well", exc_info=not expected)
        self._subscription.close()
        self._close()

    @property
    def estimates(self) -> Estimates | None:
        return self._latest.merged()

    @property
    def health(self) -> Health | None:
        status = self._subscription.status
        if status is None or status.health is None:
            return None
        return structs.replace(
            status.health, alarms=(*status.health.alarms, *self._alarms.own[-3:])
        )

    @property
    def in_real_time(self) -> bool:
        """Whether the rig keeps to the clock. A faster one goes at the pace of its decoders."""
        is_paced = not self.ready.plays_back and self._job.speed in (None, 1)
        return is_paced or not self.ready.can_wait

    def new_alarms(self) -> list[str]:
        """Those since the last call."""
        return self._alarms.take_unread()

    def stop(self) -> None:
        """Ask the rig to stop. `poll` goes on until all is stored and decoded."""
        self._stopping = True

    def poll(self, timeout_s: float = 0.05) -> Result | None:
        """Attend to the run. Once it is over, return its result."""
        if self._stopping and self._ended is None:
            self._subscription.rig.call(Request("stop"))
        self._latest.add(self._subscription.receive(timeout_s))
        if (status := self._subscription.status) and status.health:
            self._alarms.update(status.health, status.source)
            if status.oldest:  # there is a recording, for the log to lie beside
                self._run_log.begin()
        for role in list(self.nodes):
            self._supervise(role)
        if self.standby and (alarm := self.standby.supervise(self.nodes["rig"])):
            self._alarms.add(alarm, "spare-rig-lost")
        return self._result(self._ended) if self._ended else None

    def wait(self) -> Result:
        while (result := self.poll()) is None:
            pass
        return result

    # Starting

    def _start(self) -> None:
        job = self._job
        _log.info("recording %s with %s", self._out.name, without_secrets(job.config))
        for role in "rig", *self._shares, "recorder":
            self.nodes.spawn(role)
        self.nodes["rig"].give(job)
        ready = self.nodes.wait_for("rig")
        assert isinstance(ready, jobs.Ready)
        self.ready = ready
        if not ready.plays_back:
            spare = structs.replace(job, spare_for=ready.link)
            self.standby = Standby(spare, in_advance=not ready.can_wait)
        if job.resume:
            copy_to_resume(Path(job.resume), self._out, job.config or {})
            self._assign_job("recorder", again=True)
            self._taking_over = True
        for role in self._shares:
            self._assign_job(role)
        if not job.resume:
            for role in self._shares:
                self.nodes.wait_for(role)
            self._assign_job("recorder")  # last, so that a run that cannot start leaves no file
        self._subscription = Subscription(self._bus, ready.address)

    def _assign_job(self, role: str, again: bool = False) -> None:
        link = self.ready.link
        if role == "recorder":
            self.nodes[role].give(jobs.RecorderJob(link, str(self._out), resume=again))
            return
        followed = self._subscription.decoders.get(role) if again else None
        first = max(0, followed.next - _REPEATED_TRIALS) if followed else 0
        share, lowered = self._shares[role], self.in_real_time
        self.nodes[role].give(jobs.DecoderJob(link, share, self._request, first, lowered=lowered))

    # Keeping it going

    def _supervise(self, role: str) -> None:
        node = self.nodes[role]
        node.kill_if_hung()
        for report in node.reports():
            match report:
                case jobs.TookOver():
                    self._taking_over = False
                case jobs.Rewarding(number, issued):
                    self._pulses.append((number, issued))
                case jobs.NoRoom(message):
                    self.nodes.no_room = True
                    self._alarms.add(message, "disk-full")
                case jobs.Ended():
                    self._ended, self.nodes.no_room = report, False
                case jobs.Failed(message):
                    self._give_up(role, message)
                    return
        if not node.exited:
            return
        node.join()
        crashes = self.nodes.crashes[role]
        crashes.add(node.heartbeat.latest)
        if role == "rig":
            self._replace_rig(node, crashes)
        elif crashes.too_many:
            self._give_up(role, f"the {role} process keeps dying")
        else:
            self._alarms.add(
                f"the {role} process {node.how_it_ended}, and has been started again",
                "process-restarted",
            )
            self.nodes.spawn(role)
            self._assign_job(role, again=True)

    def _replace_rig(self, dead: Process, crashes: CrashCount) -> None:
        """The spare makes the outputs safe first, even if the run cannot go on."""
        reason = f"the rig process {dead.how_it_ended}"
        if self.standby is None or self._rig_is_given_up:
            self._give_up("rig", reason)
            return
        if why_to_stop := self._rig_deaths.add(dead) or (crashes.too_many and KEEPS_DYING):
            reason, self._rig_is_given_up = why_to_stop, True
        if (last := dead.heartbeat.latest) and last.halt is not None:
            self._halt = last.halt
        reached = crashes.furthest
        self.nodes["rig"] = rig = self.standby.take()
        progress = reached.progress, reached.progress_at_s
        pulses = tuple(self._pulses)
        halt: Halt = "stop" if self._stopping else self._halt
        rig.give(jobs.TakeOver(reason, *progress, self._rig_is_given_up, pulses, halt))
        self._taking_over, self.nodes.no_room = True, False
        _log.warning("%s; the rig is process %d", reason, rig.pid)
        if "recorder" not in self.nodes:
            self._give_up("rig", reason)

    def _give_up(self, role: str, reason: str) -> None:
        """With an animal in the chair, recording goes on even if decoding cannot."""
        if role == "rig" or (role == "recorder" and self._taking_over):
            raise RunError(f"{reason}; {self._out} holds the run up to then")
        self.nodes.pop(role).join()
        health = self.health
        if role == "recorder" and (health is None or health.state == "starting"):
            raise InputError(reason)
        self._alarms.add(reason, "process-given-up")
        self._failure = reason
        if role == "recorder":
            self.nodes["rig"].give(jobs.NoRecorder())
        if role == "recorder" or self.ready.can_wait:
            self.stop()

    # Ending

    def _result(self, ended: jobs.Ended) -> Result | None:
        if ended.failure:
            raise RunError("; ".join(filter(None, [self._failure, ended.failure])))
        for share in range(self._network.decoders, self._network.all_decoders):
            if self._is_lost(role := decoder_role(share + 1)):
                self._failure = f"{role} does not answer"
        if self._failure:
            raise RunError(f"{self._failure}; all that was acquired is in {self._out}")
        if (last := self._latest.result(self._network.all_decoders)) is None:
            return None
        result = Result(**{name: getattr(last, name) for name in Result.__struct_fields__})
        damage = [warning("recording-damaged", text) for text in ended.warnings]
        add_notices(result, damage, first=True)
        return result

    def _is_lost(self, remote_role: str) -> bool:
        follower = self._subscription.decoders.get(remote_role)
        if follower is None:  # it never came, and the experimenter has given up waiting
            return self._stopping
        return follower.silence_s > _REMOTE_SILENCE_S

    def _close(self) -> None:
        if self.standby and self.standby.process:
            self.standby.process.join(0)
        self.nodes.close()
        self._bus.close()
        self._run_log.close()
