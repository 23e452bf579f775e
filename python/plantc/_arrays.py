"""Brings arguments into the shapes that the kernels take. The last axis of an array holds one point."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import bad_value

Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
Live: TypeAlias = Mapping[str, ArrayLike] | ArrayLike | None
"""Some live values by name, or all of them along the last axis. Those that are left out are nominal."""
Values: TypeAlias = Mapping[str, ArrayLike] | None
"""Numbers by name. A list stands for the entries of a vector."""


DOUBLE = np.dtype(np.float64)


def real_array(what: str, values: ArrayLike) -> Array:
    """Unlike NumPy, it does not read `None` as NaN, nor drop an imaginary part."""
    if type(values) is np.ndarray and values.dtype is DOUBLE:
        return values
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            return np.array([float(it) for it in array.flat]).reshape(array.shape)
        return array.astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as cause:
        raise bad_value(f"{what} is not an array of real numbers: {cause}", "python::not_numbers") from None


def points(what: str, values: ArrayLike, names: Sequence[str]) -> Array:
    """An array whose last axis has a number for each name. Where there is one name, a bare number serves too."""
    array = real_array(what, values)
    if array.shape[-1:] == (len(names),):
        return array
    if array.ndim == 0 and len(names) == 1:
        return array.reshape(1)
    expected = f"have length {len(names)} ({', '.join(names)})" if names else "be empty"
    raise bad_value(f"the last axis of {what} must {expected}, but the shape is {array.shape}", "python::wrong_shape")


def one_point(what: str, values: ArrayLike, names: Sequence[str]) -> list[float]:
    """A number for each name, and no batch of them."""
    array = points(what, values, names)
    if array.ndim > 1:
        raise bad_value(f"{what} is one point, but the shape is {array.shape}", "python::wrong_shape")
    return [float(number) for number in array]


def live_columns(live: Live, nominal: Mapping[str, float]) -> list[Array]:
    """An array one number wide for each key of `nominal`, whose values serve for those that `live` leaves out."""
    names = list(nominal)
    if live is None:
        live = {}
    elif not isinstance(live, Mapping):
        live = dict(zip(names, np.moveaxis(points("live", live, names), -1, 0), strict=True))
    live = dict(entry for name, values in live.items() for entry in _entries(name, values, names))
    for name in live:
        if name not in names:
            known = f"those that can be given are {', '.join(names)}" if names else "none can be given"
            raise bad_value(f"there is no live value `{name}`; {known}", "python::unknown_name")
    return [real_array(f"`{name}`", live.get(name, value))[..., np.newaxis] for name, value in nominal.items()]


def _entries(name: str, values: ArrayLike, names: Sequence[str]) -> Iterable[tuple[str, ArrayLike]]:
    """A vector's name, such as `q` or `q.ref`, stands for its entries, which lie along the last axis."""
    entries = [it for it in names if it != name and re.sub(r"\[.*\]", "", it) == name]
    if not entries:
        return [(name, values)]
    return zip(entries, np.moveaxis(points(f"`{name}`", values, entries), -1, 0), strict=True)


def assignments(values: Values) -> list[tuple[str, float]]:
    """As `name=value` on the command line. An array gives the entries `name[1]`, `name[2]`, and so on."""
    if values is not None and not isinstance(values, Mapping):
        raise TypeError(f"expected a mapping from names to numbers, not {type(values).__name__}")
    pairs = []
    for name, value in (values or {}).items():
        for index, number in np.ndenumerate(real_array(f"`{name}`", value)):
            subscript = f"[{','.join(str(it + 1) for it in index)}]" if index else ""
            pairs.append((f"{name}{subscript}", float(number)))
    return pairs


def as_csv(table: Mapping[str, ArrayLike]) -> str:
    """The text of a table that is given by its columns."""
    columns = {name: real_array(f"the column `{name}`", values) for name, values in table.items()}
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        listed = ", ".join(f"`{name}` has {column.shape}" for name, column in columns.items()) or "there are none"
        raise bad_value(f"the columns must be lists of one length, but {listed}", "python::wrong_shape")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue()


class Batch:
    """A kernel's results at the points of some arrays, whose leading axes are broadcast against each other."""

    def __init__(self, evaluator: _native.Evaluator, arrays: list[Array], shapes: Iterable[tuple[int, ...]]) -> None:
        """`shapes` are those of the results for one point."""
        self.shape = batch = arrays[0].shape[:-1]
        # A small plant takes microseconds for thousands of points, so the usual case has no step to spare.
        for array in arrays:
            if array.shape[:-1] != batch or not ((flags := array.flags).c_contiguous and flags.aligned):
                self.shape = batch = _common_shape(arrays)
                arrays = [np.broadcast_to(it, (*batch, it.shape[-1])).copy() for it in arrays]
                break
        self.results = [np.empty(batch + shape) for shape in shapes]
        self.outside, self.not_finite = evaluator.evaluate_into(math.prod(batch), arrays, self.results)

    def mask(self, indices: list[int]) -> NDArray[np.bool_]:
        """True at these points."""
        mask = np.zeros(self.shape, dtype=np.bool_)
        mask.put(indices, True)
        return mask


def _common_shape(arrays: list[Array]) -> tuple[int, ...]:
    shapes = [array.shape[:-1] for array in arrays]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(str(shape) for shape in shapes if shape)
        raise bad_value(f"the batches do not broadcast together: {listed}", "python::wrong_shape") from None
