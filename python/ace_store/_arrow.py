"""Gives the extension's buffers to Arrow and NumPy.

Only the calls that need this module import it, since NumPy and Arrow would slow the start of `ace`.
"""

import numpy as np
import pyarrow as pa

from .genotypes import Genotypes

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
