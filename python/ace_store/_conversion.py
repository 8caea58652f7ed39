"""Turns the extension's dictionaries and lists into the data classes of `reports`."""

from dataclasses import is_dataclass
from datetime import datetime, timedelta, timezone
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")
_EPOCH = datetime.fromtimestamp(0, timezone.utc)
_fields = cache(get_type_hints)


def convert(kind: type[T], value: Any) -> T:
    """Follow the annotations of `kind`, which must declare the same fields as the Rust type."""
    return cast(T, _converted(kind, value))


def _converted(kind: Any, value: Any) -> Any:
    container = get_origin(kind)
    parts = get_args(kind)
    if value is None:
        return None
    if container in (UnionType, Union):
        return _converted(parts[0], value)
    if container is list:
        return [_converted(parts[0], item) for item in value]
    if container is dict:
        return {key: _converted(parts[1], item) for key, item in value.items()}
    if kind is datetime:
        return _EPOCH + _duration(value["secs_since_epoch"], value["nanos_since_epoch"])
    if kind is timedelta:
        return _duration(value["secs"], value["nanos"])
    if isinstance(kind, type) and is_dataclass(kind):
        fields = {name: _converted(_fields(kind)[name], item) for name, item in value.items()}
        return kind(**fields)
    return value


def _duration(seconds: int, nanoseconds: int) -> timedelta:
    return timedelta(seconds=seconds, microseconds=nanoseconds // 1000)
