"""From the texts of `--step` to a checked plan for each subject."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import InputError
from .plan import RESERVED, Plan, Step, Subject
from .template import Parse, Template

_BUILT_IN = ("input", "previous", "subject", "out")


def plan_all(
    texts: Sequence[str], subjects: Sequence[Subject], folder: Path, parse: Parse
) -> tuple[dict[str, str], list[Plan]]:
    """The steps' texts by name, and the plans. A fault that every subject has is refused."""
    columns = (title for subject in subjects for title in subject.cells)
    known = list(dict.fromkeys([*_BUILT_IN, *columns]))
    chain: list[Template] = []
    for text in texts:
        with _blaming(text):
            chain.append(Template(text, chain, known, parse))
    plans = []
    for subject in subjects:
        own = folder / subject.folder
        try:
            plans.append(Plan(subject, own, _steps(chain, subject, own)))
        except InputError as error:
            plans.append(Plan(subject, own, problem=str(error)))
    ready = [plan for plan in plans if not plan.problem]
    if not ready:
        raise InputError(plans[0].problem)
    for number, template in enumerate(chain):
        if all(lacking := [missing_input(plan, number) for plan in ready]):
            others = ", and every other subject lacks one too" if ready[1:] else ""
            raise InputError(f"Step {template.text!r}: there is no file {lacking[0]}{others}.")
    return {template.name: template.text for template in chain}, plans


@contextmanager
def _blaming(text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Step {text!r}: {str(error).removesuffix('.')}.") from error


def missing_input(plan: Plan, number: int) -> Path | None:
    """An input of a step that is not there, and that no earlier step will make."""
    coming = [plan.folder / output for step in plan.steps[:number] for output in step.outputs]
    absent = (path for path in plan.steps[number].inputs if not os.path.lexists(path))
    return next((path for path in absent if not any(map(path.is_relative_to, coming))), None)


def _steps(chain: Sequence[Template], subject: Subject, folder: Path) -> tuple[Step, ...]:
    built_in = {"subject": subject.name, "out": str(folder)}
    if subject.input:
        built_in["input"] = built_in["previous"] = str(subject.input)
    steps: list[Step] = []
    folders: list[Path] = []
    for template in chain:
        with _blaming(template.text):
            steps.append(step := template.step(subject, built_in, folder))
            if vague := next((path for path in step.inputs if path in folders), None):
                raise InputError(
                    f"the step before it writes many files. Say which one to take, as in "
                    f"'{template.job.name} {{out}}/{vague.name}/lh.white.vtp'."
                )
            _check_outputs(steps, folder)
        if step.outputs:
            built_in["previous"] = str(folder / step.outputs[0])
            folders += [] if template.job.outputs[0].kind.ending else [folder / step.outputs[0]]
    return tuple(steps)


def _check_outputs(steps: Sequence[Step], folder: Path) -> None:
    """The last step may write over nothing that the chain has read or written so far."""
    taken = [folder / name for name in RESERVED]
    taken += [folder / output for step in steps[:-1] for output in step.outputs]
    for step in steps:
        taken += [*step.inputs, *filter(os.path.isfile, step.optional)]
    for output in steps[-1].outputs:
        own = Path(str(folder / output).casefold())
        for other in (Path(str(path).casefold()) for path in taken):
            if own.is_relative_to(other) or other.is_relative_to(own):
                raise InputError(
                    f"the name {output} is taken by an input, another output or the cohort's own "
                    "files. Choose another."
                )
        taken.append(folder / output)
