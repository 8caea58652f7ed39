"""A progress bar for each stage of a long call."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """Shows the latest step that it was given, on standard error."""

    def __init__(self) -> None:
        self._bar: tqdm[NoReturn] | None = None
        self._shown: tuple[str, int] | None = None

    def show(self, stage: str, done: int, total: int) -> None:
        """`total` is 0 if it is not known."""
        if self._bar is None or self._shown != (stage, total):
            from tqdm import tqdm

            self.close()
            self._shown = (stage, total)
            self._bar = tqdm(
                desc=stage,
                total=total or None,
                initial=done,
                unit="",
                unit_scale=True,
                leave=False,
                miniters=0,
                bar_format=None if done or total else "{desc}: {elapsed}",
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
