"""Running a job on files, as the command line and a cohort do."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..base.errors import FormatError, InputError
from ..base.progress import Progress
from ..base.results import Result
from ..geometry.surface.mesh import Surface
from ..io import kinds, remarks
from ..io.dicom.choice import PLAIN_T1
from ..io.dicom.frames import is_dicom
from ..io.files import Staging, stem
from ..io.images import is_image
from ..io.surfaces import is_surface_file
from ..io.units import SPACE, UNIT
from .computing import perform, warnings_of
from .declaration import Arguments, Input, Job, Outcome, Output
from .shared import doubts_about

Warn = Callable[[str], object]


def run_on_files(job: Job, given: Arguments, progress: Progress, warn: Warn) -> Result:
    """Read the inputs, compute, and write all outputs or none; also if the verdict is `fail`.

    Inputs and outputs are given as text. `warn` hears at once of doubts about the inputs, and of
    what a format leaves out.
    """
    arguments = checked_for_files(job, given)
    outputs = {each: Path(arguments[each.name]) for each in job.outputs if each.name in arguments}
    sources = {each: _texts(each, arguments) for each in job.inputs if each.name in arguments}
    require_writable(
        [each.kind.split(text)[1] for each, texts in sources.items() for text in texts],
        [file for each, path in outputs.items() for file in each.kind.files(path, arguments)],
    )
    _require_order(job, arguments)
    values: dict[str, Any] = {}
    heard: dict[str, list[remarks.Remark]] = {}
    volume = next((each for each in sources if each.kind in kinds.VOLUMES), None)
    # A mask is read before the values, which may be for its vertices only.
    for each, texts in sorted(sources.items(), key=lambda item: item[0].name == "array"):
        own = arguments if each is volume else {**arguments, "series": ""}
        with remarks.collecting() as heard[each.name]:
            parts = [_read(each, text, own, values) for text in texts]
        values[each.name] = each.kind.join(parts) if each.repeatable else parts[0]
    placed = [each.name for each in sources if each.kind not in kinds.PLACELESS]
    placed += [each.name for each in job.settings if each.is_position and each.name in arguments]
    doubts, notes = remarks.weighed(heard, placed)
    names = {each.name: texts[0] for each, texts in sources.items()}
    stems = {name: stem(Path(text).absolute()) for name, text in names.items()}
    values |= job.keywords(arguments, stems)
    doubts += warnings_of(doubts_about(job, values, names))
    for doubt in doubts:
        warn(doubt)
    for output, path in outputs.items():
        _try_format(output, path, values)
    outcome = perform(job.compute, values, doubts, progress=progress)
    outcome = replace(
        outcome, result=replace(outcome.result, notes=(*notes, *outcome.result.notes))
    )
    _write(outputs, outcome, arguments, warn)
    return outcome.result


def checked_for_files(job: Job, given: Arguments) -> dict[str, Any]:
    """As `Job.checked`, and refuses an output whose name has the wrong format. It opens no file."""
    arguments = job.checked(given)
    for output in job.outputs:
        if output.name in arguments:
            output.kind.check_name(Path(arguments[output.name]))
    return arguments


def require_writable(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Before any work: refuse outputs that cannot be written, or would replace an input."""
    taken = [(path, "an input") for path in inputs if os.path.lexists(path)]
    for output in outputs:
        for path, role in taken:
            both = output.exists() and path.exists()
            if output.resolve() == path.resolve() or (both and output.samefile(path)):
                raise InputError(f"{output} is also {role}. Choose another name for it.")
        taken.append((output, "another output"))
        folder = next(parent for parent in output.absolute().parents if parent.exists())
        if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {output}: it is a folder, or not in a writable one.")


def _texts(each: Input, arguments: Arguments) -> list[str]:
    return list(map(str, arguments[each.name] if each.repeatable else [arguments[each.name]]))


def _require_order(job: Job, arguments: Arguments) -> None:
    if [each.kind for each in job.inputs[:2]] == [kinds.IMAGE, kinds.ANATOMY]:
        volume, surface = (arguments[each.name] for each in job.inputs[:2])
        if is_image(surface) and not is_image(volume) and is_surface_file(volume):
            raise InputError(f"Give the volume first: {job.name} {surface} {volume}")


def _read(each: Input, text: str, arguments: Arguments, earlier: Arguments) -> Any:
    surface = earlier.get(each.of)
    if each.kind.may_name_array:
        if isinstance(surface, Surface):
            surface = kinds.with_values(surface, earlier.get("data"))
        if kinds.is_array_name(surface, text):
            return kinds.named_array(surface, text)
    prefix, path = each.kind.split(text)
    unit = arguments.get(f"unit_{each.name}", arguments.get("unit", UNIT.default))
    assert each.kind.read, f"a {each.kind.name} cannot be an input"
    series = arguments.get("series") or (PLAIN_T1 if each.name == "t1" and is_dicom(path) else "")
    space = arguments.get("space", SPACE.default)
    reading = kinds.Reading(space, unit, prefix, surface, str(series), earlier.get("mask"))
    return each.kind.read(path, reading)


def _try_format(output: Output, path: Path, values: Arguments) -> None:
    if output.trial is None:
        return
    value = output.trial(values)
    with TemporaryDirectory() as folder:
        try:
            _write(
                {output: Path(folder, path.name)}, Outcome(Result(), {output.part: value}), {}, str
            )
        except FormatError as error:
            raise FormatError(path, error.reason) from error


def _write(outputs: dict[Output, Path], outcome: Outcome, arguments: Arguments, warn: Warn) -> None:
    evidence = outcome.result.evidence()
    with Staging() as staged:
        for output, path in outputs.items():
            value = outcome.part(output)
            if value is None and outcome.result.verdict == "fail":
                warn(f"{path.name} is not written, as it cannot be marked as failed.")
                continue
            if value is None:
                raise InputError(f"There is nothing for {output.spellings[0]}. {output.lacking}")
            assert output.kind.write, f"a {output.kind.name} cannot be an output"
            writing = kinds.Writing(staged, evidence if output.marked else None, arguments, warn)
            output.kind.write(path, value, writing)
