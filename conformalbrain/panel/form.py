"""A section's controls, bound to the settings that its job declares."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..jobs.declaration import Job, Setting
from ..scene.tasks import Task, task
from .settings import Settings


class Form:
    """Takes each control's range, default, unit and tooltip from the job, and runs the job."""

    def __init__(self, settings: Settings, job: Job, **controls: Any) -> None:
        """`controls` are given by the names of the job's settings."""
        self._settings = settings
        self._job = job
        self._bound: dict[str, tuple[Any, Any]] = {}
        for name, control in controls.items():
            self.bind(name, control)

    def bind(self, name: str, control: Any, key: str = "", **changes: Any) -> None:
        """Bind one more control.

        It is stored under `key` where another section has a setting of that name. `changes`
        narrow the option, such as its `choices`.
        """
        setting = self._job.parameters[name]
        assert isinstance(setting, Setting) and setting.option, f"{name} has no range or choices"
        option = replace(setting.option, name=key or name, **changes)
        self._settings.bind_option(option, control)
        self._bound[name] = option, control

    def values(self) -> dict[str, Any]:
        """What the controls show. One that is disabled does not apply, and is left out."""
        return {
            name: self._settings.values(option)[option.name]
            for name, (option, control) in self._bound.items()
            if control.enabled
        }

    def task(self, **given: Any) -> Task:
        """The job on some nodes, with the settings of the controls."""
        return task(self._job, **self.values(), **given)
