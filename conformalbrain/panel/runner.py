"""Running a task in a child process, and adding its nodes, while Qt's event loop goes on."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import qt
import slicer

from ..base.background import Child
from ..base.progress import Progress, silent
from ..scene.stages import Stages, stages_of
from ..scene.tasks import Task
from ..views.layout import drawing_paused

Outcome = Callable[[Any, Exception | None], object]
"""Called once with a task's result, or with its error. A cancelled task calls nothing."""
_WAITING_MS = 100
_ADDING_MS = 10


class Runner:
    """Runs one task at a time: its work, then one stage of its `finish` in each turn."""

    def __init__(self, progress: Progress = silent) -> None:
        self._progress = progress
        self.child: Child | None = None
        """The process that computes, if any."""
        self._stages: Stages | None = None
        self._next_turn: Callable[[], None] | None = None
        self._in_turn = False
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._turn)

    @property
    def busy(self) -> bool:
        return self._next_turn is not None

    def start(self, prepare: Callable[[], Task], done: Outcome) -> None:
        """Replace any running task by the one that `prepare` makes."""
        self.cancel()
        try:
            task = prepare()
            if not task.quick:
                self.child = Child(task.work)
                self._next_turn = partial(self._wait, self.child, task, done)
                self._timer.setInterval(_WAITING_MS)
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
        self._next_turn = None
        self._close_child()
        stages, self._stages = self._stages, None
        if stages:
            with drawing_paused(slicer.mrmlScene):
                stages.close()

    def _close_child(self) -> None:
        child, self.child = self.child, None
        if child:
            child.close()

    def _turn(self) -> None:
        # Slicer lets the event loop turn while it loads a scene, and within some of its own calls.
        if self._next_turn is None or self._in_turn or slicer.mrmlScene.IsBatchProcessing():
            return
        self._in_turn = True
        try:
            self._next_turn()
        finally:
            self._in_turn = False

    def _wait(self, child: Child, task: Task, done: Outcome) -> None:
        if not child.finished:
            self._progress(*child.progress())
            return
        try:
            self._stages = stages_of(task.finish, child.result())
        except Exception as error:
            self.cancel()
            done(None, error)
            return
        self._close_child()
        self._progress(1.0, "Adding the result")
        self._next_turn = partial(self._add, done)
        self._timer.setInterval(_ADDING_MS)

    def _add(self, done: Outcome) -> None:
        stages, self._stages = self._stages, None  # a stage that is running cannot be closed
        assert stages is not None
        turn = self._next_turn
        outcome: tuple[Any, Exception | None]
        with drawing_paused(slicer.mrmlScene):
            try:
                next(stages)
            except StopIteration as end:
                outcome = end.value, None
            except Exception as error:
                outcome = None, error
            else:
                if self._next_turn is turn:
                    self._stages = stages
                else:  # cancelled by an observer of what the stage did
                    stages.close()
                return
            if self._next_turn is turn:
                self.cancel()
                done(*outcome)
