"""A Python function as the plant."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, real_array
from ._errors import bad_value
from ._model import Model

Step: TypeAlias = Callable[[Array, Array], ArrayLike]
Simulator: TypeAlias = Step | str | PathLike[str] | None
"""A function from `x` and `u` to the next state, or the command or the path of a simulator."""


@dataclass(frozen=True)
class Vectorized:
    """Marks a plant's step function as taking many points at once, which is faster. It serves as a decorator.

    The function gets x of shape (K, N) and u of shape (K, M), and returns (K, N).
    """

    function: Step

    def __call__(self, x: Array, u: Array) -> ArrayLike:
        """Calls the function."""
        return self.function(x, u)


def keywords(simulator: Simulator, model: Model) -> dict[str, Any]:
    """What the native module needs to take a plant's steps from `simulator`."""
    if isinstance(simulator, PathLike):
        return {"simulator": shlex.quote(fspath(simulator))}
    if not callable(simulator):
        return {"simulator": simulator}
    states = len(model.states)
    width = states + len(model.inputs)

    def steps(request: bytearray) -> Array:
        points = np.frombuffer(request).reshape(-1, width)
        x, u = points[:, :states].copy(), points[:, states:].copy()
        if isinstance(simulator, Vectorized):
            return _checked(simulator(x, u), x.shape).copy()
        answers = np.empty_like(x)
        for row in range(len(points)):
            try:
                answers[row] = _checked(simulator(x[row], u[row]), (states,))
            except Exception as error:
                point = f"x = {points[row, :states].tolist()}, u = {points[row, states:].tolist()}"
                error.add_note(f"plantc asked for the step at {point}. Return NaN where the plant is undefined.")
                raise
        return answers

    return {"step_function": steps}


def _checked(answer: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A single NaN stands for the whole answer, and a plant of one state may leave out the last axis."""
    array = real_array("what the step function returns", answer)
    if array.shape == shape:
        return array
    if (*array.shape, 1) == shape or (array.ndim == 0 and np.isnan(array)):
        return np.broadcast_to(array[..., np.newaxis], shape)
    raise bad_value(f"the step function must return the shape {shape}, not {array.shape}", "python::wrong_shape")
