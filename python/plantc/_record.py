"""Turns a command's JSON into an object whose attributes have the annotated types."""

import copy
import typing
from functools import cache
from types import NoneType, UnionType
from typing import Any

import numpy as np

from ._arrays import Array, ComplexArray


class Record:
    """An object with an attribute for each key of some JSON. A key that is left out is None, or an empty list."""

    def __init__(self, fields: dict[str, Any], text: str = "") -> None:
        self._fields = fields
        self._text = text.rstrip()
        record: type = type(self)
        hints = _hints(record)
        for name in hints | fields:
            setattr(self, name, _convert(fields.get(name), hints.get(name)))

    def to_dict(self) -> dict[str, Any]:
        """The JSON, as lists and dicts."""
        return copy.deepcopy(self._fields)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._fields)
        return self._text or f"{type(self).__name__}({fields})"


@cache
def _hints(record: type) -> dict[str, Any]:
    return typing.get_type_hints(record)


def _convert(value: Any, hint: Any) -> Any:
    if typing.get_origin(hint) in (UnionType, typing.Union):
        (hint,) = set(typing.get_args(hint)) - {NoneType}
    elif value is None and typing.get_origin(hint) is list:
        return []
    if value is None:
        return None
    if hint == Array:
        return np.array(value, dtype=np.float64)
    if hint == ComplexArray:
        return np.array([complex(*parts) for parts in value], dtype=np.complex128)
    if hint is complex:
        return complex(*value)
    if isinstance(hint, type) and issubclass(hint, Record):
        return hint(value)
    return value
