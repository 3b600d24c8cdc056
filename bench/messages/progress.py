"""Progress and warnings, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing import parent_process
from typing import TypeVar

from tqdm import tqdm

from pidan_bench.bench.messages.escaping import printable

Item = TypeVar("Item")
_quiet = ContextVar("quiet", default=False)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Show a bar with the time remaining.

    A log file gets a line a minute instead, and so do workers, whose bars would collide.
    """
    live = sys.stderr.isatty() and parent_process() is None
    pause = 0.5 if live else 60
    return tqdm(
        items,
        printable(description),
        total=total,
        leave=False,
        disable=_quiet.get(),
        delay=pause,
        mininterval=pause,
        maxinterval=2 * pause,
        smoothing=0,
        position=None if live else 0,
        bar_format="{desc}: {percentage:3.0f}% |{bar:20}| {n_fmt}/{total_fmt}, {remaining} left"
        + ("" if live else "\n"),
    )


@contextmanager
def quietly() -> Iterator[None]:
    """No bars in this thread, for work that is one step of another bar."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def tell(message: str) -> None:
    tqdm.write("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
