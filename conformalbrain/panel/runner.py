"""Running a task in a child process while Qt's event loop goes on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt

from ..base.background import Child
from ..base.progress import Progress, silent
from ..scene.tasks import Task

Outcome = Callable[[Any, Exception | None], object]
"""Called once with a task's result, or with its error. A cancelled task calls nothing."""


class Runner:
    """Runs one task at a time."""

    def __init__(self, progress: Progress = silent) -> None:
        self._progress = progress
        self._current: tuple[Child, Task, Outcome] | None = None
        self._timer = qt.QTimer()
        self._timer.setInterval(100)
        self._timer.connect("timeout()", self._poll)

    @property
    def child(self) -> Child | None:
        """The running child, if any."""
        return self._current[0] if self._current else None

    def start(self, prepare: Callable[[], Task], done: Outcome) -> None:
        """Replace any running task by the one that `prepare` makes."""
        self.cancel()
        try:
            task = prepare()
            if not task.quick:
                self._current = Child(task.work), task, done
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
        child, self._current = self.child, None
        if child:
            child.close()

    def _poll(self) -> None:
        if self._current is None:
            return
        child, task, done = self._current
        if not child.finished:
            self._progress(*child.progress())
            return
        try:
            try:
                computed = child.result()
            finally:
                self.cancel()
            result = task.finish(computed)
        except Exception as error:
            done(None, error)
        else:
            done(result, None)
