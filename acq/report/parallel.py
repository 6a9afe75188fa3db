"""Working through the files, several at a time, and saying how far that has got."""

import multiprocessing
import signal
from collections.abc import Callable, MutableSequence, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from functools import partial

from acq.formats.progress import Progress, part_of
from acq.garbage_collection import collect_seldom
from acq.report.files import FileOutcome, Job, work

_POLL_S = 0.2
_MOST_PROCESSES = 61  # Windows allows no more

_shares_done: MutableSequence[float] = []  # in a worker: of each job, for the parent to read


def run(jobs: Sequence[Job], processes: int, progress: Progress) -> list[FileOutcome]:
    processes = min(processes, len(jobs), _MOST_PROCESSES)
    if processes > 1:
        return _in_parallel(jobs, processes, progress)
    return [
        _outcome(job, partial(work, job, part_of(progress, i / len(jobs), (i + 1) / len(jobs))))
        for i, job in enumerate(jobs)
    ]


def _in_parallel(jobs: Sequence[Job], processes: int, progress: Progress) -> list[FileOutcome]:
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", len(jobs))
    outcomes: dict[int, FileOutcome] = {}
    with ProcessPoolExecutor(processes, context, _start_worker, (shares,)) as pool:
        waiting = {pool.submit(_work_on, job, i): i for i, job in enumerate(jobs)}
        try:
            while waiting:
                for future in wait(waiting, _POLL_S).done:
                    i = waiting.pop(future)
                    outcomes[i], shares[i] = _outcome(jobs[i], future.result), 1
                task = f"Fitting and drawing: {len(outcomes)} of {len(jobs)} files are done"
                progress(task, sum(shares) / len(jobs))
        finally:
            pool.shutdown(cancel_futures=True)
    return [outcomes[i] for i in range(len(jobs))]


def _start_worker(shares: MutableSequence[float]) -> None:
    global _shares_done  # shared memory can reach a worker only as it starts
    _shares_done = shares
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, and quietly
    collect_seldom()


def _work_on(job: Job, place: int) -> FileOutcome:
    def note(_: str, done: float) -> None:
        _shares_done[place] = done

    return work(job, note)


def _outcome(job: Job, get: Callable[[], FileOutcome]) -> FileOutcome:
    try:
        return get()
    except OSError:  # a full disk, say, which no other file would escape
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return FileOutcome(job.path, f"{job.path}: could not be analysed ({cause})")
