"""A controller with memory, one sample at a time."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Live, live_columns, one_point, real_array
from ._errors import bad_value


class Flags(IntFlag):
    """What was unusual about a sample. The values are those of an export."""

    OUTSIDE = 1
    """The state is outside the envelope, or a live value is out of its range."""
    CLIPPED = 2
    """An input is at one of its limits."""
    NOT_FINITE = 4
    """A measurement was not finite, and counts as missed."""
    RECOVERING = 8
    """The input is not the exact law's."""


class Compensator:
    """One running loop of a controller with memory, from `Controller.compensator`. Call `update` once a sample."""

    memory: Array
    """All that it keeps from one sample to the next. Assign a copy back to return to that sample."""
    flags: Flags
    """Of the latest update."""

    def __init__(self, native: _native.Compensator, nominal_live: Mapping[str, float]) -> None:
        self._native = native
        self._nominal_live = {name: nominal_live[name] for name in native.live_values}
        self.reset()

    @property
    def measured(self) -> list[str]:
        """The names of the entries of y: those of the `measure` lines, or else the states."""
        return self._native.measured

    @property
    def live_values(self) -> list[str]:
        """The names of the live values that `update` takes: those that are not estimated."""
        return list(self._nominal_live)

    def reset(self) -> None:
        """Starts afresh at the nominal equilibrium, as unsure of that as the box is wide."""
        self.memory = np.array(self._native.reset())
        self.flags = Flags(0)

    def update(self, y: ArrayLike, live: Live = None) -> Array:
        """The inputs for this sample, from its measurements. They are finite, and within their limits.

        Give NaN for a measurement that is missing. `live` is as in `Controller.control`, of `live_values`.
        """
        columns = live_columns(live, self._nominal_live)
        if any(column.size != 1 for column in columns):
            raise bad_value("one sample has one number for each live value", "python::wrong_shape")
        readings = one_point("y", y, self.measured)
        memory, u, flags = self._native.update(self._memory(), readings, [column.item() for column in columns])
        self.memory = np.array(memory)
        self.flags = Flags(flags)
        return np.array(u)

    def estimate(self) -> Array:
        """The state at the latest update, as well as it is known."""
        return np.array(self._native.estimate(self._memory()))

    def estimate_params(self) -> dict[str, float]:
        """The same for each param that has an `estimate` line."""
        return dict(zip(self._native.estimated_params, self._native.estimate_params(self._memory()), strict=True))

    def _memory(self) -> list[float]:
        return real_array("memory", self.memory).ravel().tolist()

    def __repr__(self) -> str:
        return f"<plantc.Compensator of {', '.join(self.measured)}>"
