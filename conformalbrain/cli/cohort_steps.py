"""From the texts of `--step` to a checked plan for each subject."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..base.errors import InputError
from ..cohort.names import folder_names
from ..cohort.plan import RESERVED, Plan, Step, Subject
from ..io import markups
from ..io.files import ending
from .cohort_call import call, objection
from .cohort_words import CELL, VALUE, CommandParser, Parsed, filled, placeholders, split

_BUILT_IN = ("input", "previous", "subject", "out")
_ENDINGS = (".vtp", ".vtu", ".nrrd", ".mrk.json", ".csv", ".html")
"""An output without a name gets the first of these that its command accepts."""


def plan_all(
    texts: Sequence[str], subjects: Sequence[Subject], folder: Path
) -> tuple[dict[str, str], list[Plan]]:
    """The steps' texts by name, and the plans. A fault that every subject has is refused."""
    columns = dict.fromkeys(title for subject in subjects for title in subject.cells)
    chain: list[_Template] = []
    for text in texts:
        with _blaming(text):
            chain.append(_Template(text, chain, [*dict.fromkeys([*_BUILT_IN, *columns])]))
    plans = []
    for subject, name in zip(subjects, folder_names([s.name for s in subjects]), strict=True):
        try:
            plans.append(Plan(subject, folder / name, _steps(chain, subject, folder / name)))
        except InputError as error:
            plans.append(Plan(subject, folder / name, problem=str(error)))
    ready = [plan for plan in plans if not plan.problem]
    if not ready:
        raise InputError(plans[0].problem)
    for k, template in enumerate(chain):
        if all(lacking := [_lacking(plan, k) for plan in ready]):
            others = ", and every other subject lacks one too" if ready[1:] else ""
            raise InputError(f"Step {template.text!r}: there is no file {lacking[0]}{others}.")
    return {template.name: template.text for template in chain}, plans


@contextmanager
def _blaming(text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Step {text!r}: {error}") from error


def _lacking(plan: Plan, k: int) -> Path | None:
    """An input of step `k` that is not there, and that no earlier step will make."""
    coming = [plan.folder / output for step in plan.steps[:k] for output in step.outputs]
    absent = (path for path in plan.steps[k].inputs if not os.path.lexists(path))
    return next((path for path in absent if not any(map(path.is_relative_to, coming))), None)


def _steps(chain: Sequence[_Template], subject: Subject, folder: Path) -> tuple[Step, ...]:
    values = {title: CELL + cell for title, cell in subject.cells.items() if cell}
    values |= {"subject": VALUE + subject.name, "out": f"{VALUE}{folder}"}
    if subject.input:
        values["input"] = values["previous"] = f"{VALUE}{subject.input}"
    steps: list[Step] = []
    folders: list[Path] = []
    for template in chain:
        with _blaming(template.text):
            parsed = template.parse(values, folder, subject.base)
            if vague := next((path for path in parsed.inputs if path in folders), None):
                raise InputError(
                    f"the step before it writes many files. Say which one to take, as in "
                    f"'{' '.join(template.parser.name)} {{out}}/{vague.name}/lh.white.vtp'."
                )
            steps.append(
                Step(
                    template.name,
                    tuple(parsed.words),
                    partial(call, parsed.arguments),
                    tuple(parsed.inputs),
                    tuple(parsed.outputs),
                    tuple(parsed.optional),
                )
            )
            _check_outputs(steps, folder)
        if template.parser.output:
            values["previous"] = f"{VALUE}{folder / parsed.arguments.output}"
            folders += [folder / parsed.arguments.output] if template.writes_folder else []
    return tuple(steps)


def _check_outputs(steps: Sequence[Step], folder: Path) -> None:
    """The last step may write over nothing that the chain has read or written so far."""
    taken = [folder / name for name in RESERVED]
    taken += [folder / output for step in steps[:-1] for output in step.outputs]
    taken += [path for step in steps for path in (*step.inputs, *filter(_is_file, step.optional))]
    for output in steps[-1].outputs:
        own = Path(str(folder / output).casefold())
        for other in (Path(str(path).casefold()) for path in taken):
            if own.is_relative_to(other) or other.is_relative_to(own):
                raise InputError(
                    f"the name {output} is taken by an input, another output or the cohort's own "
                    "files. Choose another."
                )


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for a very long name)


class _Template:
    """One `--step`, with what does not depend on the subject checked."""

    def __init__(self, text: str, earlier: Sequence[_Template], known: Sequence[str]) -> None:
        words = split(text)
        label = words.pop(0)[:-1] if words and words[0].endswith(":") else None
        words = words[1:] if words[:1] == ["conformalbrain"] else words
        self.text, self.parser = text, CommandParser(words)
        self.name: str = _name(label, self.parser.name[-1], [template.name for template in earlier])
        self.writes_folder = getattr(self.parser.output, "metavar", None) == "DIR"
        self._words = words[len(self.parser.name) :]
        self._default = "previous" if any(t.parser.output for t in earlier) else "input"
        self._objections: dict[tuple[str, ...], str] = {}
        if unknown := sorted(placeholders(self._words) - set(known)):
            raise InputError(
                f"{{{unknown[0]}}} is not known. Use {', '.join(f'{{{name}}}' for name in known)}; "
                "write {{ and }} for braces."
            )

    def parse(self, values: dict[str, str], folder: Path, base: Path) -> Parsed:
        """The command for one subject, with its input and its output supplied."""

        def parsed_as(words: Sequence[str]) -> Parsed:
            if empty := sorted(placeholders(words) - values.keys()):
                raise InputError(f"the list gives this subject nothing in the column {empty[0]!r}.")
            return self.parser.parse([filled(word, values) for word in words], folder, base)

        words, positionals = self._words, self.parser.positionals
        parsed = parsed_as(words)
        lone = len(positionals) == 1 and getattr(parsed.arguments, positionals[0].dest) is None
        if lone and self._default not in placeholders(words):
            parsed = parsed_as(words := [f"{{{self._default}}}", *words])
        if any(getattr(parsed.arguments, action.dest) is None for action in self.parser.needed):
            names = " and ".join(str(action.metavar) for action in self.parser.needed)
            raise InputError(f"give {names}. Write {{previous}} or {{input}} where they belong.")
        choices = [parsed]
        if self.parser.output and parsed.arguments.output is None:
            last = getattr(parsed.arguments, positionals[-1].dest) if positionals else None
            marks = isinstance(last, Path) and ending(last, markups.ENDINGS)
            ends = [""] if self.writes_folder else [".mrk.json"] * bool(marks) + [*_ENDINGS]
            choices = [parsed_as([*words, "-o", self.name + end]) for end in ends]
        for choice in choices:
            if not self._objection(choice):
                return choice
        # Rather the objection to a setting than that to an ending which was only tried.
        objections = {self._objection(c): str(getattr(c.arguments, "output", "")) for c in choices}
        raise InputError(min(objections, key=lambda text: objections[text] in text))

    def _objection(self, parsed: Parsed) -> str:
        names = {path.name for path in parsed.inputs}
        settings = tuple(word for word in parsed.words if word not in names)
        if settings not in self._objections:
            self._objections[settings] = objection(parsed.arguments) if parsed.inputs else ""
        return self._objections[settings]


def _name(label: str | None, command: str, taken: Sequence[str]) -> str:
    """The step's name in the table and in its output's name."""
    used = ["list", *(name.casefold() for name in taken)]
    if label is None:
        numbered = (f"{command}{k if k > 1 else ''}" for k in range(1, len(used) + 2))
        return next(name for name in numbered if name not in used)
    if not re.fullmatch(r"\w[\w-]*", label) or label.casefold() in used:
        raise InputError(f"the name {label!r} is taken, or has more than letters, digits, - and _.")
    return label
