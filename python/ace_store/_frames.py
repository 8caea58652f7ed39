"""Turns a frame of pandas, Polars or Arrow into a CSV file in memory."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from . import _cells
from .errors import _exception

# Stands between the values of a list in a cell.
_SEPARATOR = "|"

# The library would take this apostrophe for an export's guard against formulas, and drop it.
_GUARDED = re.compile(r"'+[=+\-@]")


def to_csv(frame: object) -> tuple[bytes, list[str]]:
    """The file, and the `split` option for its columns of lists."""
    columns = []
    split = []
    for name, cells in _columns(frame):
        is_consent = name.strip().casefold() == "consent"
        has_lists = any(map(_cells.is_list, cells))
        separator = "," if is_consent else _SEPARATOR
        try:
            texts = [
                _text(cell, separator, is_split=has_lists and not is_consent) for cell in cells
            ]
        except ValueError as error:
            raise _refusal(f"the column {name!r} cannot be loaded: {error}") from None
        columns.append([_guarded(name), *texts])
        if has_lists and not is_consent:
            split.append(f"{name}={separator}")
    if not columns or len(columns[0]) == 1:
        raise _refusal("the frame has no rows, so there is nothing to load")
    file = io.StringIO()
    # In quotes, no row can look like a comment.
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows(zip(*columns, strict=True))
    return file.getvalue().encode(), split


def _columns(frame: Any) -> Iterator[tuple[str, Sequence[object]]]:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        yield from _pandas_columns(frame)
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "schema"):
        table = pa.table(frame)
        for name, column in zip(table.column_names, table.columns, strict=True):
            yield name, _arrow_cells(name, column)
    else:
        raise TypeError(
            f"expected a frame of pandas, Polars or Arrow, and not a {type(frame).__name__}; "
            "`load_files` takes a path, and a lazy frame needs `.collect()`"
        )


def _pandas_columns(frame: Any) -> Iterator[tuple[str, Sequence[object]]]:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    levels = [(name, frame.index.get_level_values(name)) for name in named]
    for name, column in [*levels, *frame.items()]:
        yield str(name), _pandas_cells(column)


def _pandas_cells(column: Any) -> Sequence[object]:
    """To iterate over these columns would widen their numbers, and so change how they print."""
    if column.dtype.name == "category":
        categories = list(column.array.categories)
        return [categories[code] if code >= 0 else None for code in column.array.codes]
    return list(column.to_numpy(na_value=np.nan) if column.dtype.kind == "f" else column)


def _arrow_cells(name: str, column: pa.ChunkedArray) -> Sequence[object]:
    if isinstance(column.type, pa.ExtensionType):
        # Such a type of pandas would come out as the numbers that it is stored in.
        raise _refusal(f"the column {name!r} has the type {column.type}; turn it into text")
    return list(column.to_numpy() if pa.types.is_floating(column.type) else column.to_pylist())


def _text(cell: object, separator: str, *, is_split: bool) -> str:
    values = _cells.values(cell)
    if is_split and any(separator in value for value in values):
        raise ValueError(f"it has lists, and a value that holds {separator!r}; replace that sign")
    return _guarded(separator.join(values))


def _guarded(text: str) -> str:
    return f"'{text}" if _GUARDED.match(text) else text


def _refusal(message: str) -> Exception:
    return _exception("Invalid", message, {})
