"""An encrypted index of genotypes and traits that erases a person on request.

Start from `Store.create` or `Store.open`.
"""

from . import _native
from ._native import quote
from .errors import (
    AceError,
    AceWarning,
    ClosedError,
    DamagedError,
    ErasureUnfinishedError,
    InputError,
    InvalidError,
    KeyFileError,
    QueryError,
    StorageError,
)
from .genotypes import Genotypes
from .reports import Answer, FileReport, LoadReport, Receipt
from .store import Store

__version__ = _native.VERSION

__all__ = [
    "AceError",
    "AceWarning",
    "Answer",
    "ClosedError",
    "DamagedError",
    "ErasureUnfinishedError",
    "FileReport",
    "Genotypes",
    "InputError",
    "InvalidError",
    "KeyFileError",
    "LoadReport",
    "QueryError",
    "Receipt",
    "StorageError",
    "Store",
    "quote",
]
