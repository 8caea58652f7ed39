"""A matrix of genotypes with its labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    from numpy.typing import DTypeLike, NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """How many copies of each ALT each person has. NumPy's functions take it as an array."""

    values: NDArray[np.int8]
    """A row for each person, and a column for each variant. -1 is no call, or half of one."""
    participants: list[str]
    """The ID of each row."""
    variants: pa.Table
    """A row for each column of `values`, as `Store.variants` gives it."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of people and of variants."""
        return len(self.participants), len(self.variants)

    def to_pandas(self, *, missing_as_nan: bool = False) -> pd.DataFrame:
        """The matrix with the IDs as its index, and columns named as in `1:11710561:T:G`.

        The name of a symbolic ALT also has its end, as in `1:500:A:<DEL>:900`. A query takes
        such a name as a term.

        With `missing_as_nan`, the cells are float32 and no call is NaN, which `mean` passes over.
        """
        import pandas as pd

        names = []
        for row in self.variants.select(["chrom", "pos", "ref", "alt", "end"]).to_pylist():
            end = f":{row['end']}" if row["alt"].startswith("<") else ""
            names.append(f"{row['chrom']}:{row['pos']}:{row['ref']}:{row['alt']}{end}")
        values: NDArray[Any] = self.values
        if missing_as_nan:
            values = values.astype("float32")
            values[values < 0] = float("nan")
        return pd.DataFrame(values, pd.Index(self.participants, name="id"), names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(self.values.dtype if dtype is None else dtype, copy=bool(copy))

    def __repr__(self) -> str:
        return f"<Genotypes of {self.shape[0]} people at {self.shape[1]} variants>"
