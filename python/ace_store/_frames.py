"""Turns a frame of pandas, Polars or Arrow into a CSV file in memory."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from . import _cells, _warnings
from .errors import _invalid

# Stands between the values of a list in a cell.
_SEPARATOR = "|"

# The library would take this apostrophe for an export's guard against formulas, and drop it.
_GUARDED = re.compile(r"'+[=+\-@]")


def to_csv(frame: object) -> tuple[bytes, list[str]]:
    """The file, and the `split` option for its columns of lists."""
    columns = []
    split = []
    fields = set()
    for name, cells in _columns(frame):
        field = name.strip().casefold()
        if field in fields:
            raise _invalid(f"several columns are named {name!r}, apart from case; rename one")
        fields.add(field)
        is_consent = field == "consent"
        has_lists = any(map(_cells.is_list, cells))
        separator = "," if is_consent else _SEPARATOR
        try:
            texts = [
                _text(cell, separator, is_split=has_lists and not is_consent) for cell in cells
            ]
        except ValueError as error:
            raise _invalid(f"the column {name!r} cannot be loaded: {error}") from None
        columns.append([_guarded(name), *texts])
        if has_lists and not is_consent:
            split.append(f"{name}={separator}")
    if not columns or len(columns[0]) == 1:
        raise _invalid("the frame has no rows, so there is nothing to load")
    file = io.StringIO()
    # In quotes, no row can look like a comment.
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows(zip(*columns, strict=True))
    return file.getvalue().encode(), split


def _columns(frame: Any) -> Iterator[tuple[str, Sequence[object]]]:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        yield from _pandas_columns(frame)
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "schema"):
        table = _arrow_table(frame)
        yield from _range_indexes(table)
        for name, column in zip(table.column_names, table.columns, strict=True):
            # That is what PyArrow makes of a pandas index without a name.
            if not name.startswith("__index_level_"):
                yield name, _arrow_cells(name, column)
    else:
        raise TypeError(
            f"expected a frame of pandas, Polars or Arrow, and not a {type(frame).__name__}; "
            "`load_files` takes a path, and a lazy frame needs `.collect()`"
        )


def _arrow_table(frame: object) -> pa.Table:
    try:
        return pa.table(frame)
    except pa.ArrowInvalid as error:
        raise _invalid(
            f"Arrow cannot read the frame ({error}); turn any column of a type that Arrow lacks, "
            "such as Int128, into text"
        ) from None


def _range_indexes(table: pa.Table) -> Iterator[tuple[str, Sequence[object]]]:
    """PyArrow keeps a `RangeIndex` of pandas as a note on the table, and not as a column."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        name = index.get("name") if isinstance(index, dict) else None
        if name is None or str(name) in table.column_names:
            continue
        cells = range(index["start"], index["stop"], index["step"])
        if len(cells) != table.num_rows:
            raise _invalid(
                f"the index {name!r} no longer fits the table's rows; "
                "make the table with `preserve_index=True`"
            )
        # The note stays as it is when the table is sorted, and nothing shows that.
        doubt = (
            f"{name!r} was taken from the table's note of its pandas index, which is right only "
            "if no row has moved since; make the table with `preserve_index=True`"
        )
        _warnings.warn([doubt])
        yield str(name), cells


def _pandas_columns(frame: Any) -> Iterator[tuple[str, Sequence[object]]]:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    levels = [(name, frame.index.get_level_values(name)) for name in named]
    for name, column in [*levels, *frame.items()]:
        yield str(name), _pandas_cells(str(name), column)


def _pandas_cells(name: str, column: Any) -> Sequence[object]:
    """A float32 stays one. As a Python float, 0.1 would print as 0.10000000149011612."""
    kind = column.dtype
    if hasattr(kind, "pyarrow_dtype"):
        return _arrow_cells(name, pa.array(column.array))
    if kind.name.startswith("Sparse["):
        return _pandas_cells(name, sys.modules["pandas"].Series(column.array.to_dense()))
    if kind.name == "category":
        labels = _pandas_cells(name, column.array.categories)
        return [labels[code] if code >= 0 else None for code in column.array.codes]
    if kind.kind == "f":
        return list(column.to_numpy(getattr(kind, "numpy_dtype", kind), na_value=np.nan))
    return list(column)


def _arrow_cells(name: str, column: pa.Array | pa.ChunkedArray) -> Sequence[object]:
    kind = column.type
    # Lists and dictionaries have this.
    while hasattr(kind, "value_type"):
        kind = kind.value_type
    if isinstance(kind, pa.ExtensionType):
        # Such a type of pandas would come out as the numbers that it is stored in.
        raise _invalid(f"the column {name!r} has the type {kind}; turn it into text")
    cells: list[object] = column.to_pylist()
    if pa.types.is_floating(kind) and kind.bit_width < 64:
        # This makes an array of a list, and NaN of None.
        return [np.array(cell, f"float{kind.bit_width}")[()] for cell in cells]
    return cells


def _text(cell: object, separator: str, *, is_split: bool) -> str:
    values = _cells.values(cell)
    if is_split and any(separator in value for value in values):
        raise ValueError(f"it has lists, and a value that holds {separator!r}; replace that sign")
    return _guarded(separator.join(values))


def _guarded(text: str) -> str:
    return f"'{text}" if _GUARDED.match(text) else text
