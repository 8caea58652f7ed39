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

    def to_pandas(self) -> pd.DataFrame:
        """The matrix with the IDs as its index, and columns named as in `1:11710561:T:G`."""
        import pandas as pd

        parts = [self.variants[name].to_pylist() for name in ("chrom", "pos", "ref", "alt")]
        names = [":".join(map(str, variant)) for variant in zip(*parts, strict=True)]
        return pd.DataFrame(self.values, pd.Index(self.participants, name="id"), names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(self.values.dtype if dtype is None else dtype, copy=bool(copy))

    def __repr__(self) -> str:
        return f"<Genotypes of {self.shape[0]} people at {self.shape[1]} variants>"
