"""Spells Python's values as the library takes them."""

from collections.abc import Iterable
from numbers import Integral


def keyword(given: str | bytes) -> bytes:
    """Text is the same keyword as its UTF-8."""
    return given.encode() if isinstance(given, str) else given


def cell(value: str | float | None) -> str:
    """Spell a value as `load_table` does."""
    # Only NaN differs from itself.
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def ids(given: str | Iterable[object]) -> list[str]:
    """One ID, or a list or column of them. A whole number is spelt as `load_table` does."""
    if isinstance(given, str):
        return [given]
    # To iterate over these would give numbers, or the names of columns.
    if isinstance(given, bytes | bytearray) or hasattr(given, "columns"):
        raise TypeError("give an ID as text, or a list or one column of IDs")
    # An Arrow array would give its own scalars.
    values = given.to_pylist() if hasattr(given, "to_pylist") else given
    return [_id(value) for value in values]


def _id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise TypeError(f"{value!r} is no ID; read IDs as text, and drop the empty cells")
    return str(value)
