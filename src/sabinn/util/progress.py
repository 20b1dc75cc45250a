"""Shows progress on standard error: a spinner on a terminal, and plain lines in a log."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import track as _track
from rich.text import Text

T = TypeVar("T")

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


_running: dict[object, str] = {}
_lock = threading.Lock()
_spinner = console.status("")
_last_detail_time = 0.0
_THROTTLE_S = 5


@contextmanager
def task(title: str) -> Iterator[Callable[[str], None]]:
    """Show `title` while the block runs; tasks may nest or run in threads. Yields the function `detail`."""
    start = time.monotonic()
    key = object()
    if not console.is_terminal:
        console.print(f"{title} ...")
    with _lock:
        _running[key] = title
        _show()
    try:
        yield detail
    finally:
        with _lock:
            del _running[key]
            _show()
    console.print(f"{title}: done in {time.monotonic() - start:.0f} s")


def detail(text: str, *, throttled: bool = False) -> None:
    """Show how far the running task is. A log gets throttled details at most once in a few seconds."""
    global _last_detail_time
    if console.is_terminal:
        with _lock:
            _show(f": {text}")
    elif not throttled or time.monotonic() > _last_detail_time + _THROTTLE_S:
        _last_detail_time = time.monotonic()
        console.print(f"  {text}")


def note(text: str) -> None:
    """Tell the user what was understood, so that a misreading shows."""
    console.print(text)


def warn(text: str) -> None:
    console.print(f"warning: {text}")


def _show(suffix: str = "") -> None:
    if not _running:
        _spinner.stop()
    elif console.is_terminal:
        _spinner.update(Text(", ".join(_running.values()) + suffix))
        _spinner.start()


def track(items: Iterable[T], title: str, total: int | None = None) -> Iterable[T]:
    """Iterate over `items`, with a progress bar on a terminal."""
    return _track(items, title, total=total, console=console, transient=True, disable=not console.is_terminal)
