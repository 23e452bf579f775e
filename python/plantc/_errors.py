"""Errors, with the places in a model that are at fault; and warnings."""

import inspect
import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Label:
    """A remark on a place in a model's text."""

    span: tuple[int, int]
    """The characters at fault are `text[span[0]:span[1]]`, where every line break of the text counts as one."""
    line: int
    """The line on which the span starts, counted from 1."""
    column: int
    """The character of that line at which it starts, counted from 1."""
    text: str
    """The remark."""


@dataclass(frozen=True)
class Problem:
    """One of the mistakes that an `Error` reports."""

    kind: str
    """The stage that refused, such as "syntax", "model", "design", "options" or "io"."""
    code: str
    """Names the kind of mistake, such as "model::unknown_name". Unlike the message, it never changes."""
    message: str
    """What is wrong."""
    help: str | None = None
    """What to do about it."""
    labels: tuple[Label, ...] = ()
    """The places at fault."""


class Error(Exception):
    """Why something could not be done. It prints as on the command line, with the lines at fault.

    `problems` has every mistake that was found. The other attributes are those of the first.
    """

    def __init__(self, report: str, problems: tuple[Problem, ...]) -> None:
        super().__init__(report, problems)
        self.problems = problems
        self.kind = problems[0].kind
        self.code = problems[0].code
        self.message = problems[0].message
        self.help = problems[0].help
        self.labels = problems[0].labels

    def __str__(self) -> str:
        return str(self.args[0])


class ArgumentError(Error, ValueError):
    """An `Error` in the arguments of a call, such as an option out of range or an array of the wrong shape."""


class PlantWarning(UserWarning):
    """What the command line would print as a warning."""


def from_library(report: str, problems_json: str) -> Error:
    """The native module calls this for each of the library's errors."""
    problems = tuple(map(_problem, json.loads(problems_json)))
    exception = ArgumentError if problems[0].kind == "options" else Error
    return exception(report.removeprefix("error: ").rstrip(), problems)


def _problem(fields: dict[str, Any]) -> Problem:
    labels = tuple(
        Label((it["characters"]["start"], it["characters"]["end"]), it["line"], it["column"], it["text"])
        for it in fields["labels"]
    )
    return Problem(fields["kind"], fields["code"], fields["message"], fields["help"], labels)


def bad_value(message: str, code: str = "python::bad_value") -> ArgumentError:
    """An argument that has the right type, and yet cannot be used."""
    return ArgumentError(message, (Problem("options", code, message),))


def warn(messages: Iterable[str]) -> None:
    """Issues each as a warning on the user's line."""
    for message in messages:
        warnings.warn(message, PlantWarning, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    """Counts the frames from the caller's up to the first that is outside this package."""
    frame = inspect.currentframe()
    depth = 0
    while frame is not None and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame = frame.f_back
        depth += 1
    return depth
