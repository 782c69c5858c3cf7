"""Running a task in a child process while Qt's event loop goes on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt

from ..background import Job
from ..base.progress import Progress, silent
from ..scene.tasks import Task

Outcome = Callable[[Any, Exception | None], object]
"""Called once with a task's result, or with its error. A cancelled task calls nothing."""


class Runner:
    """Runs one task at a time."""

    def __init__(self, progress: Progress = silent) -> None:
        self._progress = progress
        self._current: tuple[Job, Task, Outcome] | None = None
        self._timer = qt.QTimer()
        self._timer.setInterval(100)
        self._timer.connect("timeout()", self._poll)

    @property
    def job(self) -> Job | None:
        """The running job, if any."""
        return self._current[0] if self._current else None

    def start(self, prepare: Callable[[], Task], done: Outcome) -> None:
        """Replace any running task by the one that `prepare` makes."""
        self.cancel()
        try:
            task = prepare()
            if not task.quick:
                self._current = Job(task.work), task, done
                self._timer.start()
                return
            result = task.run()
        except Exception as error:
            done(None, error)
        else:
            done(result, None)

    def cancel(self) -> None:
        """Stop the task, leaving nothing of it."""
        self._timer.stop()
        job, self._current = self.job, None
        if job:
            job.close()

    def _poll(self) -> None:
        if self._current is None:
            return
        job, task, done = self._current
        if not job.finished:
            self._progress(*job.progress())
            return
        try:
            try:
                computed = job.result()
            finally:
                self.cancel()
            result = task.finish(computed)
        except Exception as error:
            done(None, error)
        else:
            done(result, None)
