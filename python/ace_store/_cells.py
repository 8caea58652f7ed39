"""Spells the values of Python, NumPy and pandas as a table file would have them."""

import re
import sys
from collections.abc import Collection
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

# From here on a float's last digits mean nothing.
_EXACT_BELOW = 2.0**53

_NO_TEXT = re.compile(r"[\0\ud800-\udfff]")


def values(cell: object) -> list[str]:
    """The values in a cell: none, one, or those of a list.

    Raises `ValueError` with a cause and a remedy if one cannot be spelt.
    """
    # An element of an Arrow column only wraps its value.
    if hasattr(cell, "as_py"):
        cell = cell.as_py()
    items = cell if isinstance(cell, Collection) and is_list(cell) else [cell]
    return [_spelt(item) for item in items if not _is_missing(item)]


def is_list(cell: object) -> bool:
    """Whether the cell holds several values, or could."""
    return isinstance(cell, list | tuple | set | frozenset | np.ndarray)


def _is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and (value is pandas.NA or value is pandas.NaT)):
        return True
    # Only NaN and NaT differ from themselves.
    return isinstance(value, float | np.floating | np.datetime64) and bool(value != value)


def _spelt(value: object) -> str:
    if isinstance(value, str):
        if _NO_TEXT.search(value):
            raise ValueError(
                "it holds a NUL or half of a character; read its file in the right encoding"
            )
        return value.strip()
    if isinstance(value, Decimal):
        whole, _, fraction = f"{value:f}".partition(".")
        return f"{whole}.{fraction.rstrip('0')}".rstrip(".")
    if isinstance(value, float | np.floating):
        is_whole = float(value).is_integer() and abs(float(value)) < _EXACT_BELOW
        return str(int(value)) if is_whole else str(value)
    if isinstance(value, np.datetime64):
        # Python's own times end at microseconds.
        rounded = value.astype("datetime64[us]")
        return _spelt(rounded.item()) if rounded == value else str(value).replace("T", " ")
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta | np.timedelta64):
        raise ValueError("it holds a duration; turn that into a number, such as of days")
    if isinstance(value, Collection):
        raise ValueError(
            f"it holds a value of the type {type(value).__name__}; turn that into text"
        )
    return str(value)
