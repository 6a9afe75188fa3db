"""Calling a user's code, which may raise anything, or never come back."""

import ctypes
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue
from types import FrameType
from typing import Any, TypeVar

from acq.errors import InputError

Value = TypeVar("Value")
Job = Callable[[], Any]
Answer = tuple[Any, BaseException | None]

_SLICE_S = 0.025


class TaskError(InputError):
    """The message names the task's file and, where there is one, the line."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(f"{file}, line {line}: {cause}" if line else f"{file}: {cause}")


class Caller:
    """The code runs on a thread of its own while the loop waits, so that the loop can give up."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.imported_files: Collection[str] = ()  # those beside it, as their code names them
        self._allowed_s = self._left_s = 0.0
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._answers: SimpleQueue[Answer] = SimpleQueue()
        self._thread = threading.Thread(target=_work, args=[self._jobs, self._answers], daemon=True)
        self._thread.start()
        weakref.finalize(self, self._jobs.put, None)

    def allow(self, seconds: float) -> None:
        """The calls from now on may take so long in all."""
        self._allowed_s = self._left_s = seconds

    def call(self, job: Callable[[], Value]) -> Value:
        """After a `TaskError` it must not be called again."""
        self._jobs.put(job)
        while self._left_s > 0:
            began_s = time.perf_counter()
            try:
                value, error = self._answers.get(timeout=_SLICE_S)
            except Empty:
                continue
            finally:  # a stall of the whole computer counts as one slice
                self._left_s -= min(_SLICE_S, time.perf_counter() - began_s)
            if error:
                raise self._explain(error)
            return value
        thread_id = self._thread.ident or 0
        line = self.line_of(sys._current_frames().get(thread_id))
        # An endless loop would go on taking time from the rig, which has the run's end to save.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread_id), ctypes.py_object(SystemExit)
        )
        self._jobs.put(None)
        cause = f"it has not come back in {self._allowed_s:g} s; to wait, use rig.after or rig.when"
        raise TaskError(self.file, line, cause)

    def line_of(self, frame: FrameType | None) -> int | None:
        """The task's line that has led to this frame."""
        return self._first_line(traceback.walk_stack(frame)) if frame else None

    def _first_line(self, frames: Iterable[tuple[FrameType, int]]) -> int | None:
        return next((line for frame, line in frames if frame.f_code.co_filename == self.file), None)

    def _explain(self, error: BaseException) -> TaskError:
        if isinstance(error, SyntaxError) and error.filename == self.file:
            return TaskError(self.file, error.lineno, f"{type(error).__name__}: {error.msg}")
        frames = list(traceback.walk_tb(error.__traceback__))[::-1]
        line = self._first_line(frames)
        message = str(error) if isinstance(error, InputError) else _summary(error)
        for frame, number in frames:
            if (file := frame.f_code.co_filename) in self.imported_files:
                message = f"in {file}, line {number}: {message}"
            if file == self.file or file in self.imported_files:
                break
        return TaskError(self.file, line, " ".join(message.split())[:300])


def _summary(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error))


def _work(jobs: SimpleQueue[Job | None], answers: SimpleQueue[Answer]) -> None:
    with suppress(SystemExit):  # meant for a job that came back just too late
        while job := jobs.get():
            try:
                answers.put((job(), None))
            except BaseException as error:
                answers.put((None, error))
            del job  # it holds the director, whose end is this thread's
