"""Gives the library's warnings as Python's."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from .errors import AceWarning


def warn(messages: Iterable[str]) -> None:
    """Give each as a warning about the line that called this package."""
    for message in messages:
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame = frame.f_back
            level += 1
        warnings.warn(message, AceWarning, stacklevel=level)
