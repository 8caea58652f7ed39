"""Hands the library a list where it takes a file. A pipe does that, so no ID reaches the disk."""

import csv
import io
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from . import _arguments


@contextmanager
def as_files(options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The same options, with a path in place of each list of sites, variants or people."""
    given = dict(options)
    with ExitStack() as pipes:
        for name in ("sites", "variants", "samples", "id_map"):
            value = given.get(name)
            if value is not None and not isinstance(value, str | os.PathLike):
                given[name] = pipes.enter_context(_pipe(_content(name, value)))
        yield given


def _content(name: str, value: Any) -> bytes:
    if name == "samples":
        return _csv([["id"], *([id] for id in _arguments.ids(value))])
    if name == "id_map":
        olds, news = _arguments.ids(list(value.keys())), _arguments.ids(list(dict(value).values()))
        return _csv([list(pair) for pair in zip(olds, news, strict=True)])
    if hasattr(value, "columns"):
        # It needs NumPy, which would slow the start of `ace`.
        from . import _frames

        return _frames.to_csv(value)[0]
    lines = value.to_pylist() if hasattr(value, "to_pylist") else list(value)
    if not all(isinstance(line, str) and "\n" not in line for line in lines):
        raise TypeError(f"`{name}` takes a path, a table, or a list with one text for each entry")
    return "".join(f"{line}\n" for line in lines).encode()


def _csv(rows: list[list[str]]) -> bytes:
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
    return file.getvalue().encode()


@contextmanager
def _pipe(content: bytes) -> Iterator[str]:
    reader, writer = os.pipe()

    def feed() -> None:
        # The call may fail before it has read all of it.
        with suppress(BrokenPipeError), open(writer, "wb") as file:
            file.write(content)

    threading.Thread(target=feed, daemon=True).start()
    try:
        yield f"/dev/fd/{reader}"
    finally:
        os.close(reader)
