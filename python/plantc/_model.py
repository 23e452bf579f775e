"""A plant's equations."""

import re
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import Any, Self, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Batch, Live, Values, assignments, live_columns, points
from ._errors import bad_value

FilePath: TypeAlias = str | PathLike[str]


class Model:
    """A plant in the `.plant` language. It never changes, and threads may share it."""

    def __init__(self, text: str, *, name: str = "plant", set: Values = None) -> None:
        """Reads a model from text.

        `name` serves in messages, and as the plant's name if it has no `plant` line. `set` overrides params.
        """
        if isinstance(text, PathLike) or (isinstance(text, str) and re.fullmatch(r"[^\n#=]*\.plant", text)):
            raise bad_value(f"expected a model's text, not the path {text}; `plantc.Model.load` reads a file")
        self._adopt(_native.Model.parse(f"{name}.plant", text, assignments(set)))

    @classmethod
    def load(cls, path: FilePath, *, set: Values = None) -> Self:
        """Reads a `.plant` file. `set` overrides params."""
        return cls._wrap(_native.Model.load(path, assignments(set)))

    @classmethod
    def _wrap(cls, native: _native.Model) -> Self:
        model = cls.__new__(cls)
        model._adopt(native)
        return model

    def _adopt(self, native: _native.Model) -> None:
        self._native = native
        # Each evaluation needs these.
        self._states = native.states
        self._inputs = native.inputs
        self._live_values = native.live_values
        self._ranged_params = dict(native.ranged_params)

    def with_params(self, params: Values = None, /, **more: ArrayLike) -> Self:
        """The same model with other values for some params: `model.with_params(m=2)`."""
        return self._wrap(self._native.with_params(assignments(params) + assignments(more)))

    @property
    def name(self) -> str:
        """The plant's name."""
        return self._native.name

    @property
    def text(self) -> str:
        """The text that was read."""
        return self._native.text

    @property
    def overrides(self) -> dict[str, float]:
        """The params that were given another value than the text's."""
        return dict(self._native.overrides)

    @property
    def states(self) -> list[str]:
        """The names of the states, in the order of their lines."""
        return list(self._states)

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs, in the order of their lines."""
        return list(self._inputs)

    @property
    def live_values(self) -> list[str]:
        """The names of the set points that have a range, such as "theta.ref", and of the params that have one."""
        return list(self._live_values)

    @property
    def tracked(self) -> list[str]:
        """The names of the outputs that follow a set point."""
        return self._native.tracked

    @property
    def measured(self) -> list[str]:
        """The names of the sensors: those of the `measure` lines, or else the states."""
        return self._sensors.writes

    @property
    def delays(self) -> list[int]:
        """For each input, the samples by which it acts late. `step` takes the input that acts now."""
        return self._native.delays

    @property
    def sample(self) -> float | None:
        """The sample period, if the plant has one."""
        return self._native.sample_period

    def step(self, x: ArrayLike, u: ArrayLike, live: Live = None) -> Array:
        """The next state, of shape (..., N), from states (..., N) and inputs (..., M).

        The leading axes are broadcast. `live` gives ranged params another value than the nominal one, by name or as
        an array of all `live_values`. The result is NaN where the plant is undefined.
        """
        return Batch(self._step, self._arguments(x, u, live), [(len(self._states),)]).results[0]

    def jacobian(self, x: ArrayLike, u: ArrayLike, live: Live = None) -> Array:
        """The derivatives of `step` by the states and then the inputs, of shape (..., N, N + M)."""
        return self.step_and_jacobian(x, u, live)[1]

    def step_and_jacobian(self, x: ArrayLike, u: ArrayLike, live: Live = None) -> tuple[Array, Array]:
        """`step` and `jacobian`, in the time of the second."""
        states = len(self._states)
        shapes = [(states,), (states, states + len(self._inputs))]
        step, jacobian = Batch(self._jacobian, self._arguments(x, u, live), shapes).results
        return step, jacobian

    def measure(self, x: ArrayLike, live: Live = None) -> Array:
        """What each of `measured` reads at states (..., N), without noise."""
        # No sensor reads an input.
        arguments = self._arguments(x, [0.0] * len(self._inputs), live)
        return Batch(self._sensors, arguments, [(len(self.measured),)]).results[0]

    def _arguments(self, x: ArrayLike, u: ArrayLike, live: Live) -> list[Array]:
        arrays = [points("x", x, self._states), points("u", u, self._inputs)]
        if self._live_values or live is not None:
            # The kernels have a place for each set point too, which no equation reads.
            arrays += live_columns(live, {name: self._ranged_params.get(name, 0.0) for name in self._live_values})
        return arrays

    @cached_property
    def _step(self) -> _native.Evaluator:
        return _native.Evaluator.step(self._native)

    @cached_property
    def _jacobian(self) -> _native.Evaluator:
        return _native.Evaluator.jacobian(self._native)

    @cached_property
    def _sensors(self) -> _native.Evaluator:
        return _native.Evaluator.sensors(self._native)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return type(self)._unpickle, (self.text, self.name, self.overrides)

    @classmethod
    def _unpickle(cls, text: str, name: str, overrides: dict[str, float]) -> Self:
        return cls(text, name=name, set=overrides)

    def __repr__(self) -> str:
        return f"<plantc.Model {self.name}: states {', '.join(self._states)}; inputs {', '.join(self._inputs)}>"
