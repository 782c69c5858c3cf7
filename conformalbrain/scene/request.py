"""A job as it was asked for in a scene."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..jobs.declaration import Doubt, Job
from .builder import Builder, require_present
from .nodes import Node


@dataclass(frozen=True)
class Request:
    """The user may go on editing while the work runs, so this holds the inputs as they were."""

    job: Job
    given: dict[str, Any]
    """The nodes and the checked settings."""
    values: dict[str, Any] = field(default_factory=dict)
    """The keywords of the job's function."""
    names: dict[str, Any] = field(default_factory=dict)
    """Of the inputs; a list for one that is repeatable."""
    doubts: list[Doubt] = field(default_factory=list)
    originals: dict[str, Any] = field(default_factory=dict)
    """For some inputs, what is needed to add a copy."""

    @property
    def settings(self) -> dict[str, Any]:
        """What a result node records: every setting, and the inputs by name."""
        own = [each for each in self.job.settings if not each.for_files]
        chosen = {**self.given, **self.names}
        if len(segments := chosen.get("segment", [None])) == 1:
            chosen["segment"] = segments[0]  # as the logic classes take it
        return {
            each.name: chosen.get(each.name, [] if each.repeatable else None)
            for each in (*self.job.inputs, *own)
            if each.name in chosen or not each.only_for or chosen["to"] in each.only_for
        }


def building(name: str, *sources: Node) -> Builder:
    """A builder in the scene of some nodes, which may have been deleted while the work ran."""
    require_present(*sources)
    return Builder(sources[0].GetScene(), name)
