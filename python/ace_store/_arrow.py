"""Gives the extension's buffers to Arrow and NumPy.

Only the calls that need this module import it, since NumPy and Arrow would slow the start of `ace`.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .genotypes import Genotypes

Columns = dict[str, tuple[str, list[bytes]]]


def variants(columns: Columns, by: str | None) -> pa.Table:
    """The table whose buffers the extension has filled."""
    arrays = {}
    for name, array in _arrays(columns).items():
        if name != "group":
            arrays[name] = array
        elif by is not None:
            arrays[name if by in columns else by] = array
    return pa.table(arrays)


def carriers(columns: Columns, annotations: list[str], fields: pa.Table | None) -> pa.Table:
    """The carriers, then their rows of `fields`, and then the annotations of their variants."""
    arrays = _arrays(columns)
    notes = [_typed(arrays.pop(str(place))) for place in range(len(annotations))]
    table = pa.table(arrays)
    rows = None
    if fields is not None:
        rows = pc.index_in(table["id"], fields["id"].combine_chunks())
        for name in fields.column_names[1:]:
            table = _appended(table, name, fields[name].take(rows))
    for name, array in zip(annotations, notes, strict=True):
        table = _appended(table, name, array)
    # Whoever has no row there has left since the carriers were read.
    return table if rows is None else table.filter(pc.is_valid(rows))


def traits(report: dict[str, Any]) -> pa.Table:
    """A row for each person. A field that has several values for someone is a column of lists."""
    table = pa.table({"id": pa.array(report["participants"], pa.large_string())})
    for column in report["columns"]:
        table = _appended(table, column["field"], _column(column["values"], len(table)))
    return table


def _arrays(columns: Columns) -> dict[str, pa.Array]:
    rows = len(columns["pos"][1][0]) // pa.int64().byte_width
    arrays = {}
    for name, (kind, buffers) in columns.items():
        # The first buffer would mark the nulls.
        parts = [None, *map(pa.py_buffer, buffers)]
        arrays[name] = pa.Array.from_buffers(pa.type_for_alias(kind), rows, parts)
    return arrays


def _appended(table: pa.Table, name: str, array: pa.Array) -> pa.Table:
    while name in table.column_names:
        name += "_"
    return table.append_column(name, array)


def _column(values: list[dict[str, Any]], people: int) -> pa.Array:
    numbers = [value["number"] for value in values]
    if not values or None in numbers:
        choices = pa.array([value["text"] for value in values], pa.large_string())
    elif all(number.is_integer() and abs(number) < 2**53 for number in numbers):
        choices = pa.array(map(int, numbers), pa.int64())
    else:
        choices = pa.array(numbers, pa.float64())
    rows = np.array([row for value in values for row in value["rows"]], np.int64)
    places = np.repeat(np.arange(len(values)), [len(value["rows"]) for value in values])
    counts = np.bincount(rows, minlength=people)
    if counts.max(initial=0) > 1:
        offsets = np.concatenate([[0], np.cumsum(counts)])
        cells = choices.take(places[np.argsort(rows, kind="stable")])
        return pa.LargeListArray.from_arrays(offsets, cells)
    by_row = np.zeros(people, np.int64)
    by_row[rows] = places
    return choices.take(pa.array(by_row, mask=counts == 0))


def _typed(texts: pa.Array) -> pa.Array:
    """Empty text is null, and a column of nothing but numbers has their type."""
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    has_codes = pc.any(pc.match_substring_regex(texts, r"^0[\dx]"), min_count=0).as_py()
    if texts.null_count < len(texts) and not has_codes:
        for kind in (pa.int64(), pa.float64()):
            with suppress(pa.ArrowInvalid):
                return texts.cast(kind)
    return texts


def genotypes(matrix: bytearray, columns: Columns, participants: list[str]) -> Genotypes:
    """`matrix` has one variant after another."""
    table = variants(columns, by=None)
    values = np.frombuffer(matrix, np.int8).reshape(len(table), len(participants))
    return Genotypes(values.T, participants, table)
