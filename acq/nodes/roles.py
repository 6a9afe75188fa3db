"""A run's processes, by role: starting them, and shutting them down."""

import logging
from collections import defaultdict

from acq.errors import InputError, RunError
from acq.nodes.heartbeat import CrashCount
from acq.nodes.jobs import Accepted, Failed, NoRoom, Ready
from acq.nodes.process import Process

_MODULES = {"rig": "rig_process", "recorder": "recorder", "decoder": "decoder"}

_log = logging.getLogger(__name__)


class Nodes(dict[str, Process]):
    def __init__(self) -> None:
        self.crashes: defaultdict[str, CrashCount] = defaultdict(CrashCount)
        self.no_room = False  # the rig holds data that no disk will take

    def spawn(self, role: str) -> None:
        self[role] = Process(
            f"acq.nodes.{_MODULES[role.split()[0]]}", self.crashes[role].timeout_factor
        )
        _log.info("the %s is process %d", role, self[role].pid)

    def wait_for(self, role: str) -> Ready | Accepted:
        """Until a node has started. The others' reports are left for later, and none is lost."""
        node, rig = self[role], self["rig"]
        while True:
            report = next(node.reports(0.05), None)
            if isinstance(report, Failed):
                raise InputError(report.message)
            if isinstance(report, Ready | Accepted):
                return report
            node.kill_if_hung()
            rig.kill_if_hung()
            if node.exited:
                raise RunError(f"the {role} process {node.how_it_ended} before the run began")
            if node is not rig and not rig.running:
                raise RunError(f"the rig process {rig.how_it_ended} before the run began")

    def close(self) -> None:
        """A rig that waits for room is left running, with its recorder: it has the only copy."""
        for node in self.values():
            node.dismiss()
        rig = self.get("rig")
        while rig and not (rig.exited or self.no_room):
            rig.kill_if_hung()
            for report in rig.reports(0.02):
                self.no_room = isinstance(report, NoRoom)
        for role, node in self.items():
            if not (self.no_room and role in ("rig", "recorder")):
                node.join()
