"""What can go wrong. Each message names the cause, and a remedy where there is one."""

from typing import Any

from ._conversion import convert
from .reports import InputFault


class AceWarning(UserWarning):
    """Something is amiss that stopped nothing, such as a query term that nobody can match."""


class AceError(Exception):
    """The base of this package's exceptions."""

    kind: str
    """The exact cause, as the Rust library's `ErrorKind` names it, or `Closed` or `Forked`."""


class InvalidError(AceError, ValueError):
    """An argument is outside what is allowed."""


class QueryError(InvalidError):
    """The query is malformed, or names something unknown."""

    offset: int
    """The byte of the query, in UTF-8, at which the fault starts."""


class InputError(InvalidError):
    """Files or tables were refused, and nothing was changed."""

    faults: list[InputFault]
    """What is wrong with each."""


class KeyFileError(AceError):
    """The key file or its passphrase is missing or wrong, or the key may only search."""


class StorageError(AceError, OSError):
    """The folder, the disk or the data server cannot be used."""


class DamagedError(AceError):
    """The store has lost data or is an older copy. It needs its backup."""


class ErasureUnfinishedError(AceError):
    """The change counts and searches show it, but old bytes remain until `Store.scrub`."""


class ClosedError(AceError):
    """The store was closed, or this process was forked from one that had used a store."""


_KINDS: dict[type[AceError], list[str]] = {
    InvalidError: ["Invalid", "AlreadyLoaded"],
    QueryError: ["Query"],
    InputError: ["Input"],
    KeyFileError: [
        "KeyMissing",
        "WrongKey",
        "KeyFile",
        "PassphraseMissing",
        "WrongPassphrase",
        "TrusteeOnly",
    ],
    StorageError: [
        "Io",
        "NotAStore",
        "NotEmpty",
        "NewerFormat",
        "Storage",
        "Server",
        "NoRoom",
        "Stalled",
    ],
    DamagedError: ["Damaged", "Diverged"],
    ErasureUnfinishedError: ["ErasureUnfinished"],
    ClosedError: ["Closed", "Forked"],
}


def _exception(kind: str, message: str, details: dict[str, Any]) -> AceError:
    """The extension makes each of its exceptions through this."""
    category = next((category for category, kinds in _KINDS.items() if kind in kinds), AceError)
    error = category(message)
    error.kind = kind
    if "faults" in details:
        details["faults"] = convert(list[InputFault], details["faults"])
    for name, value in details.items():
        setattr(error, name, value)
    return error


def _invalid(message: str) -> AceError:
    """The exception for an argument that Python's side refuses."""
    return _exception("Invalid", message, {})
