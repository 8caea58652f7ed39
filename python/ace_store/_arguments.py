"""Spells Python's values as the library takes them."""

from collections.abc import Iterable, Mapping
from numbers import Integral

from .errors import _invalid


def keyword(given: str | bytes) -> bytes:
    """Text is the same keyword as its UTF-8."""
    return given.encode() if isinstance(given, str) else given


def pairs(given: Iterable[tuple[str, str | bytes]]) -> list[tuple[str, bytes]]:
    """IDs with their keywords."""
    encoded = []
    for pair in given:
        # The key of a dict, if it has two letters, would pass for a pair.
        if isinstance(pair, str):
            raise TypeError("give pairs of an ID and a keyword, such as a dict's `.items()`")
        id, word = pair
        encoded.append((id, keyword(word)))
    return encoded


def traits(given: Mapping[str, object]) -> list[tuple[str, str]]:
    """Each field with each of its values. An empty value clears the field."""
    # It needs NumPy, which would slow the start of `ace`.
    from . import _cells

    spelt = []
    for field, cell in given.items():
        try:
            spelt += [(field, value) for value in _cells.values(cell) or [""]]
        except ValueError as error:
            raise _invalid(f"{field!r} cannot be set: {error}") from None
    return spelt


def ids(given: str | Iterable[object]) -> list[str]:
    """One ID, or a list or column of them. A whole number is spelt as `load_table` does."""
    if isinstance(given, str):
        return [given]
    # To iterate over these would give numbers, keys whatever their values, or the names of columns.
    if isinstance(given, bytes | bytearray | Mapping) or hasattr(given, "columns"):
        raise TypeError("give an ID as text, or a list or one column of IDs")
    # An Arrow array would give its own scalars.
    values = given.to_pylist() if hasattr(given, "to_pylist") else given
    return [_id(value) for value in values]


def _id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise TypeError(f"{value!r} is no ID; read IDs as text, and drop the empty cells")
    return str(value)
