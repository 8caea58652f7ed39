"""Tables on their way into and out of a store.

Only the calls that need this module import it, since NumPy and Arrow would slow the start of `ace`.
"""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .errors import _exception
from .genotypes import Genotypes

# Stands between the values of a list in a cell.
_SEPARATOR = "|"

Columns = dict[str, tuple[str, list[bytes]]]


def variants(columns: Columns, by: str | None) -> pa.Table:
    """The table whose buffers the extension has filled."""
    rows = len(columns["pos"][1][0]) // pa.int64().byte_width
    arrays = {}
    for name, (kind, buffers) in columns.items():
        if name == "group":
            if by is None:
                continue
            name = name if by in columns else by
        # The first buffer would mark the nulls.
        parts = [None, *map(pa.py_buffer, buffers)]
        arrays[name] = pa.Array.from_buffers(pa.type_for_alias(kind), rows, parts)
    return pa.table(arrays)


def genotypes(matrix: bytearray, columns: Columns, participants: list[str]) -> Genotypes:
    """`matrix` has one variant after another."""
    table = variants(columns, by=None)
    values = np.frombuffer(matrix, np.int8).reshape(len(table), len(participants))
    return Genotypes(values.T, participants, table)


def to_csv(frame: object) -> tuple[bytes, list[str]]:
    """The frame as a table file in memory, and the `split` option for its columns of lists."""
    table = _to_table(frame)
    cells = []
    split = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            if _is_list(column.type):
                cells.append(_joined(column))
                split.append(f"{name}={_SEPARATOR}")
            else:
                cells.append(_to_text(column))
        except (pa.ArrowException, ValueError) as error:
            message = f"the column {name!r} cannot be loaded: {error}; convert it or drop it"
            raise _exception("Invalid", message, {}) from error
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(cells, names=table.column_names), sink)
    return sink.getvalue().to_pybytes(), split


def _to_table(frame: Any) -> pa.Table:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(frame, pandas.DataFrame):
        return pa.table(frame)
    # An index is data unless it only numbers the rows.
    if any(frame.index.names) or not pandas.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    columns = [_from_pandas(column) for _, column in frame.items()]
    return pa.table(columns, names=[str(name) for name in frame.columns])


def _from_pandas(column: Any) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        # It mixes types, as a column from a spreadsheet often does.
        return pa.array(column.astype("string"), from_pandas=True)


def _is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def _joined(column: pa.ChunkedArray) -> pa.ChunkedArray:
    lists = column.cast(pa.large_list(pa.large_string()))
    if pc.any(pc.match_substring(pc.list_flatten(lists), _SEPARATOR)).as_py():
        raise ValueError(f"a value in a list holds {_SEPARATOR!r}")
    # Arrow's own join would drop a whole list for one null in it.
    cells = [_SEPARATOR.join(filter(None, values or [])) for values in lists.to_pylist()]
    return pa.chunked_array([cells], pa.large_string())


def _to_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell each value as a file would have it: `50` for 50.0, and a midnight as its date."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    # Each cast that would lose something fails, and the column then stays as it is.
    with suppress(pa.ArrowInvalid):
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
        elif pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp("s", column.type.tz))
            if pc.all(pc.equal(column, pc.floor_temporal(column, unit="day"))).as_py():
                column = column.cast(pa.date32())
    return column.cast(pa.large_string())
