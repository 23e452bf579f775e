"""The result of a solve."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, Batch, Live, live_columns, points
from ._compensator import Compensator
from ._errors import Error, warn
from ._model import FilePath, Model
from ._notebook import framed


@dataclass(frozen=True)
class Evaluation:
    """A control law at a batch of states."""

    u: Array
    """The inputs, clipped to their limits."""
    z: Array
    """T(x)."""
    outside: NDArray[np.bool_]
    """Where the state is outside the envelope, so that the controller was never checked there."""
    not_finite: NDArray[np.bool_]
    """Where x or T(x) is not finite. There `u` is the equilibrium's input."""


class Controller:
    """A control law under which the closed loop is linear in z = T(x). `solve` and `Controller.load` give one.

    It never changes, and threads may share it. In a notebook it shows its report.
    """

    def __init__(self, native: _native.Controller) -> None:
        if not isinstance(native, _native.Controller):
            raise TypeError("a controller comes from `plantc.solve`, `Controller.load` or `Controller.from_json`")
        self._native = native

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Reads a controller file."""
        return cls(_native.Controller.load(path))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Reads the text of a controller file."""
        return cls(_native.Controller.parse("the text", text))

    def save(self, path: FilePath) -> Path | None:
        """Writes a controller file, whole or not at all, and never over a model.

        A controller that fell short keeps the file that it replaces as a backup, whose path is returned.
        """
        return self._native.save(path)

    def to_json(self) -> str:
        """The text of its file."""
        return self._native.to_json()

    @cached_property
    def model(self) -> Model:
        """The model that it was made for."""
        return Model._wrap(self._native.model)

    @property
    def nominal_live(self) -> dict[str, float]:
        """The nominal value of each live value."""
        return dict(zip(self.model._live_values, self._native.nominal_live, strict=True))

    @property
    def has_memory(self) -> bool:
        """Whether it has integral action, a filter or a delay. `control` is then only the law inside `compensator`."""
        return self._native.has_memory

    def compensator(self) -> Compensator:
        """A loop of its own, freshly reset. It is an error if the controller has no memory."""
        return Compensator(self._compensator, self.nominal_live)

    def control(self, x: ArrayLike, live: Live = None) -> Array:
        """The inputs, of shape (..., M), at states (..., N). They are finite, and within their limits.

        `live` gives set points and ranged params, by name or as an array of all `model.live_values`. Those left out
        are nominal, and one that is out of range is clamped. Where x or T(x) is not finite, the input is the
        equilibrium's, with a warning.
        """
        batch = self._run(x, live)
        if batch.not_finite:
            warn(["x or T(x) is not finite at some points; the input given there is the equilibrium's"])
        return batch.results[0]

    def transform(self, x: ArrayLike, live: Live = None) -> Array:
        """z = T(x), of shape (..., N)."""
        return self._run(x, live).results[1]

    def evaluate(self, x: ArrayLike, live: Live = None) -> Evaluation:
        """`control` and `transform` at once, with the points that `plantc eval` would warn of."""
        batch = self._run(x, live)
        u, z = batch.results
        return Evaluation(u, z, batch.mask(batch.outside), batch.mask(batch.not_finite))

    def _run(self, x: ArrayLike, live: Live) -> Batch:
        model = self.model
        arrays = [points("x", x, model._states), *live_columns(live, self.nominal_live)]
        return Batch(self._law, arrays, [(len(model._inputs),), (len(model._states),)])

    @cached_property
    def _law(self) -> _native.Evaluator:
        return _native.Evaluator.control(self._native)

    @cached_property
    def _compensator(self) -> _native.Compensator:
        return _native.Compensator(self._native)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return type(self).from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<plantc.Controller for {self.model.name}>"

    def _repr_html_(self) -> str | None:
        """A controller that has no report, as when its plant is a black box, shows as text."""
        try:
            return framed(json.loads(_native.report(self._native, {}).json)["html"])
        except Error:
            return None
