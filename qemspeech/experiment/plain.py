"""Typed results as plain JSON values, and back."""

import json
from dataclasses import asdict, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")


def to_plain(result: Any) -> dict[str, Any]:
    """A dataclass as it reads after a trip through JSON."""
    return json.loads(json.dumps(asdict(result)))


def from_plain(kind: type[T], value: Any) -> T:
    """The inverse of `to_plain`. A value of another shape raises KeyError, TypeError or ValueError."""
    return _convert(kind, value)


def _convert(kind: Any, value: Any) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None and NoneType in parts else _convert(parts[0], value)
    if origin is list:
        return [_convert(parts[0], each) for each in value]
    if origin is tuple:
        return tuple(_convert(part, each) for part, each in zip(parts, value, strict=True))
    if origin is dict:
        return {key: _convert(parts[1], each) for key, each in dict(value).items()}
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{name: _convert(part, value[name]) for name, part in get_type_hints(kind).items()})
    if kind is not Any and not isinstance(value, (int, float) if kind is float else kind):
        raise TypeError(f"Expected {kind.__name__}, got {value!r}.")
    return value
