"""Tells the user how a long call is going."""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any, Self, TypeAlias, TypeVar

from . import _notebook
from ._record import Record

QUIET_SECONDS = 0.5
"""A call that ends sooner shows nothing."""
REDRAW_SECONDS = 0.1

Reported = TypeVar("Reported")
Progress: TypeAlias = bool | Callable[[Reported], object] | None


class Stage(Record):
    """How far some work has come."""

    def _describe(self) -> str:
        return ""


class Round(Stage):
    """The state of training after one round."""

    iterations: int
    """The optimizer's steps so far."""
    share: float
    """The scale of the box that is being trained on, from 0 to 1."""
    residual: float | None
    """The residual on unseen points of that box, if it is finite."""

    def _describe(self) -> str:
        residual = "not finite" if self.residual is None else f"{self.residual:.1e}"
        return f"box {int(100 * self.share)}%, residual {residual}"


class ProofProgress(Stage):
    """How far a proof has come."""

    fraction: float
    """The fraction of the box that is in proven cells."""
    cells: int
    """How many cells the box has been cut into."""
    has_counterexample: bool
    """Whether a start is known to fail."""

    def _describe(self) -> str:
        return f"{math.floor(1000 * self.fraction) / 10}% proven"


class Monitor:
    """What the native module calls while it waits. It keeps one line on standard error, and clears it at the end."""

    def __init__(self, title: str, progress: Progress[Any], stage: type[Stage]) -> None:
        if progress is None:
            progress = sys.stderr is not None and (sys.stderr.isatty() or _notebook.is_running())
        self._title = title
        self._stage = stage
        self._callback = progress if callable(progress) else None
        self._is_drawn = bool(progress) and self._callback is None
        self._start = time.monotonic()
        self._next_drawing = self._start + QUIET_SECONDS
        self._detail = ""
        self._width = 0

    def __call__(self, stage_json: str | None) -> None:
        """`None` means that only time has passed."""
        if stage_json is not None:
            self._note(self._stage(json.loads(stage_json)))
        now = time.monotonic()
        if self._is_drawn and now >= self._next_drawing:
            self._next_drawing = now + REDRAW_SECONDS
            self._draw(f"{self._title}: {now - self._start:.1f} s{self._detail}")

    def _note(self, latest: Stage) -> None:
        self._detail = f", {latest._describe()}"
        if self._callback is not None:
            self._callback(latest)

    def _draw(self, line: str) -> None:
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}\r", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._width:
            self._draw("")
