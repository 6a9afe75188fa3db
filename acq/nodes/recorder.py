"""The recorder process: puts the rig's stream on the disk, and serves it to followers that lag."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from msgspec import structs

from acq.bus import codec
from acq.bus.follower import Follower
from acq.bus.messages import Fetch, Handover, Hello, Recall
from acq.bus.outlet import CallServer
from acq.bus.sockets import Bus
from acq.errors import InputError, RunError, describe
from acq.nodes.child import Parent, run_node
from acq.nodes.jobs import RecorderJob
from acq.recording.store import Store

_GATHER_S = 0.01  # waking for every sample would only take the processor from the fast loop
_SYNC_S = 0.1
_ORPHAN_S = 1.0  # without a supervisor, how long the rig may be silent before this gives up
_TIMEOUT_S = 30.0  # for a disk that blocks a write


class Recorder:
    def __init__(self, bus: Bus, job: RecorderJob, store: Store, pool: ThreadPoolExecutor) -> None:
        self._store, self._pool = store, pool
        self._server = CallServer(bus)
        hello = Hello(store.next, "recorder", self._server.address, job.link.token)
        self._rig = Follower(bus, job.link.rig, structs.replace(hello, stored=store.stored))
        self._syncing: Future[None] | None = None
        self._written = 0  # when that sync began
        self._synced_at = 0.0

    def step(self) -> None:
        frames = self._rig.receive(0.02, also=[self._server.socket])
        if self._rig.missed:
            raise RunError("the recording was moved while the recorder was being started again")
        for frame in frames:
            self._store.append(frame)
        try:
            self._finish_sync()
            self._store.flush()
            self._begin_sync()
        except (OSError, InputError) as error:
            self._tell_rig(trouble=describe(error))
        calls = list(self._server.calls())
        for caller, call in calls:
            if isinstance(call, Fetch):
                self._server.send_batch(caller, self._store.frames(call.first))
            elif isinstance(call, Recall) and call.token == self._rig.hello.token:
                self._hand_over(caller)
        if len(frames) < 16 and not calls:
            time.sleep(_GATHER_S)

    def has_everything(self) -> bool:
        """The recorder outlasts the rig, so that the end of the stream is always stored."""
        status = self._rig.status
        if status and status.health and status.health.state == "ended":
            return self._rig.hello.stored >= status.next or self._rig.silence_s > _ORPHAN_S
        return self._rig.silence_s > _ORPHAN_S

    def close(self) -> None:
        with suppress(OSError):  # the rig has been told, and has seen to the rest
            self._store.sync()
        self._rig.close()

    def _hand_over(self, caller: bytes) -> None:
        """The new rig numbers on from here, so nothing more may be taken from the old one."""
        store = self._store
        while frames := self._rig.receive():
            for frame in frames:
                store.append(frame)
        self._rig.reconnect()
        resume_state = store.resume_state.frames()
        head = codec.encode(Handover(len(resume_state), store.stored))
        self._server.socket.send_multipart([caller, head, *resume_state, *store.unsynced])

    def _begin_sync(self) -> None:
        """In a thread, so that while a slow disk catches up, frames still leave this process."""
        store, now = self._store, time.monotonic()
        if not self._syncing and now - self._synced_at >= _SYNC_S and store.written > store.stored:
            self._written, self._synced_at = store.written, now
            self._syncing = self._pool.submit(store.sync)

    def _finish_sync(self) -> None:
        store, syncing = self._store, self._syncing
        if not (syncing and syncing.done()):
            return
        if error := syncing.exception():
            store.roll_back_unsynced()  # if this fails too, the next step comes here again
            self._syncing = None
            raise error
        self._syncing = None
        store.mark_synced(self._written)
        store.restore()
        store.flush()  # a disk that filled up during the sync is still in trouble
        self._tell_rig(stored=store.stored, disk_free=store.disk_free(), trouble="")

    def _tell_rig(self, **news: object) -> None:
        hello = structs.replace(self._rig.hello, **news)
        if hello != self._rig.hello:
            self._rig.hello = hello
            self._rig.send_hello()


def work(job: RecorderJob, parent: Parent) -> None:
    with (
        Bus(job.link.host, job.link.keys) as bus,
        closing(Store(Path(job.path), job.resume)) as store,
        ThreadPoolExecutor(1) as pool,
        closing(Recorder(bus, job, store, pool)) as recorder,
    ):
        while not (parent.gone.is_set() and recorder.has_everything()):
            parent.alive(_TIMEOUT_S, store.stored)
            recorder.step()


if __name__ == "__main__":
    run_node(RecorderJob, work)
